-- The Wize protocol as Wireshark sees it: preferences, the radio header, columns, and one capture's state.
local tables = require("tables")
local data_tree = require("data_tree")
local decoder = require("decoder")
local dictionary = require("dictionary")
local fields = require("fields")
local keyring = require("keyring")
local layout = require("layout")
local links = require("links")
local settings = require("settings")
local summary = require("summary")
local text = require("text")
local tree = require("tree")
local user_links = require("user_links")

local RADIO = tables.LAYERS.RadioHeader
local add, append_text, referenced = TreeItem.add, TreeItem.append_text, TreeItem.referenced

local protocol = Proto("wize", "Wize")

protocol.prefs.keyring =
    Pref.string("Key ring", "", "The path of a CSV file with the columns kind, id and key. Empty: $WIZESNIFF_KEYS")
protocol.prefs.dictionary =
    Pref.string("Vendor dictionary", "", "The path of a CSV file that describes DATA and the parameters 60 to FF")
protocol.prefs.show_keys = Pref.bool("Show keys", false, "Do not mask the keys that messages carry")

local BAD_KEYRING = tree.registry:expert("keyring", "The key ring cannot be used", "DECRYPTION", "WARN")
local BAD_DICTIONARY = tree.registry:expert("dictionary", "The vendor dictionary cannot be used", "UNDECODED", "WARN")
local BAD_RADIO_HEADER = tree.registry:expert("radio_header", "The radio header cannot be read", "MALFORMED", "ERROR")
for _, path in ipairs(settings.dictionaries_at_start()) do
    data_tree.declare_fields((dictionary.load(path)))
end
tree.registry:register(protocol)

local capture, own_dissector

local function open_capture()
    local ring, vendors, ring_failure, dictionary_failure = keyring.empty(), dictionary.empty()
    local ring_path = settings.path(protocol.prefs.keyring) or settings.path(os.getenv("WIZESNIFF_KEYS"))
    if ring_path then
        ring, ring_failure = keyring.load(ring_path)
    end
    if settings.path(protocol.prefs.dictionary) then
        vendors, dictionary_failure = dictionary.load(settings.path(protocol.prefs.dictionary))
    end
    own_dissector = Dissector.get("wize")
    return {
        session = decoder.session(ring, vendors, protocol.prefs.show_keys),
        links = links.new(),
        show_keys = protocol.prefs.show_keys,
        ring_failure = ring_failure,
        dictionary_failure = dictionary_failure,
    }
end

-- Wireshark calls this for each new capture, and after a preference has changed. The files are read at the
-- first Wize frame, so that other captures cost nothing.
function protocol.init()
    capture = nil
end

-- A receiver writes the same few headers again and again.
local radios = setmetatable({}, { __mode = "v" })

local function read_radio(header)
    local radio = radios[header] or layout.read(RADIO, header, 0, #header)
    radios[header] = radio
    return radio
end

local function read_radio_header(data)
    local version, length = data:byte(1, 2)
    if version and version ~= tables.HEADER_VERSION then
        local remedy = "update wizesniff, then run wizesniff wireshark install"
        return nil, string.format("radio header version %d is not known to this dissector; %s", version, remedy)
    elseif #data < math.max(length or 0, RADIO.size) then
        return nil, string.format("the packet is cut short: %d byte(s) are too few for its radio header", #data)
    elseif length < RADIO.size then
        return nil, string.format("the radio header says it has %d bytes; it needs at least %d", length, RADIO.size)
    end
    return read_radio(data:sub(1, length))
end

local function set_columns(columns, frame, checks)
    local notes = {}
    if checks:find("^bad ") or checks:find("^no ") then
        notes[1] = checks
    end
    for _, problem in ipairs(frame.problems) do
        -- The checks have said that one.
        notes[#notes + 1] = problem.code ~= "crc_bad" and problem.code or nil
    end
    notes[#notes + 1] = capture.ring_failure and "unusable key ring"
    notes[#notes + 1] = capture.dictionary_failure and "unusable dictionary"
    columns.info = text.with_notes((frame.message or frame.kind) .. " " .. summary.words(frame), notes)
    local source, destination = summary.ends(frame)
    columns.src, columns.dst = source or "", destination or ""
end

-- A bare frame's time is left out: text2pcap makes one up.
local function time_of(pinfo, radio)
    return radio and (radio.time_absent == 0 and pinfo.abs_ts or radio.offset_s)
end

-- `radio` is nil for a bare frame.
local function dissect_frame(tvb, pinfo, root, data, radio)
    capture = capture or open_capture()
    local number, first_visit = pinfo.number, not pinfo.visited
    local frame = decoder.decode(capture.session, data, radio and radio.crc_absent == 1, number, first_visit)
    if first_visit then
        links.add(capture.links, frame, number, time_of(pinfo, radio), radio and radio.modulation)
    end
    local checks = summary.checks(frame)
    set_columns(pinfo.cols, frame, checks)
    local wanted = referenced(root, own_dissector)
    if wanted then
        append_text(root, ", " .. (frame.message or frame.kind) .. (frame.device and ", " .. frame.device or ""))
        tree.add_identity(root, frame, number, (not radio or radio.time_absent == 0) and pinfo.abs_ts)
        tree.add_links(root, capture.links, number)
    end
    tree.add_checks(root, frame, checks, wanted)
    if capture.ring_failure then
        root:add_proto_expert_info(BAD_KEYRING, "cannot use the key ring " .. capture.ring_failure)
    end
    if capture.dictionary_failure then
        root:add_proto_expert_info(BAD_DICTIONARY, "cannot use the dictionary " .. capture.dictionary_failure)
    end
    local source = { tvb = tvb, start = radio and radio.header_length or 0 }
    local tabs = tree.open_tabs(frame, source, data, capture.show_keys)
    if wanted then
        if radio then
            tree.add_radio(root, radio, { tvb = tvb, start = 0 })
        end
        tree.add_layers(root, frame, tabs, capture.show_keys)
    end
end

function protocol.dissector(tvb, pinfo, parent)
    pinfo.cols.protocol = "Wize"
    local data = fields.bytes_of(tvb)
    local root = add(parent, protocol, Tvb.range(tvb, 0, #data))
    if user_links.carry(pinfo) then
        return dissect_frame(tvb, pinfo, root, data)
    end
    local radio, failure = read_radio_header(data)
    if radio then
        return dissect_frame(tvb, pinfo, root, data:sub(radio.header_length + 1), radio)
    end
    pinfo.cols.info = failure
    root:add_proto_expert_info(BAD_RADIO_HEADER, failure)
end

user_links.offer()
