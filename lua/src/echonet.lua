-- ECHONET Lite over UDP, by the rules of wizesniff/decoding/g3/datagrams.py.
local ECHONET = require("tables").ECHONET
local bytes = require("bytes")
local fields = require("fields")
local layout = require("layout")
local text = require("text")
require("echonet_kinds")

local LAYERS = ECHONET.LAYERS
local SHOWN_DIGITS = 32

local registry = fields.registry("echonet")
local MESSAGE = registry:field("message", "Message", "STRING")
local UNDECODED = registry:field("undecoded", "Undecoded bytes", "BYTES")
registry:declare_problems(ECHONET.PROBLEMS)

-- By the name of a list: the fields that the record adds to its properties.
local EXPLAINED = {}
for _, layer in ipairs(LAYERS) do
    layout.prepare(layer)
    registry:declare_layer(layer)
    for _, field in ipairs(layer.fields) do
        EXPLAINED[field.name] = EXPLAINED[field.name] or field.item and {
            name = registry:field(field.filter .. ".name", "Name", "STRING"),
            text = registry:field(field.filter .. ".text", "Value", "STRING"),
            value = registry:field(field.filter .. ".value", "Number", "DOUBLE"),
            entry = registry:field(field.filter .. ".entry", "Entry", "STRING"),
        }
    end
end
for _, properties in pairs(ECHONET.PROPERTIES) do
    for _, field in pairs(properties) do
        layout.prepare_field(field)
    end
end

-- Sizes depend on earlier fields, so the record notes each field's span in `at`. It stops where the bytes do.
local function read(layer, data, start)
    local record = { at = {}, start = start }
    for _, field in ipairs(layer.fields) do
        local size = field.size or record[field.counted_by] or #data - start
        if field.item then
            local items = {}
            record[field.name] = items
            while #items < size do
                local item = read(field.item, data, start)
                if not item.is_whole then
                    record.stop = start
                    return record
                end
                items[#items + 1], start = item, item.stop
            end
        elseif start + size > #data then
            record.stop = start
            return record
        else
            record[field.name], record.at[field.name] = field.read(field, data, start, size), { start, start + size }
            start = start + size
        end
    end
    record.stop, record.is_whole = start, true
    return record
end

local function explain(item, owner, data)
    local class = ECHONET.PROPERTIES[tonumber(owner:sub(1, 4), 16)] or {}
    local field = class[item.epc] or ECHONET.PROPERTIES[ECHONET.ANY_CLASS][item.epc]
    if field and item.pdc > 0 and (field.size or item.pdc) == item.pdc then
        item.value, item.rows = field.read(field, data, item.at.edt[1], item.pdc)
        item.text = item.value and (item.value == item.edt and item.edt or field.words(field, item.value))
    end
    local shown = item.text ~= "" and item.text ~= item.edt and item.text
        or #item.edt > SHOWN_DIGITS and string.format("%d bytes", item.pdc)
        or item.edt
    item.name = field and field.name
    item.words = (item.name or string.format("0x%02X", item.epc)) .. (shown ~= "" and "=" .. shown or "")
end

local function add_record(tree, layer, record, source)
    for _, field in ipairs(layer.fields) do
        local value, span = record[field.name], record.at[field.name]
        if span then
            local node = fields.add_value(tree, field, fields.range(source, span[1], span[2]), value)
            if field.kind == "object" then
                node:set_text(field.label .. ": " .. field.words(field, value))
            end
        end
        for _, item in ipairs(field.item and value or {}) do
            local node = tree:add(field.handle, fields.range(source, item.start, item.stop))
            node:set_text(field.item.name .. ": " .. item.words)
            add_record(node, field.item, item, source)
            fields.add_generated(node, EXPLAINED[field.name].name, item.name)
            fields.add_generated(node, EXPLAINED[field.name].text, item.text)
            fields.add_generated(node, EXPLAINED[field.name].value, type(item.value) == "number" and item.value or nil)
            for _, row in ipairs(type(item.rows) == "table" and item.rows or {}) do
                fields.add_generated(node, EXPLAINED[field.name].entry, row)
            end
        end
    end
end

-- The first layer that the bytes, as far as they go, do not contradict.
local function layer_of(data)
    for _, layer in ipairs(LAYERS) do
        local fits = true
        for _, field in ipairs(layer.fields) do
            local value = field.only and data:byte(field.offset + 1)
            fits = fits and (not value or layout.within(field.only, value))
        end
        if fits then
            return layer
        end
    end
end

local function explain_properties(layer, record, data, report)
    local owner = ECHONET.ABOUT_DESTINATION[record.esv] and record.deoj or record.seoj
    for _, field in ipairs(layer.fields) do
        for _, item in ipairs(field.item and record[field.name] or {}) do
            explain(item, owner, data)
            if item.pdc > 0 and item.name and not item.value then
                report("property_size", { size = item.pdc, name = item.name })
            end
        end
    end
end

-- Returns the words for the packet list, and how many bytes were decoded.
local function dissect(root, data, source, report)
    local layer = layer_of(data)
    if not layer then
        report("not_echonet", { start = bytes.hex(data:sub(1, 2)) })
        return #data .. " bytes", 0
    end
    local record = read(layer, data, 0)
    local service = record.opc and ECHONET.SERVICES[record.esv]
    local message = service or "ECHONET"
    fields.add_generated(root, MESSAGE, message)
    if not (record.opc or record.data) then
        report("cut_short", { where = "the ECHONET Lite header" })
        return #data .. " bytes", 0
    elseif record.esv and not service then
        report("unknown_service", { esv = string.format("%02X", record.esv) })
    end
    if not record.is_whole then
        report("cut_short", { where = "the list of properties" })
    elseif record.stop < #data then
        report("trailing_bytes", { count = #data - record.stop, where = "the last property" })
    end
    explain_properties(layer, record, data, report)
    add_record(root, layer, record, source)
    record.get_properties = record.get_properties or {}
    local words = string.format("%s TID 0x%04X %s", message, record.tid, layout.describe(layer, record))
    return text.trim(words), record.stop
end

return function(protocol)
    registry:register(protocol)
    function protocol.dissector(tvb, pinfo, parent)
        local data, source = fields.bytes_of(tvb), { tvb = tvb, start = 0 }
        local root, codes = parent:add(protocol, fields.range(source, 0, #data)), {}
        local words, decoded = dissect(root, data, source, function(code, values)
            codes[#codes + 1] = code
            registry:add_problem(root, code, text.fill(ECHONET.PROBLEMS[code].text, values))
        end)
        if decoded < #data then
            root:add(UNDECODED, fields.range(source, decoded, #data))
        end
        pinfo.cols.protocol = "ECHONET Lite"
        pinfo.cols.info = text.with_notes(words, codes)
    end
    DissectorTable.get("udp.port"):add(ECHONET.PORT, protocol)
end
