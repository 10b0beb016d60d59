"""Turns bursts into frames on channels, and tells the user what they reveal about the receiver."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

from wizesniff.core.events import Event, Framing, Notice, Problem, Radio, RawFrame
from wizesniff.core.phy import channel_hz
from wizesniff.sdr.frame_checks import Verdict
from wizesniff.sdr.receiver import Burst
from wizesniff.sources.iq.band import CHANNEL_WIDTH_HZ, REACH_HZ
from wizesniff.sources.iq.crystal import Crystal, channel_at, ppm_for
from wizesniff.sources.iq.naming import BAND_CENTER_HZ, mhz
from wizesniff.sources.settings import SourceSettings

_WHOLE = Framing(crc="present", length="kept")
_WEAK_BITS = Problem(
    "weak_bits", "the CRC verifies, but the signal was too weak to rule out errors it misses"
)
_MOST_HELD = 1000
_FRAMES_BEFORE_ADVICE = 3


@dataclass(frozen=True, slots=True)
class Heard:
    burst: Burst
    center_hz: float
    time: float | None
    offset_s: float | None


class Reporter:
    """`patient` holds frames back while their channel is in doubt, which suits files."""

    def __init__(self, settings: SourceSettings, *, patient: bool) -> None:
        self._channel = settings.channel
        self._show_bad = settings.sdr.show_bad_crc
        self._ppm = settings.sdr.ppm
        self._patient = patient
        self._crystal = Crystal()
        self._held: list[tuple[Heard, float]] = []
        self._told: set[str] = set()
        self._good = 0
        self.shown = 0
        self._hidden = 0

    def report(self, heard: Heard) -> Generator[Notice, None, bool]:
        """Takes a burst, and returns whether it is one that the user asked to see."""
        burst = heard.burst
        frequency_hz, mirrored_hz = (heard.center_hz + side * burst.frequency_hz for side in (1, -1))
        swapped = burst.inverted and _in_band(mirrored_hz)
        if swapped:
            frequency_hz = mirrored_hz
        if not _in_band(frequency_hz):
            return False
        if burst.verdict is Verdict.GOOD:
            self._good += 1
            self._crystal.observe(frequency_hz)
            if swapped:
                yield from self._once("swapped", "I and Q seem to be swapped; frequencies are mirrored back")
            if not self._patient and self._good >= _FRAMES_BEFORE_ADVICE:
                yield from self._advise()
        if self._channel not in (None, *self._channels(frequency_hz)):
            return False
        if burst.verdict is not Verdict.GOOD and not self._show_bad:
            self._hidden += 1
            return False
        self._held.append((heard, frequency_hz))
        return True

    def ready(self) -> Iterator[RawFrame]:
        if not self._patient or self._crystal.shift.rival_hz is None or len(self._held) >= _MOST_HELD:
            yield from self._release()

    def finish(self) -> Iterator[Event]:
        yield from self._release()
        yield from self._advise()
        if self._hidden:
            count = "1 frame" if self._hidden == 1 else f"{self._hidden} frames"
            yield Notice(
                f"left out {count} with a good sync word but a bad or doubtful CRC; see --show-bad-crc"
            )

    def _release(self) -> Iterator[RawFrame]:
        held, self._held = self._held, []
        for heard, frequency_hz in held:
            frame = self._frame(heard, frequency_hz)
            if self._channel in (None, frame.radio.channel):
                self.shown += 1
                yield frame

    def _channels(self, frequency_hz: float) -> list[int | None]:
        """The likeliest channel, then any that is as good a fit."""
        return [channel_at(frequency_hz - shift) for shift in self._crystal.shift if shift is not None]

    def _frame(self, heard: Heard, frequency_hz: float) -> RawFrame:
        burst, channels = heard.burst, self._channels(frequency_hz)
        channel, rival = channels[0], channels[-1]
        problems = [_WEAK_BITS] if burst.verdict is Verdict.DOUBTFUL else []
        if channel is None:
            problems.append(
                Problem("off_channel", f"heard at {mhz(round(frequency_hz))}, on no Wize channel")
            )
        elif rival not in (None, channel):
            text = f"the receiver is off tune, so this may be channel {rival}; set --ppm"
            problems.append(Problem("channel_uncertain", text))
        noise = burst.noise_density * CHANNEL_WIDTH_HZ
        radio = Radio(
            channel,
            burst.modulation,
            freq_offset_hz=None if channel is None else round(frequency_hz - channel_hz(channel)),
            level_dbfs=decibels(burst.power),
            snr_db=decibels(burst.power / noise) if noise else None,
            offset_s=None if heard.offset_s is None else round(heard.offset_s, 4),
        )
        return RawFrame(burst.data, heard.time, radio, _WHOLE, tuple(problems))

    def _advise(self) -> Iterator[Notice]:
        shift = self._crystal.shift
        if not shift.notable:
            return
        side = "high" if shift.hz > 0 else "low"
        text = f"carriers are {abs(shift.hz) / 1000:.1f} kHz {side}, probably from the dongle's crystal; "
        text += f"try --ppm {self._ppm + ppm_for(shift.hz):.0f}"
        if shift.rival_hz is None:
            yield from self._once("ppm", text)
        elif "ppm" not in self._told:
            other = f"{self._ppm + ppm_for(shift.rival_hz):.0f}"
            yield from self._once("doubt", f"{text}, or {other} if the channels then shown are wrong")

    def _once(self, topic: str, text: str) -> Iterator[Notice]:
        if topic not in self._told:
            self._told.add(topic)
            yield Notice(text, warning=True)


def decibels(power: float) -> float:
    return round(10 * math.log10(max(power, 1e-20)), 1)


def _in_band(frequency_hz: float) -> bool:
    return abs(frequency_hz - BAND_CENTER_HZ) < REACH_HZ + CHANNEL_WIDTH_HZ / 4
