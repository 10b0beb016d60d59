"""Turns a stream of frames into what each device and its gateways said to each other."""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import count

from dissectors.wize.pres import IN_CLEAR, KCHG_INDEX
from wizesniff.analysis.copies import SAME_RECEIVER_S, Copies
from wizesniff.analysis.counters import Counter, Orders
from wizesniff.analysis.device_state import PING_PARAMETERS, UNKNOWN_STATE
from wizesniff.analysis.exchanges import (
    LONGEST_DELAY_S,
    MAX_PONGS,
    SLACK_S,
    USUAL_DELAY_S,
    Exchange,
    Ping,
    response_wait_s,
    state_after,
)
from wizesniff.analysis.limits import refuse_over
from wizesniff.analysis.observation import NEW_STEPS, Observation, delay, seconds_between
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.security.trust import STRANGER

MAX_DEVICES = 100_000
_REMEMBERED = 256
_LATE_PONG_S, _ON_TIME_S = 30, 0.6
_MAYBE_THE_RESPONSE = "frame {} may be the response, damaged"

Happening = Observation | Exchange | Ping | Gap


class Device:
    """What is kept of a device between its frames."""

    __slots__ = (
        "counters",
        "data",
        "exchange",
        "gaps_seen",
        "name",
        "orders",
        "ping",
        "state",
        "stray",
    )

    def __init__(self, name: str, gaps_seen: int) -> None:
        self.name, self.state, self.gaps_seen = name, UNKNOWN_STATE, gaps_seen
        self.counters: dict[str, Counter] = {}
        self.orders: dict[str, Orders] = {}
        self.data: Observation | None = None
        self.exchange: Exchange | None = None
        self.ping: Ping | None = None
        self.stray: int | None = None
        """The counter of the last response that came with no command."""


