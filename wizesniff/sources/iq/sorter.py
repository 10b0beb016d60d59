"""Sorts what the receiver heard: frames go out on their channels, and all else is counted."""

from collections.abc import Iterator
from dataclasses import dataclass

from dissectors.wize.crc import CRC_SIZE, FIRST_BLOCK, has_two_blocks
from wizesniff.core.events import Event, Framing, Notice, Problem, Radio, RawFrame
from wizesniff.core.phy import channel_hz
from wizesniff.decoding.wize.exchange import a_hash_verifies
from wizesniff.sdr.frame_checks import Verdict
from wizesniff.sdr.receiver import Burst, Undecoded
from wizesniff.sdr.waveform import MODULATIONS
from wizesniff.sources.iq.band import CHANNEL_WIDTH_HZ, REACH_HZ
from wizesniff.sources.iq.crystal import Crystal, channel_at
from wizesniff.sources.iq.crystal_advice import CrystalAdvice
from wizesniff.sources.iq.levels import decibels, snr_db
from wizesniff.sources.iq.naming import BAND_CENTER_HZ, mhz
from wizesniff.sources.iq.pong_channels import PongChannels
from wizesniff.sources.iq.snippets import Snippet, SnippetFolders
from wizesniff.sources.iq.undecoded_tally import UndecodedTally
from wizesniff.sources.settings import SourceSettings

_WHOLE = Framing(crc="present", length="kept")
_WEAK_BITS = Problem(
    "weak_bits", "the CRC verifies, but the signal was too weak to rule out errors it misses"
)
_SWAPPED = Notice("I and Q seem to be swapped; frequencies are mirrored back", warning=True)
_MOST_HELD = 1000


@dataclass(frozen=True, slots=True)
class PlacedBurst:
    """A burst, with the tuning and the time that only its stream knows."""

    burst: Burst | Undecoded
    center_hz: float
    time: float | None
    offset_s: float | None


