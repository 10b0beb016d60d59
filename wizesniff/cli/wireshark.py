"""Sets up Wireshark for Wize: the dissector, live capture, and a profile."""

import argparse
import os
import shlex
import subprocess
import sys
from pathlib import Path

from wizesniff.core.errors import file_error
from wizesniff.core.existing_files import refuse_to_replace
from wizesniff.core.text import printable
from wizesniff.wireshark import installer, profile
from wizesniff.wireshark.folders import user_folders
from wizesniff.wireshark.plugin import PLUGIN

EXAMPLES = """\
wizesniff wireshark install
wizesniff wireshark check
wizesniff wireshark export -o wize.lua
wizesniff wireshark uninstall
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    for act, purpose in (
        (_install, "add the dissector, the extcap and the profile, for this user"),
        (_uninstall, "remove what install added"),
        (_check, "try the installation with tshark, and say what is wrong"),
        (_export, "write the dissector, one Lua file"),
    ):
        name = act.__name__.lstrip("_")
        example = next(line for line in EXAMPLES.splitlines() if name in line.split())
        action = actions.add_parser(
            name, help=purpose, description=purpose, epilog=f"example: {example}", allow_abbrev=False
        )
        action.set_defaults(act=act)
    action.add_argument(
        "-o", "--output", metavar="FILE", type=Path, required=True, help="- is standard output"
    )


def run(args: argparse.Namespace) -> int:
    args.act(args)
    return 0


def _install(_: argparse.Namespace) -> None:
    folders = user_folders()
    for line in installer.install(folders):
        print(printable(line))
    keys = f"wize.keyring:{installer.demo_keys_path(folders)}"
    command = ["wireshark", "-C", profile.NAME, "-k", "-i", "wize-demo", "-o", keys]
    quoted = subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command)
    print(f"Restart Wireshark. To see it work with no radio:\n  {printable(quoted)}", file=sys.stderr)


def _uninstall(_: argparse.Namespace) -> None:
    lines = list(installer.uninstall(user_folders()))
    print("\n".join(map(printable, lines)) or "nothing was installed for this user")


def _check(_: argparse.Namespace) -> None:
    from wizesniff.wireshark.checkup import check

    for line in check(user_folders()):
        print(printable(line))


def _export(args: argparse.Namespace) -> None:
    source = PLUGIN.read_bytes()
    if args.output == Path("-"):
        sys.stdout.buffer.write(source)
        return
    refuse_to_replace(args.output)
    try:
        args.output.write_bytes(source)
    except OSError as error:
        raise file_error("write", args.output, error) from None
