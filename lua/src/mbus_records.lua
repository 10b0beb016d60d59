-- M-Bus data records (EN 13757-3): where they end, and the readings of the common kinds, as Python gives them.
local MBUS = require("tables").MBUS
local bytes = require("bytes")
local text = require("text")

local records = {}

local byte, floor, format = string.byte, math.floor, string.format

local EXTENDED, DATE, DATE_AND_TIME, MANUFACTURER = 0x80, 0x6C, 0x6D, 0x7F
local REAL, FIRST_BCD, MOST_DIF_EXTENSIONS = 0x5, 0x9, 4
-- By the size of a date: of type G, F and I.
local DAY_AT = { [2] = 1, [4] = 3, [6] = 4 }
local MONTHS = {
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
}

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

-- Its value if every part is defined, and else its parts in words.
local function read_date(wire)
    local has_time = #wire > 2
    local low, high = byte(wire, DAY_AT[#wire], #wire)
    local day, month, year = low % 32, high % 16, floor(low / 32) + 8 * floor(high / 16)
    local second, minute, hour = 0, 0, 0
    if has_time then
        minute, hour = byte(wire, #wire == 6 and 2 or 1) % 64, byte(wire, #wire == 6 and 3 or 2) % 32
        second = #wire == 6 and byte(wire) % 64 or 0
    end
    day = day == 0 and not has_time and "every" or day
    if MONTHS[month] and year ~= 127 and day ~= "every" and minute ~= 63 and hour ~= 31 then
        local time = has_time and format("T%02d:%02d:%02d", hour, minute, second % 63) or ""
        return format("%d-%02d-%02d%s", 2000 + year, month, day, time)
    end
    return nil, format(
        "day=%s%s month=%s%s year=%s",
        day,
        has_time and format(" hour=%s minute=%s", hour == 31 and "every" or hour, minute == 63 and "every" or minute)
            or "",
        MONTHS[month] or "invalid",
        #wire == 6 and " second=" .. (second == 63 and "every" or second) or "",
        year == 127 and "every" or 2000 + year
    )
end

-- Nil for digits that are not decimal. A number holds 15 digits, so a longer one stays exact as text.
local function read_number(coding, wire, power)
    local whole
    if coding >= FIRST_BCD then
        whole = tonumber(bytes.hex(wire:reverse()):gsub("^f", "-"):match("^%-?%d+$") or "")
    elseif coding ~= REAL then
        whole = bytes.integer(wire:reverse(), 0, #wire, true)
    end
    if not whole or math.abs(whole) >= 2 ^ 53 then
        return nil
    elseif whole == 0 then
        return 0
    end
    local digits = ("0"):rep(-power) .. format("%.0f", math.abs(whole)) .. ("0"):rep(power)
    local point = #digits + math.min(power, 0)
    local fraction = digits:sub(point + 1):match("^.*[^0]")
    local decimal = (whole < 0 and "-" or "") .. digits:sub(1, point):match("^0*(%d-%d)$")
    decimal = fraction and decimal .. "." .. fraction or decimal
    return #decimal > 16 and decimal or tonumber(decimal)
end

local function read_value(reading, coding, code, wire, power)
    if code == DATE or code == DATE_AND_TIME then
        if coding ~= MBUS.VARIABLE_SIZE and DAY_AT[#wire] and (code == DATE) == (#wire == 2) then
            reading.value, reading.value_words = read_date(wire)
        end
    elseif coding == MBUS.VARIABLE_SIZE then
        reading.value = byte(wire) < 0xC0 and wire:sub(2):reverse():match("^[ -~]*$") or nil
    else
        reading.value = read_number(coding, wire, power)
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
        read_value(reading, dif % 16, code, data:sub(at + 1, stop), power)
    end
    return (reading.value or reading.value_words) and reading or nil
end

local function words_of(reading)
    local details = {}
    if reading["function"] ~= MBUS.FUNCTIONS[0] and reading["function"] ~= reading.quantity then
        details[1] = reading["function"]:lower()
    end
    for _, name in ipairs({ "storage", "tariff", "subunit" }) do
        details[#details + 1] = reading[name] ~= 0 and name .. " " .. reading[name] or nil
    end
    local value = reading.value_words or type(reading.value) == "number" and text.number(reading.value) or reading.value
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
