"""Tells the user what the frames show of the dongle's crystal, with the --ppm to give."""

from collections import Counter
from collections.abc import Iterator

from wizesniff.core.events import Event, Notice, Summary
from wizesniff.core.phy import channel_hz
from wizesniff.core.text import counted
from wizesniff.sources.iq.crystal import Crystal, channel_at, ppm_for, same_channel

# Time for the pongs of an ordinary INSTPING to settle a doubt.
_DOUBT_S = 15


class CrystalAdvice:
    def __init__(self, crystal: Crystal, given_ppm: float, source: str) -> None:
        self._crystal, self._given_ppm, self._topic = crystal, given_ppm, f"crystal of {source}"
        self._shown_by_shift: Counter[float] = Counter()
        self._told_hz: float | None = None
        self._told_doubt = self._told_of_pong = False
        self._doubted_s = 0.0
        self._summary = ""

    def count_shown_frame(self) -> None:
        self._shown_by_shift[round(self._crystal.shift.hz, -3)] += 1

    def on_pong(self, carrier_hz: float, asked_channel: int) -> Iterator[Notice]:
        """Warns of a pong on the wrong channel that other frames keep us from blaming on the crystal."""
        channel = channel_at(carrier_hz - self._crystal.shift.hz)
        if channel != asked_channel and not self._told_of_pong:
            self._told_of_pong = True
            yield Notice(
                f"an INSTPING asked for channel {asked_channel}, but its INSTPONG seems to be on "
                f"{channel or 'none'}: the gateway is at fault, or else the dongle's crystal is, "
                f"and needs --ppm {self._ppm(carrier_hz - channel_hz(asked_channel))}",
                warning=True,
            )

    def leave_for_summary(self) -> Iterator[Summary]:
        """A run may be ended at any moment."""
        yield from self._sum_up(self._text() if self._crystal.shift.notable else "")

    def as_time_passes(self, seconds: float) -> Iterator[Notice]:
        """Says at once what is settled, and a doubt once it has lasted."""
        self._doubted_s = self._doubted_s + seconds if self._crystal.shift.doubts_hz else 0
        if self._is_news() and (not self._crystal.shift.doubts_hz or self._doubted_s >= _DOUBT_S):
            yield self._warning()

    def finish(self) -> Iterator[Event]:
        if self._is_news():
            yield from self._sum_up("")
            yield self._warning()

    def _warning(self) -> Notice:
        shift = self._crystal.shift
        self._told_doubt, self._told_hz = True, None if shift.doubts_hz else shift.hz
        return Notice(self._text(), warning=True)

    def _is_news(self) -> bool:
        shift = self._crystal.shift
        if self._told_hz is not None:
            return not same_channel(self._told_hz, shift.hz)
        return shift.notable and not (shift.doubts_hz and self._told_doubt)

    def _sum_up(self, text: str) -> Iterator[Summary]:
        if text != self._summary:
            self._summary = text
            yield Summary(self._topic, text)

    def _text(self) -> str:
        shift = self._crystal.shift
        text = f"carriers are {abs(shift.hz) / 1000:.1f} kHz {'high' if shift.hz > 0 else 'low'}"
        if self._crystal.is_shown_by_contents(shift.hz):
            text += " (by the channel that an INSTPING named for its INSTPONG)"
        text += ", probably from the dongle's crystal"
        if shift.doubts_hz:
            others = "".join(f", or {self._ppm(hz)}" for hz in shift.doubts_hz)
            return f"{text}; try --ppm {self._ppm(shift.hz)}{others} if the channels then shown are wrong"
        wrong = sum(count for hz, count in self._shown_by_shift.items() if not same_channel(hz, shift.hz))
        text += "; channels are corrected"
        if wrong:
            text += f" from here on, but wrong in {counted(wrong, 'earlier frame')}"
        return f"{text}; try --ppm {self._ppm(shift.hz)}"

    def _ppm(self, shift_hz: float) -> int:
        return round(self._given_ppm + ppm_for(shift_hz))
