-- RS(255,223) with the roots a^1 to a^32. Byte i of a code word is the coefficient of x^i.
-- A polynomial is a list from its constant term up.
local tables = require("tables")

local reed_solomon = {}

local byte, bxor, band, rshift = string.byte, bit.bxor, bit.band, bit.rshift
local PARITY_SIZE, CODE_SIZE = tables.PARITY_SIZE, tables.CODE_SIZE
local WORDS = math.floor(PARITY_SIZE / 4)

local EXP, LOG = { [0] = 1 }, { [1] = 0 }
for exponent = 1, 254 do
    local twice = EXP[exponent - 1] * 2
    EXP[exponent] = twice < 256 and twice or bxor(twice, tables.FIELD_POLYNOMIAL)
    LOG[EXP[exponent]] = exponent
end

-- value * a^exponent
local function scaled(value, exponent)
    return value == 0 and 0 or EXP[(LOG[value] + exponent) % 255]
end

local function times(a, b)
    return b == 0 and 0 or scaled(a, LOG[b])
end

-- The value at a^exponent.
local function evaluate(polynomial, exponent)
    local sum = 0
    for index = #polynomial, 1, -1 do
        sum = bxor(scaled(sum, exponent), polynomial[index])
    end
    return sum
end

-- p + q * factor * x^shift
local function added(p, q, factor, shift)
    local sum = {}
    for index = 1, math.max(#p, #q + shift) do
        sum[index] = bxor(p[index] or 0, times(q[index - shift] or 0, factor))
    end
    return sum
end

local function packed(a, b, c, d)
    return a + 256 * (b + 256 * (c + 256 * d))
end

-- For each byte of a word shifted out of the register: its value times x^(32 + place), modulo the generator.
local function make_feedback()
    local generator = { 1 }
    for root = 1, PARITY_SIZE do
        generator = added(added({}, generator, EXP[root], 0), generator, 1, 1)
    end
    local feedback, power = {}, { table.unpack(generator, 1, PARITY_SIZE) }
    for place = 1, 4 do
        feedback[place] = {}
        for value = 0, 255 do
            local row, words = added({}, power, value, 0), {}
            for index = 1, WORDS do
                words[index] = packed(table.unpack(row, 4 * index - 3, 4 * index))
            end
            feedback[place][value] = words
        end
        power = added(added({}, power, 1, 1), generator, power[PARITY_SIZE], 0)
        power[PARITY_SIZE + 1] = nil
    end
    return feedback
end

local feedback

-- The code word modulo the generator, or nil if that is 0. Four bytes a step, since every frame pays for it.
local function remainder_of(code_word)
    feedback = feedback or make_feedback()
    local register, padded = {}, code_word .. "\0"
    for index = 1, WORDS do
        register[index] = 0
    end
    for start = #padded - 3, 1, -4 do
        local top = register[WORDS]
        local a, b = feedback[1][band(top, 255)], feedback[2][band(rshift(top, 8), 255)]
        local c, d = feedback[3][band(rshift(top, 16), 255)], feedback[4][rshift(top, 24)]
        local carry = packed(byte(padded, start, start + 3))
        for index = 1, WORDS do
            register[index], carry = bxor(carry, a[index], b[index], c[index], d[index]), register[index]
        end
    end
    if bit.bor(table.unpack(register)) == 0 then
        return nil
    end
    local remainder = {}
    for index = 0, PARITY_SIZE - 1 do
        remainder[index + 1] = band(rshift(register[math.floor(index / 4) + 1], index % 4 * 8), 255)
    end
    return remainder
end

-- Coefficient `index` of p * q.
local function product_term(p, q, index)
    local sum = 0
    for each = 1, math.min(#p, index) do
        sum = bxor(sum, times(p[each], q[index - each + 1]))
    end
    return sum
end

-- Berlekamp-Massey: the error locator, and how many errors it stands for.
local function locator_of(syndromes)
    local locator, errors = { 1 }, 0
    local previous, previous_discrepancy, shift = { 1 }, 1, 1
    for step = 1, PARITY_SIZE do
        local discrepancy = product_term(locator, syndromes, step)
        if discrepancy ~= 0 then
            local improved = added(locator, previous, scaled(discrepancy, -LOG[previous_discrepancy]), shift)
            if 2 * errors < step then
                previous, previous_discrepancy, shift, errors = locator, discrepancy, 0, step - errors
            end
            locator = improved
        end
        shift = shift + 1
    end
    return locator, errors
end

local function correct(code_word, remainder)
    local syndromes, evaluator, derivative = {}, {}, {}
    for root = 1, PARITY_SIZE do
        syndromes[root] = evaluate(remainder, root)
    end
    local locator, errors = locator_of(syndromes)
    if 2 * errors > PARITY_SIZE then
        return nil
    end
    for index = 1, errors do
        evaluator[index] = product_term(locator, syndromes, index)
        derivative[index] = index % 2 == 1 and locator[index + 1] or 0
    end
    -- Each root of the locator is a wrong byte, and Forney's formula gives its error.
    local values, found = { byte(code_word, 1, CODE_SIZE) }, 0
    for place = 0, CODE_SIZE - 1 do
        local slope = evaluate(locator, -place) == 0 and evaluate(derivative, -place)
        if slope and slope ~= 0 then
            values[place + 1] = bxor(values[place + 1], scaled(evaluate(evaluator, -place), -LOG[slope]))
            found = found + 1
        end
    end
    return found == errors and string.char(table.unpack(values)) or nil
end

local last_asked, last_answer

-- The 255 bytes as sent, or nil when more than 16 are wrong. Framing and decoding ask about the same bytes.
function reed_solomon.repair(code_word)
    if code_word ~= last_asked then
        local remainder = remainder_of(code_word)
        last_asked, last_answer = code_word, code_word
        if remainder then
            last_answer = correct(code_word, remainder)
        end
    end
    return last_answer
end

return reed_solomon
