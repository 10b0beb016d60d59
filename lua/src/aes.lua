-- AES-128 CMAC and CTR. Both need only the forward cipher; Wireshark lends Lua none before 4.6.
local bytes = require("bytes")

local aes = {}

local byte, char, bxor = string.byte, string.char, bit.bxor

local BLOCK_SIZE, ROUND_WORDS = 16, 44
local MAX_CACHED_KEYS = 16384

local function double(value)
    return value < 128 and value * 2 or bxor(value * 2, 0x11B)
end

local function word(a, b, c, d)
    return ((a * 256 + b) * 256 + c) * 256 + d
end

-- Arithmetic, because a call to `bit` costs more. It is right for `bit`'s negative results too.
local function split(value)
    local d = value % 256
    value = (value - d) / 256
    local c = value % 256
    value = (value - c) / 256
    local b = value % 256
    return (value - b) / 256 % 256, b, c, d
end

-- The S-box, and for each row its product with a column of MixColumns.
local S, T0, T1, T2, T3 = {}, {}, {}, {}, {}
do
    local powers, inverse = { [0] = 1 }, { [0] = 0 }
    for exponent = 1, 255 do
        powers[exponent] = bxor(powers[exponent - 1], double(powers[exponent - 1]))
    end
    for exponent = 0, 254 do
        inverse[powers[exponent]] = powers[255 - exponent]
    end
    for value = 0, 255 do
        local x = inverse[value]
        local spread = bxor(x, x * 2, x * 4, x * 8, x * 16)
        local s = bxor(spread % 256, math.floor(spread / 256), 0x63)
        local twice = double(s)
        local thrice = bxor(twice, s)
        S[value] = s
        T0[value], T1[value] = word(twice, s, s, thrice), word(thrice, twice, s, s)
        T2[value], T3[value] = word(s, thrice, twice, s), word(s, s, thrice, twice)
    end
end

local function expand(key)
    local words, constant = {}, 1
    for index = 1, 4 do
        words[index] = bytes.integer(key, 4 * index - 4, 4)
    end
    for index = 5, ROUND_WORDS do
        local previous = words[index - 1]
        if index % 4 == 1 then
            local a, b, c, d = split(previous)
            previous, constant = word(bxor(S[b], constant), S[c], S[d], S[a]), double(constant)
        end
        words[index] = bxor(words[index - 4], previous)
    end
    return words
end

-- A block is four words, one for each column.
local function encrypt(k, w, x, y, z)
    w, x, y, z = bxor(w, k[1]), bxor(x, k[2]), bxor(y, k[3]), bxor(z, k[4])
    for at = 5, ROUND_WORDS, 4 do
        -- `split`, written out: these lines are most of the time that a frame with keys takes.
        local w3, x3, y3, z3 = w % 256, x % 256, y % 256, z % 256
        w, x, y, z = (w - w3) / 256, (x - x3) / 256, (y - y3) / 256, (z - z3) / 256
        local w2, x2, y2, z2 = w % 256, x % 256, y % 256, z % 256
        w, x, y, z = (w - w2) / 256, (x - x2) / 256, (y - y2) / 256, (z - z2) / 256
        local w1, x1, y1, z1 = w % 256, x % 256, y % 256, z % 256
        local w0, x0, y0, z0 = (w - w1) / 256 % 256, (x - x1) / 256 % 256, (y - y1) / 256 % 256, (z - z1) / 256 % 256
        if at + 3 == ROUND_WORDS then
            return bxor(word(S[w0], S[x1], S[y2], S[z3]), k[at]),
                bxor(word(S[x0], S[y1], S[z2], S[w3]), k[at + 1]),
                bxor(word(S[y0], S[z1], S[w2], S[x3]), k[at + 2]),
                bxor(word(S[z0], S[w1], S[x2], S[y3]), k[at + 3])
        end
        w = bxor(T0[w0], T1[x1], T2[y2], T3[z3], k[at])
        x = bxor(T0[x0], T1[y1], T2[z2], T3[w3], k[at + 1])
        y = bxor(T0[y0], T1[z1], T2[w2], T3[x3], k[at + 2])
        z = bxor(T0[z0], T1[w1], T2[x2], T3[y3], k[at + 3])
    end
end

local function to_words(data, start)
    local a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p = byte(data, start + 1, start + BLOCK_SIZE)
    return word(a, b, c, d), word(e, f, g, h), word(i, j, k, l), word(m, n, o, p)
end

local function to_bytes(w, x, y, z)
    return char(split(w)) .. char(split(x)) .. char(split(y)) .. char(split(z))
end

-- CMAC's subkeys: a block doubled in GF(2^128).
local function double_block(block)
    local result = {}
    for index = 1, 4 do
        result[index] = bxor(bit.lshift(block[index], 1), bit.rshift(block[index + 1] or 0, 31))
    end
    result[4] = bxor(result[4], bit.rshift(block[1], 31) * 0x87)
    return result
end

local schedules, cached = {}, 0

local function schedule(key)
    local k = schedules[key]
    if not k then
        if cached == MAX_CACHED_KEYS then
            schedules, cached = {}, 0
        end
        k = expand(key)
        k.whole = double_block({ encrypt(k, 0, 0, 0, 0) })
        k.padded = double_block(k.whole)
        schedules[key], cached = k, cached + 1
    end
    return k
end

function aes.cmac(key, data)
    local k = schedule(key)
    local subkey = k.whole
    if #data % BLOCK_SIZE ~= 0 or data == "" then
        subkey, data = k.padded, data .. "\128" .. string.rep("\0", BLOCK_SIZE - 1 - #data % BLOCK_SIZE)
    end
    local w, x, y, z = 0, 0, 0, 0
    for start = 0, #data - BLOCK_SIZE, BLOCK_SIZE do
        local a, b, c, d = to_words(data, start)
        if start + BLOCK_SIZE == #data then
            a, b, c, d = bxor(a, subkey[1]), bxor(b, subkey[2]), bxor(c, subkey[3]), bxor(d, subkey[4])
        end
        w, x, y, z = encrypt(k, bxor(w, a), bxor(x, b), bxor(y, c), bxor(z, d))
    end
    return to_bytes(w, x, y, z)
end

-- The 12-byte nonce is followed by a counter from 0.
function aes.ctr(key, nonce, data)
    local k, padded, result = schedule(key), data .. string.rep("\0", BLOCK_SIZE), ""
    local a, b, c = to_words(nonce .. "\0\0\0\0", 0)
    for counter = 0, math.ceil(#data / BLOCK_SIZE) - 1 do
        local w, x, y, z = encrypt(k, a, b, c, counter)
        local d, e, f, g = to_words(padded, counter * BLOCK_SIZE)
        result = result .. to_bytes(bxor(w, d), bxor(x, e), bxor(y, f), bxor(z, g))
    end
    return result:sub(1, #data)
end

-- The first key whose CMAC of `data` starts with `signature`.
function aes.key_that_signed(keys, data, signature)
    for _, key in ipairs(keys) do
        if aes.cmac(key, data):sub(1, #signature) == signature then
            return key
        end
    end
end

return aes
