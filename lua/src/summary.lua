-- A frame in the words of `wizesniff read`, for the packet list.
local tables = require("tables")
local layout = require("layout")
local text = require("text")

local summary = {}

local format = string.format

local CHECKS, HASHES = { "crc", "kmac", "kenc", "klog" }, { "kmac", "kenc", "klog" }
local FROM_GATEWAY = { INSTPONG = true, COMMAND = true }
local SHOWN_DATA_DIGITS, SHOWN_READINGS = 48, 4

-- "..." stands for the records that only Python reads.
local function add_readings(words, readings, most)
    for index = 1, math.min(#readings, most) do
        words[#words + 1] = readings[index].words
    end
    if readings.left_at and not readings.is_cut then
        words[#words + 1] = "..."
    elseif #readings > most then
        words[#words + 1] = format("%d more reading%s", #readings - most, #readings - most > 1 and "s" or "")
    end
    return words
end

local function telegram_words(frame)
    local app, meter = frame.app or {}, frame.meter
    local bus = frame.is_wired and "wired M-Bus" or "wireless M-Bus"
    local words = { meter and meter.id ~= frame.device and bus .. " for " .. meter.id or bus, meter and meter.medium }
    add_readings(words, app.readings or {}, SHOWN_READINGS)
    words[#words + 1] = app.security and "enciphered (" .. app.security .. ")"
    if frame.llc and not (app.readings and app.readings[1]) then
        words[#words + 1] = format("CI %02X, %d bytes", frame.llc.ci_field, #frame.raw)
    end
    return table.concat(words, ", ")
end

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
    elseif app.readings and app.readings[1] then
        return words .. " " .. table.concat(add_readings({}, app.readings, math.huge), ", ")
    elseif app.fields and app.fields[1] then
        local parts = {}
        for index, item in ipairs(app.fields) do
            parts[index] = text.trim(item.field.name .. "=" .. item.words)
        end
        return words .. " " .. table.concat(parts, ", ")
    elseif app.security then
        return words .. " enciphered (" .. app.security .. ")"
    elseif frame.message == "DATA" and #app.data > SHOWN_DATA_DIGITS then
        return words .. " " .. app.data:sub(1, SHOWN_DATA_DIGITS) .. "..."
    end
    return text.trim(words .. " " .. layout.describe(frame.app_layer, app))
end

-- What happened: the text that follows the message's name.
function summary.words(frame)
    local llc = frame.llc
    if frame.telegram then
        return telegram_words(frame)
    elseif frame.kind == "malformed" then
        local flow = llc and tables.FLOWS[llc.c_field]
        return #frame.raw .. " bytes" .. (flow and " that start like " .. flow or "")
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
    elseif FROM_GATEWAY[not frame.telegram and frame.llc and tables.FLOWS[frame.llc.c_field]] then
        return "gateway", frame.device
    end
    return frame.device, frame.flow and "gateway"
end

return summary