class Conversations:
    """Each Wize frame comes out at once as an Observation; an Exchange or a Ping follows when it is over.

    Frames should come in the order of their times, as a Timeline gives them. G3 frames are passed over.
    """

    def __init__(self) -> None:
        self.devices: dict[str, Device] = {}
        self._copies = Copies()
        self._gaps: deque[Gap] = deque(maxlen=_REMEMBERED)
        self._gap_count = 0
        self._nameless: deque[Observation] = deque(maxlen=_REMEMBERED)
        """Responses too damaged to say whose they are."""
        self._latest: Observation | None = None
        self._deadlines: list[tuple[float, int, Exchange | Ping]] = []
        self._tickets = count()
        self._out: list[Happening] = []

    def label(self, device: str) -> str:
        """The name to print for a key of `devices`."""
        return device

    def follow(self, events: Iterable[Frame | Gap]) -> Iterator[Happening]:
        for event in events:
            yield from self.feed(event)
        yield from self.finish()

    def feed(self, event: Frame | Gap) -> list[Happening]:
        self._out = []
        if isinstance(event, WizeFrame):
            self._hear(Observation(event))
        elif isinstance(event, Gap):
            self._gaps.append(event)
            self._gap_count += 1
            self._out.append(event)
        return self._out

    def finish(self) -> list[Happening]:
        """Hands on what was still open when the capture ended."""
        self._out = []
        for device in self.devices.values():
            self._close_ping(device)
            self._close_exchange(device)
        self._deadlines.clear()
        return self._out

    def _hear(self, heard: Observation) -> None:
        if heard.end is not None:
            self._advance_to(heard, heard.end)
        if heard.trust != "damaged" and self._copies.is_copy(heard):
            heard.step = "copy"
        device = self._device_of(heard)
        if device is None:
            if heard.flow == "RESPONSE" and heard.trust == "damaged":
                self._nameless.append(heard)
            self._out.append(heard)
            return
        if device.gaps_seen != self._gap_count:
            device.gaps_seen, device.state = self._gap_count, device.state.doubting()
        if heard.step != "copy":
            if heard.uplink and (flow := _gateways_flow(device, heard)):
                heard.flow, heard.believed = flow, False
            self._prepare_for(device, heard)
        heard.device, heard.state = device.name, device.state
        self._out.append(heard)
        if _is_echo(heard):
            return
        if heard.flow == "COMMAND":
            self._command(device, heard)
        elif heard.flow == "RESPONSE":
            self._response(device, heard)
        elif heard.flow == "INSTPONG":
            self._pong(device, heard)
        elif heard.flow == "INSTPING" and heard.trust != "damaged":
            self._ping(device, heard)
        elif heard.flow == "DATA" and (heard.believed or not _near(device.data, heard)):
            device.data = heard
        if heard.believed and heard.step != "late" and heard.flow in ("DATA", "INSTPING"):
            _learn(device, heard)

    def _advance_to(self, heard: Observation, now: float) -> None:
        since = seconds_between(self._latest, heard)
        if since is None:
            # Another recording: its seconds say nothing about the last one's.
            self._close_until(math.inf)
        if since is None or since > 0:
            self._latest = heard
        self._close_until(now)

    def _close_until(self, now: float) -> None:
        while self._deadlines and self._deadlines[0][0] < now:
            over = heapq.heappop(self._deadlines)[2]
            device = self.devices[over.device]
            if over is device.ping:
                self._close_ping(device)
            elif over is device.exchange:
                self._close_exchange(device)

    def _device_of(self, heard: Observation) -> Device | None:
        frame = heard.frame
        if frame.device is None:
            return None
        device = self.devices.get(frame.device)
        if device is None and _proves_a_device(heard):
            refuse_over(len(self.devices) + 1, MAX_DEVICES, "devices")
            device = self.devices[frame.device] = Device(frame.device, self._gap_count)
        return device

    def _prepare_for(self, device: Device, heard: Observation) -> None:
        """Places the frame among its counter's, and ends what it shows to be over."""
        flow = heard.flow
        if heard.believed and (flow == "DATA" or flow == "INSTPING"):
            counter = device.counters.get(flow) or device.counters.setdefault(flow, Counter())
            counter.follow(heard)
        elif heard.believed and (flow == "COMMAND" or flow == "RESPONSE"):
            awaited = flow == "COMMAND" or device.exchange is not None
            device.orders.setdefault(flow, Orders()).follow(heard, awaited)
        if _is_echo(heard):
            return
        if device.ping and heard.uplink and heard.trust != "damaged":
            window, since = device.ping.window_s, seconds_between(device.ping.ping, heard)
            if flow == "INSTPING" or since is None or (window and since > window[1]):
                self._close_ping(device)
        if device.exchange and (command := device.exchange.command):
            since = seconds_between(command, heard)
            overdue = since is None or since > response_wait_s(command, USUAL_DELAY_S)
            if (flow == "COMMAND" and not _near(command, heard)) or (
                flow == "DATA" and heard.believed and overdue
            ):
                self._close_exchange(device, since)
        if flow == "DATA" and heard.step in ("gap", "reset"):
            # Each DATA frame that we missed opened a window for a command.
            device.state = device.state.doubting()

    def _command(self, device: Device, heard: Observation) -> None:
        if device.exchange and device.exchange.command:
            # Two receivers' views of one command: keep the one that is not damaged.
            if device.exchange.command.trust == "damaged":
                device.exchange.command = heard
            return
        data = device.data
        since = seconds_between(data, heard)
        if since is not None and not 0 < since <= LONGEST_DELAY_S + SLACK_S:
            data = None
        device.data, device.exchange = None, Exchange(device.name, data, heard)
        self._close_after(heard, response_wait_s(heard, LONGEST_DELAY_S) + LONGEST_DELAY_S, device.exchange)

    def _response(self, device: Device, heard: Observation) -> None:
        exchange = device.exchange
        command = exchange.command if exchange else None
        if heard.trust == "damaged" and not _a_hash_verifies(heard):
            if exchange:
                exchange.doubt = _MAYBE_THE_RESPONSE.format(heard.number)
            return
        since = seconds_between(command, heard)
        if exchange is None or command is None or not _answers(heard, command, since):
            self._close_exchange(device, since, f"frame {heard.number} is a response with another counter")
            exchange, device.stray = Exchange(device.name), heard.counter
        exchange.response, exchange.doubt, device.exchange = heard, None, None
        self._hand_on(device, exchange)

    def _ping(self, device: Device, heard: Observation) -> None:
        device.ping = ping = Ping(device.name, heard)
        if device.exchange:
            device.exchange.ping = ping
        self._close_after(heard, (ping.window_s or (0, LONGEST_DELAY_S))[1] + _LATE_PONG_S, ping)

    def _pong(self, device: Device, heard: Observation) -> None:
        ping = device.ping
        if ping is None or len(ping.pongs) >= MAX_PONGS:
            return
        since = seconds_between(ping.ping, heard)
        if (since is None or since > 0) and (heard.counter == ping.ping.counter or not heard.believed):
            ping.pongs.append(heard)

    def _close_after(self, start: Observation, seconds: float, waiting: Exchange | Ping) -> None:
        if start.end is not None:
            heapq.heappush(self._deadlines, (start.end + seconds, next(self._tickets), waiting))

    def _close_ping(self, device: Device) -> None:
        if ping := device.ping:
            window, device.ping = ping.window_s, None
            ping.complete = window is not None and self._deafness(ping.ping, window[1]) is None
            self._out.append(ping)

    def _close_exchange(self, device: Device, after_s: float | None = None, doubt: str | None = None) -> None:
        """Ends an exchange that got no response. `after_s` is when the conversation moved on, if it did."""
        exchange, device.exchange = device.exchange, None
        if exchange is None or (command := exchange.command) is None:
            return
        exchange.doubt = exchange.doubt or doubt or self._doubt(device, command, after_s)
        if exchange.doubt is None and exchange.data is None:
            exchange.doubt = "the DATA frame before it was not heard, so neither might a response be"
        self._hand_on(device, exchange)

    def _doubt(self, device: Device, command: Observation, after_s: float | None) -> str | None:
        """Why a response may have been sent although none was heard."""
        due, window = response_wait_s(command, USUAL_DELAY_S), response_wait_s(command, LONGEST_DELAY_S)
        if after_s is not None and after_s < due:
            return "the next command came before the response was due"
        if device.stray is not None and device.stray == command.counter:
            return "a response with its counter came before it"
        for damaged in self._nameless:
            if 0 < (seconds_between(command, damaged) or 0) <= due:
                return _MAYBE_THE_RESPONSE.format(damaged.number)
        return self._deafness(command, min(window, after_s or window))

    def _hand_on(self, device: Device, exchange: Exchange) -> None:
        device.state = state_after(exchange, device.state)
        self._out.append(exchange)

    def _deafness(self, start: Observation, seconds: float) -> str | None:
        """Why the capture may have missed a frame in the seconds after this one."""
        since = seconds_between(start, self._latest)
        if since is None:
            return "the capture has no times"
        if since < seconds:
            return "the capture ends before the window does"
        if (time := start.frame.timestamp) is not None:
            for gap in self._gaps:
                if gap.start < time + seconds and gap.end > time:
                    return f"the capture has a gap in the window ({gap.reason})"
        return None


