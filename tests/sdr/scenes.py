"""Synthetic air for the receiver's tests and benchmarks."""

import numpy as np

from dissectors.wize.crc import with_crc
from wizesniff.core.events import Notice, RawFrame
from wizesniff.core.phy import CHANNELS, MODULATIONS, channel_hz
from wizesniff.sdr.frame_checks import Verdict
from wizesniff.sdr.modulator import Transmission, amplitude_for, render
from wizesniff.sdr.receiver import Receiver
from wizesniff.sources import iq
from wizesniff.sources.iq.band import Band
from wizesniff.sources.iq.naming import BAND_CENTER_HZ
from wizesniff.sources.iq.sample_formats import RAW
from wizesniff.sources.settings import SourceSettings

RATE = 250_000
NOISE = 0.04


def random_frame(random, size=70):
    return with_crc(bytes([size - 1]) + random.bytes(size - 3))


def sent(data, modulation="WM2400", channel=100, start_s=0.05, *, ebn0_db=22, off_hz=0, rate=RATE, **more):
    frequency_hz = channel_hz(channel) - BAND_CENTER_HZ + off_hz
    amplitude = amplitude_for(ebn0_db, modulation, NOISE, rate)
    return Transmission(data, modulation, start_s, frequency_hz, amplitude, **more)


def busy(count, modulations=MODULATIONS, channels=CHANNELS, *, seed=0, size=70, most_off_hz=1500, **more):
    """`count` frames on each channel, 5 to 25 ms apart, in the order of their starts."""
    random = np.random.default_rng(seed)
    result = []
    for channel in channels:
        start_s = random.uniform(0.02, 0.1)
        for _ in range(count):
            modulation, off_hz = random.choice(modulations), random.uniform(-most_off_hz, most_off_hz)
            result.append(
                sent(random_frame(random, size), modulation, channel, start_s, off_hz=off_hz, **more)
            )
            start_s = result[-1].end_s + random.uniform(0.005, 0.025)
    return in_order(result)


def in_order(transmissions):
    return sorted(transmissions, key=lambda transmission: transmission.start_s)


def air(transmissions, rate=RATE, noise=NOISE, seed=0):
    return np.concatenate(list(render(in_order(transmissions), rate, noise, seed)))


def receiver(rate=RATE):
    return Receiver(rate, Band(rate, BAND_CENTER_HZ).lanes_hz())


def bursts(blocks, rate=RATE):
    listener = receiver(rate)
    return [burst for block in blocks for burst in listener.feed(block)] + list(listener.finish())


def listen(samples, rate=RATE):
    """The frames, good or not, and the undecoded bursts."""
    listener = receiver(rate)
    return [*listener.feed(samples), *listener.finish()], listener.take_undecoded()


def good(samples, rate=RATE):
    return [burst.data for burst in bursts([samples], rate) if burst.verdict is Verdict.GOOD]


def by_end(transmissions):
    return [transmission.data for transmission in sorted(transmissions, key=lambda each: each.end_s)]


def store(path, blocks):
    with path.open("wb") as file:
        file.writelines(map(RAW[path.suffix[1:]].encode, blocks))
    return path


def options(**flags):
    return SourceSettings().having(**flags)


def sort_out(events):
    """The frames, and the notices as one text."""
    events = list(events)
    notices = "\n".join(event.text for event in events if isinstance(event, Notice))
    return [event for event in events if isinstance(event, RawFrame)], notices


def read(path, **flags):
    return sort_out(iq.read_iq(str(path), options(**flags)))
