-- What Lua 5.2, 5.3 and 5.4 all have, and what Wireshark adds.
std = "lua52"
not_globals = { "bit32" }
read_globals = {
    "base", "bit", "ByteArray", "Dir", "Dissector", "DissectorTable", "expert", "frametype", "ftypes", "NSTime",
    "Pref", "Proto", "ProtoExpert", "ProtoField", "set_plugin_info", "TreeItem", "Tvb", "wtap_encaps",
}
max_line_length = 120
-- Generated tables are not folded.
files["lua/wize.lua"] = { max_line_length = false }
