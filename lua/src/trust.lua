-- What wizesniff/security/trust.py says of an exchange frame with these checks.
local tables = require("tables")

local CIPHERS = { [tables.IN_CLEAR] = "clear", [tables.KCHG_INDEX] = "kchg" }

return function(question, frame)
    local checks, cipher = frame.checks, CIPHERS[frame.pres.key_index] or "kenc"
    return tables.TRUST[question][table.concat({ checks.crc, checks.kmac, checks.kenc or "none", cipher }, " ")]
end
