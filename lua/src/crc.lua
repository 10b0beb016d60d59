-- The link CRC of EN 13757-4, and the ways in which formats A and B lay it out.
local tables = require("tables")

local crc = {}

local byte, bxor = string.byte, bit.bxor
local SIZE, FIRST_BLOCK = tables.CRC_SIZE, tables.FIRST_BLOCK

local POLYNOMIAL = 0x13D65
local FORMAT_A_FIRST, FORMAT_A_NEXT = 10 + SIZE, 16 + SIZE

-- What a byte adds to the register when `distance` more bytes follow it.
local function effects(distance)
    local by_value = {}
    for value = 0, 255 do
        local register = value * 256
        for _ = 1, 8 * (distance + 1) do
            register = register < 0x8000 and register * 2 or bxor(register * 2, POLYNOMIAL)
        end
        by_value[value] = register
    end
    return by_value
end

local T3, T2, T1, T0 = effects(3), effects(2), effects(1), effects(0)

-- Four bytes a step, since calls are what costs. Leading zeros leave the register as it starts, at 0.
function crc.ends_in_crc(data)
    local padded, high, low = string.rep("\0", (SIZE - #data) % 4) .. data, 0, 0
    for index = 1, #padded - SIZE, 4 do
        local a, b, c, d = byte(padded, index, index + 3)
        local register = bxor(T3[high], T2[low], T3[a], T2[b], T1[c], T0[d])
        low = register % 256
        high = (register - low) / 256
    end
    return data:sub(-SIZE) == string.char(255 - high, 255 - low)
end

function crc.has_two_blocks(frame)
    local split = FIRST_BLOCK + SIZE
    return #frame > split + SIZE and crc.ends_in_crc(frame:sub(1, split)) and not crc.ends_in_crc(frame)
end

function crc.frame_ok(frame)
    return crc.ends_in_crc(frame)
        or (crc.has_two_blocks(frame) and crc.ends_in_crc(frame:sub(FIRST_BLOCK + SIZE + 1)))
end

function crc.format_a_size(length)
    return 1 + length + SIZE * (1 + math.ceil((length - 9) / 16))
end

function crc.is_format_a(frame)
    return #frame > FORMAT_A_FIRST
        and #frame == crc.format_a_size(byte(frame))
        and crc.ends_in_crc(frame:sub(1, FORMAT_A_FIRST))
end

function crc.format_a_ok(frame)
    for start = FORMAT_A_FIRST, #frame - 1, FORMAT_A_NEXT do
        if not crc.ends_in_crc(frame:sub(start + 1, start + FORMAT_A_NEXT)) then
            return false
        end
    end
    return true
end

function crc.without_format_a(frame)
    local blocks = { frame:sub(1, 10) }
    for start = 12, #frame - 1, 18 do
        blocks[#blocks + 1] = frame:sub(start + 1, start + 18):sub(1, -3)
    end
    return table.concat(blocks)
end

return crc