def record_name(device: str) -> str:
    """The `device` of its frames' records, from a key or a label."""
    return device.partition("/")[0]


def _proves_a_device(heard: Observation) -> bool:
    """A damaged address is no device; nor is another protocol's meter, nor the target of a refuted command."""
    if heard.frame.kind != "exchange" or _a_hash_verifies(heard):
        return heard.frame.kind == "exchange"
    return heard.believed or (heard.trust is STRANGER and heard.uplink)


def _gateways_flow(device: Device, heard: Observation) -> str | None:
    """No hash covers the C-field, and a test gateway sends wrong ones: its frame then looks like the device's."""
    if device.ping and (window := device.ping.window_s) and heard.counter == device.ping.ping.counter:
        wait = delay(device.ping.ping, heard)
        in_clear = heard.pres["key_index"] == IN_CLEAR and heard.frame.checks["kenc"] != "ok"
        longer = len(heard.body) > len(device.ping.ping.body)
        if wait and window[0] - _ON_TIME_S <= wait.seconds <= window[1] and in_clear and longer:
            return "INSTPONG"
    data, since = device.data, seconds_between(device.data, heard)
    if data is None or since is None or heard.counter is None:
        return None
    if abs(since - device.state.parameters.get("EXCH_RX_DELAY", USUAL_DELAY_S)) > _ON_TIME_S:
        return None
    if heard.flow == "RESPONSE":
        return "COMMAND" if heard.frame.radio.channel != data.frame.radio.channel else None
    counter = device.counters.get(heard.flow or "")
    return "COMMAND" if counter and not counter.expects(heard.counter) else None


def _is_echo(heard: Observation) -> bool:
    """It says nothing new. A replayed command does: the device may well obey it."""
    return heard.step == "copy" or (heard.step == "replay" and heard.flow != "COMMAND")


def _a_hash_verifies(heard: Observation) -> bool:
    return "ok" in (heard.frame.checks.get("kmac"), heard.frame.checks.get("kenc"))


def _near(earlier: Observation | None, later: Observation) -> bool:
    apart = seconds_between(earlier, later)
    return apart is not None and abs(apart) <= SAME_RECEIVER_S


def _answers(response: Observation, command: Observation, since: float | None) -> bool:
    if since is not None and since < 0:
        return False
    return response.counter == command.counter or (
        since is not None and since <= response_wait_s(command, USUAL_DELAY_S)
    )


def _learn(device: Device, heard: Observation) -> None:
    """From a believed DATA or INSTPING frame. An older message, repeated, may still be under an older key."""
    state, pres = device.state, heard.pres
    if heard.flow == "INSTPING":
        if heard.flawless:
            state = state.knowing(
                {name: heard.app[key] for key, name in PING_PARAMETERS.items() if key in heard.app}
            )
    elif heard.step in NEW_STEPS and state.key_index != pres["key_index"] != KCHG_INDEX:
        state = state._replace(key_index=pres["key_index"])
    # Only HashKmac covers the network id.
    if state.network_id != pres.get("network_id") and heard.frame.checks["kmac"] != "bad":
        state = state._replace(network_id=pres.get("network_id"))
    device.state = state
