"""Checks the cells of a key ring row. No message quotes a cell: with shifted columns, any could be a key."""

import re

from wizesniff.core.errors import WizesniffError

ANY = "*"
KEY_SIZE = 16
KEY_SIZES = (KEY_SIZE, 2 * KEY_SIZE)
KINDS = frozenset({"kmac", "kchg", "klog", "psk", *(f"kenc{index}" for index in range(1, 15))})

KeyId = int | str

_NUMBERED = {"kmac": ("network id", 0xFF), "klog": ("download id", 0xFFFFFF)}
_NUMBER = re.compile(r"0x[0-9a-f]{1,8}|([0-9]{1,10})(?:[.,]0{1,2})?", re.IGNORECASE)
_DEVICE = re.compile(r"(?:[@-_]{3}-)?[0-9A-F]{8}")
_SHORT_SERIAL = re.compile(r"(?:[A-Z]{3}-)?[0-9]{1,7}")
_SPREADSHEET_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]+)?E[+-][0-9]+|[0-9]+[.,][0-9.,]+", re.IGNORECASE)
# Spreadsheets keep 15 digits of a number and fill up with zeros.
_ROUNDED = re.compile(r"[1-9][0-9]{14}(?<!0000)0{17,}")
_KEY_SEPARATORS = re.compile(r"0x|[\s:-]", re.IGNORECASE)
_AS_TEXT = "format the column as text and enter it again"


def parse_kind(text: str) -> str:
    kind = text if text in KINDS else text.lower().replace(" ", "")
    if kind not in KINDS:
        raise WizesniffError("the kind must be kmac, kenc1 to kenc14, kchg, klog or psk")
    return kind


def parse_id(kind: str, text: str) -> KeyId:
    if _DEVICE.fullmatch(text) and kind not in _NUMBERED:
        return text
    text = _unquoted(text)
    if text == ANY:
        return ANY
    if kind in _NUMBERED:
        return _parse_number(kind, text)
    if kind == "psk":
        return text.upper() or ANY
    return parse_device(text)


def parse_device(text: str) -> str:
    """A device as the record names it, or a bare serial number."""
    device = text.upper().replace("\N{EN DASH}", "-")
    if _DEVICE.fullmatch(device):
        return device
    if _SHORT_SERIAL.fullmatch(device):
        raise WizesniffError("the serial number has fewer than 8 digits; put back its leading zeros")
    if _SPREADSHEET_NUMBER.fullmatch(device):
        raise WizesniffError(f"a spreadsheet turned the serial number into a number; {_AS_TEXT}")
    raise WizesniffError("a device is written like SET-12345678, or as its 8-digit serial number")


def parse_key(text: str, owner: object) -> bytes:
    """The 16 bytes that count."""
    return parse_whole_key(text, owner)[:KEY_SIZE]


def parse_whole_key(text: str, owner: object) -> bytes:
    """16 or 32 bytes."""
    try:
        key = bytes.fromhex(text)
    except ValueError:
        key = b""
    if len(key) in KEY_SIZES and not text.isdigit():
        return key
    return _parse_odd_key(_unquoted(text), f"the key for {owner}")


def _parse_odd_key(text: str, subject: str) -> bytes:
    if _SPREADSHEET_NUMBER.fullmatch(text):
        raise WizesniffError(f"a spreadsheet turned {subject} into a number; {_AS_TEXT}")
    if _ROUNDED.fullmatch(text):
        raise WizesniffError(
            f"{subject} looks like a number that a spreadsheet rounded; {_AS_TEXT}, or write 0x before it"
        )
    digits = _KEY_SEPARATORS.sub("", text)
    if not re.fullmatch("[0-9a-fA-F]*", digits):
        raise WizesniffError(f"{subject} has a character that is not a hex digit; write it in hex")
    if len(digits) not in (32, 64):
        size = f"{len(digits)} hex digits" if len(digits) % 2 else f"{len(digits) // 2} bytes"
        needed = "16 or 32 bytes" if len(digits) % 2 else "16 or 32"
        hint = " (a spreadsheet may have dropped its leading zeros)" if digits.isdigit() else ""
        raise WizesniffError(f"{subject} has {size}; it needs {needed}{hint}")
    return bytes.fromhex(digits)


def _parse_number(kind: str, text: str) -> int:
    name, highest = _NUMBERED[kind]
    match = _NUMBER.fullmatch(text)
    number = -1 if match is None else int(match[1]) if match[1] else int(text, 16)
    if not 0 <= number <= highest:
        raise WizesniffError(f"the id of a {kind} is a {name} from 0 to {highest} (decimal or 0x), or *")
    return number


def _unquoted(text: str) -> str:
    """Drops the marks with which people stop a spreadsheet from making a number: '0123 and ="0123"."""
    return text.removeprefix("'").removeprefix("=").strip('"')
