-- Notes a departure from the specification, or a doubt about the input, in the record's own words.
local tables = require("tables")
local text = require("text")

return function(frame, code, values)
    local template = tables.PROBLEMS[code].text
    frame.problems[#frame.problems + 1] = { code = code, text = values and text.fill(template, values) or template }
end
