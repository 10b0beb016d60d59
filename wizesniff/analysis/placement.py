"""Where one frame stands among its device's others, and what it teaches of the device."""

from dissectors.wize.pres import IN_CLEAR, KCHG_INDEX
from wizesniff.analysis.copies import SAME_RECEIVER_S
from wizesniff.analysis.counters import Counter, Orders, same_clock, stamp_lead_s
from wizesniff.analysis.device_state import PING_PARAMETERS
from wizesniff.analysis.devices import Device
from wizesniff.analysis.exchanges import (
    LONGEST_DELAY_S,
    SLACK_S,
    USUAL_DELAY_S,
    response_wait_s,
)
from wizesniff.analysis.observation import NEW_STEPS, Observation, delay, seconds_between
from wizesniff.security.trust import AUTHENTICATED, DAMAGED, REPLAY, STALE, beside, outranks

_ON_TIME_S = 0.6


def weigh(device: Device, seen: Observation) -> None:
    """Sets a frame's trust beside that of the device's others."""
    trust = beside(seen.frame, seen.trust, device.best)
    if trust is not seen.trust:
        seen.set_aside(trust)
    elif trust.verified and seen.uplink and outranks(trust, device.best):
        if (device.counters and not device.best.verified) or (trust is AUTHENTICATED and device.disputed):
            device.forget()
        device.best = trust


def follow_counter(device: Device, seen: Observation) -> None:
    """Places a believed frame among the others of its flow."""
    flow = seen.flow
    if flow == "DATA" or flow == "INSTPING":
        (device.counters.get(flow) or device.counters.setdefault(flow, Counter())).follow(seen)
        device.disputed |= seen.frame.checks["kenc"] == "bad"
    elif flow == "COMMAND":
        # A receiver on the downlink alone hears no DATA.
        awaited = follows_data(device, seen) or "DATA" not in device.counters
        device.orders.setdefault(flow, Orders()).follow(seen, awaited)
    elif flow == "RESPONSE":
        exchange, data = device.exchange, device.counters.get("DATA")
        command = exchange.command if exchange else None
        awaited = command is not None and answers(seen, command, seconds_between(command, seen))
        # A command may set the clock.
        if (
            (awaited and exchange and exchange.data)
            or data is None
            or same_clock(stamp_lead_s(seen), data.clock)
        ):
            device.orders.setdefault(flow, Orders()).follow(seen, awaited)
        else:
            seen.step = "replay"
            seen.set_aside(REPLAY if flow in device.orders and device.orders[flow].knows(seen) else STALE)


def follows_data(device: Device, seen: Observation) -> bool:
    since = seconds_between(device.data, seen)
    return device.data is not None and (since is None or 0 < since <= LONGEST_DELAY_S + SLACK_S)


def is_listening(device: Device, seen: Observation) -> bool:
    """The window after its last believed DATA frame is still to come."""
    if device.data is None or not device.data.believed:
        return near(device.data, seen) and seen.trust is DAMAGED
    since = seconds_between(device.data, seen)
    return since is None or since <= device.state.parameters.get("EXCH_RX_DELAY", USUAL_DELAY_S) + SLACK_S


def gives_way(one: Observation, other: Observation) -> bool:
    """Of two frames in one place."""
    return not one.flawless and (other.flawless or outranks(other.trust, one.trust))


def gateways_flow(device: Device, seen: Observation) -> str | None:
    """No hash covers the C-field, and a test gateway sends wrong ones: its frame then looks like the device's."""
    if device.ping and (window := device.ping.window_s) and seen.counter == device.ping.ping.counter:
        wait = delay(device.ping.ping, seen)
        in_clear = seen.pres["key_index"] == IN_CLEAR and seen.frame.checks["kenc"] != "ok"
        longer = len(seen.body) > len(device.ping.ping.body)
        if wait and window[0] - _ON_TIME_S <= wait.seconds <= window[1] and in_clear and longer:
            return "INSTPONG"
    data, since = device.data, seconds_between(device.data, seen)
    if data is None or not data.believed or since is None or seen.counter is None:
        return None
    if abs(since - device.state.parameters.get("EXCH_RX_DELAY", USUAL_DELAY_S)) > _ON_TIME_S:
        return None
    if seen.flow == "RESPONSE":
        return "COMMAND" if seen.frame.radio.channel != data.frame.radio.channel else None
    counter = device.counters.get(seen.flow or "")
    return "COMMAND" if counter and not counter.expects(seen.counter) else None


def is_echo(seen: Observation) -> bool:
    """It says nothing new. A replayed command does: the device may well obey it."""
    return seen.step == "copy" or (seen.step == "replay" and seen.flow != "COMMAND")


def near(earlier: Observation | None, later: Observation) -> bool:
    apart = seconds_between(earlier, later)
    return apart is not None and abs(apart) <= SAME_RECEIVER_S


def answers(response: Observation, command: Observation, since: float | None) -> bool:
    if since is not None and since < 0:
        return False
    return response.counter == command.counter or (
        since is not None and since <= response_wait_s(command, USUAL_DELAY_S)
    )


def learn(device: Device, seen: Observation) -> None:
    """From a believed DATA or INSTPING frame. An older message, repeated, may still be under an older key."""
    state, pres = device.state, seen.pres
    if not seen.trust.changes_settings:
        return
    if seen.flow == "INSTPING":
        state = state.knowing(
            {name: seen.app[key] for key, name in PING_PARAMETERS.items() if key in seen.app}
        )
    elif state.key_index != pres["key_index"] != KCHG_INDEX and seen.step in NEW_STEPS:
        state = state._replace(key_index=pres["key_index"])
    if state.network_id != pres.get("network_id"):
        state = state._replace(network_id=pres.get("network_id"))
    device.state = state
