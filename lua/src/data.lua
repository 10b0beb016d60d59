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

function data.read(frame)
    frame.app_layer = tables.LAYERS.Data
    frame.app = { data = bytes.hex(frame.plaintext), application = tables.APPLICATIONS[frame.pres.app_id] }
    if frame.plaintext ~= "" and frame.pres.app_id == tables.MBUS_APP_ID then
        read_mbus(frame)
    end
end

return data
