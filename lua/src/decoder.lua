-- Turns a frame's bytes into its record, by the rules of wizesniff/decoding/decoder.py. Knows no Wireshark.
--
-- Beside the record's own members, a frame has:
--   llc_layer, pres_layer, app_layer   the layouts
--   mended                             the bytes that those describe, where they are not `raw`
--   pres_start, pres_stop              where the presentation layer lies in them
--   telegram, is_wired                 M-Bus that is not Wize, without its CRCs
--   raw_keys, plaintext_keys           the spans of keys in `raw` and in `plaintext`
local tables = require("tables")
local aes = require("aes")
local bytes = require("bytes")
local crc = require("crc")
local data_message = require("data")
local exchange = require("exchange")
local exposure = require("exposure")
local framing = require("framing")
local layout = require("layout")
local mbus = require("mbus")
local messages = require("messages")
local problem = require("problems")
local reed_solomon = require("reed_solomon")

local decoder = {}

local LAYERS, FLOWS = tables.LAYERS, tables.FLOWS
local HEADER_SIZE, CRC_SIZE, FIRST_BLOCK = tables.HEADER_SIZE, tables.CRC_SIZE, tables.FIRST_BLOCK

local function set_llc(frame, layer, llc)
    frame.llc_layer, frame.llc, frame.device = layer, llc, llc.serial and exchange.device(llc)
end

local function set_pres(frame, layer, data, start, stop)
    frame.pres_layer, frame.pres_start, frame.pres_stop = layer, start, stop
    frame.pres = layout.read(layer, data, start, stop)
end

local function read_malformed(frame)
    frame.kind = "malformed"
    local raw = frame.raw
    local is_other_meter = not exchange.starts_like_wize(raw) and mbus.has_plausible_header(raw)
    if is_other_meter or exchange.starts_like_wize(raw) then
        set_llc(frame, LAYERS.LLCExchange, exchange.read_llc(raw))
    end
    if is_other_meter then
        -- Of the wrong length, it may still be in format A.
        mbus.read_wireless(frame, crc.ends_in_crc(raw:sub(1, HEADER_SIZE + 1)) and crc.without_format_a(raw) or raw)
    end
    exposure.withhold(frame, true)
end

local function differences(a, b)
    return a == b and 0 or #bytes.xor(a, b):gsub("\0", "")
end

