-- Text from files and from the air, as UTF-8 that is safe to show.
local tables = require("tables")
local bytes = require("bytes")

local text = {}

local char, floor = string.char, math.floor

local REPLACEMENT = 0xFFFD

local function utf8(code)
    if code < 0x80 then
        return char(code)
    elseif code > 0x10FFFF or (code >= 0xD800 and code < 0xE000) then
        return utf8(REPLACEMENT)
    end
    local tail, room = "", 0x40
    while code >= room do
        tail, code, room = char(0x80 + code % 0x40) .. tail, floor(code / 0x40), floor(room / 2)
    end
    return char(0x100 - 2 * room + code) .. tail
end

-- A byte that may start a sequence, with all that could belong to it.
local SEQUENCE = "[\128-\255][\128-\191]*"

-- The code point of a sequence, or nil if it is not UTF-8.
local function code_of(sequence)
    local code = sequence:byte() % floor(2 ^ (7 - math.min(#sequence, 4)))
    for index = 2, math.min(#sequence, 4) do
        code = code * 0x40 + sequence:byte(index) % 0x40
    end
    return utf8(code) == sequence and code or nil
end

local function from_units(data, size, little_endian)
    local high
    return (data:gsub(string.rep(".", size), function(unit)
        local code = bytes.integer(little_endian and unit:reverse() or unit, 0, size)
        if code >= 0xD800 and code < 0xDC00 then
            high = code
            return ""
        elseif high and code >= 0xDC00 and code < 0xE000 then
            code = 0x10000 + (high - 0xD800) * 0x400 + code - 0xDC00
        end
        high = nil
        return utf8(code)
    end))
end

local function zeros(data, first)
    local count = 0
    for index = first, math.min(#data, 64), 2 do
        count = count + (data:byte(index) == 0 and 1 or 0)
    end
    return count
end

-- A file's text. Its mark tells the encoding; without one, UTF-16 shows by its zero bytes.
function text.decode(data)
    local even, odd, quarter = zeros(data, 1), zeros(data, 2), math.min(#data, 64) / 4
    if data:sub(1, 4) == "\255\254\0\0" or data:sub(1, 4) == "\0\0\254\255" then
        return from_units(data, 4, data:byte() == 255)
    elseif data:sub(1, 2) == "\255\254" or (odd > quarter and even == 0) then
        return from_units(data, 2, true)
    elseif data:sub(1, 2) == "\254\255" or (even > quarter and odd == 0) then
        return from_units(data, 2, false)
    end
    for sequence in data:gmatch(SEQUENCE) do
        if not code_of(sequence) then
            return (data:gsub("[\128-\255]", function(each)
                return utf8(tables.CP1252[each:byte()] or each:byte())
            end))
        end
    end
    return data
end

-- Turns no-break and other wide spaces into plain ones, and drops byte order marks.
function text.plain_spaces(utf8_text)
    return (utf8_text:gsub(SEQUENCE, function(sequence)
        local code = code_of(sequence)
        return code == 0xFEFF and "" or tables.SPACES[code] and " " or sequence
    end))
end

function text.escape(each)
    return string.format("\\x%02x", each:byte())
end

-- Escape codes, marks that turn the writing direction, and bytes that are not UTF-8 become visible escapes.
function text.printable(data)
    return (data:gsub("[\0-\31\127]", text.escape):gsub(SEQUENCE, function(sequence)
        local code = code_of(sequence)
        local invisible = not code
            or code < 0xA0
            or (code >= 0x200B and code <= 0x200F)
            or (code >= 0x2028 and code <= 0x202E)
            or (code >= 0x2060 and code <= 0x206F)
        return invisible and sequence:gsub(".", text.escape) or sequence
    end))
end

-- As Python writes a float: the fewest digits that give it back.
function text.real(value)
    if value % 1 == 0 and math.abs(value) < 1e16 then
        return string.format("%.1f", value)
    end
    for digits = 15, 17 do
        local written = string.format("%." .. digits .. "g", value)
        if tonumber(written) == value then
            return written
        end
    end
end

function text.trim(padded)
    return padded:match("^%s*(.*%S)") or ""
end

function text.with_notes(words, notes)
    return notes[1] and words .. " [" .. table.concat(notes, ", ") .. "]" or words
end

-- Fills each {name} of a template from a table or a function, or all with one string.
function text.fill(template, values)
    return (template:gsub("{([%w_]*)}", values))
end

return text
