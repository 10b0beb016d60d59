"""Lists serial ports and what their USB ids suggest. No port is opened."""

import argparse
import json
import sys

from wizesniff.core.text import printable

EXAMPLES = """\
wizesniff ports
wizesniff ports --format json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=("text", "json"), default="text", help="default: text")


def run(args: argparse.Namespace) -> int:
    from wizesniff.sources.serial.usb import ports

    found = ports()
    width = max((len(port.name) for port in found), default=0)
    for port in found:
        if args.format == "json":
            details = {
                "usb_id": port.usb_id,
                "serial_number": port.serial_number,
                "description": port.description,
            }
            print(json.dumps({"port": port.name, **details, "hint": port.hint}))
            continue
        print(
            printable(f"{port.name:{width}}  {port.usb_id or 'not USB':9}  {port.description or ''}".rstrip())
        )
        if port.hint:
            print(f"    {port.hint}")
    if not found:
        print(
            "no serial port found; plug a radio in, or try `wizesniff live demo`\n"
            "an RTL-SDR is not a serial port: use `wizesniff live rtlsdr`",
            file=sys.stderr,
        )
    return 0
