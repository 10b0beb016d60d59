"""Undoes what Windows does to samples that a program writes as text: a 0D before each 0A."""

from collections.abc import Generator

from wizesniff.core.events import Notice

_RETURN, _FEED = b"\r", b"\n"


class TextModeRepair:
    """One 0A without a 0D before it shows that the samples are intact.

    Until then each such 0D is dropped, with no wait for more evidence: a quiet band has no 0A at all, so
    the first comes in the middle of a strong frame.
    """

    def __init__(self, source: str, sample_size: int, *, is_intact: bool) -> None:
        self._source, self._sample_size = source, sample_size
        self._is_intact = is_intact
        self._dropped = 0
        self.withheld = b""
        """A last 0D, until the byte after it is known."""

    def repair(self, data: bytes) -> Generator[Notice, None, bytes]:
        if self._is_intact:
            return data
        data = self.withheld + data
        feeds = data.count(_FEED) if _FEED in data else 0
        if feeds and data.count(_RETURN + _FEED) < feeds:
            self._is_intact, self.withheld = True, b""
            if self._dropped:
                yield Notice(f"{self._source} was not written as text after all, and is now read as it is")
            # Without as many bytes back, I and Q would stay out of step.
            return _RETURN * (self._dropped % self._sample_size) + data
        if feeds:
            if not self._dropped:
                yield Notice(
                    f"{self._source} has a byte 0D before each 0A, as rtl_sdr on Windows writes to a pipe "
                    "(text mode); the extra bytes are removed",
                    warning=True,
                )
            self._dropped += feeds
            data = data.replace(_RETURN + _FEED, _FEED)
        self.withheld = _RETURN * data.endswith(_RETURN)
        return data.removesuffix(_RETURN)
