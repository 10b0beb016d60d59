-- Reads DATA: always as bytes, and further where its layout is known.
local tables = require("tables")
local bytes = require("bytes")
local mbus = require("mbus")
local problem = require("problems")

local data = {}

-- M-Bus over Wize (EN 13757-8) is one control byte, then M-Bus from its CI-field.
local function read_mbus(frame)
    local transport = mbus.read_transport(frame.plaintext, 1)
    mbus.read_app(frame, frame.app, frame.plaintext, transport)
    if transport.security then
        problem(frame, "application_failed", { reason = "M-Bus has enciphered them itself" })
    elseif not transport.records_at then
        frame.app.readings = { left_at = 1 }
    end
end

-- `app.fields` lists those that fit, each with its `field`, `value`, `text`, `words`, `start` and `stop`.
local function read_described(frame, layout, show_keys)
    local message, items, keys, start = frame.plaintext, {}, {}, 0
    for _, field in ipairs(layout) do
        local stop = start + field.size
        if field.kind == "secret" and start < #message then
            keys[#keys + 1] = { start, math.min(stop, #message) }
        end
        if stop > #message then
            break
        end
        local value, text = field.read(field, message, start, field.size)
        if field.kind == "secret" and not show_keys then
            value = bytes.FILL:rep(#value)
        elseif field.bcd and not text then
            problem(frame, "not_bcd", { name = field.name })
        end
        text = text or tostring(value)
        local words = field.unit and text .. " " .. field.unit or text
        items[#items + 1] = { field = field, value = value, text = text, words = words, start = start, stop = stop }
        start = stop
    end
    if layout.size ~= #message then
        problem(frame, "data_length", { expected = layout.size, size = #message })
    end
    frame.app.fields, frame.plaintext_keys = items, keys[1] and keys
    for _, span in ipairs(show_keys and {} or keys) do
        frame.app.data = bytes.masked(frame.app.data, { { 2 * span[1], 2 * span[2] } })
    end
end

function data.read(frame, session)
    local app_id = frame.pres.app_id
    frame.app_layer = tables.LAYERS.Data
    frame.app = { data = bytes.hex(frame.plaintext), application = tables.APPLICATIONS[app_id] }
    if session.dictionary.layouts[app_id] then
        read_described(frame, session.dictionary.layouts[app_id], session.show_keys)
    elseif frame.plaintext ~= "" and app_id == tables.MBUS_APP_ID then
        read_mbus(frame)
    end
end

return data
