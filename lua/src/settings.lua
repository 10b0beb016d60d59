-- The paths in the preferences.
local text = require("text")

local settings = {}

-- Takes a path as a shell would, and as Windows' "Copy as path" gives it.
function settings.path(setting)
    local path = text.trim(setting or ""):gsub('^"(.*)"$', "%1"):gsub("^~/", function()
        return (os.getenv("HOME") or "~") .. "/"
    end)
    return path ~= "" and path or nil
end

-- Wireshark wants every field declared before it reads a preference. So the dictionaries are looked for where it will
-- find them: on its command line, which only Linux shows, and among the preferences of each profile.
function settings.dictionaries_at_start()
    local sources, paths = { "/proc/self/cmdline", Dir.personal_config_path("preferences") }, {}
    pcall(function()
        for profile in Dir.open(Dir.personal_config_path("profiles")) do
            sources[#sources + 1] = Dir.personal_config_path("profiles/" .. profile .. "/preferences")
        end
    end)
    for _, source in ipairs(sources) do
        local file = io.open(source, "rb")
        if file then
            for setting in ("\n" .. (file:read("*a") or "")):gmatch("[\n\0o]wize%.dictionary:([^\n\0]*)") do
                paths[#paths + 1] = settings.path(setting)
            end
            file:close()
        end
    end
    return paths
end

return settings
