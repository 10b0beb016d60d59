"""What Wireshark starts to list and capture from our interfaces. A capture is `wizesniff live SOURCE -w -`."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stderr
from typing import NamedTuple, NoReturn

from wizesniff import __version__
from wizesniff.cli import live, sdr_options, serial_options
from wizesniff.cli.main import UNUSABLE
from wizesniff.cli.main import main as wizesniff
from wizesniff.core.errors import WizesniffError, file_error
from wizesniff.core.text import printable
from wizesniff.wireshark.extcap_protocol import LINK_TYPE, sentence
from wizesniff.wireshark.extcap_watch import Watch, open_pipe

_UNSET = "default"
"""The choice that leaves an option out. A list in Wireshark's dialog always has one chosen."""
_CAPITALS = {word.lower(): word for word in ("CA", "CRC", "IQ", "MQTT", "PPM", "RSSI")}
_MOST_WARNINGS = 10
_NOT_OFFERED = ("restore_flash", "sample_format")
"""The first captures nothing, and the second is for standard input."""
_NOT_SAVED = ("write_flash", "keep_flash")
"""Consent to change a module is for one capture, not for whatever is plugged in next month."""
_NO_FILTER = "Wize interfaces take no capture filter; clear it, and use a display filter"


class Place(NamedTuple):
    """The option that says where a source is. `source` makes `live`'s SOURCE of its value."""

    name: str
    label: str
    example: str
    source: Callable[[str], str] = str
    default: str | None = None


class Interface(NamedTuple):
    title: str
    place: Place | None = None
    options: tuple[str, ...] = ()
    family: Callable[..., None] | None = None
    """Adds more options to a parser."""


def _with_scheme(scheme: str) -> Callable[[str], str]:
    return lambda address: address if "://" in address else f"{scheme}://{address}"


_RADIO = ("channel", "modulation", "receiver", "silence_alarm")