class BurstSorter:
    """With `hold_s`, bursts wait for later ones to show the crystal's error.

    They wait for that many seconds of samples if the crystal seems sound, and until there are too many if not.
    """

    def __init__(self, source: str, settings: SourceSettings, *, hold_s: float | None) -> None:
        self._settings, self._hold_s = settings, hold_s
        sdr = settings.sdr
        self.folders = SnippetFolders(sdr)
        self._crystal, self._pongs = Crystal(), PongChannels()
        self._advice = CrystalAdvice(self._crystal, sdr.ppm, source)
        self._tally = UndecodedTally(source, sdr.save_undecoded, shows_bad_frames=sdr.show_bad_crc)
        self._held: list[PlacedBurst] = []
        self._held_s = 0.0
        self._is_swapped = self._told_swapped = False
        self.sound_frames = 0

    def take(self, placed: PlacedBurst, samples: Snippet) -> Iterator[Event]:
        burst, carrier_hz = placed.burst, self._carrier_hz(placed)
        if not _in_band(carrier_hz):
            return
        if isinstance(burst, Burst) and burst.verdict is not Verdict.BAD:
            yield from self._learn(placed, burst, carrier_hz)
        if isinstance(burst, Burst) and self._settings.modulation not in (None, burst.modulation):
            return
        self._held.append(placed)
        if self._settings.channel in (None, *self._channels(carrier_hz)):
            frame, undecoded = self._outcome(burst)
            if frame:
                self.folders.save_frame(samples)
            if undecoded and (yield from self.folders.save_undecoded(samples)):
                self._tally.count_saved()

    def after(self, seconds: float) -> Iterator[Event]:
        """Gives what need wait no longer, now that this many more seconds of samples are in."""
        self._held_s = self._held_s + seconds if self._held else 0
        yield from self._advice.leave_for_summary()
        if self._hold_s is None:
            yield from self._advice.as_time_passes(seconds)
        if not self._must_wait():
            yield from self._release()

    def finish(self) -> Iterator[Event]:
        yield from self._release()
        yield from self._advice.finish()

    def _must_wait(self) -> bool:
        if self._hold_s is None or self._crystal.is_settled or len(self._held) >= _MOST_HELD:
            return False
        return self._crystal.shift.notable or self._held_s < self._hold_s

    def _learn(self, placed: PlacedBurst, burst: Burst, carrier_hz: float) -> Iterator[Event]:
        self.sound_frames += 1
        self._is_swapped = carrier_hz != placed.center_hz + burst.frequency_hz
        if self._is_swapped and not self._told_swapped:
            self._told_swapped = True
            yield _SWAPPED
        asked = self._pongs.asked_for(burst.data, placed.time or placed.offset_s or 0)
        self._crystal.observe(carrier_hz, asked)
        if asked:
            yield from self._advice.on_pong(carrier_hz, asked)

    def _release(self) -> Iterator[Event]:
        while self._held:
            placed = self._held.pop(0)
            carrier_hz = self._carrier_hz(placed)
            channel = self._channels(carrier_hz)[0]
            if self._settings.channel not in (None, channel):
                continue
            frame, undecoded = self._outcome(placed.burst)
            if undecoded:
                yield from self._tally.add(undecoded, carrier_hz, channel)
            if frame:
                self._advice.count_shown_frame()
                yield self._frame(placed, frame, carrier_hz, is_weak=undecoded is not None)

    def _outcome(self, burst: Burst | Undecoded) -> tuple[Burst | None, Undecoded | None]:
        """What is shown of it, and what is counted. The receiver also gives each bad frame as undecoded."""
        if isinstance(burst, Undecoded):
            return None, burst
        if burst.verdict is Verdict.GOOD or (burst.verdict is Verdict.DOUBTFUL and self._is_signed(burst)):
            return burst, None
        shown = burst if self._settings.sdr.show_bad_crc else None
        return shown, _as_undecoded(burst) if burst.verdict is Verdict.DOUBTFUL else None

    def _is_signed(self, burst: Burst) -> bool:
        body, keys = burst.data[:-CRC_SIZE], self._settings.keys
        if has_two_blocks(burst.data):
            body = body[:FIRST_BLOCK] + body[FIRST_BLOCK + CRC_SIZE :]
        return keys is not None and a_hash_verifies(body, keys)

    def _carrier_hz(self, placed: PlacedBurst) -> float:
        burst = placed.burst
        mirrored_hz = placed.center_hz - burst.frequency_hz
        inverted = burst.inverted if isinstance(burst, Burst) else self._is_swapped
        return mirrored_hz if inverted and _in_band(mirrored_hz) else placed.center_hz + burst.frequency_hz

    def _channels(self, carrier_hz: float) -> list[int | None]:
        """The likeliest channel, then any that is as good a fit."""
        shift = self._crystal.shift
        return [channel_at(carrier_hz - hz) for hz in (shift.hz, *shift.doubts_hz)]

    def _frame(self, placed: PlacedBurst, burst: Burst, carrier_hz: float, *, is_weak: bool) -> RawFrame:
        channel, *rivals = self._channels(carrier_hz)
        problems = [_WEAK_BITS] * is_weak
        if channel is None:
            problems.append(Problem("off_channel", f"heard at {mhz(round(carrier_hz))}, on no Wize channel"))
        elif others := " or ".join(str(rival) for rival in rivals if rival):
            text = f"the receiver is off tune, so this may be channel {others}; set --ppm"
            problems.append(Problem("channel_uncertain", text))
        radio = Radio(
            channel,
            burst.modulation,
            freq_offset_hz=None if channel is None else round(carrier_hz - channel_hz(channel)),
            level_dbfs=decibels(burst.power),
            snr_db=snr_db(burst.power, burst.noise_density),
            offset_s=None if placed.offset_s is None else round(placed.offset_s, 4),
        )
        return RawFrame(burst.data, placed.time, radio, _WHOLE, tuple(problems))


def _as_undecoded(burst: Burst) -> Undecoded:
    modulation = MODULATIONS[burst.modulation]
    return Undecoded(
        start_s=burst.start_s,
        end_s=burst.end_s,
        frequency_hz=burst.frequency_hz,
        power=burst.power,
        noise_density=burst.noise_density,
        symbol_rate=modulation.symbol_rate,
        deviation_hz=modulation.deviation_hz,
        sync_found=True,
    )


def _in_band(frequency_hz: float) -> bool:
    return abs(frequency_hz - BAND_CENTER_HZ) < REACH_HZ + CHANNEL_WIDTH_HZ / 4
