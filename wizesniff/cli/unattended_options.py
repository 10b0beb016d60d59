"""Options for a capture that is left alone, and the outputs made from them."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from wizesniff import mqtt
from wizesniff.cli import options
from wizesniff.cli.numbers import positive
from wizesniff.core.errors import WizesniffError

if TYPE_CHECKING:
    from wizesniff.core.events import Event
    from wizesniff.sinks.sink import Sink

MQTT_QUEUE = 50_000

_SIZE_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_TIME_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_SMALLEST_FILE = 1000
_QUANTITY = re.compile(r"([0-9]{1,12}(?:\.[0-9]+)?) ?([a-z]*)")


def add(parser: argparse.ArgumentParser, *, live: bool) -> None:
    group = parser.add_argument_group("unattended capture" if live else "splitting and publishing")
    group.add_argument("--rotate-size", metavar="SIZE", type=_size, help="start a new -w file at, say, 100M")
    group.add_argument(
        "--rotate-time", metavar="TIME", type=_period, help="start a new -w file each 1h, 1d..."
    )
    group.add_argument(
        "--keep-files", metavar="N", type=positive(int), help="delete all but the newest N of them"
    )
    if live:
        group.add_argument(
            "--silence-alarm",
            metavar="TIME",
            type=_alarm,
            help="warn after this long with no frame, or off (15m)",
        )
        group.add_argument(
            "--receiver", metavar="NAME", type=_name, help="this receiver's name in the records"
        )
    group.add_argument("--mqtt", metavar="URL", help="publish records below mqtt[s]://[USER@]HOST/TOPIC")
    group.add_argument(
        "--mqtt-queue",
        metavar="N",
        type=positive(int),
        default=MQTT_QUEUE,
        help=f"records that may wait for the broker (default: {MQTT_QUEUE})",
    )
    group.add_argument("--mqtt-ca", metavar="FILE", help="trust this authority, not the system's")
    group.add_argument("--mqtt-cert", metavar="FILE", help="a client certificate, if the broker wants one")
    group.add_argument("--mqtt-key", metavar="FILE", help="its key, if not in the same file")


def stores(args: argparse.Namespace, report: Callable[[Event], None], *, live: bool) -> Iterator[Sink]:
    """The outputs beside standard output. `args` may be of a command that has only -w."""
    from wizesniff.core.existing_files import refuse_to_overwrite
    from wizesniff.sinks.capture import STANDARD_OUTPUT, CaptureSink
    from wizesniff.sinks.rotation import RotatingSink, Rotation

    given = vars(args).get
    rotation = Rotation(given("rotate_size"), given("rotate_time"), given("keep_files"))
    inputs = [*options.input_paths(args), *map(given, ("mqtt_ca", "mqtt_cert", "mqtt_key"))]
    if rotation.size or rotation.period_s:
        if args.write in (None, STANDARD_OUTPUT) or args.write.is_dir():
            raise WizesniffError("rotation needs a name for the files; add, say, -w site.pcapng")
        yield RotatingSink(args.write, rotation, inputs, live=live)
    elif rotation.files_kept:
        raise WizesniffError("--keep-files needs rotation; add --rotate-size or --rotate-time")
    elif args.write:
        refuse_to_overwrite(args.write, inputs)
        yield CaptureSink(args.write, live=live)
    urls = [url for url in (given("mqtt"), given("source")) if url and mqtt.is_url(url)]
    wants_tls = any(map(given, ("mqtt_ca", "mqtt_cert", "mqtt_key")))
    if wants_tls and not any(url.lower().startswith("mqtts") for url in urls):
        raise WizesniffError("certificates are for TLS, but no broker's URL starts with mqtts://")
    if given("mqtt"):
        yield _publisher(args, report, live)


def _publisher(args: argparse.Namespace, report: Callable[[Event], None], live: bool) -> Sink:
    from wizesniff.mqtt.broker import Broker
    from wizesniff.sinks.mqtt import MqttSink

    broker = Broker.at(args.mqtt, options.source_settings(args).tls)
    if (
        live
        and mqtt.is_url(args.source)
        and Broker.at(args.source, options.source_settings(args).tls).hears(broker)
    ):
        raise WizesniffError(
            "--mqtt would publish to the topic that is being read, for ever; use another topic"
        )
    return MqttSink(broker, args.mqtt_queue, report, live=live)


def _quantity(text: str, units: dict[str, int]) -> float:
    match = _QUANTITY.fullmatch(text.strip().lower())
    return float(match[1]) * units.get(match[2], 0) if match else 0


def _size(text: str) -> int:
    if (size := _quantity(text.lower().removesuffix("b"), _SIZE_UNITS)) < _SMALLEST_FILE:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size of 1k or more, such as 500k, 100M or 2G")
    return int(size)


def _period(text: str) -> float:
    if (seconds := _quantity(text, _TIME_UNITS)) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time of 1s or more, such as 90s, 15m, 6h or 1d")
    return seconds


def _alarm(text: str) -> float:
    return 0 if text.lower() in ("off", "0") else _period(text)


def _name(text: str) -> str:
    if not (text.isprintable() and 0 < len(text.encode()) <= 128):
        raise argparse.ArgumentTypeError("a name is 1 to 128 bytes of printable text")
    return text
