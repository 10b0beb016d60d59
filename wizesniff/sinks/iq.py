"""Writes frames as a recording in any format that `playback` reads."""

import gzip
import heapq
import wave
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from dissectors.wize.crc import frame_crc_ok, is_format_a
from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.core.events import Notice, RawFrame, Report
from wizesniff.core.existing_files import set_aside
from wizesniff.core.phy import BIT_RATES, CHANNELS, MODULATIONS, airtime_s, channel_hz
from wizesniff.sdr.modulator import Transmission, amplitude_for, render
from wizesniff.sdr.receiver import LONGEST_FRAME_S
from wizesniff.sdr.waveform import Samples
from wizesniff.sources.iq import naming, sigmf
from wizesniff.sources.iq.band import Band
from wizesniff.sources.iq.recording import Capture
from wizesniff.sources.iq.sample_formats import RAW

DEFAULT_EBN0_DB = 25.0
SILENCE_S = 0.1
"""What comes before the first frame, and what is left of a long silence."""
LONG_SILENCE_S = 0.5

# Room for three frames at once and for the noise's peaks, yet loud enough for rtl_433.
_MOST_AMPLITUDE, _MOST_NOISE = 0.35, 0.2
_MOST_WAV_BYTES = 0xFFFF_0000


def write_iq(
    path: Path,
    frames: Iterable[RawFrame],
    *,
    sample_rate: float | None = None,
    center_hz: float | None = None,
    ebn0_db: float | None = None,
    seed: int = 0,
    keep_silences: bool = False,
    overwrite: bool = False,
    report: Report | None = None,
) -> None:
    """Modulates frames, given in the order of their ends. The name gives the format, rate and centre.

    A file of that name is first set aside, as by -w.
    """
    kind, named = naming.kind_of(path.name), naming.parse(path.name)
    if kind not in RAW and not path.name.lower().endswith((".wav", sigmf.META, sigmf.DATA)):
        raise WizesniffError(
            f"cannot write IQ as {path}; end it in .cu8, .cs8, .cs16, .cf32, .wav or .sigmf-meta"
        )
    for given, stated in zip((sample_rate, center_hz), named, strict=True):
        if given and stated and given != stated:
            raise WizesniffError(
                f"the name {path.name} says {stated:.9g}, not {given:.9g}; change one of them"
            )
    band = Band(
        sample_rate or named.sample_rate or naming.DEFAULT_RATE,
        center_hz or named.center_hz or naming.BAND_CENTER_HZ,
    )
    ebn0_db = DEFAULT_EBN0_DB if ebn0_db is None else ebn0_db
    unit = {name: amplitude_for(ebn0_db, name, 1, band.sample_rate) for name in BIT_RATES}
    noise_rms = min(_MOST_NOISE, _MOST_AMPLITUDE / max(unit.values()))
    captures: list[Capture] = []
    sent = _in_order(frames, band, {name: noise_rms * value for name, value in unit.items()})
    placed = _placed(sent, band, captures if kind == "sigmf" else None, keep_silences)
    blocks = render(placed, band.sample_rate, noise_rms, seed)
    for old in (path.with_suffix(sigmf.DATA), path.with_suffix(sigmf.META)) if kind == "sigmf" else (path,):
        if (kept := set_aside(old, overwrite=overwrite)) and report:
            report(Notice(f"{old} was there already, and is now {kept.name}; --overwrite skips this"))
    try:
        if kind == "wav":
            _write_wav(path, blocks, band)
        elif kind == "sigmf":
            with path.with_suffix(sigmf.DATA).open("wb") as data:
                data.writelines(map(RAW["cs16"].encode, blocks))
            described = sigmf.metadata(band.sample_rate, captures or [Capture(0, band.center_hz)])
            path.with_suffix(sigmf.META).write_bytes(described)
        else:
            packed = path.suffix.lower() == ".gz"
            with gzip.GzipFile(path, "wb", compresslevel=1, mtime=0) if packed else path.open("wb") as file:
                file.writelines(map(RAW[str(kind)].encode, blocks))
    except OSError as error:
        raise file_error("write", path, error) from error


def _in_order(
    frames: Iterable[RawFrame], band: Band, amplitudes: dict[str, float]
) -> Iterator[tuple[Transmission, bool]]:
    """By their starts, each with whether that is a Unix time. A frame with no time follows the one before."""
    waiting: list[tuple[float, int, Transmission, bool]] = []
    end = 0.0
    for number, frame in enumerate(frames):
        channel, modulation = frame.radio.channel or CHANNELS[0], frame.radio.modulation or MODULATIONS[0]
        if frame.protocol != "wize":
            raise WizesniffError("only Wize frames can be written as IQ; write a capture instead")
        if channel not in band.channels:
            raise WizesniffError(f"channel {channel} does not fit in the recording; raise its sample rate")
        airtime = airtime_s(len(frame.data), modulation)
        end = end + SILENCE_S + airtime if frame.time is None else frame.time
        frequency_hz = channel_hz(channel) + (frame.radio.freq_offset_hz or 0) - band.center_hz
        format_a = is_format_a(frame.data) and not frame_crc_ok(frame.data)
        sent = Transmission(
            frame.data, modulation, end - airtime, frequency_hz, amplitudes[modulation], format_a=format_a
        )
        heapq.heappush(waiting, (sent.start_s, number, sent, frame.time is not None))
        while waiting and waiting[0][0] < end - LONGEST_FRAME_S:
            yield heapq.heappop(waiting)[2:]
    yield from (entry[2:] for entry in sorted(waiting))


def _placed(
    transmissions: Iterable[tuple[Transmission, bool]],
    band: Band,
    captures: list[Capture] | None,
    keep_silences: bool,
) -> Iterator[Transmission]:
    """Moves each to its place in the recording, and notes every jump in time as a capture."""
    skipped_s, quiet_from_s = None, 0.0
    for sent, timed in transmissions:
        silence_s = sent.start_s - (skipped_s or 0) - quiet_from_s
        # Time that runs backwards is a jump too, or the frame would fall on samples already written.
        if (
            skipped_s is None
            or silence_s < -LONGEST_FRAME_S
            or (silence_s > LONG_SILENCE_S and not keep_silences)
        ):
            first_sample = (
                0 if skipped_s is None else round((quiet_from_s + SILENCE_S / 2) * band.sample_rate)
            )
            skipped_s = sent.start_s - quiet_from_s - SILENCE_S
            if captures is not None:
                time = skipped_s + first_sample / band.sample_rate if timed else None
                captures.append(Capture(first_sample, band.center_hz, time))
        moved = replace(sent, start_s=sent.start_s - skipped_s)
        quiet_from_s = max(quiet_from_s, moved.end_s)
        yield moved


def _write_wav(path: Path, blocks: Iterable[Samples], band: Band) -> None:
    with path.open("wb") as file, wave.open(file, "wb") as writer:
        writer.setparams((2, 2, round(band.sample_rate), 0, "NONE", ""))
        for block in blocks:
            if file.tell() + block.nbytes > _MOST_WAV_BYTES:
                raise WizesniffError(f"{path} has reached the 4 GB that WAV allows; write .cs16 or SigMF")
            writer.writeframesraw(RAW["cs16"].encode(block))
