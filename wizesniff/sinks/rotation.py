"""A capture as a series of files, named as Wireshark's file sets are: `site_00001_20260302100000.pcapng`."""

import re
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from wizesniff.core.errors import file_error
from wizesniff.core.events import Gap
from wizesniff.core.existing_files import is_among
from wizesniff.core.frame import Frame
from wizesniff.sinks.capture import CaptureSink
from wizesniff.sinks.settings import Rotation
from wizesniff.sinks.sink import Sink


class RotatingSink(Sink):
    """Goes on from the files of earlier runs, and counts them among those kept. Leaves no empty file."""

    def __init__(
        self, path: Path, rotation: Rotation, inputs: Sequence[str | Path | None], *, live: bool
    ) -> None:
        self._path, self._rotation, self._inputs, self._live = path, rotation, inputs, live
        self._name = re.compile(rf"{re.escape(path.stem)}_([0-9]{{5,}})_[0-9]{{14}}{re.escape(path.suffix)}")
        self._number = max((number for number, _ in self._series()), default=0)
        self._current: CaptureSink | None = None
        self._is_used = False
        self._period = 0.0

    def write(self, frame: Frame) -> None:
        self._file_for(frame.timestamp).write(frame)
        self._mark_used()

    def late_copy(self, frame: Frame) -> None:
        self.write(frame)

    def gap(self, gap: Gap) -> None:
        self._file_for(gap.end).gap(gap)
        self._mark_used()

    def flush(self) -> None:
        """Opens a first file, so that a folder that cannot be written shows before the first frame."""
        if self._current is None:
            self._file_for(None).flush()

    def close(self) -> None:
        if self._current:
            self._current.close()
            # Else a service that keeps restarting would push every real capture out with empty ones.
            if not self._is_used:
                with suppress(OSError):
                    self._current.path.unlink()

    def _file_for(self, frame_time: float | None) -> CaptureSink:
        """Live, the clock decides. When reading files, the frames' own times do."""
        size, period_s = self._rotation.size, self._rotation.period_s
        now = time.time() if self._live else frame_time
        period = now // period_s if period_s and now is not None else self._period
        if (
            self._current
            and period == self._period
            and not (size and self._is_used and self._current.size >= size)
        ):
            return self._current
        self._number += self._is_used or self._current is None
        self.close()
        stamp = datetime.fromtimestamp(time.time() if now is None else now, UTC)
        name = f"{self._path.stem}_{self._number:05}_{stamp:%Y%m%d%H%M%S}{self._path.suffix}"
        self._current = CaptureSink(self._path.with_name(name), live=self._live)
        self._period, self._is_used = period, False
        return self._current

    def _mark_used(self) -> None:
        if self._is_used:
            return
        self._is_used = True
        for _, path in self._series()[: -self._rotation.files_kept] if self._rotation.files_kept else ():
            try:
                if not is_among(path, self._inputs):
                    path.unlink(missing_ok=True)
            except PermissionError:
                pass  # On Windows, a file that is open in Wireshark. The next rotation tries again.
            except OSError as error:
                raise file_error("delete", path, error) from None

    def _series(self) -> list[tuple[int, Path]]:
        """Oldest first, by number: a clock can be set back."""
        try:
            matches = [(self._name.fullmatch(path.name), path) for path in self._path.parent.iterdir()]
        except OSError as error:
            raise file_error("write in", self._path.parent, error) from None
        return sorted((int(match[1]), path) for match, path in matches if match)
