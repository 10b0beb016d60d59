-- The header and trailer of an exchange frame, and its hashes. A `body` is a frame without its CRC.
local tables = require("tables")
local aes = require("aes")
local layout = require("layout")

local exchange = {}

local LAYERS, FLOWS, HEADER_SIZE = tables.LAYERS, tables.FLOWS, tables.HEADER_SIZE
local LLC = LAYERS.LLCExchange.by_name
local ZEROS = string.rep("\0", 8)

function exchange.c_field(frame)
    return frame:byte(LLC.c_field.offset + 1)
end

function exchange.with_c_field(frame, c_field)
    return frame:sub(1, LLC.c_field.offset) .. string.char(c_field) .. frame:sub(LLC.c_field.offset + 2)
end

function exchange.address(frame)
    return frame:sub(LLC.manufacturer.offset + 1, LLC.device_type.offset + 1)
end

function exchange.starts_like_wize(frame)
    local ci_field = frame:byte(HEADER_SIZE)
    return (ci_field == tables.CI_WIZE or ci_field == tables.CI_EARLY) and FLOWS[exchange.c_field(frame)] ~= nil
end

function exchange.device(llc)
    return llc.manufacturer .. "-" .. llc.serial
end

-- The link layer of bytes that end in no CRC.
function exchange.read_llc(body)
    return layout.read(LAYERS.LLCExchange, body, 0, #body + tables.CRC_SIZE)
end

-- The layout that a frame's first bytes ask for, or nil if they are not Wize.
function exchange.pres_layer(c_field, ci_field, control)
    if ci_field == tables.CI_WIZE or (ci_field == tables.CI_EARLY and FLOWS[c_field]) then
        local by_control = FLOWS[c_field] == "INSTPONG" and tables.PRES_OF_INSTPONG or tables.PRES
        return LAYERS[by_control[bit.rshift(control, 4)]]
    end
end

function exchange.layer_of(body)
    local ci_field, control = body:byte(HEADER_SIZE, HEADER_SIZE + 1)
    local layer = control and exchange.pres_layer(exchange.c_field(body), ci_field, control)
    return layer and #body >= HEADER_SIZE + layer.size and layer or nil
end

-- Where the application bytes start and stop.
function exchange.message_span(layer, body)
    return HEADER_SIZE + layer.size - layer.trailer, #body - layer.trailer
end

local function wire(layer, name, body)
    return layout.wire(layer.by_name[name], body, HEADER_SIZE, #body)
end

-- M | A | counter | C | a zero
function exchange.nonce(layer, body)
    return exchange.address(body) .. wire(layer, "counter", body) .. string.char(exchange.c_field(body), 0)
end

local SIGNED = {}

-- Version 1: M | A | 8 zeros | L6 up to the hash. Version 0: every byte before the hash.
function SIGNED.hash_kmac(layer, body, version)
    local stop = layout.place(layer.by_name.hash_kmac, HEADER_SIZE, #body)
    return version == 0 and body:sub(1, stop) or exchange.address(body) .. ZEROS .. body:sub(HEADER_SIZE + 1, stop)
end

-- Version 1: M | A | counter | 6 zeros | L7 as sent. Version 0: every byte before the hash.
function SIGNED.hash_kenc(layer, body, version)
    local start, stop = exchange.message_span(layer, body)
    if version == 0 then
        return body:sub(1, stop)
    end
    return exchange.address(body) .. wire(layer, "counter", body) .. ZEROS:sub(3) .. body:sub(start + 1, stop)
end

local function key_that_made(hash, keys, layer, body, version)
    return keys[1] and aes.key_that_signed(keys, SIGNED[hash](layer, body, version), wire(layer, hash, body))
end

-- Adds `kmac` and `kenc` to `checks`, and returns the key that made HashKenc.
function exchange.check_hashes(body, layer, device, pres, ring, checks)
    local keys = ring:numbered("kmac", pres.network_id)
    local failure = (not keys[1] or ring:may_lack_kmac(pres.network_id)) and "no_key" or "bad"
    keys = ring:with_unfiled(keys, device)
    local kmac = key_that_made("hash_kmac", keys, layer, body, pres.version)
    checks.kmac = kmac and "ok" or failure
    if kmac then
        ring:kmac_verified(pres.network_id, device, kmac)
    end
    if not pres.hash_kenc then
        return nil
    elseif pres.key_index ~= tables.IN_CLEAR then
        keys = ring:kenc(device, pres.key_index)
        failure = keys[1] and "bad" or "no_key"
    end
    local key = key_that_made("hash_kenc", keys, layer, body, pres.version)
    checks.kenc = key and "ok" or failure
    return key
end

function exchange.a_hash_is_ok(checks)
    return checks.kmac == "ok" or checks.kenc == "ok"
end

function exchange.a_hash_verifies(body, ring)
    local layer, checks = exchange.layer_of(body), {}
    if layer then
        local device, pres = exchange.device(exchange.read_llc(body)), layout.read(layer, body, HEADER_SIZE, #body)
        exchange.check_hashes(body, layer, device, pres, ring, checks)
    end
    return exchange.a_hash_is_ok(checks)
end

return exchange
