"""The options of serial radios, which `live` and every command that reads files share."""

import argparse

from wizesniff.cli.numbers import setting
from wizesniff.sources.serial.radios import RADIOS
from wizesniff.sources.setting_values import PRESENCE


def add(parser: argparse.ArgumentParser, *, live: bool) -> None:
    group = parser.add_argument_group("serial radios" if live else "bytes from a serial radio")
    purpose = (
        "set this radio up; auto, the default, only listens" if live else "the framing of a plain byte dump"
    )
    group.add_argument("--radio", choices=RADIOS, metavar="NAME", help=f"{purpose} ({', '.join(RADIOS)})")
    group.add_argument(
        "--rssi-byte",
        choices=PRESENCE,
        default="auto",
        help="whether a module appends an RSSI (default: find out)",
    )
    if not live:
        return
    group.add_argument(
        "--baud",
        type=setting("baud"),
        metavar="RATE",
        help="default: found by listening, or the radio's factory rate",
    )
    group.add_argument(
        "--listen-only", action="store_true", help="write nothing to the port, even with --radio"
    )
    group.add_argument(
        "--write-flash", action="store_true", help="allow changes to the module's flash, until the run ends"
    )
    group.add_argument("--keep-flash", action="store_true", help="leave those changes in place")
    group.add_argument("--restore-flash", action="store_true", help="put back what was changed, and stop")
    group.add_argument(
        "--record-raw",
        metavar="FILE",
        type=setting("record_raw"),
        help="also save the port's bytes, for read",
    )
