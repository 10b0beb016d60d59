-- A second copy, such as one given with -X beside the installed one, must not register again.
if rawget(_G, "wizesniff_is_loaded") then
    return
end
rawset(_G, "wizesniff_is_loaded", true)

require("wize")

-- Another plugin may own the name; that must not cost the user Wize.
local has_name, protocol = pcall(Proto, "echonet", "ECHONET Lite (wizesniff)")
if has_name then
    require("echonet")(protocol)
end

set_plugin_info({ version = require("tables").VERSION, description = "Wize and ECHONET Lite, from wizesniff" })
