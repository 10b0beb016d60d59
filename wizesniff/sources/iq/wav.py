"""WAV headers as SDR programs write them. The standard library reads neither floats, RF64 nor `auxi`."""

import struct
from typing import IO

import numpy as np

from wizesniff.core.errors import WizesniffError
from wizesniff.sources.iq.recording import Capture, Recording
from wizesniff.sources.iq.sample_formats import SampleFormat

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_DTYPES = {(_PCM, 8): "u1", (_PCM, 16): "<i2", (_PCM, 32): "<i4", (_FLOAT, 32): "<f4", (_FLOAT, 64): "<f8"}
_CHUNK = struct.Struct("<4sI")
_FORMAT = struct.Struct("<HHI6xH")
# The centre follows two Windows SYSTEMTIMEs, which are not used: some programs write local time there.
_AUXI = struct.Struct("<32xI")
_MOST_HEADER = 1 << 20
# Recorders leave a size of zero or of 2 GiB and more when they are stopped, or when it does not fit.
_LARGEST_SIZE = 0x7FFF_0000


def read_header(file: IO[bytes], name: str) -> Recording:
    """Leaves the file at its first sample."""
    start = file.read(12)
    if start[:4] not in (b"RIFF", b"RF64") or start[8:] != b"WAVE":
        raise WizesniffError(f"{name} is not a WAV file; for bare samples give --sample-format")
    chunks: dict[bytes, bytes] = {}
    room = _MOST_HEADER
    while len(head := file.read(_CHUNK.size)) == _CHUNK.size:
        kind, size = _CHUNK.unpack(head)
        if kind == b"data" and len(chunks.get(b"fmt ", b"")) >= _FORMAT.size:
            return _described(chunks, size if 0 < size < _LARGEST_SIZE else None, name)
        room -= _CHUNK.size + size
        if room < 0:
            break
        chunks[kind] = file.read(size + size % 2)
    raise WizesniffError(f"{name} has a cut or damaged WAV header; record or copy it again")


def _described(chunks: dict[bytes, bytes], size: int | None, name: str) -> Recording:
    code, channels, rate, bits = _FORMAT.unpack_from(chunks[b"fmt "])
    if code == _EXTENSIBLE:
        code = int.from_bytes(chunks[b"fmt "][24:26], "little")
    if channels != 2:
        raise WizesniffError(
            f"{name} is not stereo, so it holds no I and Q; record the baseband, not the audio"
        )
    if (code, bits) not in _DTYPES:
        raise WizesniffError(f"{name} has {bits}-bit samples of WAV type {code}; convert it to 16-bit PCM")
    auxi = chunks.get(b"auxi", b"")
    # SDR Console puts XML in a chunk of the same name.
    binary = len(auxi) >= _AUXI.size and not auxi.startswith((b"<", b"\xff\xfe"))
    center_hz = _AUXI.unpack_from(auxi)[0] if binary else 0
    return Recording(
        SampleFormat(np.dtype(_DTYPES[code, bits])), rate, (Capture(0, center_hz or None),), size
    )
