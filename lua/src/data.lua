-- Reads DATA: always as bytes, and further where its layout is known.
local tables = require("tables")
local bytes = require("bytes")

local data = {}

function data.read(frame)
    frame.app_layer = tables.LAYERS.Data
    frame.app = { data = bytes.hex(frame.plaintext), application = tables.APPLICATIONS[frame.pres.app_id] }
end

return data
