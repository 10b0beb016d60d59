-- Reads a layer's record by its generated table of fields, and words it.
local tables = require("tables")
local bytes = require("bytes")
local kinds = require("kinds")
local text = require("text")

local layout = {}

local byte = string.byte

-- Where a field lies in a layer that runs from `start` to `stop`. A trailer's offsets count from the end.
function layout.place(field, start, stop)
    local at = field.offset + (field.offset < 0 and stop or start)
    return at, field.size or stop - at
end

local place = layout.place

-- A field's bytes.
function layout.wire(field, data, start, stop)
    local at, size = place(field, start, stop)
    return data:sub(at + 1, at + size)
end

-- Fields that lie beyond the data, such as a CRC that the source dropped, are left out.
function layout.read(layer, data, start, stop, dictionary)
    local record, fields = {}, layer.fields
    for index = 1, #fields do
        local field = fields[index]
        if field.byte_at then
            record[field.name] = byte(data, start + field.byte_at)
        else
            -- `place`, written out, as this runs for every field of every frame.
            local at = field.offset + (field.offset < 0 and stop or start)
            local size = field.size or stop - at
            record[field.name] = at + size <= #data and field.read(field, data, at, size, dictionary) or nil
        end
    end
    return record
end

-- `brief`, filled in from a record.
function layout.describe(layer, record)
    return text.fill(layer.brief, function(name)
        local field = layer.by_name[name]
        return field and field.words(field, record[name]) or record[name]
    end)
end

-- Whether a value is among the { first, last } runs of a field's `only` or `range`.
function layout.within(runs, value)
    for _, run in ipairs(runs) do
        if value >= run[1] and value <= run[2] then
            return true
        end
    end
    return false
end

-- Whether a message has a layer's size, and the values that select it.
function layout.fits(layer, data)
    if #data < layer.shortest or (#data > layer.size and layer.fields[#layer.fields].size) then
        return false
    end
    for _, field in ipairs(layer.fields) do
        if field.only and not layout.within(field.only, data:byte(field.offset + 1)) then
            return false
        end
    end
    return true
end

-- The names of the fields whose values the specification does not allow.
function layout.out_of_range(layer, data, start)
    local names = {}
    for _, field in ipairs(layer.fields) do
        local value = field.allowed and bytes.integer(data, start + field.offset, field.size)
        if value and not layout.within(field.allowed, value) then
            names[#names + 1] = field.name
        end
    end
    return names
end

-- An item is a record that also knows its `start`, `stop` and `words`.
local function read_item(field, data, start)
    local stop = start + field.item.size
    local item = layout.read(field.item, data, start, stop)
    local unused = field.item.unused == bytes.hex(bytes.slice(data, start, stop))
    item.start, item.stop, item.words = start, stop, unused and "" or layout.describe(field.item, item)
    return item
end

local function read_parameter_id(_, data, start, _, dictionary)
    local id = data:byte(start + 1)
    local name = dictionary[id] and dictionary[id].name
    return { id = id, name = name, start = start, stop = start + 1, words = name or string.format("0x%02X", id) }
end

-- With an unknown id or too few bytes, the value is all that is left, and has no `coding`.
local function read_parameter(field, data, start, stop, dictionary)
    local item = read_parameter_id(field, data, start, stop, dictionary)
    local coding = dictionary[item.id]
    if coding and item.stop + coding.size <= stop then
        item.coding, item.value, item.text = coding, coding.read(coding, data, item.stop, coding.size)
        item.stop, item.value_words = item.stop + coding.size, coding.words(coding, item.value, item.text)
    else
        item.value = bytes.hex(bytes.slice(data, item.stop, stop))
        item.stop, item.value_words = stop, item.value
    end
    item.label, item.words = item.words, item.words .. "=" .. item.value_words
    return item
end

local ITEM_READERS = { list = read_item, parameter_ids = read_parameter_id, parameters = read_parameter }

local LIST = {
    read = function(field, data, start, size, dictionary)
        local items, stop = {}, start + size
        while start < stop do
            items[#items + 1] = ITEM_READERS[field.kind](field, data, start, stop, dictionary)
            start = items[#items].stop
        end
        return items
    end,
    words = function(_, items)
        local words = {}
        for _, item in ipairs(items) do
            words[#words + 1] = item.words ~= "" and item.words or nil
        end
        return table.concat(words, ", ")
    end,
}

for kind in pairs(ITEM_READERS) do
    kinds[kind] = LIST
end
-- Where it ends shows only in the reading, which echonet.lua does.
kinds.counted_list = { words = LIST.words }

kinds.item = {
    read = read_item,
    words = function(_, item)
        return item.words ~= "" and item.words or "unused"
    end,
}

-- Gives a field the functions of its kind.
function layout.prepare_field(field)
    local kind = kinds[field.kind]
    field.read, field.words = kind.read, kind.words
    if field.item then
        layout.prepare(field.item)
    end
    return field
end

function layout.prepare(layer)
    layer.by_name = {}
    for _, field in ipairs(layer.fields) do
        layer.by_name[field.name] = layout.prepare_field(field)
        -- Half of all fields are one plain byte, which `read` takes with no call of ours.
        field.byte_at = field.kind == "int" and field.size == 1 and not field.signed and field.offset >= 0
            and field.offset + 1
    end
end

for _, layer in pairs(tables.LAYERS) do
    layout.prepare(layer)
end
for _, field in pairs(tables.PARAMETERS) do
    layout.prepare_field(field)
end

return layout
