"""`live` on a serial port."""

import queue
from collections.abc import Iterator
from contextlib import ExitStack

from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import IDLE_PERIOD_S, Event, Idle, Notice, Status
from wizesniff.sources.serial.amber import Amber
from wizesniff.sources.serial.bauds import BaudHunter
from wizesniff.sources.serial.driver import Driver
from wizesniff.sources.serial.entries import Entry, Setup
from wizesniff.sources.serial.interpreter import Interpreter
from wizesniff.sources.serial.opening import open_port
from wizesniff.sources.serial.radiocrafts import Radiocrafts
from wizesniff.sources.serial.radios import FACTORY_BAUD, MODULES
from wizesniff.sources.serial.recording import Recorder
from wizesniff.sources.serial.smartbrick import SmartBrick
from wizesniff.sources.serial.worker import Worker
from wizesniff.sources.settings import SourceSettings

DRIVERS: dict[str, type[Driver]] = {"amber": Amber, "radiocrafts": Radiocrafts, "smartbrick": SmartBrick}


def listen(source: str, settings: SourceSettings) -> Iterator[Event]:
    radio, fixed_baud = settings.serial.radio, settings.serial.baud
    baud = fixed_baud or FACTORY_BAUD[radio]
    first = Setup(radio, baud)
    driver, recorder = (
        _driver(radio, settings),
        Recorder(path) if (path := settings.serial.record_raw) else None,
    )
    worker = Worker(open_port(source, baud), driver)
    interpreter = Interpreter(settings)
    hunter = None if fixed_baud else BaudHunter(baud)
    with ExitStack() as cleanup:
        if recorder:
            cleanup.callback(recorder.close)
        cleanup.callback(worker.stop)
        if recorder:
            recorder.write(first)
        interpreter.feed(first)
        worker.start()
        is_changing_baud = False
        for entry in _entries(worker):
            events: list[Event] = []
            if entry is not None:
                if recorder:
                    recorder.write(entry)
                events = interpreter.feed(entry)
                may_hunt = not (interpreter.found or is_changing_baud) and type(worker.driver) is Driver
                if isinstance(entry, Setup):
                    is_changing_baud = False
                elif hunter and may_hunt and (rate := hunter.next_rate(interpreter.unread_burst)):
                    worker.wanted_baud, is_changing_baud = rate, True
                    events.append(Notice(f"the bytes make no sense at this rate; trying {rate} baud"))
            # Idle lets -w open its file, which a radio that cannot be set up must not cost.
            yield from events or [Idle() if worker.is_set_up else Status(f"setting up {source}")]
        yield from interpreter.finish()


def _entries(worker: Worker) -> Iterator[Entry | None]:
    while worker.is_running() or not worker.entries.empty():
        try:
            yield worker.entries.get(timeout=IDLE_PERIOD_S)
        except queue.Empty:
            yield None


def _driver(radio: str, settings: SourceSettings) -> Driver:
    serial = settings.serial
    for flag, given in (
        ("--write-flash", serial.write_flash),
        ("--keep-flash", serial.keep_flash),
        ("--restore-flash", serial.restore_flash),
    ):
        if given and (radio not in MODULES or serial.listen_only):
            raise WizesniffError(f"{flag} needs --radio amber or --radio radiocrafts, without --listen-only")
    if serial.keep_flash and not serial.write_flash:
        raise WizesniffError("--keep-flash keeps what --write-flash writes; give both")
    if serial.restore_flash and serial.write_flash:
        raise WizesniffError("--restore-flash undoes --write-flash; give one of them")
    return Driver(settings) if serial.listen_only else DRIVERS.get(radio, Driver)(settings)
