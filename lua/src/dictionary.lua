-- The CSV file that names and types the vendors' parameters, as wizesniff/vendors/dictionary.py reads it.
local tables = require("tables")
local layout = require("layout")
local spreadsheet = require("spreadsheet")
local text = require("text")

local dictionary = {}

local refuse = spreadsheet.refuse

local function parse_id(cell)
    cell = cell:lower()
    if cell:find("^9[6-9]$") then
        refuse("id %s could be decimal or hex; write 0x%s or 0x%02X", cell, cell, tonumber(cell))
    end
    local hex = cell:match("^0x(%x%x?)$") or cell:match("^%$(%x%x?)$") or cell:match("^(%x%x)h?$")
    local id = hex and tonumber(hex, 16) or tonumber(cell:match("^%d%d%d$") or "0")
    if id < tables.FIRST_VENDOR_ID or id > 0xFF then
        refuse("the id must be a vendor's, from 0x%02X to 0xFF", tables.FIRST_VENDOR_ID)
    end
    return id
end

local function parse_size(cell)
    local size = tonumber(cell:gsub("[.,]0+$", ""):match("^%d%d?%d?$") or "0")
    if size < 1 or size > tables.MAX_VALUE_SIZE then
        refuse("the size must be a number of bytes from 1 to %d", tables.MAX_VALUE_SIZE)
    end
    return size
end

local function make_field(name, size, type_name, unit, meaning)
    local model = tables.VENDOR_TYPES[type_name == "" and "bytes" or type_name]
    if not model then
        refuse("the type must be one of %s", tables.VENDOR_TYPE_NAMES)
    elseif model.size and model.size ~= size then
        refuse("the type %s has %d byte(s); correct the size or the type", type_name, model.size)
    end
    local field = { name = name, label = text.printable(meaning), size = size }
    if model.kind == "int" and not model.size then
        if size > tables.MAX_INTEGER_SIZE then
            refuse("an integer has 1 to %d bytes; use the type bytes", tables.MAX_INTEGER_SIZE)
        end
        field.unit = unit ~= "" and text.printable(unit) or nil
    end
    return layout.prepare_field(setmetatable(field, { __index = model }))
end

-- Fields by parameter id. A file with one bad row gives the LAN parameters alone, and the reason.
function dictionary.load(path)
    local fields = setmetatable({}, { __index = tables.PARAMETERS })
    local function take(id, name, size, type_name, unit, meaning)
        id = parse_id(id)
        if fields[id] then
            refuse("parameter 0x%02X is defined twice; keep one row", id)
        elseif #name > 64 or not name:find("^[A-Za-z0-9_][A-Za-z0-9_ .-]*$") then
            refuse("a name is 1 to 64 plain letters, digits, spaces and _ . -; rename it")
        end
        fields[id] = make_field(name, parse_size(size), type_name:lower(), unit, meaning)
    end
    local failure = spreadsheet.read(path, { "id", "name", "size" }, { "type", "unit", "meaning" }, take)
    return failure and tables.PARAMETERS or fields, failure
end

return dictionary
