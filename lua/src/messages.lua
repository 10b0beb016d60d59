-- Reads application bytes, notes their departures, and masks the keys that they hand over.
local tables = require("tables")
local bytes = require("bytes")
local dictionary = require("dictionary")
local layout = require("layout")
local learning = require("learning")
local problem = require("problems")
local text = require("text")

local messages = {}

local LAYERS, COMMANDS = tables.LAYERS, tables.COMMANDS
local OPENWIZE_INSTALL_APP = 0x02
-- For bytes without a layout among which stands the id of a parameter that is a key.
local MASKED_FORMS = { [LAYERS.Command] = LAYERS.CommandKeyMisfit, [LAYERS.ResponseMisfit] = LAYERS.ResponseKeyMisfit }

local function layer_of(flow, data)
    for _, name in ipairs(tables.MESSAGES[flow]) do
        if layout.fits(LAYERS[name], data) then
            return LAYERS[name]
        end
    end
end

local function name_of(flow, data)
    if (flow ~= "COMMAND" and flow ~= "RESPONSE") or data == "" then
        return flow
    end
    local command = COMMANDS[data:byte()]
    local unsupported = flow == "RESPONSE" and data:byte(2) == tables.UNSUPPORTED
    if unsupported and (#data == LAYERS.ResponseCmdError.size or not command) then
        return LAYERS.ResponseCmdError.name
    end
    return command and flow .. "_" .. command or flow
end

local function explain_error(app)
    local unlisted = app.error_code == tables.UNSUPPORTED and tables.UNSUPPORTED_ERROR or tables.RESERVED_ERROR
    local known, param = (tables.ERRORS[app.command_id] or {})[app.error_code] or unlisted, app.error_param
    app.error_meaning = app.error_code == 0 and tables.NO_ERROR or known.meaning
    if param then
        local name = tables.PARAMETERS[param] and tables.PARAMETERS[param].name or string.format("0x%02X", param)
        local signed = bytes.integer(string.char(param), 0, 1, true)
        app.error_param_meaning = text.fill(known.param, { [""] = param, name = name, signed = signed })
    end
end

-- The value of an unknown parameter runs to the end, over any that follow.
local function mask_if_key(frame, item, session)
    local known = session.dictionary
    local may_be_key = known.key_ids[item.id]
        or not item.name and dictionary.has_key_id(known, frame.plaintext, item.start + 1)
    if may_be_key and item.value ~= "" then
        frame.plaintext_keys = frame.plaintext_keys or {}
        table.insert(frame.plaintext_keys, { item.start + 1, item.stop })
        if not session.show_keys then
            item.value = bytes.FILL:rep(#item.value)
            item.value_words, item.words = item.value, item.label .. "=" .. item.value
        end
    end
end

local function check_parameters(frame, session, last_id)
    for _, item in ipairs(frame.app.parameters) do
        local coding, size = item.coding, item.stop - item.start - 1
        if not item.name then
            -- No value is empty, so fewer than three bytes cannot hold a value and another parameter.
            if item.id ~= last_id and size >= 3 then
                problem(frame, "parameter_unsplit", { id = string.format("%02X", item.id) })
            end
        elseif not coding then
            problem(frame, "parameter_cut", { name = item.name })
        elseif coding.range then
            if not layout.within(coding.range, bytes.integer(frame.plaintext, item.start + 1, size, coding.signed)) then
                problem(frame, "parameter_range", { name = item.name })
            end
        elseif coding.bcd and not item.text then
            problem(frame, "not_bcd", { name = item.name })
        end
        mask_if_key(frame, item, session)
    end
end

-- The last id of the READPARAMETERS that a response answers: its value runs to the end, whatever its size.
local function last_id_asked(frame, session)
    if session.ring.first_visit then
        local asked = session.open_reads[frame.device]
        session.last_ids[session.ring.number] = asked and asked.counter == frame.pres.counter and asked.id or nil
    end
    return session.last_ids[session.ring.number]
end

function messages.check_ranges(frame, layer, record, data, start)
    local names = layout.out_of_range(layer, data, start)
    if (record.block_interval_s or math.huge) < (tables.SHORTEST_BLOCK_INTERVAL_S[record.modulation] or 1) then
        names[#names + 1] = "block_interval_s"
    end
    for _, name in ipairs(names) do
        problem(frame, "value_range", { name = name, value = record[name] })
    end
end

local function read_administration(frame, layer, session)
    local data, key_index = frame.plaintext, frame.pres.key_index
    local carries_key = tables.KEY_COMMANDS[data:byte()]
    if key_index == tables.KCHG_INDEX and not carries_key then
        problem(frame, "kchg_misused")
    elseif frame.flow == "COMMAND" and key_index ~= tables.KCHG_INDEX and carries_key then
        problem(frame, "kchg_not_used", { key_index = key_index })
    end
    if session.ring.first_visit then
        learning[frame.flow](frame, session)
    end
    if layer.is_error then
        explain_error(frame.app)
    elseif layer == LAYERS.CommandReadParameters and session.ring.first_visit then
        session.open_reads[frame.device] = { counter = frame.pres.counter, id = data:byte(-1) }
    elseif layer == LAYERS.CommandWriteParameters then
        check_parameters(frame, session)
    elseif layer == LAYERS.ResponseReadParameters then
        check_parameters(frame, session, last_id_asked(frame, session))
    end
    for _, field in ipairs(layer.fields) do
        local start, size = layout.place(field, 0, #data)
        if field.kind == "secret" and size > 0 then
            frame.plaintext_keys = { { start, start + size } }
        end
    end
end

-- For every flow but DATA and DOWNLOAD, whose bytes have no common layout.
function messages.read(frame, flow, session)
    local data = frame.plaintext
    local layer = layer_of(flow, data)
    if MASKED_FORMS[layer] and dictionary.has_key_id(session.dictionary, data, 1) then
        layer = MASKED_FORMS[layer]
    end
    frame.message = name_of(flow, data)
    if not layer or (layer.is_fallback and COMMANDS[data:byte()]) then
        problem(frame, "message_length", { size = #data, message = frame.message })
    elseif layer.is_fallback then
        problem(frame, "unknown_command", { id = string.format("%02X", data:byte()) })
    end
    local is_install = flow == "INSTPING" or flow == "INSTPONG"
    if layer then
        frame.app_layer, frame.app = layer, layout.read(layer, data, 0, #data, session.dictionary)
        if layer.departure then
            problem(frame, layer.departure)
        end
        messages.check_ranges(frame, layer, frame.app, data, 0)
        if not is_install then
            read_administration(frame, layer, session)
        end
    end
    if is_install and frame.pres.app_id == OPENWIZE_INSTALL_APP then
        problem(frame, "install_app_id")
    end
end

return messages
