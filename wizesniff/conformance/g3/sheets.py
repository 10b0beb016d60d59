"""The three check sheets, filled in, as one HTML file."""

from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from dissectors.g3.mac import COORDINATOR
from wizesniff.conformance.g3.findings import ECHO_REQUEST_SENT, TESTS, conclude
from wizesniff.conformance.g3.result import G3Result
from wizesniff.conformance.g3.traffic import Network
from wizesniff.report.page import write_page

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
    titles = TESTS | {ECHO_REQUEST_SENT: "ICMPv6 Echo Request transmission (optional)"}
    values = {"pairs": _pairs(result), "exhibits": EXHIBITS, "titles": titles, "sources": sources}
    write_page(path, "sheets.html", [__name__.rpartition(".")[0]], **values)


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
                "evidence": sorted((by_number[number] for number in numbers), key=attrgetter("place")),
            }


def _untried(device: str) -> dict[str, Any]:
    return {test: conclude(device, test, ()) for test in (*TESTS, ECHO_REQUEST_SENT)}
