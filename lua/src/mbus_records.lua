-- M-Bus data records (EN 13757-3): where they end, and the readings of the common kinds, as Python gives them.
local MBUS = require("tables").MBUS
local bytes = require("bytes")
local text = require("text")

local records = {}

local byte, floor, format = string.byte, math.floor, string.format

local EXTENDED, DATE, MANUFACTURER = 0x80, 0x6C, 0x7F
local REAL, FIRST_BCD, MOST_DIF_EXTENSIONS = 0x5, 0x9, 4
-- By the size of a date: of type G, F and I.
local DAY_AT = { [2] = 1, [4] = 3, [6] = 4 }
local DAYS_IN_MONTH, EVERY_YEAR = { 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31 }, 127

local function behind_extensions(data, at)
    while (byte(data, at + 1) or 0) >= EXTENDED do
        at = at + 1
    end
    return at + 1
end

-- Where a record's VIF and its value start, and where it stops; nil if its size cannot be told.
local function parts_of(data, start)
    local coding, vif = byte(data, start + 1) % 16, behind_extensions(data, start)
    local at = behind_extensions(data, vif)
    if (byte(data, vif + 1) or 0) % EXTENDED == MBUS.UNIT_IN_TEXT then
        at = at + 1 + (byte(data, at + 1) or 0)
    end
    local size = MBUS.DATA_SIZES[coding]
    if coding == MBUS.VARIABLE_SIZE then
        size = byte(data, at + 1) or 0
        size = 1 + (size < 0xC0 and size or size % 16)
    end
    return vif, at, size and at + size
end

-- Whether one or more whole records with values, and fillers, run from `start` to the last byte.
function records.end_exactly(data, start)
    local found = false
    while start and start < #data do
        if byte(data, start + 1) == MBUS.FILLER then
            start = start + 1
        else
            start, found = select(3, parts_of(data, start)), true
        end
    end
    return found and start == #data
end

-- The entry of MBUS.UNITS for a VIF, that of MBUS.EXTENSIONS if a VIFE follows it, and the VIF's code.
local function unit_of(data, vif, stop)
    local code, at = byte(data, vif + 1), vif + 1
    if code == 0xFB or code == 0xFD then
        code, at = code * 256 + byte(data, at + 1) % EXTENDED, at + 1
    else
        code = code % EXTENDED
    end
    if at == stop or code == MANUFACTURER then
        return MBUS.UNITS[code], nil, code
    end
    local extension = byte(data, at + 1) % EXTENDED
    local is_known = MBUS.EXTENSIONS[extension] and (at + 1 == stop or extension == MANUFACTURER)
    return is_known and MBUS.UNITS[code], MBUS.EXTENSIONS[extension], code
end

