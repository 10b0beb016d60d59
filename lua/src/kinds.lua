-- For each `kind` of field in dissectors/: its value in the record (`read`), and that value in words (`words`).
-- Where Lua would write the value otherwise than the record does, `read` also gives its text.
local tables = require("tables")
local bytes = require("bytes")
local text = require("text")

local kinds = {}

local byte, format, floor, integer = string.byte, string.format, math.floor, bytes.integer

local function hex(_, data, start, size)
    return bytes.hex(data:sub(start + 1, start + size))
end

local function as_it_is(_, value)
    return value
end

local function with_unit(field, number)
    return field.unit and number .. " " .. field.unit or number
end

local function integer_words(field, value)
    local number = format(field.hex and "0x%0" .. 2 * field.size .. "X" or "%d", value)
    local name = field.names and field.names[value]
    return name and number .. " (" .. name .. ")" or with_unit(field, number)
end

function kinds.define(kind, read, words)
    kinds[kind] = { read = read, words = words or as_it_is }
end

local define = kinds.define

define("bytes", hex)
define("secret", hex)
define("counted_bytes", hex)

define("int", function(field, data, start, size)
    return integer(data, start, size, field.signed)
end, integer_words)

-- A vendor's. Digits that are not decimal stay hex text.
define("number", function(field, data, start, size)
    local wire = data:sub(start + 1, start + size)
    wire = field.order == "little" and wire:reverse() or wire
    local digits = field.bcd and bytes.hex(wire) or bytes.decimal(wire, field.signed)
    if digits:find("%a") then
        return digits
    end
    -- One division gives the nearest number; a product with 0.001 would not. The sum turns -0 into 0.
    local value = tonumber(digits) * field.numerator / field.denominator + 0.0
    if field.denominator == 1 and field.numerator == 1 then
        return value, (digits:gsub("^0+(%d)", "%1"))
    end
    local is_whole = field.denominator == 1 and value >= -2 ^ 63 and value < 2 ^ 64
    return value, is_whole and format("%.0f", value) or text.real(value)
end, function(field, value, written)
    return written and with_unit(field, written) or value
end)

define("bits", function(field, data, start)
    return bit.rshift(bit.band(byte(data, start + 1), field.mask), field.shift)
end, integer_words)

define("ascii", function(_, data, start, size)
    return (data:sub(start + 1, start + size):gsub("\0+$", ""):gsub("[^ -~]", text.escape))
end)

define("text", function(_, data, start, size)
    return size > 0 and text.printable(data:sub(start + 1, start + size)) or nil
end)

define("manufacturer", function(_, data, start)
    local code = byte(data, start + 1) + 256 * byte(data, start + 2)
    return string.char(64 + floor(code / 1024) % 32, 64 + floor(code / 32) % 32, 64 + code % 32)
end)

define("serial", function(_, data, start, size)
    return bytes.hex(data:sub(start + 1, start + size):reverse())
end)

define("rssi", function(_, data, start)
    local level = byte(data, start + 1) / 2 - 147.5
    return level, format("%.1f", level)
end, function(field, value)
    return with_unit(field, format("%.1f", value))
end)

define("time", function(_, data, start, size)
    return os.date("!%Y-%m-%dT%H:%M:%SZ", tables.WIZE_EPOCH + integer(data, start, size))
end)

define("version", function(_, data, start)
    return format("%d.%d", byte(data, start + 1, start + 2))
end)

define("modulation", function(field, data, start)
    local code = byte(data, start + 1)
    return field.names[code] or format("0x%02x", code)
end)

define("heard_modulation", function(field, data, start)
    return field.names[byte(data, start + 1)]
end)

-- The lowest value stands for unknown.
define("measure", function(field, data, start, size)
    local count = integer(data, start, size, true)
    if count ~= -(256 ^ size) / 2 then
        return field.scale == 1 and count or count / field.scale
    end
end, function(field, value)
    return with_unit(field, format("%.14g", value))
end)

return kinds
