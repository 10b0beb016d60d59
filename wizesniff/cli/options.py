"""Options that several commands share, and the objects made from them."""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from wizesniff.cli import sdr_options, serial_options
from wizesniff.cli.numbers import positive
from wizesniff.core.phy import CHANNELS, MODULATIONS, modulation_named
from wizesniff.sources.setting_values import PARSERS
from wizesniff.sources.settings import SourceSettings

if TYPE_CHECKING:
    from wizesniff.decoding.decoder import Decoder
    from wizesniff.pipeline.settings import DecodingSettings, Source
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
    group.add_argument(
        "--dictionary",
        metavar="FILE",
        type=Path,
        action="append",
        help="your parameters and DATA, as CSV or XML; may be repeated",
    )


def add_source(parser: argparse.ArgumentParser, *, live: bool) -> None:
    group = parser.add_argument_group("radio")
    group.add_argument(
        "--channel",
        type=int,
        choices=CHANNELS,
        metavar="N",
        help="only this channel: 100, 110, ... or 150"
        if live
        else "where the input names none: 100, 110, ... or 150",
    )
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
    group.add_argument(
        "--format",
        choices=("text", "json", "csv", "rtlwmbus"),
        default="text",
        metavar="NAME",
        help="text (the default), json, csv, or rtlwmbus for wmbusmeters",
    )
    group.add_argument(
        "-e",
        "--field",
        dest="fields",
        metavar="FIELD",
        action="append",
        help="print only this field, such as pres.counter; may be repeated",
    )
    group.add_argument("-V", "--verbose", action="store_true", help="field tree beside the bytes")
    group.add_argument(
        "-w", "--write", metavar="FILE", type=Path, help="also save the frames shown, as pcapng"
    )
    add_overwrite(group)
    return group


def add_overwrite(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--overwrite", action="store_true", help="replace the -w file, instead of renaming it to FILE.~1~"
    )


def add_device_filter(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--device", metavar="ID", action="append", help="only this device or serial number; may be repeated"
    )


def add_selection(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("selection")
    group.add_argument(
        "-Y", "--filter", metavar="EXPR", help="only frames that match this Wireshark display filter"
    )
    add_device_filter(group)
    group.add_argument(
        "--message", metavar="NAME", action="append", help="only DATA, COMMAND, WRITEKEY...; may be repeated"
    )
    group.add_argument("--count", metavar="N", type=positive(int), help="stop after N frames are shown")
    group.add_argument("--duration", metavar="S", type=positive(float), help="stop after S seconds")
    group.add_argument(
        "--merge", action="store_true", help="one record for each transmission, however many heard it"
    )


def put_first(parser: argparse.ArgumentParser, flags: Sequence[str]) -> None:
    """Moves these options to a group at the top of --help."""
    first = parser.add_argument_group("most people need only these")
    for flag in flags:
        action = parser._option_string_actions[flag]
        next(each for each in parser._action_groups if action in each._group_actions)._group_actions.remove(
            action
        )
        first._group_actions.append(action)
    parser._action_groups.insert(1, parser._action_groups.pop())


def key_ring(args: argparse.Namespace) -> KeyRing:
    from wizesniff.security.keyring import KeyRing
    from wizesniff.security.keyrows import parse_whole_key

    ring = KeyRing.load(args.keys) if args.keys else KeyRing()
    for key in args.kmac or ():
        ring.add_for_all("kmac", parse_whole_key(key, "--kmac"))
    for key in args.kenc or ():
        for index in range(1, 15):
            ring.add_for_all(f"kenc{index}", parse_whole_key(key, "--kenc"))
    if args.route_b_password:
        from wizesniff.decoding.g3.keys import psk_from_password

        ring.add_for_all("psk", psk_from_password(args.route_b_password))
    return ring


def decoding_settings(args: argparse.Namespace) -> DecodingSettings:
    from wizesniff.pipeline.settings import DecodingSettings

    return DecodingSettings(key_ring(args), args.crc, args.show_keys, tuple(args.dictionary or ()))


def decoder(args: argparse.Namespace) -> Decoder:
    return decoding_settings(args).decoder()


def source_settings(args: argparse.Namespace) -> SourceSettings:
    given = {name: value for name, value in vars(args).items() if name in PARSERS and value is not None}
    return SourceSettings().having(**given)


def files(args: argparse.Namespace) -> list[Source]:
    from wizesniff.core.existing_files import refuse_to_overwrite
    from wizesniff.pipeline.settings import Source

    # Even lines of text would spoil a capture, and a log that takes its own frames grows for ever.
    refuse_to_overwrite(Path("-"), input_paths(args))
    return [Source(name, source_settings(args)) for name in args.files]


def input_paths(args: argparse.Namespace) -> list[str | Path | None]:
    """Every file that the command reads, and so must not overwrite."""
    return [
        *getattr(args, "files", ()),
        args.keys,
        *(args.dictionary or ()),
        *source_settings(args).tls.files,
    ]
