"""Options that several commands share, and the objects made from them."""

from __future__ import annotations

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING

from wizesniff.cli import sdr_options, serial_options
from wizesniff.cli.numbers import positive
from wizesniff.core.phy import CHANNELS, MODULATIONS, modulation_named
from wizesniff.sources.settings import SETTING_NAMES, SourceSettings

if TYPE_CHECKING:
    from wizesniff.decoding.decoder import Decoder
    from wizesniff.security.keyring import KeyRing


def modulation(text: str) -> str:
    """An argparse type that takes any spelling; `choices` refuses the rest."""
    return modulation_named(text) or text


def add_decoding(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("keys and decoding")
    group.add_argument(
        "--keys",
        metavar="FILE",
        type=Path,
        default=os.environ.get("WIZESNIFF_KEYS") or None,
        help="key ring, a CSV file (default: $WIZESNIFF_KEYS)",
    )
    group.add_argument("--kmac", metavar="HEX", action="append", help="a Kmac to try on every network")
    group.add_argument("--kenc", metavar="HEX", action="append", help="a Kenc to try on every device")
    group.add_argument(
        "--route-b-password",
        metavar="TEXT",
        default=os.environ.get("WIZESNIFF_ROUTE_B_PASSWORD") or None,
        help="gives a G3 pre-shared key (default: $WIZESNIFF_ROUTE_B_PASSWORD)",
    )
    group.add_argument("--show-keys", action="store_true", help="do not mask keys that frames carry")
    group.add_argument(
        "--crc",
        choices=("auto", "present", "absent"),
        default="auto",
        help="whether the source keeps each frame's CRC (default: find out)",
    )
    group.add_argument("--dictionary", metavar="FILE", type=Path, help="vendor parameters, a CSV file")


def add_source(parser: argparse.ArgumentParser, *, live: bool) -> None:
    group = parser.add_argument_group("radio")
    group.add_argument("--channel", type=int, choices=CHANNELS, metavar="N", help="100, 110, ... or 150")
    group.add_argument(
        "--modulation", type=modulation, choices=MODULATIONS, metavar="NAME", help=", ".join(MODULATIONS)
    )
    serial_options.add(parser, live=live)
    sdr_options.add(parser, live=live)


def add_files(parser: argparse.ArgumentParser) -> None:
    """The inputs of a command that reads files, with all that it takes to decode them."""
    parser.add_argument(
        "files", metavar="FILE", nargs="+", help="capture, log or IQ recording; - is standard input"
    )
    add_decoding(parser)
    add_source(parser, live=False)


def add_output(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=("text", "json", "csv"), default="text", help="default: text")
    group.add_argument("-V", "--verbose", action="store_true", help="field tree beside the bytes")
    group.add_argument(
        "-w", "--write", metavar="FILE", type=Path, help="also save the frames shown, as pcapng"
    )
    return group


def add_device_filter(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--device", metavar="ID", action="append", help="only this device or serial number; may be repeated"
    )


def add_selection(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("selection")
    add_device_filter(group)
    group.add_argument(
        "--message", metavar="NAME", action="append", help="only DATA, COMMAND, WRITEKEY...; may be repeated"
    )
    group.add_argument("--count", metavar="N", type=positive(int), help="stop after N frames are shown")
    group.add_argument("--duration", metavar="S", type=positive(float), help="stop after S seconds")


def key_ring(args: argparse.Namespace) -> KeyRing:
    from wizesniff.security.keyring import KeyRing
    from wizesniff.security.keyrows import parse_key

    ring = KeyRing.load(args.keys) if args.keys else KeyRing()
    for key in args.kmac or ():
        ring.add_for_all("kmac", parse_key(key, "--kmac"))
    for key in args.kenc or ():
        for index in range(1, 15):
            ring.add_for_all(f"kenc{index}", parse_key(key, "--kenc"))
    if args.route_b_password:
        from wizesniff.decoding.g3.keys import psk_from_password

        ring.add_for_all("psk", psk_from_password(args.route_b_password))
    return ring


def decoder(args: argparse.Namespace) -> Decoder:
    from wizesniff.decoding.decoder import Decoder
    from wizesniff.decoding.vendors.dictionary import load_dictionary

    dictionary = load_dictionary(args.dictionary)
    return Decoder(key_ring(args), crc=args.crc, show_keys=args.show_keys, dictionary=dictionary)


def source_settings(args: argparse.Namespace, keys: KeyRing | None = None) -> SourceSettings:
    return SourceSettings(keys=keys).having(**{name: getattr(args, name, None) for name in SETTING_NAMES})


def input_paths(args: argparse.Namespace) -> list[str | Path | None]:
    """Every file that the command reads, and so must not overwrite."""
    return [*getattr(args, "files", ()), getattr(args, "source", None), args.keys, args.dictionary]
