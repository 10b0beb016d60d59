"""Every problem that the G3 decoder reports."""

from wizesniff.core.events import Problem

TEXTS = {
    "cut_short": "the frame is cut short in {where}",
    "too_long": "{size} bytes are more than a frame can hold, so it is not decoded",
    "trailing_bytes": "{count} byte(s) follow the end of {where}",
    "crc_bad": "the FCS does not match: the frame is damaged, and plays no part in reassembly, joins or verdicts",
    "not_decoded": "{what} is not decoded",
    "checksum_bad": "the {protocol} checksum does not match",
    "checksum_elided": "the UDP checksum was compressed away, so damage would not show",
    "context_unknown": "no router advertisement gave the prefix of context {id}; it is shown as zeros",
    "first_piece_missing": "the first {piece} of this message has not been seen",
    "pieces_overlap": "this {piece} contradicts an earlier one; reassembly starts again from it",
    "pieces_overrun": "this {piece} runs past the end of its message, or of any message; it is dropped",
    "pieces_abandoned": "gave up on the {piece}s begun in frame {number}: their end never came",
    "join_incomplete": "an earlier message of this join has not been seen, so this one cannot be verified",
    "key_in_clear": "a group key is sent in clear; those bytes are masked",
    "length_mismatch": "the UDP header says {length} bytes, but the IP packet holds {size}",
    "not_echonet": "ECHONET Lite starts with 1081 or 1082, not {start}",
    "unknown_service": "ECHONET Lite has no service 0x{esv:02X}",
    "property_size": "{size} byte(s) do not fit the property {name}",
}


def problem(code: str, **values: object) -> Problem:
    return Problem(code, TEXTS[code].format(**values))
