-- Shows a decoded Wize frame in the packet details.
local tables = require("tables")
local bytes = require("bytes")
local data_tree = require("data_tree")
local fields = require("fields")

local tree = {}

local range, add_generated = fields.range, fields.add_generated
local add, referenced, set_text = TreeItem.add, TreeItem.referenced, TreeItem.set_text
local add_expert_info = TreeItem.add_proto_expert_info
local registry = fields.registry("wize")
tree.registry = registry

local F = {}
for _, list in ipairs({
    tables.DERIVED,
    {
        { "ciphertext", "Ciphered bytes", "BYTES" },
        { "undecoded", "Undecoded bytes", "BYTES" },
        { "app.parameters.number", "Number", "DOUBLE" },
        { "app.readings.text", "Value", "STRING" },
        { "problems", "Problem", "NONE" },
        { "field", "Field", "STRING" },
        { "delay_s", "Delay", "DOUBLE" },
    },
}) do
    for _, each in ipairs(list) do
        F[each[1]] = registry:field(each[1], each[2], each[3], nil, each[3] == "ABSOLUTE_TIME" and base.UTC or nil)
    end
end
F.request_in = registry:field("request_in", "Answers frame", "FRAMENUM", frametype.REQUEST, base.NONE)
F.response_in = registry:field("response_in", "Answered in frame", "FRAMENUM", frametype.RESPONSE, base.NONE)

for _, layer in fields.sorted(tables.LAYERS) do
    registry:declare_layer(layer)
end
for _, field in fields.sorted(tables.PARAMETERS) do
    registry:declare(field)
end

local CHECKS = {}
for index, name in ipairs({ "crc", "rs", "kmac", "kenc", "klog" }) do
    local label = tables.CHECK_NAMES[name]
    CHECKS[index] = { name = name, handle = registry:field("checks." .. name, label, "STRING") }
    if name:find("^k") then
        local lacking = "No key to check Hash" .. label .. "; see the preference Key ring"
        local wrong = "Hash" .. label .. " does not match: the key is wrong, or the frame was altered"
        CHECKS[index].experts = {
            no_key = registry:expert("no_" .. name, lacking, "DECRYPTION", "NOTE"),
            bad = registry:expert("bad_" .. name, wrong, "CHECKSUM", "WARN"),
        }
    end
end

registry:declare_problems(tables.PROBLEMS)
local MALFORMED = registry:expert("malformed", "The frame is malformed", "MALFORMED", "ERROR")
data_tree.declare(registry, F)

local function add_item(parent, field, _, item, source, label)
    local node = add(parent, field.handle, range(source, item.start, item.stop))
    node:set_text((label or field.item.name) .. ": " .. (item.words ~= "" and item.words or "unused"))
    fields.add_layer(node, field.item, item, source, item.start, item.stop)
    return node
end

local function add_parameter_value(node, item, source)
    local value_range, coding = range(source, item.start + 1, item.stop), item.coding
    if coding and coding.item then
        return add_item(node, coding, value_range, item.value, source, coding.label)
    end
    local value = item.text or tostring(item.value)
    local label = coding and coding.label ~= "" and coding.label or "Value"
    add(node, F["app.parameters.value"], value_range, value):set_text(label .. ": " .. item.value_words)
    if type(item.value) == "number" then
        add(node, F["app.parameters.number"], value_range, item.value):set_hidden()
    end
    if coding and coding.handle then
        fields.add_value(node, coding, value_range, item.value):set_hidden()
    end
end

local function add_list(parent, field, _, items, source)
    for _, item in ipairs(items) do
        local node = add_item(parent, field, nil, item, source)
        if item.name then
            add(node, F["app.parameters.name"], range(source, item.start, item.start + 1), item.name)
        end
        if item.value then
            add_parameter_value(node, item, source)
        end
    end
end

local function add_masked(parent, field, field_range, hex)
    local node = fields.add_value(parent, field, field_range, fields.masked_hex(hex))
    node:set_text(field.label .. ": masked; see the preference Show keys")
end

local SHOWING = { list = add_list, parameter_ids = add_list, parameters = add_list }
local MASKING = setmetatable({ secret = add_masked }, { __index = SHOWING })

local function add_layer(root, section, layer, record, source, start, stop, title, special)
    local node = add(root, F[section], range(source, start, stop))
    fields.add_layer(set_text(node, title or layer.name), layer, record, source, start, stop, special)
    return node
end

local function add_message(root, frame, source, show_keys)
    local size = #frame.plaintext
    add(root, F.plaintext, range(source, 0, size))
    if frame.app then
        local special = show_keys and SHOWING or MASKING
        local node = add_layer(root, "app", frame.app_layer, frame.app, source, 0, size, frame.message, special)
        add_generated(node, F["app.application"], frame.app.application)
        add_generated(node, F["app.error_meaning"], frame.app.error_meaning)
        add_generated(node, F["app.error_param_meaning"], frame.app.error_param_meaning)
        data_tree.add_contents(node, frame.app, source, size)
    end
