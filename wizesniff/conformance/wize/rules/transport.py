"""TPL-01 to TPL-03, TPL-05 and TPL-13: the header of what a device sends."""

from dissectors.wize.pres import CI_WIZE, IN_CLEAR, KCHG_INDEX
from wizesniff.analysis.observation import NEW_STEPS, Observation
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import crc_ok, has_problem, link_field, may_be_its_own
from wizesniff.conformance.wize.facts import DeviceFacts
from wizesniff.conformance.wize.rule import EveryUplink, Manual
from wizesniff.conformance.wize.rules.carried import Carried

_UNDER_KCHG = "RESPONSE under Kchg"
_COMMON_APPLICATIONS = {"INSTPING": 0xFC, "RESPONSE": 0xFD}
_MANY_MESSAGES = 10


class CiField(EveryUplink):
    test, title, by_crc, each_frame = "TPL-01", "CI-field", True, False
    proven = "The CI-field is 20 in INSTPING, DATA and RESPONSE"

    def on_uplink(self, seen: Observation) -> None:
        ci_field = link_field(seen, "ci_field")
        if ci_field == CI_WIZE:
            self.credit(seen.flow, seen)
        elif crc_ok(seen) and seen.trust.verified:
            self.fail(f"The CI-field of {seen.flow} is {ci_field:02X}, not 20", seen)
        else:
            self.doubt(f"The CI-field is {ci_field:02X} in a frame that may be damaged, or not Wize", seen)

    def on_set_aside(self, seen: Observation, why: str) -> None:
        if may_be_its_own(seen) and (ci_field := link_field(seen, "ci_field")) != CI_WIZE:
            self.doubt(f"The CI-field is {ci_field:02X} in a frame that {why}", seen)


class Control(EveryUplink):
    test, title, each_frame = "TPL-02", "L6Ctrl", False
    needs = "an INSTPING, ciphered DATA, and responses to a command under Kenc and to one under Kchg"
    proven = "L6Ctrl has version 1, the reserved bit clear, and the right key index for each message"
    parts = (*EveryUplink.parts, _UNDER_KCHG)

    other_version: Observation | None = None
    """The first frame of a version whose layout is not known, and whose hashes cannot be tried."""
    is_addressed = False
    """A frame from its gateway verifies."""

    def on_uplink(self, seen: Observation) -> None:
        flow, key = seen.flow, seen.pres["key_index"]
        if has_problem(seen, "maybe_not_wize"):
            self.set_aside("The frames have CI-field B4 and no hash verifies, so they may not be Wize", seen)
        elif flaw := _control_flaw(seen):
            self.fail(flaw, seen)
        elif flow == "DATA" and key == KCHG_INDEX:
            self.fail_if(seen.step == "next" and crc_ok(seen), "DATA names key 15, which is Kchg", seen)
        elif flow == "DATA" and key == IN_CLEAR:
            self.set_aside("DATA is in clear, so it does not show which key index the device gives it", seen)
        else:
            # A response's key index is judged beside its command's.
            self.credit(None if flow == "RESPONSE" else flow, seen)

    def on_set_aside(self, seen: Observation, why: str) -> None:
        if seen.uplink and crc_ok(seen) and has_problem(seen, "unknown_version"):
            self.other_version = self.other_version or seen
        elif may_be_its_own(seen) and (flaw := _control_flaw(seen)):
            self.doubt(f"{flaw}, but the frame {why}", seen)

    def on_command(self, outcome: CommandOutcome) -> None:
        response, data = outcome.response, outcome.data
        if response is None or outcome.faults or has_problem(response, "maybe_not_wize"):
            return
        asked, used = outcome.command.pres["key_index"], response.pres["key_index"]
        if asked == used != IN_CLEAR:
            self.show(_UNDER_KCHG if used == KCHG_INDEX else "RESPONSE", *outcome.frames)
        elif asked != used:
            text = f"The response to a command under key {asked} names key {used}"
            self.fail_if(outcome.certain and bool(outcome.asked and data), text, *outcome.frames)
        current = outcome.read.get("CIPH_CURRENT_KEY")
        # DATA in clear is a matter for TPL-06.
        if (
            data
            and current is not None
            and data.step in NEW_STEPS
            and data.pres["key_index"] not in (current, IN_CLEAR)
        ):
            text = f"The device reports CIPH_CURRENT_KEY={current} just after DATA under key {data.pres['key_index']}"
            self.fail_if(outcome.certain and outcome.follows, text, data, *outcome.frames)

    def on_other(self, seen: Observation) -> None:
        self.is_addressed |= seen.trust.verified

    def conclude(self) -> None:
        if seen := self.other_version:
            text = f"The version bits of {seen.flow} are not 001"
            if self.facts.has_keys or self.is_addressed:
                self.doubt(f"{text}, in a frame that cannot be verified and may be a stranger's", seen)
            else:
                self.fail(text, seen)


def _control_flaw(seen: Observation) -> str | None:
    pres, flow = seen.pres, seen.flow
    if pres["version"] != 1:
        return f"The version bits of {flow} are {pres['version']:03b}, not 001"
    if pres["reserved"]:
        return f"The reserved bit is set in {flow}"
    if flow == "INSTPING" and pres["key_index"] != IN_CLEAR:
        return f"INSTPING names key {pres['key_index']}, not 0"
    return None


