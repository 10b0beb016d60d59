-- The keys that the user gave, and those learned from traffic.
-- `ring.number` is the frame in hand, and `ring.first_visit` says whether it may teach anything.
local tables = require("tables")
local keyrows = require("keyrows")
local learned = require("learned")
local spreadsheet = require("spreadsheet")

local keyring = {}
local Ring = {}
Ring.__index = Ring

local ANY, NONE = tables.ANY, {}

local function with_first(key, keys)
    local result = { key }
    for _, other in ipairs(keys) do
        if other ~= key then
            result[#result + 1] = other
        end
    end
    return result
end

local function joined(first, second)
    if not (first and second[1]) then
        return first or second
    end
    local keys = { table.unpack(first) }
    for _, key in ipairs(second) do
        keys[#keys + 1] = key
    end
    return keys
end

-- `learned.unfiled` has, by device, the Kmacs whose network is in doubt.
function keyring.empty()
    local ring = { number = 0, rows = {}, learned = { kmac = {}, klog = {}, unfiled = {} }, kmac_unknown_since = {} }
    for kind in pairs(tables.KEY_KINDS) do
        ring.rows[kind] = {}
    end
    return setmetatable(ring, Ring)
end

-- A file with one bad row gives no keys at all, and the reason.
function keyring.load(path)
    local ring = keyring.empty()
    local failure = spreadsheet.read(path, { "kind", "id", "key" }, {}, function(kind, id, key)
        kind = keyrows.kind(kind)
        id = keyrows.id(kind, id)
        ring.rows[kind][id] = with_first(keyrows.key(key), ring.rows[kind][id] or NONE)
        if #ring.rows[kind][id] > tables.MAX_KEYS_PER_ID then
            spreadsheet.refuse("this id has over %d keys of one kind; remove the old ones", tables.MAX_KEYS_PER_ID)
        end
    end)
    return failure and keyring.empty() or ring, failure
end

function Ring:given(kind, id)
    return self.rows[kind][id] or self.rows[kind][ANY] or NONE
end

-- Kmac by network or Klog by download, newest first. Version 0 names no network: its id is nil.
function Ring:numbered(kind, id)
    local store = self.learned[kind][id or ANY]
    return joined(store and store:keys_before(self.number), self:given(kind, id or ANY))
end

-- The keys of a network, followed by those that only this device is known to have been sent.
function Ring:with_unfiled(keys, device)
    local store = self.learned.unfiled[device]
    return store and joined(keys, store:keys_before(self.number) or NONE) or keys
end

-- Kenc for the indexes 1 to 14, Kchg for 15.
function Ring:kenc(device, key_index)
    local kind = key_index == tables.KCHG_INDEX and "kchg" or "kenc" .. key_index
    return self.rows[kind][device] or self:given(kind, device:sub(5))
end

function Ring:learn(kind, id, key, standing)
    self.learned[kind][id] = self.learned[kind][id] or learned.new()
    self.learned[kind][id]:add(key, standing, self.number)
end

function Ring:prove(kind, id, key)
    local store = self.learned[kind][id]
    if store and self.first_visit then
        store:prove(key, self.number)
    end
end

-- A right HashKmac proves a learned key, and covers the network id.
function Ring:kmac_verified(network, device, key)
    local store = self.first_visit and self.learned.unfiled[device]
    local unfiled = store and store:find(key)
    if unfiled then
        local known = self:numbered("kmac", network)
        if not known[1] then
            self:kmac_is_unknown(network)
        end
        if #with_first(key, known) > #known then
            self:learn("kmac", network or ANY, key, unfiled.standing)
        end
    end
    self:prove("kmac", network or ANY, key)
end

-- The network was seen changing from a Kmac that we lack: a hash that fails there may be that key's.
function Ring:kmac_is_unknown(network)
    self.kmac_unknown_since[network or ANY] = self.kmac_unknown_since[network or ANY] or self.number
end

function Ring:may_lack_kmac(network)
    return (self.kmac_unknown_since[network or ANY] or math.huge) < self.number
end

return keyring
