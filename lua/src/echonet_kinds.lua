-- The kinds of dissectors/g3/objects.py and values.py.
-- All but numbers are read straight to words, and a history to rows as well; nil when the bytes do not fit.
local ECHONET = require("tables").ECHONET
local bytes = require("bytes")
local kinds = require("kinds")

local format, integer = string.format, bytes.integer

local OBJECT_SIZE, LONGEST_PLAIN_MAP, BITMAP_SIZE = 3, 15, 16
local MOMENT_RANGES = { { 1, 9999 }, { 1, 12 }, { 1, 31 }, { 0, 23 }, { 0, 59 }, { 0, 59 } }
local MOMENT_FORMATS = { "%04d", "-%02d", "-%02d", "T%02d", ":%02d", ":%02d" }

local function object_words(_, code)
    local name = ECHONET.CLASSES[tonumber(code:sub(1, 4), 16)]
    return name and code .. " (" .. name .. ")" or code
end

local function listed(words)
    return words[1] and table.concat(words, " ") or "empty"
end

kinds.define("object", kinds.bytes.read, object_words)

kinds.define("instance_list", function(_, data, start, size)
    local objects = {}
    for at = start + 1, start + size - OBJECT_SIZE, OBJECT_SIZE do
        objects[#objects + 1] = object_words(nil, bytes.hex(bytes.slice(data, at, at + OBJECT_SIZE)))
    end
    return size == 1 + OBJECT_SIZE * data:byte(start + 1) and listed(objects) or nil
end)

-- A count, then up to 15 codes, or else 16 bytes in which bit b of byte n stands for 0x80 + 16 b + n.
kinds.define("property_map", function(_, data, start, size)
    local count, codes = data:byte(start + 1), {}
    local is_plain = count <= LONGEST_PLAIN_MAP
    if size - 1 ~= (is_plain and count or BITMAP_SIZE) then
        return nil
    end
    for index = 0, is_plain and count - 1 or 0x7F do
        local value = data:byte(start + 2 + index % BITMAP_SIZE)
        if is_plain or bit.band(bit.rshift(value, math.floor(index / BITMAP_SIZE)), 1) == 1 then
            codes[#codes + 1] = format("%02X", is_plain and value or 0x80 + index)
        end
    end
    return listed(codes)
end)

-- A special code is read to its words, so that no filter takes it for a reading.
kinds.define("coded_number", function(field, data, start, size)
    local number = integer(data, start, size, field.signed)
    return field.names[number] or number
end, function(field, value)
    return type(value) == "number" and kinds.int.words(field, value) or value
end)

kinds.define("currents", function(_, data, start)
    local phases = {}
    for index, phase in ipairs({ "R", "T" }) do
        local tenths = integer(data, start + 2 * index - 2, 2, true)
        phases[index] = phase .. " " .. (ECHONET.CURRENT_CODES[tenths] or format("%.1f A", tenths / 10))
    end
    return table.concat(phases, " ")
end)

-- Two bytes are the hour and minute. More start with the year, in two bytes.
local function moment(_, data, start, size)
    local wire, words = data:sub(start + 1, start + size), ""
    local skipped = size == 2 and 3 or 0
    for index, part in ipairs(size == 2 and { wire:byte(1, 2) } or { integer(wire, 0, 2), wire:byte(3, size) }) do
        local range = MOMENT_RANGES[skipped + index]
        if part < range[1] or part > range[2] then
            local is_blank = wire == ("\0"):rep(size) or wire == ("\255"):rep(size)
            return is_blank and "a time that is not set" or "no valid time"
        end
        words = words .. format(MOMENT_FORMATS[skipped + index], part)
    end
    return (words:gsub("^T", ""))
end

local function number_words(data, start, size, codes)
    local number = integer(data, start, size)
    return codes[number] or format("%d", number)
end

-- Every `step` bytes there is a count. Returns each in words, and all in brief.
local function counts(data, start, stop, step)
    local all, measured = {}, {}
    for at = start, stop - 1, step do
        all[#all + 1] = number_words(data, at, 4, ECHONET.COUNT_CODES)
        measured[#measured + 1] = all[#all]:match("^%d+$")
    end
    local missing = #all > #measured and format(", %d %s", #all - #measured, ECHONET.NOT_MEASURED) or ""
    return all, measured[1] and measured[1] .. " to " .. measured[#measured] .. missing or ECHONET.NOT_MEASURED
end

local function history_start(_, data, start)
    return format("%d x 30 min at %s", data:byte(start + 7), moment(nil, data, start, 6))
end

kinds.define("moment", moment)
kinds.define("history_start", history_start)

kinds.define("timed_count", function(_, data, start)
    return number_words(data, start + 7, 4, ECHONET.COUNT_CODES) .. " at " .. moment(nil, data, start, 7)
end)

kinds.define("day_history", function(_, data, start, size)
    local rows, brief = counts(data, start + 2, start + size, 4)
    for slot, words in ipairs(rows) do
        rows[slot] = format("%02d:%02d %s", math.floor((slot - 1) / 2), (slot - 1) % 2 * 30, words)
    end
    return format("day %s: %s", number_words(data, start, 2, ECHONET.DAY_CODES), brief), rows
end)

kinds.define("two_way_history", function(_, data, start, size)
    if size < 7 or size ~= 7 + 8 * data:byte(start + 7) then
        return nil
    end
    local rows, forward = counts(data, start + 7, start + size, 8)
    local others, reverse = counts(data, start + 11, start + size, 8)
    for slot, words in ipairs(rows) do
        rows[slot] = format("forward %s, reverse %s", words, others[slot])
    end
    return format("%s: forward %s; reverse %s", history_start(nil, data, start), forward, reverse), rows
end)
