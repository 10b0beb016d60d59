"""Options for a capture that is left alone, and the settings made from them."""

import argparse

from wizesniff.cli.numbers import argument, positive, setting
from wizesniff.mqtt.settings import TlsSettings
from wizesniff.sinks.settings import CaptureSettings, PublishingSettings, Rotation
from wizesniff.sources.setting_values import period, quantity

_SIZE_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_SMALLEST_FILE = 1000


def add(parser: argparse.ArgumentParser, *, live: bool) -> None:
    group = parser.add_argument_group("unattended capture" if live else "splitting and publishing")
    group.add_argument("--rotate-size", metavar="SIZE", type=_size, help="start a new -w file at, say, 100M")
    group.add_argument(
        "--rotate-time", metavar="TIME", type=argument(period), help="start a new -w file each 1h, 1d..."
    )
    group.add_argument(
        "--keep-files", metavar="N", type=positive(int), help="delete all but the newest N of them"
    )
    if live:
        group.add_argument(
            "--silence-alarm",
            metavar="TIME",
            type=setting("silence_alarm"),
            help="warn after this long with no frame, or off (15m)",
        )
        group.add_argument(
            "--receiver", metavar="NAME", type=setting("receiver"), help="this receiver's name in the records"
        )
    group.add_argument("--mqtt", metavar="URL", help="publish records below mqtt[s]://[USER@]HOST/TOPIC")
    group.add_argument(
        "--mqtt-queue",
        metavar="N",
        type=positive(int),
        default=PublishingSettings.queue_size,
        help="records that may wait for the broker (default: %(default)s)",
    )
    group.add_argument("--mqtt-ca", metavar="FILE", help="trust this authority, not the system's")
    group.add_argument("--mqtt-cert", metavar="FILE", help="a client certificate, if the broker wants one")
    group.add_argument("--mqtt-key", metavar="FILE", help="its key, if not in the same file")


def capture_settings(args: argparse.Namespace) -> CaptureSettings:
    return CaptureSettings(
        args.write, args.overwrite, Rotation(args.rotate_size, args.rotate_time, args.keep_files)
    )


def publishing_settings(args: argparse.Namespace) -> PublishingSettings:
    return PublishingSettings(
        args.mqtt, args.mqtt_queue, TlsSettings(args.mqtt_ca, args.mqtt_cert, args.mqtt_key)
    )


def _size(text: str) -> int:
    if (size := quantity(text.lower().removesuffix("b"), _SIZE_UNITS)) < _SMALLEST_FILE:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size of 1k or more, such as 500k, 100M or 2G")
    return int(size)