local function check_klog(frame, sent, ring)
    local id, pres = frame.llc_layer.by_name.download_id, frame.pres_layer
    local start, stop = frame.pres_start, frame.pres_stop
    local keys, message_stop = ring:numbered("klog", frame.llc.download_id), stop - pres.trailer
    -- Id | version | block | L7 as sent
    local signed = bytes.slice(sent, id.offset, message_stop)
    local key = aes.key_that_signed(keys, signed, bytes.from_hex(frame.pres.hash_klog))
    frame.checks.klog = key and "ok" or keys[1] and "bad" or "no_key"
    if key then
        ring:prove("klog", frame.llc.download_id, key)
        -- Id | block | 6 zeros
        local nonce = layout.wire(id, sent, 0, #sent) .. layout.wire(pres.by_name.block, sent, start, stop)
        local message = bytes.slice(sent, start + pres.size - pres.trailer, message_stop)
        frame.plaintext = aes.ctr(key, nonce .. string.rep("\0", 6), message)
        frame.app_layer = LAYERS.DownloadBlock
        frame.app = layout.read(frame.app_layer, frame.plaintext, 0, #frame.plaintext)
    end
end

local function read_download(frame, ring)
    local raw, llc = frame.raw, LAYERS.LLCDownload
    local code_word = reed_solomon.repair(raw:sub(2))
    frame.kind, frame.message = "download", "DOWNLOAD"
    if raw:byte() ~= tables.DOWNLOAD_LENGTH then
        problem(frame, "length_damaged", { length = raw:byte() })
    end
    if not code_word then
        problem(frame, "beyond_repair")
    end
    local sent = string.char(tables.DOWNLOAD_LENGTH) .. (code_word or raw:sub(2))
    frame.mended = sent ~= raw and sent or nil
    set_llc(frame, llc, layout.read(llc, sent, 0, #sent))
    set_pres(frame, LAYERS.PresDownload, sent, llc.size - llc.trailer, #sent - llc.trailer)
    frame.llc.corrected_bytes = differences(sent:sub(2), raw:sub(2))
    frame.checks.crc = crc.ends_in_crc(sent:sub(1, -tables.PARITY_SIZE - 1)) and "ok" or "bad"
    frame.checks.rs = not code_word and "failed" or frame.llc.corrected_bytes > 0 and "corrected" or "ok"
    if frame.checks.crc == "ok" then
        messages.check_ranges(frame, frame.pres_layer, frame.pres, sent, frame.pres_start)
    end
    check_klog(frame, sent, ring)
end

local function note_departures(frame, flow)
    local llc, pres = frame.llc, frame.pres
    if not flow then
        problem(frame, "unknown_c_field", { c_field = string.format("%02X", llc.c_field) })
    end
    if llc.ci_field == tables.CI_EARLY and pres.version ~= 0 then
        problem(frame, "ci_b4")
    end
    if pres.version ~= 1 then
        problem(frame, "version_" .. pres.version)
    end
    if pres.reserved == 1 then
        problem(frame, "reserved_bit")
    end
    if (flow == "INSTPING" or flow == "INSTPONG") and pres.key_index ~= tables.IN_CLEAR then
        problem(frame, "install_ciphered", { key_index = pres.key_index })
    elseif flow == "DATA" and pres.key_index == tables.KCHG_INDEX then
        problem(frame, "kchg_misused")
    end
end

-- No hash of version 1 covers the C-field, so only the CRC can tell.
local function c_field_is_damaged(raw)
    for c_field in pairs(FLOWS) do
        if crc.ends_in_crc(exchange.with_c_field(raw, c_field)) then
            return true
        end
    end
    return not FLOWS[exchange.c_field(raw)]
end

local function read_exchange(frame, body, layer, session)
    local flow = FLOWS[frame.llc.c_field]
    frame.kind, frame.message, frame.flow = "exchange", flow, flow
    set_pres(frame, layer, body, HEADER_SIZE, #body)
    note_departures(frame, flow)
    local key = exchange.check_hashes(body, layer, frame.device, frame.pres, session.ring, frame.checks)
    local start, stop = exchange.message_span(layer, body)
    local sent = bytes.slice(body, start, stop)
    local in_clear, damaged = frame.pres.key_index == tables.IN_CLEAR, frame.checks.crc == "bad"
    if in_clear then
        frame.plaintext = sent
    elseif key and damaged and c_field_is_damaged(frame.raw) then
        problem(frame, "c_field_damaged")
    elseif key then
        frame.plaintext = aes.ctr(key, exchange.nonce(layer, body), sent)
    end
    if damaged or not flow then
        exposure.withhold_from_odd_exchange(frame, sent, key)
    end
    if not (frame.plaintext and flow) or frame.plaintext_keys then
        return
    elseif exposure.is_stray_key_command(flow, frame.plaintext) then
        frame.plaintext_keys = { { 1, #frame.plaintext } }
        problem(frame, "key_withheld")
    elseif flow == "DATA" then
        data_message.read(frame, session)
    else
        messages.read(frame, flow, session)
    end
    if in_clear and frame.plaintext_keys then
        for _, span in ipairs(frame.plaintext_keys) do
            exposure.mask_raw(frame, start + span[1], start + span[2])
        end
    end
end

-- A whole frame that no Wize layout fits.
local function read_other(frame, body)
    frame.kind = frame.llc.ci_field == tables.CI_WIZE and "malformed" or "foreign"
    local version = bit.rshift(body:byte(HEADER_SIZE + 1) or 0, 5)
    if frame.kind == "malformed" and version > 2 then
        problem(frame, "unknown_version", { version = version })
    elseif frame.kind == "malformed" then
        problem(frame, "too_short", { size = #body - HEADER_SIZE, layer = "the presentation layer" })
    end
    if frame.checks.crc == "bad" or FLOWS[frame.llc.c_field] == "COMMAND" then
        exposure.withhold(frame)
    end
    if frame.kind == "foreign" then
        mbus.read_wireless(frame, body)
    end
end

local function read_link(frame, session)
    local raw, has_crc = frame.raw, frame.checks.crc ~= "absent"
    if has_crc and raw:byte() ~= #raw - 1 and crc.is_format_a(raw) then
        frame.kind = "foreign"
        set_llc(frame, LAYERS.LLCFormatA, layout.read(LAYERS.LLCFormatA, raw, 0, #raw))
        problem(frame, "format_a")
        return mbus.read_wireless(frame, crc.without_format_a(raw))
    end
    local body = has_crc and raw:sub(1, -CRC_SIZE - 1) or raw
    set_llc(frame, LAYERS.LLCExchange, layout.read(LAYERS.LLCExchange, raw, 0, #body + CRC_SIZE))
    local two_blocks = has_crc and crc.has_two_blocks(raw)
    if two_blocks then
        body = body:sub(1, FIRST_BLOCK) .. body:sub(FIRST_BLOCK + CRC_SIZE + 1)
    end
    local layer = exchange.layer_of(body)
    if layer then
        frame.mended = two_blocks and body .. raw:sub(-CRC_SIZE) or nil
        if raw:byte() > tables.MAX_EXCHANGE_LENGTH then
            problem(frame, "too_long", { length = raw:byte() })
            if two_blocks then
                problem(frame, "two_crc_blocks")
            end
        end
        read_exchange(frame, body, layer, session)
        if frame.llc.ci_field == tables.CI_EARLY and not exchange.a_hash_is_ok(frame.checks) then
            problem(frame, "maybe_not_wize")
        end
    else
        read_other(frame, body)
    end
    if frame.checks.crc == "bad" then
        problem(frame, exchange.a_hash_is_ok(frame.checks) and "crc_bad_hash_ok" or "crc_bad")
    end
end

-- What the frames of one capture share.
function decoder.session(ring, dictionary, show_keys)
    return { ring = ring, dictionary = dictionary, show_keys = show_keys, open_reads = {}, last_ids = {}, offers = {} }
end

-- `crc_absent` is nil where nothing is known of the source.
-- Frames must have their first visit in order. Later visits, in any order, give the same record.
function decoder.decode(session, data, crc_absent, number, first_visit)
    session.ring.number, session.ring.first_visit = number, first_visit
    local frame = { raw = data, checks = {}, problems = {} }
    local wired_checksum = mbus.wired_checksum(data)
    if wired_checksum and not (data:byte() == #data - 1 and crc.ends_in_crc(data)) then
        mbus.read_wired(frame, wired_checksum)
    elseif not framing.settle(frame, crc_absent, session.ring) then
        read_malformed(frame)
    elseif framing.is_download(frame.raw) and (frame.checks.crc ~= "ok" or reed_solomon.repair(frame.raw:sub(2))) then
        read_download(frame, session.ring)
    else
        read_link(frame, session)
    end
    if session.dictionary.has_keys and frame.kind ~= "download" then
        exposure.withhold_vendor_keys(frame)
    end
    return frame
end

return decoder
