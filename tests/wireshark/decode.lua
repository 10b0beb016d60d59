-- Decodes the hex lines of standard input with no Wireshark: once in order, then again from last to first.
-- Arguments: the folder of tables.lua, that of the other modules, a key ring, and a dictionary.
package.path = arg[1] .. "/?.lua;" .. arg[2] .. "/?.lua"

-- Wireshark's `bit`, whose results are signed.
local function folded(operation)
    return function(result, ...)
        for _, operand in ipairs({ ... }) do
            result = operation(result, operand)
        end
        return math.floor((result + 2 ^ 31) % 2 ^ 32 - 2 ^ 31)
    end
end
local operations = rawget(_G, "bit32") or {}
for name, code in pairs({ bxor = "a ~ b", band = "a & b", bor = "a | b", lshift = "a << b", rshift = "a >> b" }) do
    operations[name] = folded(operations[name] or load("local a, b = ...; a = a & 0xFFFFFFFF; return " .. code))
end
rawset(_G, "bit", operations)

local bytes, decoder, summary = require("bytes"), require("decoder"), require("summary")
local session = decoder.session(require("keyring").load(arg[3]), (require("dictionary").load(arg[4])))

local function show(data, number, first_visit)
    local frame = decoder.decode(session, data, false, number, first_visit)
    local words = { number, frame.message or frame.kind, summary.checks(frame), bytes.hex(frame.plaintext or "") }
    words[#words + 1] = summary.words(frame)
    for _, problem in ipairs(frame.problems) do
        words[#words + 1] = problem.text
    end
    print(table.concat(words, "\t"))
end

local frames = {}
for line in io.lines() do
    frames[#frames + 1] = bytes.from_hex(line)
    show(frames[#frames], #frames, true)
end
for number = #frames, 1, -1 do
    show(frames[number], number, false)
end
