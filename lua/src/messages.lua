-- Reads application bytes, notes their departures, and learns the keys that they hand over.
local tables = require("tables")
local bytes = require("bytes")
local layout = require("layout")
local problem = require("problems")
local text = require("text")

local messages = {}

local LAYERS, COMMANDS = tables.LAYERS, tables.COMMANDS
local WITHOUT_LAYOUT = { [LAYERS.Command] = true, [LAYERS.Response] = true, [LAYERS.CommandKeyMisfit] = true }
local KEY_SIZE = 16

local function fits(layer, data)
    if #data < layer.size or (#data > layer.size and layer.fields[#layer.fields].size) then
        return false
    end
    for _, field in ipairs(layer.fields) do
        if field.only and not layout.within(field.only, data:byte(field.offset + 1)) then
            return false
        end
    end
    return true
end

local function layer_of(flow, data)
    for _, name in ipairs(tables.MESSAGES[flow]) do
        if fits(LAYERS[name], data) then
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
    app.error_meaning = known.meaning
    if param then
        local name = tables.PARAMETERS[param] and tables.PARAMETERS[param].name or string.format("0x%02X", param)
        local signed = bytes.integer(string.char(param), 0, 1, true)
        app.error_param_meaning = text.fill(known.param, { [""] = param, name = name, signed = signed })
    end
end

local function check_parameters(frame, last_id)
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
        end
    end
end

-- The last id of the READPARAMETERS that a response answers: its value runs to the end, whatever its size.
local function last_id_asked(frame, session)
    if session.first_visit then
        local asked = session.open_reads[frame.device]
        session.last_ids[session.ring.number] = asked and asked.counter == frame.pres.counter and asked.id or nil
    end
    return session.last_ids[session.ring.number]
end

local function learn(frame, ring)
    local app, network = frame.app, frame.pres.network_id
    if app.klog then
        ring:learn("klog", app.download_id, bytes.from_hex(app.klog))
    elseif app.key and app.key_id == tables.KMAC then
        if frame.checks.kmac == "no_key" then
            ring:kmac_is_unknown(network)
        end
        local new_network = network and app.new_index ~= 0 and app.new_index or network
        ring:learn("kmac", new_network, bytes.from_hex(app.key):sub(1, KEY_SIZE))
    end
end

local function read_key_command(frame, session)
    if frame.pres.key_index ~= tables.KCHG_INDEX then
        problem(frame, "kchg_not_used", { key_index = frame.pres.key_index })
    end
    if frame.checks.kenc == "ok" and session.first_visit then
        learn(frame, session.ring)
    end
    for _, field in ipairs(frame.app_layer.fields) do
        local start, size = layout.place(field, 0, #frame.plaintext)
        if field.kind == "secret" and size > 0 then
            frame.plaintext_key = { start, start + size }
        end
    end
end

function messages.read(frame, flow, session)
    local data = frame.plaintext
    local layer = layer_of(flow, data)
    frame.message = name_of(flow, data)
    if not layer or (WITHOUT_LAYOUT[layer] and COMMANDS[data:byte()]) then
        problem(frame, "message_length", { size = #data, message = frame.message })
    elseif WITHOUT_LAYOUT[layer] then
        problem(frame, "unknown_command", { id = string.format("%02X", data:byte()) })
    end
    if not layer then
        return
    end
    frame.app_layer, frame.app = layer, layout.read(layer, data, 0, #data, session.dictionary)
    if layer.departure then
        problem(frame, layer.departure)
    end
    if layer.is_error then
        explain_error(frame.app)
    elseif flow == "DATA" then
        frame.app.application = tables.APPLICATIONS[frame.pres.app_id]
    elseif layer == LAYERS.CommandReadParameters and session.first_visit then
        session.open_reads[frame.device] = { counter = frame.pres.counter, id = data:byte(-1) }
    elseif layer == LAYERS.CommandWriteParameters then
        check_parameters(frame)
    elseif layer == LAYERS.ResponseReadParameters then
        check_parameters(frame, last_id_asked(frame, session))
    elseif flow == "COMMAND" and tables.KEY_COMMANDS[data:byte()] then
        read_key_command(frame, session)
    end
end

return messages
