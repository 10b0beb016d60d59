"""Finds the samples, and what is said about them, in each kind of file."""

import io
import os
import stat
import sys
import tarfile
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from wizesniff.core.errors import WizesniffError
from wizesniff.sources.iq import naming, sigmf, wav
from wizesniff.sources.iq.recording import Recording
from wizesniff.sources.iq.sample_formats import RAW
from wizesniff.sources.streams import DamagedGzipError, Gunzip, Pieces, PieceStream, pieces_of

GZIP_ALLOWANCE = 64 * 2**20
MAX_GZIP_RATIO = 100
"""Beyond the allowance. A receiver's noise keeps real samples far below it, even as floats."""

_PIECE = 1 << 18
_MOST_MEMBERS = 1000


class StoredFile:
    """A file or a pipe, unpacked if its name ends in .gz."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.size = self.taken = 0
        """Bytes as they are stored. A pipe has no size."""
        self.is_cut = False
        if name != "-" or sys.stdin:
            found = os.fstat(sys.stdin.fileno()) if name == "-" else Path(name).stat()
            self.size = found.st_size if stat.S_ISREG(found.st_mode) else 0

    def pieces(self) -> Generator[bytes, None, None]:
        """From the start. Damage ends them, unless nothing comes before it."""
        gunzip, has_begun = Gunzip(GZIP_ALLOWANCE, MAX_GZIP_RATIO), False
        try:
            with closing(self._stored()) as stored:
                for piece in gunzip.unpack(stored) if self._name.lower().endswith(".gz") else stored:
                    has_begun |= bool(piece)
                    yield piece
            self.is_cut = gunzip.is_cut
        except WizesniffError as error:
            if not (has_begun and isinstance(error, DamagedGzipError)):
                raise WizesniffError(f"cannot read {self._name}: {error}") from None
            self.is_cut = True

    def open(self, files: ExitStack) -> IO[bytes]:
        return io.BufferedReader(PieceStream(files.enter_context(closing(self.pieces()))))

    def _stored(self) -> Generator[bytes, None, None]:
        self.taken = 0
        with closing(pieces_of(self._name, _PIECE)) as pieces:
            for piece in pieces:
                self.taken += len(piece)
                yield piece


class OpenRecording(NamedTuple):
    name: str
    recording: Recording
    samples: Pieces
    stored: StoredFile
    is_bare: bool = False
    """It is nothing but samples, as a program's standard output is."""


def open_recording(name: str, sample_format: str | None, files: ExitStack) -> OpenRecording:
    kind, stored = sample_format or naming.kind_of(name) or "cu8", StoredFile(name)
    if kind in RAW:
        samples = files.enter_context(closing(stored.pieces()))
        shown = "standard input" if name == "-" else name
        return OpenRecording(shown, Recording(RAW[kind]), samples, stored, is_bare=True)
    if kind == "wav":
        file = stored.open(files)
        recording = wav.read_header(file, name)
    elif name.lower().removesuffix(".gz").endswith(".sigmf"):
        recording, file = _in_archive(stored, name, files)
    else:
        stem = name[: name.lower().rindex(".sigmf-")]
        recording = sigmf.read_metadata(_beside(stem + sigmf.META).open(files), stem + sigmf.META)
        stored = _beside(stem + sigmf.DATA)
        file = stored.open(files)
    return OpenRecording(name, recording, iter(partial(file.read, _PIECE), b""), stored)


def _beside(name: str) -> StoredFile:
    return StoredFile(f"{name}.gz" if not Path(name).exists() and Path(f"{name}.gz").exists() else name)


def _in_archive(stored: StoredFile, name: str, files: ExitStack) -> tuple[Recording, IO[bytes]]:
    """Takes two passes, because the metadata may follow the samples and packed files cannot be sought in."""
    recordings, datasets = [], []
    try:
        with tarfile.open(fileobj=stored.open(files), mode="r|", bufsize=_PIECE) as archive:
            for member in filter(tarfile.TarInfo.isfile, islice(archive, _MOST_MEMBERS)):
                if member.name.endswith(sigmf.DATA):
                    datasets.append(member)
                elif member.name.endswith(sigmf.META) and (file := archive.extractfile(member)):
                    recordings.append(sigmf.read_metadata(file, name))
                if len(recordings) > 1:
                    break
    except (MemoryError, OverflowError, ValueError, RecursionError, tarfile.TarError) as error:
        raise WizesniffError(f"cannot unpack {name}: {error}; copy it again") from error
    # A sparse member is a few bytes that can stand for any number of zeros.
    if len(recordings) != 1 or len(datasets) != 1 or datasets[0].issparse():
        raise WizesniffError(f"{name} does not hold exactly one recording; unpack it with tar and name one")
    file, skipped = stored.open(files), 0
    while piece := file.read(min(_PIECE, datasets[0].offset_data - skipped)):
        skipped += len(piece)
    return replace(recordings[0], size=datasets[0].size), file