end

-- Gives a tab to all bytes that are not as captured. `source` holds those that are, and `data` is their copy.
function tree.open_tabs(frame, source, data, show_keys)
    local raw, raw_keys, tabs = frame.raw, not show_keys and frame.raw_keys, {}
    tabs.raw = raw == data:sub(1, #raw) and source or fields.new_source("Frame as on air", raw)
    tabs.masked = raw_keys and fields.new_source("Masked frame", bytes.masked(raw, raw_keys))
    tabs.mended = frame.mended
        and fields.new_source(frame.kind == "download" and "Repaired frame" or "Without inner CRC", frame.mended)
    if frame.plaintext and frame.plaintext ~= "" then
        local keys, is_ciphered = not show_keys and frame.plaintext_keys, frame.pres.key_index ~= tables.IN_CLEAR
        tabs.message = (keys or is_ciphered)
            and fields.new_source(is_ciphered and "Deciphered" or "Masked message", bytes.masked(frame.plaintext, keys))
    end
    local has_inner_crcs = frame.app and frame.telegram and frame.telegram ~= raw:sub(1, #frame.telegram)
    tabs.telegram = has_inner_crcs and not frame.raw_keys and fields.new_source("Without CRCs", frame.telegram)
    return tabs
end

function tree.add_layers(root, frame, tabs, show_keys)
    fields.add_hidden(root, F.raw, range(tabs.masked or tabs.raw, 0, #frame.raw))
    local source = tabs.mended or tabs.raw
    local payload = tabs.masked or source
    local start, stop, llc, pres = 0, #(frame.mended or frame.raw), frame.llc_layer, frame.pres_layer
    if llc then
        local node = add_layer(root, "llc", llc, frame.llc, source, 0, stop)
        add_generated(node, F["llc.corrected_bytes"], frame.llc.corrected_bytes)
        start, stop = llc.size - llc.trailer, stop - (frame.llc.crc and llc.trailer or 0)
    end
    if frame.pres then
        add_layer(root, "pres", pres, frame.pres, source, start, stop)
        start, stop = start + pres.size - pres.trailer, stop - pres.trailer
        if frame.pres.key_index ~= tables.IN_CLEAR then
            add(root, F.ciphertext, range(payload, start, stop))
        end
    elseif stop > start and not (frame.app and frame.app.readings) then
        add(root, F.undecoded, range(payload, start, stop))
    end
    if frame.telegram then
        data_tree.add_telegram(root, frame, tabs.telegram or payload)
    elseif frame.plaintext then
        add_message(root, frame, tabs.message or { tvb = payload.tvb, start = payload.start + start }, show_keys)
    end
end

function tree.add_radio(root, radio, source)
    local words = { radio.channel and "channel " .. radio.channel }
    words[#words + 1] = radio.modulation
    words[#words + 1] = radio.rssi_dbm and string.format("%.1f dBm", radio.rssi_dbm)
    local layer = tables.LAYERS.RadioHeader
    local title = words[1] and layer.name .. ": " .. table.concat(words, ", ")
    add_layer(root, "radio", layer, radio, source, 0, radio.header_length, title)
end

-- `time` is nil if the source gave none.
function tree.add_identity(root, frame, number, time)
    fields.add_hidden(root, F.number, number)
    if time and referenced(root, F.time) then
        local milliseconds = math.floor(time * 1000 + 0.5)
        fields.add_hidden(root, F.time, NSTime.new(math.floor(milliseconds / 1000), milliseconds % 1000 * 1000000))
    end
    add_generated(root, F.kind, frame.kind)
    add_generated(root, F.message, frame.message)
    add_generated(root, F.device, frame.device)
end

function tree.add_links(root, links, number)
    for _, answer in ipairs(links.answers[number] or {}) do
        add_generated(root, F.response_in, answer)
    end
    add_generated(root, F.request_in, links.request[number])
    local delay_s = links.delay_s[number]
    if delay_s then
        local words = string.format("%.3f", delay_s)
        add_generated(root, F.delay_s, math.floor(delay_s * 1000 + 0.5) / 1000):set_text("Delay: " .. words .. " s")
    end
end

-- With their expert infos, which taps count even when no tree is wanted.
function tree.add_checks(root, frame, words, is_wanted)
    local node = is_wanted and add_generated(root, F.checks, words) or root
    for _, check in ipairs(CHECKS) do
        local result = frame.checks[check.name]
        local item = is_wanted and add_generated(node, check.handle, result) or root
        if check.experts and check.experts[result] then
            add_expert_info(item, check.experts[result])
        end
    end
    local is_explained = frame.kind ~= "malformed"
    for _, problem in ipairs(frame.problems) do
        fields.add_hidden(root, F.problems)
        registry:add_problem(root, problem.code, problem.text)
        is_explained = is_explained or tables.PROBLEMS[problem.code].severity == "ERROR"
    end
    if not is_explained then
        node:add_proto_expert_info(MALFORMED)
    end
end

return tree
