"""The three check sheets, filled in, as one HTML file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from dissectors.g3.mac import COORDINATOR
from wizesniff import __version__
from wizesniff.errors import file_error
from wizesniff.g3.conformance.findings import ECHO_REQUEST_SENT, TESTS, conclude
from wizesniff.g3.conformance.result import G3Result
from wizesniff.g3.conformance.traffic import Network
from wizesniff.text import printable
from wizesniff.times import format_time

_START = ("pan_registration", "instance_list")


class Exhibit(NamedTuple):
    title: str
    tests: tuple[str, ...]
    """The rows of one role. The coordinator's come first, then the terminal's."""
    inferred: bool


EXHIBITS = (
    Exhibit(
        "ICMPv6 informational messages", (*_START, "echo_reply", "stray_echo_reply", ECHO_REQUEST_SENT), False
    ),
    Exhibit("Unicast", (*_START, "unicast_get"), True),
    Exhibit("Multicast", (*_START, "multicast_inf", "multicast_inf_sna"), True),
)


def write_html(result: G3Result, path: Path, sources: list[str]) -> None:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(time=format_time, printable=printable)
    page = environment.get_template("sheets.html.j2").render(
        pairs=list(_pairs(result)),
        exhibits=EXHIBITS,
        titles=TESTS | {ECHO_REQUEST_SENT: "ICMPv6 Echo Request transmission (optional)"},
        sources=sources,
        version=__version__,
    )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise file_error("write", path, error) from None


def _pairs(result: G3Result) -> Iterator[dict[str, Any]]:
    """One set of sheets for each terminal with its coordinator; a blank set if there is no terminal."""
    for network, devices in result.runs or [(Network(""), {})]:
        by_number = {message.number: message for message in network.messages}
        for terminal in [device for device in devices if device != COORDINATOR] or [""]:
            roles = [
                (role, device, devices.get(device) or _untried(device))
                for role, device in (("PAN coordinator", COORDINATOR), ("Opposite terminal", terminal))
            ]
            numbers = {
                number for _, _, verdicts in roles for each in verdicts.values() for number in each.frames
            }
            yield {
                "network": network,
                "roles": roles,
                "evidence": [by_number[number] for number in sorted(numbers)],
            }


def _untried(device: str) -> dict[str, Any]:
    return {test: conclude(device, test, ()) for test in (*TESTS, ECHO_REQUEST_SENT)}
