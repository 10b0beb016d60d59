-- Finds where a frame ends and whether it has a CRC: a CRC that verifies settles it, then a hash, then its L-field.
-- These are the cases of wizesniff/decoding/framing.py in which the bytes start at the L-field.
local tables = require("tables")
local crc = require("crc")
local exchange = require("exchange")
local mbus = require("mbus")
local problem = require("problems")
local reed_solomon = require("reed_solomon")

local framing = {}

local CRC_SIZE, HEADER_SIZE, DOWNLOAD_SIZE = tables.CRC_SIZE, tables.HEADER_SIZE, tables.DOWNLOAD_SIZE
local SHORTEST_FRAME = HEADER_SIZE + CRC_SIZE

-- The L-field lies outside the Reed-Solomon code, so any value that no exchange frame may have will do.
function framing.is_download(frame)
    return #frame == DOWNLOAD_SIZE and frame:byte() > tables.MAX_EXCHANGE_LENGTH
end

local function with_length(data, length, size)
    return size == #data and length == data:byte() and data or string.char(length) .. data:sub(2, size)
end

-- Keeps the first `size` bytes, with the L-field set to `length`, and notes what was assumed on the way.
local function keep(frame, size, result, length, zeroed)
    local given, dropped = frame.raw:byte(), #frame.raw - size - (zeroed and CRC_SIZE or 0)
    if length and length ~= given then
        problem(frame, "length_rewritten", { given = given, sent = length })
    end
    if dropped > 0 then
        problem(frame, "trailing_bytes", { count = dropped })
    end
    if result == "absent" then
        problem(frame, zeroed and "crc_zeroed" or "crc_missing")
    end
    frame.raw, frame.checks.crc = with_length(frame.raw, length or given, size), result
    return true
end

local function keep_unverified(frame, body_size, has_crc, may_be_blanked)
    if has_crc and not (may_be_blanked and frame.raw:sub(body_size + 1, body_size + CRC_SIZE) == "\0\0") then
        return keep(frame, body_size + CRC_SIZE, "bad", body_size + 1)
    end
    return keep(frame, body_size, "absent", body_size + 1, has_crc)
end

local function as_download(frame)
    local data = #frame.raw > DOWNLOAD_SIZE and frame.raw:sub(1, DOWNLOAD_SIZE) or frame.raw
    return framing.is_download(data) and reed_solomon.repair(data:sub(2)) and keep(frame, DOWNLOAD_SIZE, "ok")
end

local function fits(data, size)
    return size >= SHORTEST_FRAME
        and size <= math.min(#data, DOWNLOAD_SIZE)
        and crc.frame_ok(with_length(data, size - 1, size))
end

local function by_crc(frame)
    local data, length = frame.raw, frame.raw:byte()
    if fits(data, length + 1) then
        return keep(frame, length + 1, "ok")
    end
    local format_a = data:sub(1, crc.format_a_size(length))
    if crc.is_format_a(format_a) then
        return keep(frame, #format_a, crc.format_a_ok(format_a) and "ok" or "bad")
    elseif length == #data - 1 then
        return fits(data, length) and keep(frame, length, "ok", length - 1)
    end
    -- The sender's own L-field was wrong, or the L-field alone was damaged.
    frame.checks.crc = #data >= SHORTEST_FRAME and crc.frame_ok(data) and "ok" or fits(data, #data) and "bad" or nil
    if frame.checks.crc then
        problem(frame, "length_mismatch", { length = length, size = #data - 1 })
    end
    return frame.checks.crc
end

local function by_hash(frame, crc_absent, ring)
    local data, length = frame.raw, frame.raw:byte()
    for _, size in ipairs({ length - 1, #data, #data - 1, #data - 2, #data - 3 }) do
        -- Two spare bytes are a CRC that failed, whatever the source's habit.
        local has_crc = #data - size == CRC_SIZE or (#data - size > CRC_SIZE and not crc_absent)
        if
            size <= #data
            and size > HEADER_SIZE
            and size < tables.DOWNLOAD_LENGTH - 1
            and (#data - size < CRC_SIZE or length == size + 1 or length == #data - 1)
            and exchange.a_hash_verifies(with_length(data, size + 1, size), ring)
        then
            return keep_unverified(frame, size, has_crc, true)
        end
    end
end

-- Most other meters send format A, whose L-field is right as it stands once the CRCs are gone.
local function counts_no_crc(data, crc_absent)
    if data:byte() ~= #data - 1 or data:byte(HEADER_SIZE) == tables.CI_WIZE or crc_absent == false then
        return false
    end
    -- Their data often ends in zeros, which a CRC hardly ever does.
    return crc_absent or data:sub(-CRC_SIZE) == "\0\0" or mbus.ends_exactly(data)
end

local function by_length(frame, crc_absent)
    local length, size = frame.raw:byte(), #frame.raw
    if framing.is_download(frame.raw) then
        return keep(frame, DOWNLOAD_SIZE, "bad")
    end
    local has_crc = length == size - 1 and not crc_absent
    local body_size = has_crc and size - CRC_SIZE or size
    local is_wize = exchange.starts_like_wize(frame.raw)
    local longest_body = tables.DOWNLOAD_LENGTH - (has_crc and 1 or 2)
    if math.abs(length - size) ~= 1 or body_size < HEADER_SIZE or body_size > longest_body then
        return false
    elseif not is_wize and counts_no_crc(frame.raw, crc_absent) then
        return keep(frame, size, "absent")
    end
    return keep_unverified(frame, body_size, has_crc, is_wize and crc_absent == false)
end

local function note_broken(frame)
    local length, size = frame.raw:byte() or 0, #frame.raw - 1
    frame.checks.crc = "bad"
    if length > size and size >= 0 then
        frame.checks.crc = "absent"
        problem(frame, "cut_short", { length = length, size = size })
    elseif #frame.raw < SHORTEST_FRAME then
        problem(frame, "too_short", { size = #frame.raw, layer = "a frame" })
    else
        problem(frame, "length_mismatch", { length = length, size = size })
    end
end

-- Sets `frame.raw` and `frame.checks.crc`, and returns whether the frame is whole.
function framing.settle(frame, crc_absent, ring)
    local whole = #frame.raw >= HEADER_SIZE
        and (as_download(frame) or by_crc(frame) or by_hash(frame, crc_absent, ring) or by_length(frame, crc_absent))
    if not whole then
        note_broken(frame)
    end
    return whole
end

return framing
