"""The recording of six frames that was made independently of our modulator."""

from tests.support import VECTORS
from wizesniff.sources.iq.sample_formats import RAW

PATH = VECTORS / "six_169.4375M_250k.cu8"
BYTES = PATH.read_bytes()
SAMPLES = RAW["cu8"].decode(BYTES)[0]
FRAMES = [
    (int(channel.removeprefix("ch=")), modulation.removeprefix("mod="), data)
    for channel, modulation, data in map(str.split, PATH.with_suffix(".txt").read_text().splitlines())
]


def listed(frames):
    return [(frame.radio.channel, frame.radio.modulation, frame.data.hex()) for frame in frames]
