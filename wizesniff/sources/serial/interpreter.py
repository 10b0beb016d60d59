"""Turns a port's log into events. No I/O.

Until the user names the radio, every parser reads every byte, so that no frame waits for a decision.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from dissectors.wize.llc import HEADER_SIZE
from wizesniff.core.events import Event, Gap, Notice, RawFrame
from wizesniff.core.text import counted
from wizesniff.security.keyring import KeyRing
from wizesniff.sources.serial.appended import RSSI_SIZE, Trimmer
from wizesniff.sources.serial.entries import Entry, Quiet, Received, Setup
from wizesniff.sources.serial.envelopes import Message, Scanner, is_headerless
from wizesniff.sources.serial.radios import FACTORY_BAUD, MODULES
from wizesniff.sources.serial.smartbrick_wire import Deframer, frame_in
from wizesniff.sources.settings import SourceSettings
from wizesniff.sources.textlines import LineParser

LONGEST_BURST = 1024

_TEXT, _SMARTBRICK = "lines of text", "SmartBrick replies"
_HEADERLESS = Notice(
    "the radio sends frames without their address, which cannot be decoded; "
    "for a Radiocrafts module, run with --radio radiocrafts to see what to change",
    warning=True,
)


class Interpreter:
    def __init__(self, settings: SourceSettings) -> None:
        self.found: str | None = None
        """The framing of the last frame that noise could not have made."""
        self.unread_burst = b""
        """Set by an entry that ends a burst in which no frame was found."""
        self._settings = settings
        self._keys = KeyRing() if settings.keys is None else settings.keys
        self._burst, self._burst_had_frame = b"", False
        self._time: float | None = None
        self._damaged, self._next_warning = 0, 1
        self._warned_of_headerless = False
        self._setup = self._completed(Setup())
        self._trimmer = Trimmer(self._keys, self._setup)
        self._start()

    def replay(self, entries: Iterable[Entry]) -> Iterator[Event]:
        for entry in entries:
            if not isinstance(entry, Notice) or entry.warning:
                yield from self.feed(entry)
        yield from self.finish()

    def feed(self, entry: Entry) -> list[Event]:
        self.unread_burst = b""
        match entry:
            case Received():
                return self._receive(entry)
            case Quiet():
                return self._pause()
            case Setup():
                return self._set_up(self._completed(entry))
            case Gap():
                return [*self.finish(), entry]
            case Notice():
                return [entry]
        return []

    def finish(self) -> list[Event]:
        """Ends a stretch of bytes: nothing that comes later belongs to it."""
        events = self._pause() + self._from_text(self._lines.finish())
        self._start()
        return events

    def _start(self) -> None:
        self._lines, self._deframer = LineParser(keys=self._keys), Deframer()
        self._scanner = Scanner(self._setup.radio, lambda data: self._trimmer.verifies(data))

    def _completed(self, setup: Setup) -> Setup:
        """With what the user said, which on a replay corrects the recording."""
        serial = self._settings.serial
        radio = serial.radio
        by_flag = {"present": RSSI_SIZE, "absent": 0}
        return replace(
            setup,
            radio=setup.radio if radio == "auto" else radio,
            appended=by_flag.get(serial.rssi_byte, setup.appended),
        )

    def _set_up(self, setup: Setup) -> list[Event]:
        same_stream = (setup.radio, setup.baud) == (self._setup.radio, self._setup.baud)
        events = self._pause() if same_stream else self.finish()
        self._setup, self._trimmer = setup, Trimmer(self._keys, setup)
        if not same_stream:
            self._start()
        return events

    def _receive(self, entry: Received) -> list[Event]:
        radio, data, self._time = self._setup.radio, entry.data, entry.time
        events: list[Event] = []
        if radio in ("auto", "smartbrick"):
            for answer in self._deframer.feed(data):
                if frame := frame_in(answer, entry.time):
                    events += self._found(frame, _SMARTBRICK)
        # The inside of a SmartBrick's reply looks like a module's bare frame.
        is_smartbrick = self._deframer.has_seen_a_frame_start and self.found in (None, _SMARTBRICK)
        if radio in ("auto", *MODULES) and not is_smartbrick:
            events += self._from_module(self._scanner.feed(data, entry.time))
        if radio in ("auto", "hex"):
            events += self._from_text(self._lines.feed(data))
        self._burst += data
        if len(self._burst) >= LONGEST_BURST:
            events += self._end_burst()
        return events + self._damage_warning()

    def _pause(self) -> list[Event]:
        events = self._from_module(self._scanner.pause()) + self._from_text(self._lines.feed(b""))
        return events + self._end_burst() + self._damage_warning()

    def _end_burst(self) -> list[Event]:
        self.unread_burst = b"" if self._burst_had_frame else self._burst
        self._burst, self._burst_had_frame = b"", False
        if self.found or self._warned_of_headerless or not is_headerless(self.unread_burst):
            return []
        self._warned_of_headerless = True
        return [_HEADERLESS]

    def _from_text(self, parsed: Iterable[Event]) -> list[Event]:
        events: list[Event] = []
        for event in parsed:
            sure = isinstance(event, RawFrame) and len(event.data) >= HEADER_SIZE
            if sure or self.found in (None, _TEXT):
                events += (
                    self._found(event, _TEXT if sure else None) if isinstance(event, RawFrame) else [event]
                )
        return events

    def _from_module(self, messages: Iterable[Message]) -> list[Event]:
        events: list[Event] = []
        for message in messages:
            if message.sure or self.found != _TEXT:
                envelope = message.envelope
                radio, framing = (
                    (envelope.radio, envelope.name) if envelope else self._sender_of_bare_frames()
                )
                events += self._found(self._trimmer.frame(message, radio), framing if message.sure else None)
        return events

    def _sender_of_bare_frames(self) -> tuple[str | None, str]:
        """The two makers' bare frames differ only in the RSSI's scale."""
        if self._setup.radio in MODULES:
            return self._setup.radio, "bare frames"
        for radio in MODULES:
            if FACTORY_BAUD[radio] == self._setup.baud:
                return radio, f"bare frames (by the baud rate, from a module by {radio.capitalize()})"
        return None, "bare frames (for dBm, name the maker with --radio and --listen-only)"

    def _found(self, frame: RawFrame, framing: str | None) -> list[Event]:
        self._burst_had_frame = True
        setup, heard = self._setup, frame.radio
        frame.time = self._time if frame.time is None else frame.time
        frame.radio = heard._replace(
            channel=heard.channel or setup.channel, modulation=heard.modulation or setup.modulation
        )
        if framing in (None, self.found):
            return [frame]
        self.found = framing
        return [Notice(f"found {framing}" + (f" at {setup.baud} baud" if setup.baud else "")), frame]

    def _damage_warning(self) -> list[Event]:
        """At the first, the tenth, the hundredth..."""
        if self.found not in (None, _TEXT) or self._setup.radio != "auto":
            self._damaged += self._scanner.damaged + self._deframer.damaged
        self._scanner.damaged = self._deframer.damaged = 0
        if self._damaged < self._next_warning:
            return []
        self._next_warning = 10 ** len(str(self._damaged))
        text = f"{counted(self._damaged, 'frame')} damaged on the serial line and dropped so far; check the cable"
        return [Notice(text, warning=True)]
