"""The options of the software receiver, which `live` and every command that reads files share."""

import argparse

from wizesniff.cli.numbers import setting
from wizesniff.sources.iq import naming

sample_rate, center = setting("sample_rate"), setting("center")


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
        group.add_argument(
            "--gain", type=setting("gain"), metavar="DB", help="tuner gain, or auto (the default)"
        )
    group.add_argument(
        "--ppm",
        type=setting("ppm"),
        help="the error of the dongle's crystal, as for rtl_sdr -p",
    )
    group.add_argument(
        "--show-bad-crc",
        action="store_true",
        default=None,
        help="also show frames with a good sync word and a bad CRC",
    )
    group.add_argument(
        "--save-iq",
        metavar="DIR",
        type=setting("save_iq"),
        help="save the samples around each frame in this folder",
    )
    group.add_argument(
        "--save-undecoded",
        metavar="DIR",
        type=setting("save_undecoded"),
        help="save each burst that gave no frame in this folder, up to 100 MB",
    )
