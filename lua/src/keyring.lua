-- The keys that the user gave, and those learned from traffic.
-- Wireshark dissects a frame again at each click, so what is learned is kept with the number of the frame
-- that taught it, and a look-up sees only what came before `ring.number`.
local tables = require("tables")
local keyrows = require("keyrows")
local spreadsheet = require("spreadsheet")

local keyring = {}
local Ring = {}
Ring.__index = Ring

local ANY, NONE = tables.ANY, {}

local function with_first(key, keys, most)
    local result = { key }
    for _, other in ipairs(keys) do
        if other ~= key and #result < most then
            result[#result + 1] = other
        end
    end
    return result
end

function keyring.empty()
    local ring = { number = 0, rows = {}, histories = { kmac = {}, klog = {} }, kmac_unknown_since = {} }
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
        ring.rows[kind][id] = with_first(keyrows.key(key), ring.rows[kind][id] or NONE, math.huge)
        if #ring.rows[kind][id] > tables.MAX_KEYS_PER_ID then
            spreadsheet.refuse("this id has over %d keys of one kind; remove the old ones", tables.MAX_KEYS_PER_ID)
        end
    end)
    return failure and keyring.empty() or ring, failure
end

-- The newest entry of a history from before a frame.
local function entry_before(history, number)
    local low, high = 0, #history
    while low < high do
        local middle = math.ceil((low + high) / 2)
        if history[middle].number < number then
            low = middle
        else
            high = middle - 1
        end
    end
    return history[low]
end

function Ring:given(kind, id)
    return self.rows[kind][id] or self.rows[kind][ANY] or NONE
end

-- Kmac by network or Klog by download, newest first. Version 0 names no network: its id is nil.
function Ring:numbered(kind, id)
    local history = self.histories[kind][id or ANY]
    local entry = history and entry_before(history, self.number)
    return entry and entry.keys or self:given(kind, id or ANY)
end

-- Kenc for the indexes 1 to 14, Kchg for 15.
function Ring:kenc(device, key_index)
    local kind = key_index == tables.KCHG_INDEX and "kchg" or "kenc" .. key_index
    return self.rows[kind][device] or self:given(kind, device:sub(5))
end

-- Only while a frame is seen for the first time, as is `kmac_is_unknown`.
function Ring:learn(kind, id, key)
    id = id or ANY
    local history = self.histories[kind][id] or {}
    local known = history[#history] and history[#history].learned or NONE
    if known[1] ~= key then
        local learned = with_first(key, known, tables.MAX_LEARNED_PER_ID)
        local keys = { table.unpack(learned) }
        for _, given in ipairs(self:given(kind, id)) do
            keys[#keys + 1] = given
        end
        history[#history + 1] = { number = self.number, learned = learned, keys = keys }
        self.histories[kind][id] = history
    end
end

-- The network was seen changing from a Kmac that we lack: a hash that fails there may be that key's.
function Ring:kmac_is_unknown(network)
    self.kmac_unknown_since[network or ANY] = self.kmac_unknown_since[network or ANY] or self.number
end

function Ring:may_lack_kmac(network)
    return (self.kmac_unknown_since[network or ANY] or math.huge) < self.number
end

return keyring
