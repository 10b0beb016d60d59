-- Learns the keys that WRITEKEY and ANNDOWNLOAD hand over, by the rules of wizesniff/security/learning.py.
-- All of it is for a frame's first visit only.
local tables = require("tables")
local bytes = require("bytes")
local exchange = require("exchange")
local trust = require("trust")

local learning = {}

local ANY, STANDINGS = tables.ANY, tables.STANDINGS
local KEY_SIZE = 16

-- Its `id` is nil while the network is in doubt.
local function offer_of(frame)
    local app, network = frame.app, frame.pres.network_id
    local offer = { counter = frame.pres.counter, command_id = app.command_id }
    if app.klog then
        offer.kind, offer.id, offer.key = "klog", app.download_id, bytes.from_hex(app.klog)
    elseif app.key_id == tables.KMAC then
        offer.kind, offer.key = "kmac", bytes.from_hex(app.key):sub(1, KEY_SIZE)
        offer.id = not network and ANY
            or app.new_index ~= 0 and app.new_index
            or trust("header_verifies", frame) and network
            or nil
    end
    return offer.key and offer
end

local function learn(frame, ring, offer, standing)
    if not offer.id then
        return ring:learn("unfiled", frame.device, offer.key, standing)
    elseif offer.kind == "kmac" and frame.checks.kmac == "no_key" and trust("network_id_is_sound", frame) then
        ring:kmac_is_unknown(frame.pres.network_id)
    end
    ring:learn(offer.kind, offer.id, offer.key, standing)
end

-- Takes every command that was read, as a later one ends the wait for a response.
function learning.COMMAND(frame, session)
    if trust("offers_key", frame) then
        local offer = offer_of(frame)
        session.offers[exchange.address(frame.raw)] = offer
        if offer and trust("teaches_key", frame) then
            learn(frame, session.ring, offer, STANDINGS.SENT)
        end
    end
end

function learning.RESPONSE(frame, session)
    local address = exchange.address(frame.raw)
    local offer = session.offers[address]
    local answers = offer and offer.counter == frame.pres.counter and offer.command_id == frame.app.command_id
    if answers and trust("accepts_key", frame) then
        session.offers[address] = nil
        if frame.app.error_code == 0 then
            offer.id = offer.id or trust("network_id_is_sound", frame) and (frame.pres.network_id or ANY) or nil
            learn(frame, session.ring, offer, STANDINGS.ACCEPTED)
        end
    end
end

return learning
