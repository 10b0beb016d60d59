-- Finds keys that lie open in frames too damaged or odd to decode, so that they are masked all the same.
local tables = require("tables")
local crc = require("crc")
local exchange = require("exchange")
local layout = require("layout")
local problem = require("problems")
local trust = require("trust")

local exposure = {}

local KEY_COMMANDS, FLOWS, HEADER_SIZE = tables.KEY_COMMANDS, tables.FLOWS, tables.HEADER_SIZE

-- Where a command's id lies behind a header of version 0, and of version 1.
local ID_AT_V0 = exchange.message_span(tables.LAYERS.PresExchangeV0, "")
local ID_AT = exchange.message_span(tables.LAYERS.PresExchange, "")
local OVERHEAD = HEADER_SIZE - 1 + tables.LAYERS.PresExchange.size + tables.CRC_SIZE
local LONGEST = tables.LONGEST_KEY_MESSAGE + ID_AT - ID_AT_V0

-- Where the id of a command with a key ends, in a frame whose L-field is at `start`.
local function behind_key_command(data, start)
    if FLOWS[data:byte(start + 2)] == "COMMAND" then
        for _, id_at in ipairs({ ID_AT_V0, ID_AT }) do
            if KEY_COMMANDS[data:byte(start + id_at + 1)] then
                return start + id_at + 1
            end
        end
    end
end

local function has_size_and_one_sign(data)
    if #data <= ID_AT or not tables.KEY_MESSAGE_SIZES[data:byte() - OVERHEAD] then
        return false
    end
    local in_clear = data:byte(HEADER_SIZE + 1) % 16 == tables.IN_CLEAR
    return KEY_COMMANDS[data:byte(ID_AT + 1)] or (FLOWS[exchange.c_field(data)] == "COMMAND" and in_clear)
end

function exposure.mask_raw(frame, start, stop)
    frame.raw_keys = frame.raw_keys or {}
    table.insert(frame.raw_keys, { start, stop })
end

local function note(frame)
    for _, each in ipairs(frame.problems) do
        if each.code == "key_withheld" then
            return
        end
    end
    problem(frame, "key_withheld")
end

-- It may be cut or shifted, so what we took for hashes and CRC may be key bytes.
local function give_up(frame)
    frame.kind, frame.message, frame.flow, frame.pres, frame.plaintext = "malformed", nil, nil, nil, nil
    frame.llc.crc, frame.checks, frame.mended = nil, { crc = frame.checks.crc }, nil
end

-- Withholds the bytes behind what may be the id of WRITEKEY or ANNDOWNLOAD. One header byte may be damaged.
function exposure.withhold(frame, may_start_anywhere)
    local data, start = frame.raw, nil
    -- From -1, as the L-field may be missing.
    for frame_start = may_start_anywhere and -1 or 0, may_start_anywhere and #data or 0 do
        start = start or behind_key_command(data, frame_start)
    end
    start = start or has_size_and_one_sign(data) and ID_AT + 1
    if start and start < #data then
        exposure.mask_raw(frame, start, math.min(start + LONGEST, #data))
        note(frame)
    end
end

-- `trusted`: HashKenc verifies, so the message starts where we think and is what its sender sent.
function exposure.withhold_from_odd_exchange(frame, sent, trusted)
    local data, in_clear = frame.plaintext, frame.pres.key_index == tables.IN_CLEAR
    if not trusted or (in_clear and frame.flow ~= "COMMAND") then
        exposure.withhold(frame)
    end
    local open_key = in_clear and frame.raw_keys
    if open_key and not exchange.a_hash_is_ok(frame.checks) and not tables.KEY_MESSAGE_SIZES[#sent] then
        give_up(frame)
    elseif data and data ~= "" and (open_key or (not frame.flow and KEY_COMMANDS[data:byte()])) then
        frame.plaintext_keys = { { 1, #data } }
    end
end

local function is_wize_but_for_ci(raw)
    local flow, control = FLOWS[raw:byte(2)], raw:byte(HEADER_SIZE + 1)
    return flow and not flow:find("^INST") and control and bit.band(control, 0xCF) == 0
end

local function key_index_is_damaged(raw)
    local control = string.char(bit.band(raw:byte(HEADER_SIZE + 1), 0xF0))
    return crc.ends_in_crc(raw:sub(1, HEADER_SIZE) .. control .. raw:sub(HEADER_SIZE + 2))
end

-- For a dictionary with keys: a damaged id or header would move them, so no byte of the message may show.
function exposure.withhold_vendor_keys(frame)
    local raw, has_message = frame.raw, (frame.plaintext or "") ~= ""
    local is_sound = frame.kind == "exchange" and frame.message and not trust("is_damaged", frame)
    if is_sound or frame.telegram and not (frame.checks.crc == "bad" and is_wize_but_for_ci(raw)) then
        return
    elseif has_message then
        frame.app, frame.app_layer, frame.plaintext_keys = nil, nil, { { 0, #frame.plaintext } }
    end
    if not frame.pres or frame.pres.key_index == tables.IN_CLEAR or key_index_is_damaged(raw) then
        if #raw > ID_AT_V0 then
            exposure.mask_raw(frame, ID_AT_V0, #raw)
            note(frame)
        end
        if frame.pres and not exchange.a_hash_is_ok(frame.checks) then
            give_up(frame)
        end
    elseif has_message then
        note(frame)
    end
end

local function is_plausible(layer, message)
    for _, name in ipairs(layout.out_of_range(layer, message, 0)) do
        if tables.TELLING_FIELDS[name] then
            return false
        end
    end
    return true
end

-- Whether a message under the C-field of DATA, INSTPING or INSTPONG looks like WRITEKEY or ANNDOWNLOAD.
function exposure.is_stray_key_command(flow, message)
    if not KEY_COMMANDS[message:byte()] or #message < tables.SHORTEST_WITH_KEY then
        return false
    end
    for _, name in ipairs(tables.KEY_MESSAGES) do
        if layout.fits(tables.LAYERS[name], message) and is_plausible(tables.LAYERS[name], message) then
            return flow ~= "COMMAND" and flow ~= "RESPONSE"
        end
    end
    return flow == "INSTPING" or flow == "INSTPONG"
end

return exposure
