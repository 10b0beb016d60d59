-- Reads CSV tables however a spreadsheet or an editor saved them, as wizesniff/core/spreadsheet.py does.
local tables = require("tables")
local text = require("text")

local spreadsheet = {}

local CHUNK_SIZE = 1048576

-- Stops the reading of a file. The reason never quotes a cell: with shifted columns, any could be a key.
function spreadsheet.refuse(reason, ...)
    error({ reason = reason:format(...) })
end

local refuse = spreadsheet.refuse

local function read_text(path, advice)
    local file, failure = io.open(path, "rb")
    if not file then
        refuse("%s; check the name", failure:match("[^:]*$"):sub(2):lower())
    end
    local chunks, chunk = {}
    repeat
        chunk, failure = file:read(CHUNK_SIZE)
        chunks[#chunks + 1] = chunk
    until not chunk or #chunks * CHUNK_SIZE > tables.MAX_TABLE_BYTES
    file:close()
    if failure then
        refuse("%s; name a CSV file", failure:lower())
    elseif chunk then
        refuse("it is over the limit of %d MB; split it", tables.MAX_TABLE_BYTES / CHUNK_SIZE)
    end
    local data = table.concat(chunks)
    if data:find("^PK\3\4") or data:find("^\208\207\17\224") then
        refuse("it is a workbook; save it as CSV")
    end
    data = text.plain_spaces(text.decode(data))
    if advice.xml and (data:find("^%s*<[?!]") or data:find("^%s*<[%w_:]*Param")) then
        refuse("%s", advice.xml)
    end
    return (data:match("^.*[^\26\0]") or ""):gsub("\r\n?", "\n") .. "\n"
end

-- The cell whose opening quote is at `start`, the line on which it ends, and the place behind it there.
local function quoted_cell(line, start, next_line)
    local parts = {}
    repeat
        local quote = line:find('"', start + 1, true)
        parts[#parts + 1] = line:sub(start + 1, (quote or 0) - 1)
        if not quote then
            parts[#parts + 1], line, start = "\n", next_line(), 0
        elseif line:sub(quote + 1, quote + 1) == '"' then
            parts[#parts + 1], start = '"', quote + 1
        else
            return table.concat(parts), line, quote + 1
        end
    until not line
end

-- The trimmed cells of a row, or nil if its quotes are wrong.
local function split(line, delimiter, next_line)
    local cells, start = {}, 1
    local opening = delimiter == "\t" and '^"' or '^ *"'
    repeat
        local _, quote = line:find(opening, start)
        local cell, stop
        if quote then
            cell, line, stop = quoted_cell(line, quote, next_line)
            if not cell or (stop <= #line and line:sub(stop, stop) ~= delimiter) then
                return nil
            end
        else
            stop = line:find(delimiter, start, true) or #line + 1
            cell = line:sub(start, stop - 1)
        end
        cells[#cells + 1], start = text.trim(cell), stop + 1
    until stop > #line
    return cells
end

-- If a line is the header: its delimiter, and the place of each column by name.
local function as_header(line, required, optional)
    for delimiter in string.gmatch(",;\t|", ".") do
        local cells = split(line:gsub("\0", ""):lower(), delimiter, function() end) or { "" }
        local places, repeated = {}, {}
        for place, cell in ipairs(cells) do
            repeated[cell], places[cell] = places[cell], place
        end
        local complete = not cells[1]:find("^# ")
        for _, name in ipairs(required) do
            complete = complete and places[name]
        end
        for _, names in ipairs(complete and { required, optional } or {}) do
            for _, name in ipairs(names) do
                if repeated[name] then
                    refuse("two columns are named %s; keep one", name)
                end
            end
        end
        if complete then
            return delimiter, places
        end
    end
end

local function read_rows(next_line, required, optional, take, advice)
    local delimiter, places
    repeat
        local line = next_line()
        if not line then
            refuse("it has no header row; start it with the line %s", advice.header or table.concat(required, ","))
        elseif line:lower():find(required[1], 1, true) then
            delimiter, places = as_header(line, required, optional)
        end
    until delimiter
    -- A comment is blanked before parsing, lest a quote in it swallow the rows below.
    local function uncommented()
        local line = next_line()
        return line and (line:find("^%s*#") and "" or line)
    end
    local names = { table.unpack(required) }
    for _, name in ipairs(optional) do
        names[#names + 1] = name
    end
    for line in uncommented do
        local row = split(line, delimiter, uncommented) or refuse("this is not valid CSV; check its quotes")
        local cells = {}
        for index, name in ipairs(names) do
            cells[index] = row[places[name]] or ""
        end
        if not row[1]:find("^#") and table.concat(cells) ~= "" and cells[1]:lower() ~= required[1] then
            cells[#cells + 1] = places
            take(table.unpack(cells))
        end
    end
end

-- Calls `take` with the cells of each row, in the order asked for, and then a table whose keys are the file's columns.
-- Returns what is wrong with the file, if anything.
-- `advice` may have a `header` row to suggest, and what to say of `xml`.
function spreadsheet.read(path, required, optional, take, advice)
    advice = advice or {}
    local number
    local ok, failure = pcall(function()
        local lines = read_text(path, advice):gmatch("([^\n]*)\n")
        local count = 0
        read_rows(function()
            local line = lines()
            count = count + 1
            number = line and count or nil
            return line
        end, required, optional, take, advice)
    end)
    if ok then
        return nil
    end
    -- A key pasted in place of the path must not come back.
    local name = text.printable(path):gsub(string.rep("%x%x[ :-]?", 16) .. "[%x :-]*", "<hex hidden>")
    return string.format("%s%s: %s", name, number and " line " .. number or "", failure.reason or failure)
end

return spreadsheet
