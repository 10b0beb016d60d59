-- The CSV file that names and types the vendors' parameters and the fields of their DATA.
local tables = require("tables")
local rows = require("dictionary_rows")
local spreadsheet = require("spreadsheet")

local dictionary = {}

local refuse = spreadsheet.refuse

local ADVICE = {
    header = "app,id,name,size,type,scale,unit,meaning",
    xml = "it is XML, which Wireshark cannot read; convert it with: wizesniff dictionary FILE.xml > FILE.csv",
}

-- Fields by parameter id, and `layouts` by application. `key_ids` are the parameters that are keys.
function dictionary.empty()
    return setmetatable({ layouts = {}, key_ids = {}, has_keys = false }, { __index = tables.PARAMETERS })
end

-- A file with one bad row gives the LAN parameters alone, and the reason.
function dictionary.load(path)
    local known = dictionary.empty()
    local function take(size, name, app, id, type_name, scale, unit, meaning, columns)
        if size .. name .. id .. type_name .. unit .. meaning == "" then
            return
        end
        -- The first format, which has no app, passed over every further column, whatever it held.
        scale = (columns.app or pcall(rows.scale, scale)) and scale or ""
        local is_data = app ~= "" and id == ""
        local number = is_data and rows.app_id(app) or rows.parameter_id(id)
        local field = rows.field(name, size, type_name, scale, unit, meaning)
        known.has_keys = known.has_keys or field.kind == "secret"
        if is_data then
            local layout = known.layouts[number] or { size = 0, by_name = {} }
            if layout.by_name[name] then
                refuse("this app has two fields of one name; rename one")
            end
            layout[#layout + 1], layout.by_name[name], layout.size = field, field, layout.size + field.size
            known.layouts[number] = layout
        elseif known[number] then
            refuse("parameter 0x%02X is defined twice; keep one row", number)
        else
            known[number], known.key_ids[number] = field, field.kind == "secret" or nil
        end
    end
    local optional = { "app", "id", "type", "scale", "unit", "meaning" }
    local failure = spreadsheet.read(path, { "size", "name" }, optional, take, ADVICE)
    return failure and dictionary.empty() or known, failure
end

-- Whether the id of a parameter that is a key stands among the bytes from `start` on.
function dictionary.has_key_id(known, data, start)
    for id in pairs(known.key_ids) do
        if data:find(string.char(id), start + 1, true) then
            return true
        end
    end
    return false
end

return dictionary
