-- Bare frames under the link types USER0 to USER15, as text2pcap makes them.
local tables = require("tables")
local crc = require("crc")
local exchange = require("exchange")
local fields = require("fields")
local framing = require("framing")
local reed_solomon = require("reed_solomon")

local user_links = {}

local FIRST, LAST = wtap_encaps.USER0, wtap_encaps.USER15

function user_links.carry(pinfo)
    local link_type = pinfo.match_uint
    return link_type >= FIRST and link_type <= LAST
end

local function is_wize(data)
    if framing.is_download(data) then
        -- Zeros, and any other constant, are a code word too.
        local code_word = reed_solomon.repair(data:sub(2))
        return code_word and crc.ends_in_crc("\255" .. code_word:sub(1, -tables.PARITY_SIZE - 1))
    end
    return exchange.starts_like_wize(data) and math.abs(data:byte() - #data) == 1
end

-- These link types belong to everybody. So we take one only from its first frame that is plainly Wize, and
-- leave all else to whoever had it: another plugin, or the table of the DLT_USER preferences.
function user_links.offer()
    local link_types, protocol = DissectorTable.get("wtap_encap"), Proto("wize_user", "Wize on a USER link type")
    local others, wize_since = {}, {}
    function protocol.init()
        wize_since = {}
    end
    function protocol.dissector(tvb, pinfo, parent)
        local link_type = pinfo.match_uint
        if not wize_since[link_type] and is_wize(fields.bytes_of(tvb)) then
            wize_since[link_type] = pinfo.number
        end
        if pinfo.number >= (wize_since[link_type] or math.huge) then
            Dissector.get("wize"):call(tvb, pinfo, parent)
        else
            -- Wireshark has already shown that dissector's exception; it must not become a Lua error as well.
            pcall(others[link_type].call, others[link_type], tvb, pinfo, parent)
        end
    end
    for link_type = FIRST, LAST do
        others[link_type] = link_types:get_dissector(link_type)
        link_types:add(link_type, protocol)
    end
end

return user_links
