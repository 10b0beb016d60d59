-- The link CRC of EN 13757-4, and the ways in which formats A and B lay it out.
local tables = require("tables")

local crc = {}

local byte, bxor = string.byte, bit.bxor
local SIZE, FIRST_BLOCK = tables.CRC_SIZE, tables.FIRST_BLOCK

local POLYNOMIAL = 0x13D65
local FORMAT_A_FIRST, FORMAT_A_NEXT = 10 + SIZE, 16 + SIZE

local HIGH, LOW = {}, {}
for value = 0, 255 do
    local register = value * 256
    for _ = 1, 8 do
        register = register < 0x8000 and register * 2 or bxor(register * 2, POLYNOMIAL)
    end
    HIGH[value], LOW[value] = math.floor(register / 256), register % 256
end

function crc.ends_in_crc(data)
    local high, low = 0, 0
    for index = 1, #data - SIZE do
        local top = bxor(high, byte(data, index))
        high, low = bxor(low, HIGH[top]), LOW[top]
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

return crc
