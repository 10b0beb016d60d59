"""Chooses the live source that a name stands for."""

import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path

from wizesniff import mqtt
from wizesniff.core.events import Event, Notice, RawFrame
from wizesniff.core.existing_files import PORT_RECORDING, refuse_to_overwrite, refuse_to_replace, set_aside
from wizesniff.sources import iq
from wizesniff.sources.files import read_file
from wizesniff.sources.settings import SourceSettings
from wizesniff.sources.silence import CAUSES, SilenceAlarm

DEMO = "demo"


def listen(source: str, settings: SourceSettings, name: str | None = None) -> Generator[Event, None, None]:
    """The source's events, each frame with a time, and a warning when it falls silent.

    `name` is its receiver's among several. A frame from a broker keeps its own, unless the user gave one.
    """
    if recording := settings.serial.record_raw:
        refuse_to_overwrite(recording, [source])
        refuse_to_replace(recording, but=PORT_RECORDING)
        if kept := set_aside(recording):
            yield Notice(f"{recording} was there already, and is now {kept.name}")
    family, events = _open(source, settings)
    alarm_s = settings.silence_alarm
    alarm = SilenceAlarm(alarm_s, CAUSES[family]) if alarm_s and family in CAUSES else None
    receiver = name or settings.receiver
    try:
        for event in events:
            if isinstance(event, RawFrame):
                if event.time is None:
                    event.time = time.time()
                if receiver and (settings.receiver or not event.radio.receiver):
                    event.radio = event.radio._replace(receiver=receiver)
            if alarm and (notice := alarm.notice(event)):
                yield notice
            yield event
    finally:
        if isinstance(events, Generator):
            events.close()


def _open(source: str, settings: SourceSettings) -> tuple[str, Iterator[Event]]:
    """Imports only the source that is asked for."""
    if iq.is_iq(source, settings) if source == "-" else iq.is_live(source):
        return "sdr", iq.listen(source, settings)
    if mqtt.is_url(source):
        from wizesniff.mqtt import broker
        from wizesniff.sources.mqtt import subscribe

        return "mqtt", subscribe(broker.Broker.at(source, settings.tls), settings.keys)
    if source == DEMO:
        from wizesniff.simulate import demo

        if settings.keys is not None:
            demo.add_keys(settings.keys)
        return DEMO, demo.listen(settings)
    if source == "-" or _is_named_pipe(source):
        return "pipe", read_file(source, settings, live=True)
    from wizesniff.sources.serial import port

    return "serial", port.listen(source, settings)


def _is_named_pipe(name: str) -> bool:
    with suppress(OSError):
        return Path(name).is_fifo()
    return False
