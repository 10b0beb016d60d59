-- Checks the cells of a dictionary's row and makes its field, as wizesniff/decoding/vendors/entries.py does.
local tables = require("tables")
local layout = require("layout")
local spreadsheet = require("spreadsheet")
local text = require("text")

local rows = {}

local refuse = spreadsheet.refuse

local function parse_byte(column, cell, ambiguous)
    cell = cell:lower()
    if cell:find(ambiguous) then
        refuse("%s %s could be decimal or hex; write 0x%s or 0x%02X", column, cell, cell, tonumber(cell))
    end
    local hex = cell:match("^0x(%x%x?)$") or cell:match("^%$(%x%x?)$") or cell:match("^(%x%x)h?$")
    local value = hex and tonumber(hex, 16) or tonumber(cell:match("^%d%d%d$") or "")
    return value and value <= 0xFF and value
end

function rows.parameter_id(cell)
    if cell == "" then
        refuse("give a parameter's id, or the app whose DATA has this field")
    end
    local id = parse_byte("id", cell, "^9[6-9]$")
    return id and id >= tables.FIRST_VENDOR_ID and id
        or refuse("the id must be a vendor's, from 0x%02X to 0xFF", tables.FIRST_VENDOR_ID)
end

function rows.app_id(cell)
    return parse_byte("app", ("0"):rep(2 - #cell) .. cell, "^[1-9]%d$")
        or refuse("the app must be an application id, from 0x00 to 0xFF")
end

local function parse_size(cell)
    local size = tonumber(cell:gsub("[.,]0+$", ""):match("^%d%d?%d?$") or "0")
    if size < 1 or size > tables.MAX_VALUE_SIZE then
        refuse("the size must be a number of bytes from 1 to %d", tables.MAX_VALUE_SIZE)
    end
    return size
end

-- A numerator and a denominator, or nil.
local function parse_fraction(cell)
    if cell:find(("%d"):rep(13)) then
        return nil
    elseif cell:find("^%-?%d+/[1-9]%d*$") then
        return tonumber(cell:match("^[^/]+")) + 0.0, tonumber(cell:match("%d+$")) + 0.0
    end
    local digits, power = cell:match("^(.-)e([+-]?0?%d)$")
    local whole, decimals = (digits or cell):match("^(%-?%d*)%.(%d+)$")
    whole, decimals = whole or (digits or cell):match("^%-?%d+$"), decimals or ""
    power = tonumber(power or "0") - #decimals
    return whole and tonumber(whole .. decimals .. "e" .. math.max(power, 0)), tonumber("1e" .. math.max(-power, 0))
end

-- In lowest terms.
function rows.scale(cell)
    if cell:find("^%-?[1-9]%d?%d?,%d%d%d$") then
        refuse("the scale's comma could mark thousands or decimals; use a point, or none")
    end
    local numerator, denominator = parse_fraction(cell == "" and "1" or cell:lower():gsub(",", "."))
    if not numerator or numerator == 0 then
        refuse("the scale must be a number other than 0, such as 0.001 or 1/256")
    end
    local divisor, rest = math.abs(numerator), denominator
    while rest > 0 do
        divisor, rest = rest, math.fmod(divisor, rest)
    end
    return numerator / divisor, denominator / divisor
end

function rows.field(name, size, type_name, scale, unit, meaning)
    if #name > 64 or not name:find("^[A-Za-z0-9_][A-Za-z0-9_ .-]*$") then
        refuse("a name is 1 to 64 plain letters, digits, spaces and _ . -; rename it")
    end
    local field = { name = name, label = text.printable(meaning), size = parse_size(size) }
    local model = tables.VENDOR_TYPES[type_name == "" and "bytes" or type_name:lower()]
    if not model then
        refuse("the type must be one of %s", tables.VENDOR_TYPE_NAMES)
    elseif model.size and model.size ~= field.size then
        refuse("the type %s has %d byte(s); correct the size or the type", type_name:lower(), model.size)
    elseif model.kind == "number" then
        if field.size > tables.MAX_INTEGER_SIZE then
            refuse("an integer has 1 to %d bytes; use the type bytes", tables.MAX_INTEGER_SIZE)
        end
        field.numerator, field.denominator = rows.scale(scale)
        field.unit = unit ~= "" and text.printable(unit) or nil
    end
    return layout.prepare_field(setmetatable(field, { __index = model }))
end

return rows
