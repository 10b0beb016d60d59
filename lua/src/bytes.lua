-- Bytes are strings. Offsets count from 0, as in Wireshark and Python, and `stop` is excluded.
local bytes = {}

local byte, char, bxor = string.byte, string.char, bit.bxor

local HEX, FROM_HEX = {}, {}
for value = 0, 255 do
    HEX[char(value)] = string.format("%02x", value)
    FROM_HEX[HEX[char(value)]] = char(value)
end

-- An "x" in the text half of the bytes pane, like the record's "xx".
bytes.FILL = "x"

function bytes.hex(data)
    return (data:gsub(".", HEX))
end

function bytes.from_hex(text)
    return (text:lower():gsub("..", FROM_HEX))
end

function bytes.slice(data, start, stop)
    return data:sub(start + 1, stop)
end

-- Big-endian. Built up from the sign, so that a small negative number of 8 bytes stays exact.
function bytes.integer(data, start, size, signed)
    local value, second = byte(data, start + 1, start + 2)
    if signed and value > 127 then
        value = value - 256
    end
    if size > 1 then
        value = value * 256 + second
    end
    for index = start + 3, start + size do
        value = value * 256 + byte(data, index)
    end
    return value
end

-- The digits of a big-endian integer of up to 8 bytes, which a number cannot always hold.
function bytes.decimal(data, signed)
    local is_negative, high, low = signed and byte(data) > 127, 0, 0
    for index = 1, #data do
        -- A negative number is its complement, plus one.
        low = low * 256 + (is_negative and 255 - byte(data, index) + math.floor(index / #data) or byte(data, index))
        high, low = high * 256 + math.floor(low / 1e9), low % 1e9
    end
    return (is_negative and "-" or "") .. (high > 0 and ("%.0f%09.0f"):format(high, low) or ("%.0f"):format(low))
end

function bytes.xor(data, mask)
    local result = {}
    for index = 1, #data do
        result[index] = bxor(byte(data, index), byte(mask, index))
    end
    return char(table.unpack(result))
end

-- `spans` is a list of { start, stop }, or nil for none.
function bytes.masked(data, spans)
    for _, span in ipairs(spans or {}) do
        data = data:sub(1, span[1]) .. bytes.FILL:rep(span[2] - span[1]) .. data:sub(span[2] + 1)
    end
    return data
end

return bytes