INTERFACES = {
    "wize-demo": Interface("Wize: simulated meters (demo)", options=("receiver",)),
    "wize-serial": Interface(
        "Wize: serial radio",
        Place("port", "Port", "/dev/ttyUSB0 or COM3"),
        (*_RADIO, "crc"),
        serial_options.add,
    ),
    "wize-rtlsdr": Interface(
        "Wize: RTL-SDR",
        Place("dongle", "Dongle", "0 for the first, or a serial number", "rtlsdr:{}".format, "0"),
        _RADIO,
        sdr_options.add,
    ),
    "wize-rtl-tcp": Interface(
        "Wize: rtl_tcp server",
        Place("server", "Server", "HOST:PORT", _with_scheme("rtl_tcp")),
        _RADIO,
        sdr_options.add,
    ),
    "wize-mqtt": Interface(
        "Wize: MQTT broker",
        Place("broker", "Broker", "mqtt[s]://[USER@]HOST/TOPIC", _with_scheme("mqtt")),
        ("silence_alarm", "mqtt_ca", "mqtt_cert", "mqtt_key"),
    ),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self) -> None:
        super().__init__(add_help=False, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise WizesniffError(message)


def offered_options(interface: Interface) -> list[argparse.Action]:
    """Taken from `live`'s own parser, so that the two cannot drift apart."""
    whole, family = _Parser(), _Parser()
    live.add_arguments(whole)
    if interface.family:
        interface.family(family, live=True)
    names = {*interface.options, *(action.dest for action in family._actions)} - set(_NOT_OFFERED)
    return [action for action in whole._actions if action.dest in names]


def _configuration(interface: Interface) -> Iterator[str]:
    if place := interface.place:
        # A list that one can also type in is not in Wireshark 4.0, and many ports are not listed.
        hint = (_listed_ports() if place.name == "port" else "") or place.example
        details = {"default": place.default} if place.default else {"required": True, "placeholder": hint}
        yield sentence(
            "arg",
            number=0,
            call=f"--{place.name}",
            display=place.label,
            type="string",
            tooltip=hint,
            **details,
        )
    for number, action in enumerate(offered_options(interface), place is not None):
        yield from _option_sentences(number, action)


def _option_sentences(number: int, action: argparse.Action) -> Iterator[str]:
    """One of `live`'s options as a row of Wireshark's dialog. `live` itself checks the value."""
    label = " ".join(_CAPITALS.get(word, word) for word in action.dest.split("_"))
    details: dict[str, object] = {"type": "string"}
    if action.nargs == 0:
        details = {"type": "boolflag"}
    elif action.choices:
        details = {"type": "selector"}
    elif action.metavar == "FILE" and action.dest.startswith("mqtt"):
        details = {"type": "fileselect", "mustexist": True}
    yield sentence(
        "arg",
        number=number,
        call=action.option_strings[-1],
        display=label[0].upper() + label[1:],
        tooltip=action.help,
        save=action.dest not in _NOT_SAVED,
        **details,
    )
    if action.choices:
        for choice in [_UNSET] * (action.default is None) + list(action.choices):
            chosen = choice == (action.default or _UNSET)
            yield sentence("value", arg=number, value=choice, display=choice, default=chosen)


def _listed_ports() -> str:
    from wizesniff.sources.serial.usb import ports

    return " or ".join(port.name for port in ports() if port.usb_id)


def live_arguments(interface: Interface, arguments: Sequence[str]) -> list[str]:
    """What Wireshark gave, as arguments of `wizesniff`. It may pass flags of its own, which are dropped."""
    parser, actions, place = _Parser(), offered_options(interface), interface.place
    for action in actions:
        parser.add_argument(*action.option_strings, action="store" if action.nargs is None else "store_true")
    if place:
        parser.add_argument(f"--{place.name}", dest="place")
    given, source = vars(parser.parse_known_args(arguments)[0]), "demo"
    if place:
        where = (given["place"] or "").strip() or place.default
        if where is None:
            raise WizesniffError(
                f"no {place.name} is set; give it in the interface's options: {place.example}"
            )
        source = place.source(where)
    flags = [
        action.option_strings[-1] + ("" if value is True else f"={value}")
        for action in actions
        if (value := given[action.dest]) and value != _UNSET
    ]
    return ["live", "--write=-", *flags, "--", source]


class _Complaints(io.TextIOBase):
    """Wireshark shows all of standard error as a failure, once the capture has ended. So it gets little."""

    def __init__(self) -> None:
        self.warnings: dict[str, None] = {}
        self.error: str | None = None
        self._line = ""

    def write(self, text: str) -> int:
        *lines, self._line = (self._line + text).split("\n")
        for line in lines:
            if line.startswith("error:") and "closed by its reader" not in line:
                self.error = line
            elif line.startswith("warning:") and len(self.warnings) < _MOST_WARNINGS:
                self.warnings[line] = None
        return len(text)


def _capture(call: argparse.Namespace, arguments: Sequence[str]) -> int:
    if call.extcap_capture_filter:
        raise WizesniffError(_NO_FILTER)
    command = live_arguments(_interface(call), arguments)
    complaints = _Complaints()
    with redirect_stderr(complaints):
        wizesniff(command)
    for line in filter(None, (complaints.error, *complaints.warnings)):
        print(line, file=sys.stderr)
    return UNUSABLE if complaints.error else 0


def _interface(call: argparse.Namespace) -> Interface:
    if call.extcap_interface not in INTERFACES:
        raise WizesniffError(f"this is for Wireshark to start, with one of {', '.join(INTERFACES)}")
    return INTERFACES[call.extcap_interface]


def _answer(call: argparse.Namespace) -> Iterator[str]:
    if call.extcap_interfaces or not call.extcap_interface:
        yield sentence("extcap", version=__version__, display="wizesniff")
        for name, interface in INTERFACES.items():
            yield sentence("interface", value=name, display=interface.title)
    elif call.extcap_config:
        yield from _configuration(_interface(call))
    elif call.extcap_dlts:
        yield sentence("dlt", number=LINK_TYPE, name="WIRESHARK_UPPER_PDU", display="Wize")
    elif call.extcap_capture_filter:
        yield _NO_FILTER


def _take_fifo(path: str, arguments: Sequence[str]) -> None:
    """Makes it standard output. Wireshark waits until it is opened, so this comes before any check."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A module's flash must be put back, however long that takes.
    watch = Watch(may_cut_short="--write-flash" not in arguments)
    try:
        watch.pipe = open_pipe(path)
    except OSError as error:
        raise file_error("write", path, error) from None
    sys.stdout = os.fdopen(watch.pipe, "w")


def main(arguments: Sequence[str]) -> int:
    parser = _Parser()
    for flag in ("--capture", "--extcap-interfaces", "--extcap-dlts", "--extcap-config"):
        parser.add_argument(flag, action="store_true")
    for flag in ("--fifo", "--extcap-interface", "--extcap-capture-filter"):
        parser.add_argument(flag, nargs="?")
    try:
        call, rest = parser.parse_known_args(arguments)
        if call.capture and call.fifo:
            _take_fifo(call.fifo, rest)
            return _capture(call, rest)
        for line in _answer(call):
            print(line)
    except WizesniffError as error:
        print("error:", printable(str(error)), file=sys.stderr)
        return UNUSABLE
    except KeyboardInterrupt:
        pass  # Stopped before or after the capture itself, which is no failure either.
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
