"""Keeps outputs from destroying files that exist."""

import os
import re
import stat
import struct
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from wizesniff.core import capture_format as blocks
from wizesniff.core.errors import WizesniffError, file_error

CAPTURE, PORT_RECORDING, KEY_RING = "a capture", "a port recording", "a key ring"

_LOOKED_AT = 4 * 2**20
_PCAPNG = struct.pack("<I", blocks.SECTION)
_PCAP = re.compile(rb"\xa1\xb2(\xc3\xd4|\x3c\x4d)|(\xd4\xc3|\x4d\x3c)\xb2\xa1")
_PCAP_HEADER_SIZE = 24
_OUR_PAGE = re.compile(rb"\s*(<!doctype html|-- [^\n]*wizesniff)", re.IGNORECASE)
_KEY_ROW = re.compile(
    rb"""(?:^|[,;\t])[ "]*(?:kmac|kenc ?[0-9]+|kchg|klog|psk)[ "\r]*(?:$|[,;\t])""", re.I | re.M
)
_FRAME_IN_TEXT = re.compile(rb"(?:(?:0x|\\x)?[0-9a-f]{2}[ ,:.-]{0,2}){10}", re.IGNORECASE)
_NOT_TEXT = re.compile(rb"[\x01-\x06\x0e-\x19]")
_BY_SUFFIX = {
    **dict.fromkeys((".log", ".gz", ".jsonl"), "a log"),
    **dict.fromkeys((".cu8", ".cs8", ".cs16", ".cf32", ".wav", ".sigmf-data", ".sigmf-meta"), "a recording"),
}


def is_among(path: Path, inputs: Iterable[str | Path | None]) -> bool:
    """Under any name. "-" is standard input among the inputs, and standard output as the path."""
    for name in filter(None, inputs):
        with suppress(OSError, ValueError):
            source = os.fstat(0) if name == "-" else Path(name).stat()
            if os.path.samestat(source, os.fstat(1) if str(path) == "-" else path.stat()):
                # A terminal is rightly both.
                return str(path) != "-" or stat.S_ISREG(source.st_mode)
    return False


def refuse_to_overwrite(output: Path, inputs: Iterable[str | Path | None]) -> None:
    if is_among(output, inputs):
        name = "standard output" if str(output) == "-" else output
        raise WizesniffError(f"{name} is also an input, and writing would destroy it; write to another file")


def refuse_to_replace(output: Path, but: str | None = None) -> None:
    """For every output but -w. `but` is a kind of file that the output sets aside instead."""
    if (kind := kind_of_file(output)) not in (None, but):
        raise WizesniffError(f"{output} seems to be {kind}, and writing would destroy it; use another name")


def set_aside(output: Path, *, overwrite: bool = False, even_keys: bool = False) -> Path | None:
    """Renames what `output` holds to NAME.~1~, NAME.~2~ and so on, and gives that name. For -w and its like."""
    if (kind := kind_of_file(output)) == KEY_RING and not even_keys:
        refuse_to_replace(output)
    try:
        if not output.is_file() or not output.stat().st_size or (kind == CAPTURE and not _has_frames(output)):
            return None
        old = output.resolve() if output.is_symlink() else output
        if overwrite:
            # Not emptied: a program may be writing a choice of this very file's frames.
            with suppress(OSError):
                old.unlink()
            return None
        numbered = re.compile(re.escape(old.name) + r"\.~([0-9]+)~")
        taken = (int(match[1]) for each in old.parent.iterdir() if (match := numbered.fullmatch(each.name)))
        return old.rename(old.with_name(f"{old.name}.~{max(taken, default=0) + 1}~"))
    except OSError as error:
        raise file_error("set aside", output, error) from None


def kind_of_file(path: Path) -> str | None:
    """What a user would miss, in words. In doubt it says so: a refusal costs less than a loss."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            head = file.read(_LOOKED_AT)
    except OSError as error:
        raise file_error("write", path, error) from None
    if head.startswith(_PCAPNG) or _PCAP.match(head):
        return CAPTURE
    if not head or _OUR_PAGE.match(head):
        return None
    if b'"wizesniff-raw"' in head[:100]:
        return PORT_RECORDING
    # Without its zeros, UTF-16 reads as ASCII.
    text = head.replace(b"\0", b"")
    # A board's log has noise in it, but a firmware image has far more.
    if 20 * len(_NOT_TEXT.findall(text[:65536])) <= len(text[:65536]):
        if _KEY_ROW.search(text[:65536]):
            return KEY_RING
        if _FRAME_IN_TEXT.search(text):
            return "a log"
    return (
        "a packed capture or log" if head.startswith(b"\x1f\x8b\x08") else _BY_SUFFIX.get(path.suffix.lower())
    )


def _has_frames(capture: Path) -> bool:
    """Anything that is not plainly a block without a frame counts as one."""
    with capture.open("rb") as file:
        if not file.peek(4).startswith(_PCAPNG):
            return capture.stat().st_size > _PCAP_HEADER_SIZE
        while len(head := file.read(8)) == 8:
            kind, size = struct.unpack("<II", head)
            if kind not in (blocks.SECTION, blocks.INTERFACE, blocks.STATISTICS) or not 12 <= size < 65536:
                return True
            file.seek(size - 8, os.SEEK_CUR)
    return False
