"""The options of the software receiver, which `live` and every command that reads files share."""

import argparse
from pathlib import Path

from wizesniff.cli.numbers import within
from wizesniff.sources.iq import naming

_MOST_PPM = 1000
_MOST_GAIN_DB = 60


def add(parser: argparse.ArgumentParser, *, live: bool) -> None:
    group = parser.add_argument_group("RTL-SDR and IQ samples" if live else "IQ recordings")
    from_file = "from the file's name or metadata"
    group.add_argument(
        "--sample-rate",
        type=sample_rate,
        metavar="RATE",
        help=f"samples a second, such as 1.024M (default: {'250k for a dongle' if live else from_file})",
    )
    group.add_argument(
        "--center",
        type=center,
        metavar="FREQ",
        help=f"the tuned frequency (default: {'169.4375M' if live else from_file})",
    )
    group.add_argument(
        "--sample-format",
        choices=naming.RAW_FORMATS,
        help="of standard input (default: cu8)" + ("" if live else ", or of a file whose name does not say"),
    )
    if live:
        group.add_argument("--gain", type=_gain, metavar="DB", help="tuner gain, or auto (the default)")
    group.add_argument(
        "--ppm",
        type=within(-_MOST_PPM, _MOST_PPM),
        help="the error of the dongle's crystal, as for rtl_sdr -p",
    )
    group.add_argument(
        "--show-bad-crc",
        action="store_true",
        default=None,
        help="also show frames with a good sync word and a bad CRC",
    )
    group.add_argument(
        "--save-iq", metavar="DIR", type=Path, help="save the samples around each frame in this folder"
    )
    group.add_argument(
        "--save-undecoded",
        metavar="DIR",
        type=Path,
        help="save each burst that gave no frame in this folder, up to 100 MB",
    )


def sample_rate(text: str) -> float:
    value = naming.hertz(text)
    if not value:
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate; write it as 250k, 1.024M or 2400000")
    return value


def center(text: str) -> float:
    value = naming.hertz(text)
    if not value:
        raise argparse.ArgumentTypeError(f"{text!r} is not a frequency; write it as 169.4375M or 169437500")
    return value * 1e6 if value < 1000 else value


def _gain(text: str) -> float | None:
    return None if text.lower() == "auto" else within(0, _MOST_GAIN_DB)(text)
