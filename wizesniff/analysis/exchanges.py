"""A command with its response, and a ping with its pongs (LAN Protocol, 5.3 and 5.4)."""

from dataclasses import dataclass, field

from dissectors.wize.commands import (
    EXECINSTPING,
    KMAC,
    READPARAMETERS,
    WRITEKEY,
    WRITEPARAMETERS,
)
from wizesniff.analysis.device_state import State, settings
from wizesniff.analysis.observation import Delay, Observation, delay
from wizesniff.security.trust import DAMAGED, REPLAY

LONGEST_DELAY_S = 255
"""Every delay and window is a parameter of one byte."""
USUAL_DELAY_S = 5
SLACK_S = 3.0
"""For the frame's own length, and for receivers that stamp it late."""
MAX_PONGS = 256


@dataclass(slots=True, eq=False)
class Ping:
    device: str
    ping: Observation
    pongs: list[Observation] = field(default_factory=list)
    """With those that failed a check or missed the window; without copies."""
    complete: bool = False
    """The capture ran through the whole window with no gap."""

    @property
    def window_s(self) -> tuple[int, int] | None:
        """When the device said it would listen, counted from the end of its ping."""
        app = self.ping.app
        return (app["rx_delay_s"], app["rx_delay_s"] + app["rx_length_s"]) if "rx_delay_s" in app else None

    @property
    def delays(self) -> list[Delay | None]:
        return [delay(self.ping, pong) for pong in self.pongs]


@dataclass(slots=True, eq=False)
class Exchange:
    """Either of `command` and `response` may be None, and either may have failed a check."""

    device: str
    data: Observation | None = None
    """The DATA frame that opened the window."""
    command: Observation | None = None
    response: Observation | None = None
    ping: Ping | None = None
    """One that the device ran between the two, as EXECINSTPING asks."""
    unread: Observation | None = None
    """A frame in the response's place that is not believed."""
    doubt: str | None = None
    """With no response: why one may have been sent all the same."""

    @property
    def silent(self) -> bool:
        """No response came, and one would have been heard."""
        return self.response is None and self.doubt is None

    @property
    def counters_match(self) -> bool:
        """If not, the two were paired by their times alone, and the response may answer an unheard command."""
        return bool(self.command and self.response and self.command.counter == self.response.counter)

    @property
    def command_delay(self) -> Delay | None:
        return delay(self.data, self.command)

    @property
    def response_delay(self) -> Delay | None:
        return delay(self.command, self.response)


def response_wait_s(command: Observation, unknown_s: int) -> float:
    """From the end of a command to the end of its response, with `unknown_s` for each delay that is not known."""
    known = command.state.parameters
    wait: float = known.get("EXCH_RESPONSE_DELAY", unknown_s) + SLACK_S
    if command.app.get("command_id") == EXECINSTPING:
        wait += wait + known.get("PING_RX_DELAY", 2 * unknown_s) + known.get("PING_RX_LENGTH", unknown_s)
    return wait


def _was_ignored(command: Observation, exchange: Exchange) -> bool:
    """Of a command with no response. One that no DATA frame called for found nobody listening."""
    if command.flawless or command.trust is DAMAGED:
        return command.trust is DAMAGED and exchange.data is None
    return exchange.data is None or (exchange.silent and command.trust is not REPLAY)


def state_after(exchange: Exchange, state: State) -> State:
    """A write takes effect with its response. One whose outcome was not heard leaves its parameters unknown."""
    command, response = exchange.command, exchange.response
    answer = response.app if response and response.trust.changes_settings and response.whole else {}
    # The device may well obey a replay.
    readable = command and command.whole and (command.believed or command.trust is REPLAY)
    asked = command.app if command and readable else {}
    if "sw_version" in answer and answer["sw_version"] != state.sw_version:
        state = state.doubting(["VERS_FW_TRX", "DATEHOUR_LAST_UPDATE"])._replace(
            sw_version=answer["sw_version"]
        )
    if answer.get("command_id") == READPARAMETERS:
        # The response to a resent command is an old one, sent again.
        fresh = response is not None and response.step != "resent"
        return state.knowing(settings(answer.get("parameters", ()))) if fresh else state
    if response is None and command and _was_ignored(command, exchange):
        return state
    if response and not exchange.counters_match:
        asked = {}
    command_id = asked.get("command_id", answer.get("command_id"))
    accepted = answer.get("error_code") == 0
    if command_id == WRITEPARAMETERS and "parameters" in asked:
        values = settings(asked["parameters"])
        # An error names the first parameter that failed, and leaves open what became of the others.
        return state.knowing(values) if accepted else state.doubting(values)
    if command_id == WRITEKEY and not answer.get("error_code"):
        if asked and not (asked.get("key_id") == KMAC and asked.get("new_index")):
            return state
        return (
            state.knowing({"L6NETWID": asked["new_index"]})
            if asked and accepted
            else state.doubting(["L6NETWID"])
        )
    if command_id is not None and command_id != WRITEPARAMETERS:
        return state
    return state.doubting()
