"""Turns a stream of frames into what each device and its gateways said to each other."""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import count

from dissectors.wize.commands import EXECINSTPING
from wizesniff.analysis.copies import MAX_REMEMBERED, Copies
from wizesniff.analysis.devices import Device, Devices
from wizesniff.analysis.exchanges import (
    LONGEST_DELAY_S,
    MAX_PONGS,
    USUAL_DELAY_S,
    Exchange,
    Ping,
    response_wait_s,
    state_after,
)
from wizesniff.analysis.observation import UPLINK_FLOWS, Observation, seconds_between
from wizesniff.analysis.placement import (
    answers,
    follow_counter,
    follows_data,
    gateways_flow,
    gives_way,
    is_echo,
    is_listening,
    learn,
    near,
    weigh,
)
from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.security.trust import DAMAGED, message_verifies

_REMEMBERED = 256
_LATE_PONG_S = 30
_MAYBE_THE_RESPONSE = "frame {} may be the response, and it {}"

Happening = Observation | Exchange | Ping | Gap


class Conversations:
    """Each Wize frame comes out at once as an Observation; an Exchange or a Ping follows when it is over.

    Frames should come in the order of their times, as a Timeline gives them. G3 frames are passed over.
    """

    def __init__(self) -> None:
        self.devices = Devices()
        self._copies = Copies()
        self._gaps: deque[Gap] = deque(maxlen=_REMEMBERED)
        self._gap_count = 0
        self._nameless: deque[Observation] = deque(maxlen=_REMEMBERED)
        """Responses too damaged to say whose they are."""
        self._firsts: deque[tuple[Device, Observation]] = deque()
        self._latest: Observation | None = None
        self._deadlines: list[tuple[float, int, Exchange | Ping]] = []
        self._tickets = count()
        self._out: list[Happening] = []

    def label(self, device: str) -> str:
        """The name to print for a key of `devices`."""
        return self.devices.label(device)

    def follow(self, events: Iterable[Frame | Gap]) -> Iterator[Happening]:
        for event in events:
            yield from self.feed(event)
        yield from self.finish()

    def feed(self, event: Frame | Gap) -> list[Happening]:
        if isinstance(event, WizeFrame):
            return self.observe(Observation(event))
        if not isinstance(event, Gap):
            return []
        self._gaps.append(event)
        self._gap_count += 1
        return [event]

    def observe(self, seen: Observation) -> list[Happening]:
        """`feed`, for a caller that has looked at the frame already."""
        self._out = []
        if seen.end is not None:
            self._advance_to(seen, seen.end)
        if seen.trust is not DAMAGED and self._copies.is_copy(seen):
            seen.step = "copy"
        device = self.devices.of(seen) or self.devices.add(seen)
        if device is None:
            if seen.flow == "RESPONSE" and seen.trust is DAMAGED:
                self._nameless.append(seen)
            self._out.append(seen)
            return self._out
        if device.gaps_seen != self._gap_count:
            device.gaps_seen, device.state = self._gap_count, device.state.doubting()
        if seen.trust is not device.best:
            weigh(device, seen)
        # Nearly every frame is plain DATA of a device with nothing under way.
        if seen.flow == "DATA" and seen.believed and not (seen.step or device.ping or device.exchange):
            counter = device.counters.get("DATA")
            if counter and counter.follow_if_next(seen):
                seen.device, seen.state, device.data = device.name, device.state, seen
                learn(device, seen)
                self._out.append(seen)
                return self._out
        if seen.step != "copy":
            if seen.flow in UPLINK_FLOWS and (flow := gateways_flow(device, seen)):
                seen.flow, seen.believed = flow, False
            if seen.believed:
                follow_counter(device, seen)
            if not is_echo(seen):
                self._end_what_is_over(device, seen)
        return self._take(device, seen)

    def finish(self) -> list[Happening]:
        """Hands on what was still open when the capture ended."""
        self._out = []
        for device in self.devices.values():
            self._close_ping(device)
            self._close_exchange(device)
        self._deadlines.clear()
        return self._out

    def _take(self, device: Device, seen: Observation) -> list[Happening]:
        flow, step = seen.flow, seen.step
        if flow == "DATA" and (step == "gap" or step == "reset"):
            # Each DATA frame that we missed opened a window for a command.
            device.state = device.state.doubting()
        seen.device, seen.state = device.name, device.state
        self._out.append(seen)
        if step != "next" and is_echo(seen):
            return self._out
        if flow == "DATA":
            if seen.believed or not is_listening(device, seen):
                device.data = seen
            if step == "first":
                self._release_old_first(device, seen)
        elif flow == "COMMAND":
            self._command(device, seen)
        elif flow == "RESPONSE":
            self._response(device, seen)
        elif flow == "INSTPONG":
            self._pong(device, seen)
        elif flow == "INSTPING" and seen.trust is not DAMAGED and device.ping is None:
            self._ping(device, seen)
        if seen.believed and step != "late" and (flow == "DATA" or flow == "INSTPING"):
            learn(device, seen)
        return self._out

    def _release_old_first(self, device: Device, seen: Observation) -> None:
        """A survey hears many devices just once, and their frames would fill the memory."""
        self._firsts.append((device, seen))
        if len(self._firsts) > MAX_REMEMBERED:
            device, seen = self._firsts.popleft()
            if device.data is seen:
                device.data = None

    def _advance_to(self, seen: Observation, now: float) -> None:
        latest = self._latest
        dated = latest and latest.frame.timestamp
        since = now - dated if dated and seen.frame.timestamp else seconds_between(latest, seen)
        if since is None:
            # Another recording: its seconds say nothing about the last one's.
            self._close_until(math.inf)
        if since is None or since > 0:
            self._latest = seen
        if self._deadlines:
            self._close_until(now)

    def _close_until(self, now: float) -> None:
        while self._deadlines and self._deadlines[0][0] < now:
            over = heapq.heappop(self._deadlines)[2]
            device = self.devices[over.device]
            if over is device.ping:
                self._close_ping(device)
            elif over is device.exchange:
                self._close_exchange(device)

    def _end_what_is_over(self, device: Device, seen: Observation) -> None:
        """A frame that is not believed ends nothing that a believed one began."""
        flow = seen.flow
        if device.ping and seen.uplink and seen.trust is not DAMAGED:
            window, since = device.ping.window_s, seconds_between(device.ping.ping, seen)
            late = since is not None and window is not None and since > window[1]
            if late or ((flow == "INSTPING" or since is None) and not gives_way(seen, device.ping.ping)):
                self._close_ping(device)
        if device.exchange and (command := device.exchange.command):
            since = seconds_between(command, seen)
            overdue = since is None or since > response_wait_s(command, USUAL_DELAY_S)
            waits = since is None or not overdue
            intrudes = near(command, seen) or (
                waits and (seen.body == command.body or gives_way(seen, command))
            )
            unasked = flow == "INSTPING" and command.app.get("command_id", EXECINSTPING) != EXECINSTPING
            if (flow == "COMMAND" and not intrudes) or (
                (flow == "DATA" or unasked) and seen.believed and overdue
            ):
                self._close_exchange(device, since)

    def _command(self, device: Device, seen: Observation) -> None:
        exchange = device.exchange
        if exchange and exchange.command:
            # Two views of one command, or a stranger's beside it: keep the better.
            if not gives_way(exchange.command, seen):
                return
            exchange.command = seen
        else:
            data = device.data if follows_data(device, seen) else None
            device.exchange = exchange = Exchange(device.name, data, seen)
            self._close_after(seen, response_wait_s(seen, LONGEST_DELAY_S) + LONGEST_DELAY_S, exchange)
        if seen.flawless:
            device.data = None

    def _response(self, device: Device, seen: Observation) -> None:
        exchange = device.exchange
        command = exchange.command if exchange else None
        if not (seen.believed or (seen.trust is DAMAGED and message_verifies(seen.frame))):
            if exchange:
                exchange.unread = exchange.unread or seen
                exchange.doubt = _MAYBE_THE_RESPONSE.format(seen.number, seen.trust.reason)
            return
        since = seconds_between(command, seen)
        if exchange is None or command is None or not answers(seen, command, since):
            self._close_exchange(device, since, f"frame {seen.number} is a response with another counter")
            exchange, device.stray = Exchange(device.name), seen.counter
        exchange.response, exchange.doubt, device.exchange = seen, None, None
        self._hand_on(device, exchange)

    def _ping(self, device: Device, seen: Observation) -> None:
        device.ping = ping = Ping(device.name, seen)
        if device.exchange:
            device.exchange.ping = ping
        self._close_after(seen, (ping.window_s or (0, LONGEST_DELAY_S))[1] + _LATE_PONG_S, ping)

    def _pong(self, device: Device, seen: Observation) -> None:
        ping = device.ping
        if ping is None or len(ping.pongs) >= MAX_PONGS:
            return
        since = seconds_between(ping.ping, seen)
        if (since is None or since > 0) and (seen.counter == ping.ping.counter or not seen.believed):
            ping.pongs.append(seen)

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
                return _MAYBE_THE_RESPONSE.format(damaged.number, DAMAGED.reason)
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