class NetworkId(Carried):
    test, title, parameter, each_frame = "TPL-03", "Network identifier", "L6NETWID", False
    needs = EveryUplink.needs + ", and a read of L6NETWID"
    proven = "INSTPING, DATA and RESPONSE carry the value of L6NETWID"

    def shown(self, seen: Observation) -> int | None:
        return seen.pres.get("network_id")

    def may_be_old(self, seen: Observation) -> bool:
        return seen.step not in NEW_STEPS

    def on_set_aside(self, seen: Observation, why: str) -> None:
        if (
            may_be_its_own(seen)
            and self.value is not None
            and self.shown(seen) not in (self.value, self.former)
        ):
            self.doubt(f"A frame carries network id {self.shown(seen)}, not {self.value}, but it {why}", seen)

    def on_command(self, outcome: CommandOutcome) -> None:
        super().on_command(outcome)
        data, read = outcome.data, outcome.read.get(self.parameter)
        if data and read is not None and self.shown(data) not in (read, None) and data.step in NEW_STEPS:
            text = f"The device reports L6NETWID={read} just after DATA that came with {self.shown(data)}"
            self.fail_if(outcome.certain and outcome.follows, text, data, *outcome.frames)


class ApplicationId(EveryUplink):
    """DATA of a second application is allowed, and so are the ids of APP-INSTALL and APP-ADMIN."""

    test, title, keys, each_frame = "TPL-05", "Application identifier", True, False
    needs = EveryUplink.needs + ", and a read of L6APP"
    proven = "INSTPING, DATA and RESPONSE carry the value of L6APP, or their common layer's id"

    primary: tuple[int, int] | None = None
    """L6APP, and the frame that reported it."""
    reported = 0
    """A bit for each value that L6APP has had."""
    last_data = (0, 0, 0)
    """The id of the last DATA frames, the first of them, and how many there were."""

    def __init__(self, facts: DeviceFacts) -> None:
        super().__init__(facts)
        self.used: dict[tuple[str | None, int], int] = {}
        """The first frame of each flow and id."""

    def on_uplink(self, seen: Observation) -> None:
        if (used := seen.pres.get("app_id")) is None:
            return self.set_aside("Frames of version 0 have no L6App", seen)
        self.chances += self.facts.alike
        self.used.setdefault((seen.flow, used), seen.number)
        if seen.flow == "DATA":
            _, first, count = self.last_data if self.last_data[0] == used else (used, 0, 0)
            self.last_data = used, first or seen.number, count + self.facts.alike
        elif seen.flow == "INSTPING" and self.primary and "L6APP" in self.facts.known:
            self._judge_ping(seen, *self.primary)
        return None

    def on_command(self, outcome: CommandOutcome) -> None:
        if (primary := outcome.read.get("L6APP")) is None or (response := outcome.response) is None:
            return
        # New firmware may bring another application.
        if self.primary is None and (ping := self.facts.latest.get("INSTPING")):
            self._judge_ping(ping, primary, response.number)
        self.primary, self.reported = (primary, response.number), self.reported | 1 << primary
        used, data = response.pres.get("app_id"), outcome.data
        echoed = used == outcome.command.pres.get("app_id") and not (data and used == data.pres.get("app_id"))
        if used not in (None, primary, _COMMON_APPLICATIONS["RESPONSE"]) and not echoed:
            self.fail_on(outcome, f"The device reports L6APP={primary:02X} in a frame with L6App {used:02X}")

    def _judge_ping(self, ping: Observation, primary: int, reading: int) -> None:
        if (used := ping.pres.get("app_id")) not in (None, primary, _COMMON_APPLICATIONS["INSTPING"]):
            text = f"INSTPING has L6App {used:02X}, which is neither FC nor L6APP ({primary:02X})"
            self.fail_if(True, text, ping, reading)

    def conclude(self) -> None:
        if self.primary is None:
            return
        primary, reading = self.primary
        for (flow, used), frame in self.used.items():
            if self.reported >> used & 1 or used == _COMMON_APPLICATIONS.get(flow or ""):
                self.show(flow, frame, reading)
            elif flow == "DATA":
                self.remark(f"Some DATA is of a second application, {used:02X}")
            else:
                self.doubt(f"{flow} has L6App {used:02X}, though L6APP is {primary:02X}", frame, reading)
        used, first, count = self.last_data
        if "DATA" not in self.credits and (messages := self.facts.messages) >= _MANY_MESSAGES:
            text = f"None of {messages} DATA messages carries L6APP ({primary:02X})"
            self.fail(text, reading, self.facts.latest["DATA"])
        elif count > ("DATA" in self.credits) and not self.reported >> used & 1:
            text = f"The last DATA has L6App {used:02X}, not L6APP ({primary:02X}); that may be a second application"
            self.doubt(text, first, reading, self.facts.latest["DATA"])


class Roaming(Manual):
    test, title = "TPL-13", "Roaming (optional)"
    needs = "nothing yet: version 1 of the protocol asks nothing of a device for roaming"
