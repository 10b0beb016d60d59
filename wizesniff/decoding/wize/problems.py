"""Every problem that the Wize decoder reports, so that the manual and the Lua dissector can list them."""

from dissectors.wize.application import MESSAGES
from wizesniff.core.events import Problem

TEXTS = {
    "crc_bad": "the CRC does not match: the frame is damaged, or its source drops CRCs (try --crc absent)",
    "crc_bad_hash_ok": "the CRC does not match, but a hash does: the damage lies outside what that hash covers",
    "crc_missing": "the CRC is missing, taken as dropped by the source; no hash vouches for the C-field",
    "crc_zeroed": "the CRC is 0000, taken as blanked by the source; no hash vouches for the C-field",
    "length_missing": "the L-field was missing and has been put back",
    "length_rewritten": "the source rewrote the L-field to {given}; it is put back to {sent}, counting one CRC",
    "length_mismatch": "the L-field says {length} bytes follow, but {size} do",
    "length_damaged": "the L-field is {length}, taken as a damaged 255",
    "leading_bytes": "dropped {count} byte(s) of sync or noise before the frame",
    "trailing_bytes": "dropped {count} byte(s) after the frame: an RSSI, or noise",
    "cut_short": "the frame is cut short: the L-field says {length} bytes follow, but {size} do",
    "too_short": "{size} byte(s) are too few for {layer}",
    "too_long": "the L-field is {length}; the specification stops at 127",
    "two_crc_blocks": "the frame has format B's second CRC; Wize has one CRC",
    "format_a": "the frame is in wireless M-Bus format A, which Wize never uses",
    "beyond_repair": "over 16 bytes are wrong, more than Reed-Solomon can repair",
    "deciphered_by_source": "the source logs received frames deciphered, so this one could not be verified",
    "enciphered_again": "the source logged this frame deciphered; it has been enciphered again, and verifies",
    "ci_b4": "the CI-field is B4, a manufacturer's code; Wize's own is 20",
    "maybe_not_wize": "no hash verifies, so this may be another protocol that uses CI B4",
    "version_0": "version 0, from before the Wize specifications",
    "version_2": "the version bits say 2, as the AllWize library sets them; read as version 1",
    "unknown_version": "the version bits say {version}, whose layout is not known",
    "reserved_bit": "the reserved bit of L6Ctrl is set, as OpenWize does",
    "unknown_c_field": "C-field {c_field} is none of Wize's, so the message cannot be named",
    "c_field_damaged": "the C-field is damaged; the cipher depends on it, so the message is not deciphered",
    "install_app_id": "application id 02 on an installation frame, as OpenWize sends it",
    "install_ciphered": "installation frames go in clear, but this one names key {key_index}",
    "kchg_not_used": "this command must be sent under Kchg (key 15), not key {key_index}",
    "kchg_misused": "Kchg (key 15) is only for WRITEKEY, ANNDOWNLOAD and their responses",
    "value_range": "{name} is {value}, which the specification does not allow",
    "key_withheld": "this damaged or odd frame may hold a key in clear; those bytes are masked",
    "message_length": "{size} byte(s) fit no form of {message}",
    "unknown_command": "command id {id} is not in the specification",
    "parameter_unsplit": "the size of parameter {id} is not known, so its value may include later parameters",
    "parameter_cut": "the value of {name} is cut short",
    "parameter_range": "{name} is out of its range",
    "data_length": "the dictionary describes {expected} byte(s) of DATA, but it has {size}",
    "not_bcd": "{name} has a digit that is not decimal",
    "wired_mbus": "this is a frame of wired M-Bus, not of a radio; its checksum stands in for the CRC",
    "no_mbus_parser": "M-Bus readings need the Python package pymbusparser, which is not installed",
    "application_failed": "the application bytes were not fully read: {reason}",
    **dict(message.departure for message in MESSAGES if message.departure),
}

FOUND_AGAIN = TEXTS.keys() - {
    *("length_missing", "length_rewritten", "leading_bytes", "trailing_bytes"),
    *("deciphered_by_source", "enciphered_again"),
}
"""What a frame's settled bytes show by themselves. A capture stores every other problem beside them."""


def problem(code: str, **values: object) -> Problem:
    return Problem(code, TEXTS[code].format(**values) if values else TEXTS[code])
