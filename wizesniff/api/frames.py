"""`decode` and `read` for Python programs."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike, fspath
from typing import Any, Literal

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import Notice, RawFrame
from wizesniff.core.frame import Frame
from wizesniff.core.phy import modulation_named
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.vendors.dictionary import load_dictionary
from wizesniff.decoding.wize.framing import CrcOption
from wizesniff.security.keyring import KeyRing
from wizesniff.sources.files import read_file
from wizesniff.sources.pasted import parse_pasted
from wizesniff.sources.settings import SourceSettings

FilePath = str | PathLike[str]
Protocol = Literal["wize", "g3", "echonet"]


def decode(
    data: str | bytes | bytearray | memoryview,
    keys: KeyRing | FilePath | None = None,
    *,
    crc: CrcOption = "auto",
    show_keys: bool = False,
    dictionary: FilePath | None = None,
    protocol: Protocol = "wize",
) -> Frame:
    """Decodes one frame, given as bytes, as hex in any spelling, or as a line of a log.

    A damaged frame is a Frame with `problems`. Keys that the frame hands over are added to `keys`.
    """
    _check_choice("protocol", protocol, ("wize", "g3", "echonet"))
    heard = parse_pasted(data) if isinstance(data, str) else RawFrame(bytes(data))
    return _decoder(keys, crc, show_keys, dictionary).decode(replace(heard, protocol=protocol))


def read(
    path: FilePath,
    keys: KeyRing | FilePath | None = None,
    *,
    crc: CrcOption = "auto",
    show_keys: bool = False,
    dictionary: FilePath | None = None,
    **source_options: Any,
) -> Iterator[Frame]:
    """Decodes a capture, a log or a recording, one frame at a time.

    `source_options` are the command line's, such as `sample_rate=250_000`.
    What the command would warn of, a cut capture for one, becomes a Python warning.
    """
    decoder = _decoder(keys, crc, show_keys, dictionary)
    modulation = source_options.pop("modulation", None)
    options = SourceSettings(modulation=modulation and modulation_named(modulation), keys=decoder.keys)
    options = options.having(**source_options)
    for event in read_file(fspath(path), options):
        if isinstance(event, RawFrame):
            yield decoder.decode(event)
        elif isinstance(event, Notice) and event.warning:
            warnings.warn(event.text, stacklevel=2)


def _decoder(
    keys: KeyRing | FilePath | None, crc: CrcOption, show_keys: bool, path: FilePath | None
) -> Decoder:
    _check_choice("crc", crc, ("auto", "present", "absent"))
    ring = keys if keys is None or isinstance(keys, KeyRing) else KeyRing.load(keys)
    return Decoder(ring, crc=crc, show_keys=show_keys, dictionary=load_dictionary(path))


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise WizesniffError(f"{name} cannot be {value!r}; choose from {', '.join(choices)}")
