"""The `wizesniff` command: finds the subcommand, and turns errors into one line and status 2.

Each subcommand is a module of its name, with a docstring, EXAMPLES, `add_arguments(parser)` and `run(args)`.
"""

import argparse
import io
import os
import re
import sys
import textwrap
from collections.abc import Container, Sequence
from importlib import import_module
from typing import NoReturn

from wizesniff import __version__
from wizesniff.cli import standard_output
from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.core.text import printable

COMMANDS = {
    "live": "capture from a serial radio, an RTL-SDR, a pipe, or the demo",
    "read": "decode captures, logs and IQ recordings",
    "decode": "show the fields of frames given in hex",
    "shell": "open a Python prompt with the layers loaded",
    "stats": "sum up devices and channels",
    "explain": "say why hashes are bad",
    "check": "give conformance verdicts",
    "firmware": "rebuild downloaded firmware images",
    "simulate": "write simulated traffic",
    "dictionary": "turn dictionaries and OpenWize's XML into one CSV file",
    "wireshark": "set up the Wireshark dissector",
    "ports": "list serial ports",
    "completion": "print a shell completion script",
}
EXAMPLES = """\
wizesniff live demo
wizesniff live /dev/ttyUSB0 --keys keys.csv -w site.pcapng
wizesniff read site.pcapng --keys keys.csv -V
"""

UNUSABLE, INTERRUPTED = 2, 130

_STREAMS = {"live", "read", "decode", "simulate"}
"""These end, quietly, when their reader has had enough."""

_COULD_BE_A_KEY = re.compile(r"(?:(?:0x)?[0-9a-f]{2}[ :-]?){15,}[0-9a-f]{1,2}", re.IGNORECASE)
_URL_PASSWORD = re.compile(r"(://?[^/:@\s]*:)\S*@")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise WizesniffError(f"{message}; see {self.prog} --help")


def build_parser(loaded: Container[str] = COMMANDS) -> argparse.ArgumentParser:
    """Only the subcommands in `loaded` get their arguments, which spares the others' imports."""
    parser = _Parser(
        prog="wizesniff",
        description="Sniffer and dissector for Wize, the 169 MHz protocol of gas and water meters.",
        epilog=_examples(EXAMPLES),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"wizesniff {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(
            name, help=purpose, formatter_class=parser.formatter_class, allow_abbrev=False
        )
        if name in loaded:
            module = import_module(f"wizesniff.cli.{name}")
            command.description, command.epilog = _filled(module.__doc__ or ""), _examples(module.EXAMPLES)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    standard_output.take_over(outlasts_reader=_STREAMS.isdisjoint(arguments[:1]))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        parser = build_parser(COMMANDS if "completion" in arguments[:1] else arguments[:1])
        args = _parse(parser, arguments)
        if args.command is None:
            parser.print_help(sys.stderr)
            return UNUSABLE
        args.parser = parser
        status: int = args.run(args)
        sys.stdout.flush()
    except WizesniffError as error:
        return _fail(str(error))
    except (standard_output.ReaderGoneError, BrokenPipeError):
        return 0
    except OSError as error:
        return _fail(str(file_error("use", error.filename or "standard output", error)))
    except KeyboardInterrupt:
        return INTERRUPTED
    return status


def _parse(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> argparse.Namespace:
    """argparse takes one run of files, frames or sources; more may follow the options."""
    args, rest = parser.parse_known_args(arguments)
    inputs = getattr(args, "files", None) or getattr(args, "frames", None) or getattr(args, "source", None)
    if isinstance(inputs, list) and inputs and not any(word.startswith("-") and word != "-" for word in rest):
        inputs += rest
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return args


def _fail(message: str) -> int:
    try:
        sys.stdout.flush()
    except standard_output.ReaderGoneError:
        pass
    except OSError:
        # Python flushes once more on exit, and would print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    # A secret given in the wrong place comes back as an unknown argument or a missing file.
    message = _URL_PASSWORD.sub(r"\1<hidden>@", _COULD_BE_A_KEY.sub("<hex hidden>", message))
    print("error:", printable(message), file=sys.stderr)
    return UNUSABLE


def _filled(text: str) -> str:
    return "\n\n".join(textwrap.fill(paragraph, 78) for paragraph in text.split("\n\n"))


def _examples(text: str) -> str:
    return "examples:\n" + "".join(f"  {line}\n" for line in text.splitlines())
