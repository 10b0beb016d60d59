-- M-Bus headers, and the meters that are not Wize, by the rules of wizesniff/decoding/mbus/.
local tables = require("tables")
local bytes = require("bytes")
local exchange = require("exchange")
local kinds = require("kinds")
local problem = require("problems")
local records = require("mbus_records")

local mbus = {}

local MBUS, HEADER_SIZE, byte = tables.MBUS, tables.HEADER_SIZE, string.byte
local DEVICE_TYPES = tables.LAYERS.LLCExchange.by_name.device_type.names
local ADDRESS_SIZE, SHORT_HEADER_SIZE, BLOCK_SIZE, MORE_FRAGMENTS = 8, 4, 16, 0x40
local WIRED_START, WIRED_SHORT_START, WIRED_STOP, WIRED_CI_AT, WIRED_FIXED_DATA = 0x68, 0x10, 0x16, 6, 0x73

local function read_header(data, at)
    local ci_field, transport, mode, blocks = byte(data, at + 1), {}, 0, 0
    at = at + 1
    if MBUS.LONG_HEADERS[ci_field] then
        if #data < at + ADDRESS_SIZE then
            return transport
        end
        transport.address = data:sub(at + 5, at + 6) .. data:sub(at + 1, at + 4) .. data:sub(at + 7, at + 8)
        at = at + ADDRESS_SIZE
    end
    if transport.address or MBUS.SHORT_HEADERS[ci_field] then
        if #data < at + SHORT_HEADER_SIZE then
            return transport
        end
        mode, blocks, at = byte(data, at + 4) % 32, math.floor(byte(data, at + 3) / 16), at + SHORT_HEADER_SIZE
    end
    if mode == 0 then
        transport.records_at = MBUS.WITH_RECORDS[ci_field] and at
        return transport
    end
    transport.security = "security mode " .. mode
    if MBUS.CONFIGURATION_EXTENSIONS[mode] then
        at = at + MBUS.CONFIGURATION_EXTENSIONS[mode] + blocks * BLOCK_SIZE
        transport.blocks_end_exactly = #data == at
        -- Whole blocks are taken for ciphertext, whatever the header counts.
        if MBUS.WITH_RECORDS[ci_field] and (#data - at) % BLOCK_SIZE ~= 0 and records.end_exactly(data, at) then
            transport.records_at, transport.security = at, blocks > 0 and transport.security or nil
        end
    end
    return transport
end

-- From the CI-field at `at`: the long header's `address`, the `security` in words, and where records in clear start.
function mbus.read_transport(data, at)
    local size = MBUS.EXTENDED_LINK_SIZES[byte(data, at + 1)]
    if size then
        local may_encipher = #data > at + size and MBUS.EXTENDED_LINKS_WITH_CIPHER[byte(data, at + 1)]
        if may_encipher and bit.rshift(byte(data, at + size - 1), 5) ~= 0 then
            return { security = "extended link layer" }
        end
        at = at + 1 + size
    end
    local is_whole = true
    if #data >= at + 4 and byte(data, at + 1) == MBUS.AUTHENTICATION_LAYER then
        if byte(data, at + 3) > 1 then
            -- Only the first fragment starts with a header.
            return {}
        end
        is_whole, at = bit.band(byte(data, at + 4), MORE_FRAGMENTS) == 0, at + 2 + byte(data, at + 2)
    end
    local transport = at < #data and read_header(data, at) or {}
    return is_whole and transport or { address = transport.address, security = transport.security }
end

-- Whether the last record or enciphered block of a telegram ends with its last byte.
function mbus.ends_exactly(body)
    local transport = mbus.read_transport(body, HEADER_SIZE - 1)
    return transport.blocks_end_exactly or transport.records_at and records.end_exactly(body, transport.records_at)
end

-- Adds to the record's `app` what a transport holds.
function mbus.read_app(frame, app, data, transport)
    app.readings = transport.records_at and records.read(data, transport.records_at)
    app.enciphered, app.security = transport.security and true, transport.security
    if app.readings and app.readings.is_cut then
        problem(frame, "application_failed", { reason = "the last record is cut short" })
    end
end

local function meter_of(address)
    local manufacturer, code = kinds.manufacturer.read(nil, address, 0), byte(address, ADDRESS_SIZE)
    local medium = DEVICE_TYPES[code] or (MBUS.OWN_DEVICE_TYPES[manufacturer] or {})[code]
    return {
        id = manufacturer .. "-" .. kinds.serial.read(nil, address, 2, 4),
        medium = medium or string.format("unlisted medium %02X", code),
    }
end

-- Only a sound frame gives readings. Their places are those in `frame.telegram`.
local function read_telegram(frame, link, data, at, is_sound)
    local transport, app = mbus.read_transport(data, at), {}
    transport.records_at = is_sound and transport.records_at or nil
    mbus.read_app(frame, app, data, transport)
    local address = transport.address or link
    frame.telegram, frame.meter, frame.app = data, address and meter_of(address), next(app) and app
end

-- `body` starts at the L-field and has no CRCs.
function mbus.read_wireless(frame, body)
    local is_sound = frame.kind == "foreign" and frame.checks.crc ~= "bad" and not frame.raw_keys
    body = frame.raw_keys and body:sub(1, HEADER_SIZE) or body
    read_telegram(frame, exchange.address(body), body, HEADER_SIZE - 1, is_sound)
end

-- A C-field of the standard, three letters, and a decimal serial number or a known CI-field.
function mbus.has_plausible_header(data)
    local ci_field = byte(data, HEADER_SIZE)
    return ci_field
        and MBUS.C_FIELDS[exchange.c_field(data)]
        and kinds.manufacturer.read(nil, data, 2):find("^%u+$")
        and (bytes.hex(data:sub(5, 8)):find("^%d+$") or MBUS.LONG_HEADERS[ci_field] or MBUS.SHORT_HEADERS[ci_field])
end

local function sum_is_right(data, first)
    local sum = 0
    for index = first, #data - 2 do
        sum = sum + byte(data, index)
    end
    return sum % 256 == byte(data, -2)
end

-- "ok" or "bad" for a frame of wired M-Bus, and nil for anything else.
function mbus.wired_checksum(data)
    local start, length, again, restart = byte(data, 1, 4)
    local is_stopped = byte(data, -1) == WIRED_STOP
    if start == WIRED_SHORT_START and #data == 5 and is_stopped then
        return sum_is_right(data, 2) and "ok" or nil
    elseif start == WIRED_START and restart == start and again == length and (is_stopped or start ~= #data - 1) then
        return #data == length + WIRED_CI_AT and is_stopped and sum_is_right(data, 5) and "ok" or "bad"
    end
end

function mbus.read_wired(frame, checksum)
    frame.kind, frame.checks.crc, frame.is_wired = "foreign", checksum, true
    problem(frame, "wired_mbus")
    local data = byte(frame.raw, WIRED_CI_AT + 1) == WIRED_FIXED_DATA and "" or frame.raw:sub(1, -3)
    read_telegram(frame, nil, data, WIRED_CI_AT, checksum == "ok")
    frame.device = frame.meter and frame.meter.id
end

return mbus
