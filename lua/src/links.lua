-- Ties a response to its command, and pongs to their ping, by address and counter.
local tables = require("tables")
local exchange = require("exchange")

local links = {}

local ANSWERS = { RESPONSE = "COMMAND", INSTPONG = "INSTPING" }
local ASKS = { COMMAND = true, INSTPING = true }

-- EXECINSTPING, the slowest, has four delays of up to 255 s. A later match is a counter that has come round.
local LONGEST_WAIT_S = 1200

-- `answers[number]` lists a request's answers; `request[number]` and `delay_s[number]` belong to an answer.
function links.new()
    return { open = {}, answers = {}, request = {}, delay_s = {} }
end

local function airtime_s(frame, modulation)
    local size = #frame.raw + (frame.checks.crc == "absent" and tables.CRC_SIZE or 0)
    local airtime = tables.AIRTIMES[modulation] or tables.MIDDLE_AIRTIME
    return airtime.lead_in_s + size * airtime.byte_s
end

-- Takes each frame once, in order. `time` is that of its end, if the source gave one.
function links.add(known, frame, number, time, modulation)
    local flow = frame.flow
    if not (ASKS[flow] or ANSWERS[flow]) or frame.checks.crc == "bad" then
        return
    end
    local topic = (ANSWERS[flow] or flow) .. exchange.address(frame.raw) .. frame.pres.counter
    local command_id, request = frame.app and frame.app.command_id, known.open[topic]
    if ASKS[flow] then
        known.open[topic] = { number = number, time = time, command_id = command_id }
        return
    end
    local wait_s = request and time and request.time and time - request.time
    if
        not request
        or (wait_s and math.abs(wait_s) > LONGEST_WAIT_S)
        or (command_id and request.command_id and command_id ~= request.command_id)
    then
        return
    end
    known.answers[request.number] = known.answers[request.number] or {}
    table.insert(known.answers[request.number], number)
    known.request[number] = request.number
    -- From the end of one frame to the start of the next, as the specification measures.
    known.delay_s[number] = wait_s and wait_s - airtime_s(frame, modulation)
end

return links
