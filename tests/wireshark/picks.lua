-- Prints the frames that each filter in a file picks, a line for each, so that one run of tshark tries them all.
-- luacheck: read globals Listener
local path, rows = ..., {}

-- A filter can be compiled only once every protocol has registered its fields.
Proto("picks", "Picks").init = function()
    for filter in rows[1] and function() end or io.lines(path) do
        local row = {}
        local is_valid, tap = pcall(Listener.new, "frame", filter)
        rows[#rows + 1], row.tap = row, tap
        if is_valid then
            function tap.packet(pinfo)
                row[#row + 1] = pinfo.number
            end
        else
            row[1] = "refused"
        end
    end
end

Listener.new("frame").draw = function()
    for _, row in ipairs(rows) do
        print(table.concat(row, " "))
    end
end
