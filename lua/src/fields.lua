-- Makes a protocol's Wireshark fields and expert infos, and adds generated fields to the tree.
local bytes = require("bytes")
local layout = require("layout")
local text = require("text")

local fields = {}

-- Looked up once: on an object, each look-up is a call into Wireshark.
local add, referenced, set_generated = TreeItem.add, TreeItem.referenced, TreeItem.set_generated
local set_hidden, set_text, new_array, tvb_of = TreeItem.set_hidden, TreeItem.set_text, ByteArray.new, ByteArray.tvb
local length_of, range_of, raw_of, place = Tvb.len, Tvb.range, Tvb.raw, layout.place

-- A registry collects what one protocol declares.
local Registry = {}
Registry.__index = Registry

function fields.registry(prefix)
    return setmetatable({ prefix = prefix .. ".", fields = {}, experts = {}, made = {} }, Registry)
end

function Registry:field(name, label, type_name, ...)
    self.fields[#self.fields + 1] = ProtoField.new(label, self.prefix .. name, ftypes[type_name], ...)
    return self.fields[#self.fields]
end

function Registry:expert(name, summary, group, severity)
    self.experts[#self.experts + 1] =
        ProtoExpert.new(self.prefix .. "expert." .. name, summary, expert.group[group], expert.severity[severity])
    return self.experts[#self.experts]
end

-- In a filter, Wireshark 4.0 takes a name for the first value that it met under it. Lua walks a table in order only
-- if that was once filled with no gaps.
local function lowest_first(names)
    local ordered = { [0] = names[0] }
    for value = 1, 255 do
        ordered[value] = true
    end
    for value = 1, 255 do
        ordered[value] = names[value]
    end
    return ordered
end

local function display_of(field)
    if not field.type:find("INT") then
        return
    end
    local radix = field.hex and base.HEX or base.DEC
    if field.unit then
        return { " " .. field.unit }, radix + base.UNIT_STRING, field.mask
    end
    return field.names and field.size == 1 and lowest_first(field.names) or field.names, radix, field.mask
end

-- Gives a generated field its `handle`. Layers that have the same field share one.
function Registry:declare(field)
    local signature = table.concat({ field.filter, field.label, field.type, field.mask or "" }, "|")
    self.made[signature] = self.made[signature] or self:field(field.filter, field.label, field.type, display_of(field))
    field.handle, field.has_own_value = self.made[signature], field.type == "STRING" or field.type == "DOUBLE"
    if field.item then
        self:declare_layer(field.item)
    end
end

function Registry:declare_layer(layer)
    for _, field in ipairs(layer.fields) do
        self:declare(field)
    end
end

-- In the order of the keys, so that Wireshark's lists of fields do not change from run to run.
function fields.sorted(map)
    local keys, index = {}, 0
    for key in pairs(map) do
        keys[#keys + 1] = key
    end
    table.sort(keys)
    return function()
        index = index + 1
        return keys[index], map[keys[index]]
    end
end

function Registry:declare_problems(problems)
    self.problem_code = self:field("problems.code", "Problem", "STRING")
    self.problem_text = self:field("problems.text", "Explanation", "STRING")
    self.problems = {}
    for code, problem in fields.sorted(problems) do
        self.problems[code] = self:expert(code, text.fill(problem.text, "..."), problem.group, problem.severity)
    end
end

function Registry:add_problem(tree, code, words)
    local item = fields.add_generated(tree, self.problem_code, code)
    fields.add_generated(item, self.problem_text, words)
    item:add_proto_expert_info(self.problems[code], words)
end

function Registry:register(protocol)
    protocol.fields, protocol.experts = self.fields, self.experts
end

function fields.bytes_of(tvb)
    local size = length_of(tvb)
    return size > 0 and raw_of(tvb, 0, size) or ""
end

-- A source is a tab of the bytes pane, and the place in it where the bytes start.
function fields.new_source(title, data)
    return { tvb = tvb_of(new_array(data, true), title), start = 0 }
end

function fields.range(source, start, stop)
    return range_of(source.tvb, source.start + start, stop - start)
end

function fields.add_generated(tree, handle, value)
    if value ~= nil then
        return set_generated(add(tree, handle, value))
    end
end

-- Unless the value is nil, or nobody looks.
function fields.add_wanted(tree, handle, range, value)
    if value ~= nil and referenced(tree, handle) then
        add(tree, handle, range, value)
    end
end

-- For filters and columns alone.
function fields.add_hidden(tree, handle, ...)
    if referenced(tree, handle) then
        set_hidden(add(tree, handle, ...))
    end
end

function fields.add_value(tree, field, range, value)
    if field.type == "STRING" then
        return add(tree, field.handle, range, value)
    elseif field.type == "DOUBLE" then
        -- Wireshark 4.0 shows no unit on a fraction.
        return set_text(add(tree, field.handle, range, value), field.label .. ": " .. field.words(field, value))
    end
    return add(tree, field.handle, range)
end

-- What a secret's hex becomes when it is masked.
function fields.masked_hex(hex)
    return (hex:gsub(".", bytes.FILL))
end

-- `special` has a function for each kind that is more than one value.
function fields.add_layer(tree, layer, record, source, start, stop, special)
    local tvb, first, is_shown, all = source.tvb, source.start, tree.visible, layer.fields
    local range, last_at
    for index = 1, #all do
        local field = all[index]
        local value = record[field.name]
        -- A tree that nobody sees needs only the fields that a filter or a column asks for.
        if value ~= nil and (is_shown or field.item or referenced(tree, field.handle)) then
            local at, size = place(field, start, stop)
            -- A range costs as much as an item, so the fields of one byte share theirs.
            if not (field.mask and at == last_at) then
                range, last_at = range_of(tvb, first + at, size), at
            end
            local add_field = special and special[field.kind] or field.has_own_value and fields.add_value
            if add_field then
                add_field(tree, field, range, value, source)
            else
                add(tree, field.handle, range)
            end
        end
    end
end

return fields
