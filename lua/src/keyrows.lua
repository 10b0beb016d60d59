-- Checks the cells of a key ring row, as wizesniff/security/keyrows.py does.
local tables = require("tables")
local bytes = require("bytes")
local spreadsheet = require("spreadsheet")

local keyrows = {}

local refuse, ANY = spreadsheet.refuse, tables.ANY

local AS_TEXT = "format the column as text and enter it again"
local SERIAL = string.rep("%x", 8)
local EN_DASH = "\226\128\147"

-- Drops the marks with which people stop a spreadsheet from making a number: '0123 and ="0123".
local function unquoted(cell)
    return (cell:gsub("^'", ""):gsub("^=", ""):match('^"*(.*[^"])')) or ""
end

local function is_spreadsheet_number(cell)
    return cell:find("^%d+[.,]?%d*[Ee][+-]%d+$") or cell:find("^%d+[.,][%d.,]+$")
end

local function parse_number(kind, cell)
    local name, highest = table.unpack(tables.NUMBERED_KINDS[kind])
    local hex, decimal = cell:match("^0[xX](%x+)$"), cell:match("^%d+$") or cell:match("^(%d+)[.,]00?$")
    local number = hex and #hex <= 8 and tonumber(hex, 16) or decimal and #decimal <= 10 and tonumber(decimal)
    if not number or number > highest then
        refuse("the id of a %s is a %s from 0 to %d (decimal or 0x), or *", kind, name, highest)
    end
    return number
end

local function parse_device(cell)
    local device = cell:upper():gsub(EN_DASH, "-")
    local serial = device:gsub("^[@-_][@-_][@-_]%-", "")
    if serial:find("^" .. SERIAL .. "$") then
        return device
    elseif serial:find("^%d+$") and #serial < 8 then
        refuse("the serial number has fewer than 8 digits; put back its leading zeros")
    elseif is_spreadsheet_number(device) then
        refuse("a spreadsheet turned the serial number into a number; %s", AS_TEXT)
    end
    refuse("a device is written like SET-12345678, or as its 8-digit serial number")
end

function keyrows.kind(cell)
    local kind = cell:lower():gsub(" ", "")
    return tables.KEY_KINDS[kind] and kind or refuse("the kind must be kmac, kenc1 to kenc14, kchg, klog or psk")
end

function keyrows.id(kind, cell)
    cell = unquoted(cell)
    if cell == ANY or kind == "psk" then
        return cell:upper()
    end
    return tables.NUMBERED_KINDS[kind] and parse_number(kind, cell) or parse_device(cell)
end

-- The 16 bytes that count.
function keyrows.key(cell)
    cell = unquoted(cell)
    if is_spreadsheet_number(cell) then
        refuse("a spreadsheet turned the key into a number; %s", AS_TEXT)
    end
    -- Spreadsheets keep 15 digits of a number and fill up with zeros.
    if #cell >= 32 and cell:find("^[1-9]%d*$") and cell:find("^0*$", 16) and cell:sub(12, 15) ~= "0000" then
        refuse("the key looks like a number that a spreadsheet rounded; %s, or write 0x before it", AS_TEXT)
    end
    local digits = cell:gsub("0[xX]", ""):gsub("[%s:-]", "")
    if digits:find("%X") then
        refuse("the key has a character that is not a hex digit; write it in hex")
    elseif #digits ~= 32 and #digits ~= 64 then
        local hint = digits:find("^%d+$") and " (a spreadsheet may have dropped its leading zeros)" or ""
        refuse("the key has %d hex digits; it needs 32 or 64%s", #digits, hint)
    end
    return bytes.from_hex(digits:sub(1, 32))
end

return keyrows
