-- A frame in the words of `wizesniff read`, for the packet list.
local tables = require("tables")
local layout = require("layout")
local text = require("text")

local summary = {}

local format = string.format

local CHECKS, HASHES = { "crc", "kmac", "kenc", "klog" }, { "kmac", "kenc", "klog" }
local FROM_GATEWAY = { INSTPONG = true, COMMAND = true }
local SHOWN_DATA_DIGITS = 48

local function exchange_words(frame)
    local pres, app = frame.pres, frame.app
    local words = "#" .. pres.counter
    if frame.message == "DATA" and pres.app_id then
        words = words .. " " .. (tables.APPLICATIONS[pres.app_id] or format("application %02X", pres.app_id))
    end
    if not frame.plaintext then
        return words .. " ciphered with key " .. pres.key_index
    elseif not app then
        return format("%s %d bytes", words, #frame.plaintext)
    elseif frame.message == "DATA" and #app.data > SHOWN_DATA_DIGITS then
        return words .. " " .. app.data:sub(1, SHOWN_DATA_DIGITS) .. "..."
    end
    return text.trim(words .. " " .. layout.describe(frame.app_layer, app))
end

-- What happened: the text that follows the message's name.
function summary.words(frame)
    local llc = frame.llc
    if frame.kind == "malformed" then
        local flow = llc and tables.FLOWS[llc.c_field]
        return #frame.raw .. " bytes" .. (flow and " that start like " .. flow or "")
    elseif frame.kind == "foreign" then
        local meter = frame.llc_layer.by_name.device_type.names[llc.device_type] or format("type %02X", llc.device_type)
        return format("wireless M-Bus, %s, CI %02X, %d bytes", meter, llc.ci_field, #frame.raw)
    elseif frame.kind == "download" then
        local repair = llc.corrected_bytes > 0 and format(", %d byte(s) repaired", llc.corrected_bytes) or ""
        return format("0x%06X block %d%s", llc.download_id, frame.pres.block, repair)
    end
    return exchange_words(frame)
end

-- The checks in a word or two.
function summary.checks(frame)
    if frame.kind == "malformed" then
        return "malformed"
    end
    for _, name in ipairs(CHECKS) do
        if frame.checks[name] == "bad" then
            return "bad " .. tables.CHECK_NAMES[name]
        end
    end
    local lacking
    for _, name in ipairs(HASHES) do
        if frame.checks[name] == "no_key" then
            lacking = lacking and "no keys" or "no " .. tables.CHECK_NAMES[name]
        end
    end
    if frame.kind == "foreign" then
        return "not Wize"
    end
    return lacking or frame.checks.rs == "corrected" and "repaired" or "verified"
end

-- Source and destination. Frames name only the device.
function summary.ends(frame)
    if frame.kind == "download" then
        return "gateway", "broadcast"
    elseif FROM_GATEWAY[frame.kind ~= "foreign" and frame.llc and tables.FLOWS[frame.llc.c_field]] then
        return "gateway", frame.device
    end
    return frame.device, frame.flow and "gateway"
end

return summary
