-- Shows what DATA and other meters' telegrams hold: M-Bus readings, and the fields of a dictionary.
local fields = require("fields")

local data_tree = {}

local range, add_generated = fields.range, fields.add_generated
local add, set_text = TreeItem.add, TreeItem.set_text
local READING_DETAILS = { "unit", "function", "storage", "tariff", "subunit" }

local registry, F, MORE_RECORDS
-- By the name in a filter: the `type` of its values in Lua, and its fields `value` and `unit`.
local declared = {}

-- `known` has the registry's fields by name.
function data_tree.declare(wize_registry, known)
    registry, F = wize_registry, known
    MORE_RECORDS =
        registry:expert("mbus_records", "These bytes may hold more readings; try wizesniff read", "UNDECODED", "NOTE")
end

local function filter_name(field)
    return (field.name:gsub("[ .]", "_"))
end

function data_tree.declare_fields(dictionary)
    for _, layout in fields.sorted(dictionary.layouts) do
        for _, field in ipairs(layout) do
            local name, is_number = filter_name(field), field.type ~= "STRING" and field.type ~= "BYTES"
            declared[name] = declared[name] or {
                type = is_number and "number" or "string",
                value = registry:field("app.fields." .. name, field.name, is_number and "DOUBLE" or "STRING"),
                unit = registry:field("app.units." .. name, "Unit", "STRING"),
            }
        end
    end
end

local function add_fields(parent, items, source, size)
    local node = add(parent, F["app.fields"], range(source, 0, size))
    fields.add_hidden(node, F["app.units"])
    for _, item in ipairs(items) do
        local field, place = item.field, range(source, item.start, item.stop)
        local own = declared[filter_name(field)]
        local row = own and own.type == type(item.value) and add(node, own.value, place, item.value)
            or add(node, F.field, place, field.name .. "=" .. item.text)
        set_text(row, field.name .. ": " .. item.words .. (field.label ~= "" and " (" .. field.label .. ")" or ""))
        if own and field.unit then
            fields.add_hidden(row, own.unit, field.unit)
        end
    end
end

local function add_readings(node, readings, source, size)
    for _, reading in ipairs(readings) do
        local place, value = range(source, reading.start, reading.stop), reading.value or nil
        local item = set_text(add(node, F["app.readings"], place), reading.words)
        fields.add_wanted(item, F["app.readings.quantity"], place, reading.quantity)
        local value_name = type(value) == "number" and "app.readings.value" or "app.readings.text"
        fields.add_wanted(item, F[value_name], place, value)
        for _, name in ipairs(READING_DETAILS) do
            fields.add_wanted(item, F["app.readings." .. name], place, reading[name])
        end
    end
    if readings.left_at and readings.left_at < size then
        local item = add(node, F.undecoded, range(source, readings.left_at, size))
        if not readings.is_cut then
            item:add_proto_expert_info(MORE_RECORDS)
        end
    end
end

-- Below the node of an `app` that was read from the first `size` bytes of `source`.
function data_tree.add_contents(node, app, source, size)
    add_generated(node, F["app.enciphered"], app.enciphered)
    add_generated(node, F["app.security"], app.security)
    if app.readings then
        add_readings(node, app.readings, source, size)
    elseif app.fields then
        add_fields(node, app.fields, source, size)
    end
end

function data_tree.add_telegram(root, frame, source)
    local whole = range(source, 0, #frame.telegram)
    if frame.meter then
        local node = add(root, F.meter, whole):append_text(": " .. frame.meter.id .. ", " .. frame.meter.medium)
        add_generated(node, F["meter.id"], frame.meter.id)
        add_generated(node, F["meter.medium"], frame.meter.medium)
    end
    if frame.app then
        data_tree.add_contents(add(root, F.app, whole):set_text("M-Bus"), frame.app, source, #frame.telegram)
    end
end

return data_tree
