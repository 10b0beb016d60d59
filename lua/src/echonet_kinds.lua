-- The kinds of dissectors/g3/objects.py. Those with parts are read straight to words; nil when the bytes do not fit.
local tables = require("tables")
local bytes = require("bytes")
local kinds = require("kinds")

local format, integer = string.format, bytes.integer

local OBJECT_SIZE, LONGEST_PLAIN_MAP, BITMAP_SIZE, NO_CURRENT = 3, 15, 16, 0x7FFE

local function object_words(_, code)
    local name = tables.ECHONET.CLASSES[tonumber(code:sub(1, 4), 16)]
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

kinds.define("currents", function(_, data, start)
    local phases = {}
    for index, phase in ipairs({ "R", "T" }) do
        local tenths = integer(data, start + 2 * index - 2, 2, true)
        phases[#phases + 1] = tenths ~= NO_CURRENT and format("%s %.1f A", phase, tenths / 10) or nil
    end
    return table.concat(phases, " ")
end)

kinds.define("timed_count", function(_, data, start)
    local count, year = integer(data, start + 7, 4), integer(data, start, 2)
    return format("%d at %04d-%02d-%02dT%02d:%02d:%02d", count, year, data:byte(start + 3, start + 7))
end)