-- Each reader gives a value and, if that is a number, its text. The value false stands for one that is invalid.
local function read_date(wire)
    local low, high = byte(wire, DAY_AT[#wire], #wire)
    local day, month, year = low % 32, high % 16, floor(low / 32) + 8 * floor(high / 16)
    local is_leap_day = month == 2 and day == 29 and year % 4 == 0 and year ~= 100
    if year == EVERY_YEAR or day == 0 or (day > (DAYS_IN_MONTH[month] or 0) and not is_leap_day) then
        return false
    end
    local date = format("%d-%02d-%02d", 2000 + year, month, day)
    if #wire == 2 then
        return date
    end
    local second, minute, hour = byte(#wire == 4 and "\0" .. wire or wire, 1, 3)
    local is_valid = minute < 128 and second % 64 < 60 and minute % 64 < 60 and hour % 32 < 24
    return is_valid and format("%sT%02d:%02d:%02d", date, hour % 32, minute % 64, second % 64)
end

-- IEEE 754 in 32 bits, which hold 7 digits.
local function read_real(wire, power)
    local bits = bytes.integer(wire:reverse(), 0, 4)
    local exponent, fraction = floor(bits / 2 ^ 23) % 256, bits % 2 ^ 23
    if exponent == 255 then
        return false
    end
    local size = exponent == 0 and fraction * 2 ^ -149 or (2 ^ 23 + fraction) * 2 ^ (exponent - 150)
    local value = tonumber(format("%s%.6e", bits >= 2 ^ 31 and "-" or "", size * tonumber("1e" .. power)))
    return value, text.real(value)
end

-- `digits` times a power of ten. A number holds 15 digits, so a longer one stays exact as text.
local function read_decimal(digits, power)
    local sign, magnitude = digits:match("^(%-?)0*(.*)$")
    if magnitude == "" then
        return 0, "0"
    end
    magnitude = ("0"):rep(1 - power - #magnitude) .. magnitude .. ("0"):rep(power)
    local point = #magnitude + math.min(power, 0)
    local fraction = magnitude:sub(point + 1):match("^.*[^0]")
    local written = sign .. magnitude:sub(1, point) .. (fraction and "." .. fraction or "")
    if #written > 16 then
        return written
    end
    return tonumber(written), fraction and text.real(tonumber(written)) or written
end

-- Nil for what is left to Python.
local function read_value(coding, code, wire, power)
    if coding == MBUS.VARIABLE_SIZE then
        return not MBUS.UNITS[code].is_date and byte(wire) < 0xC0 and wire:sub(2):reverse():match("^[ -~]*$") or nil
    elseif MBUS.UNITS[code].is_date then
        if coding ~= REAL and coding < FIRST_BCD and DAY_AT[#wire] and (code == DATE) == (#wire == 2) then
            return read_date(wire)
        end
    elseif coding == REAL then
        return read_real(wire, MBUS.UNITS[code].is_unsigned and 0 or power)
    elseif coding >= FIRST_BCD then
        local digits = bytes.hex(wire:reverse()):gsub("^f", "-")
        if digits:find("^%-?%d+$") then
            return read_decimal(digits, power)
        end
    elseif MBUS.UNITS[code].is_unsigned then
        local digits = bytes.decimal(wire:reverse())
        return #wire < 8 and tonumber(digits) or digits, digits
    else
        return read_decimal(bytes.decimal(wire:reverse(), true), power)
    end
end

local function read_record(data, start)
    local dif = byte(data, start + 1)
    local reading = { start = start, stop = #data, storage = 0, tariff = 0, subunit = 0 }
    if MBUS.TO_THE_END[dif] then
        reading.quantity, reading["function"] = MBUS.TO_THE_END[dif], MBUS.TO_THE_END[dif]
        reading.value = bytes.hex(data:sub(start + 2))
        return reading
    end
    local vif, at, stop = parts_of(data, start)
    if not stop or stop > #data or vif - start - 1 > MOST_DIF_EXTENSIONS then
        return nil, stop and stop > #data
    end
    reading.stop, reading.storage = stop, floor(dif / 64) % 2
    reading["function"] = MBUS.FUNCTIONS[floor(dif / 16) % 4]
    for index = 0, vif - start - 2 do
        local dife = byte(data, start + 2 + index)
        reading.storage = reading.storage + bit.lshift(dife % 16, 1 + 4 * index)
        reading.tariff = reading.tariff + bit.lshift(floor(dife / 16) % 4, 2 * index)
        reading.subunit = reading.subunit + bit.lshift(floor(dife / 64) % 2, index)
    end
    local unit, extension, code = unit_of(data, vif, at)
    if unit then
        reading.quantity, reading.unit = unit.quantity .. (extension and extension.words or ""), unit.unit
        local power = (unit.power or 0) + (extension and extension.power or 0)
        reading.value, reading.text = read_value(dif % 16, code, data:sub(at + 1, stop), power)
    end
    return reading.value ~= nil and reading or nil
end

local function words_of(reading)
    local details = {}
    if reading["function"] ~= MBUS.FUNCTIONS[0] and reading["function"] ~= reading.quantity then
        details[1] = reading["function"]:lower()
    end
    for _, name in ipairs({ "storage", "tariff", "subunit" }) do
        details[#details + 1] = reading[name] ~= 0 and name .. " " .. reading[name] or nil
    end
    local value = reading.text or reading.value or "invalid"
    local words = text.trim(reading.quantity .. " " .. value .. " " .. (reading.unit or ""))
    return details[1] and words .. " (" .. table.concat(details, ", ") .. ")" or words
end

-- The readings from `start` on, each with its `start`, `stop` and `words`. The list's `left_at` is where a record
-- starts that is not read, which ends the list; `is_cut` says that the bytes end within it.
function records.read(data, start)
    local readings = {}
    while start < #data do
        if byte(data, start + 1) == MBUS.FILLER then
            start = start + 1
        else
            local reading, is_cut = read_record(data, start)
            if not reading then
                readings.left_at, readings.is_cut = start, is_cut
                break
            end
            reading.words = words_of(reading)
            readings[#readings + 1], start = reading, reading.stop
        end
    end
    return readings
end

return records
