"""What the rules share: facts about the capture, and about one device in it."""

from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from wizesniff.analysis.exchanges import USUAL_DELAY_S, response_wait_s
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.command_outcome import Trial
from wizesniff.conformance.wize.evidence import channel_of, crc_ok, kmac_of, modulation_of, on_time, verifies
from wizesniff.security.keyring import KeyRing

MAX_DOWNLOADS = 1024
MAX_BLOCKS = 0xFFFF
MAX_RECEIVERS = 4096
_REMEMBERED_NOISE = 4096
_FEW_UNCHECKED = 16
_ALWAYS_RECEIVED = 50
"""The lowest L7RECEIVE_LENGTH_MAX."""

NO_TIMES = "The frames have no times"
OUT_OF_ORDER = "The frames are out of order, or timed by clocks that disagree"


class Setting(NamedTuple):
    """Parameters that the test interface has just set, by name."""

    device: str
    time: float | None
    values: Mapping[str, Any]


@dataclass(slots=True)
class Broadcast:
    """The verified blocks of one download."""

    first_frame: int
    last_frame: int = 0
    blocks: int = 0
    """Bit n stands for block n."""


class Capture:
    def __init__(self, keys: KeyRing) -> None:
        self.keys = keys
        self.heard_until: dict[str | None, float] = {}
        """By receiver."""
        self._crcs: Counter[tuple[str | None, bool]] = Counter()
        """By receiver, and by whether they were right."""
        self.broadcasts: dict[int, Broadcast] = {}
        self.schedules: dict[str, dict[str, Sequence[float]]] = {}
        """By manufacturer: a few devices that send at scattered times, with those times."""
        self._noise: deque[float] = deque(maxlen=_REMEMBERED_NOISE)

    def hear(self, heard: Observation) -> None:
        frame, receiver = heard.frame, heard.frame.radio.receiver
        if len(self.heard_until) < MAX_RECEIVERS and heard.end is not None:
            self.heard_until[receiver] = heard.end
        if len(self._crcs) < MAX_RECEIVERS and frame.kind != "download":
            self._crcs[receiver, crc_ok(heard)] += 1
        if frame.kind == "download":
            self._hear_block(heard)
        elif heard.trust == "damaged" or heard.flow is None:
            self.hear_noise(heard)

    def keeps_crc(self, receiver: str | None) -> bool:
        """Whether it gave more right CRCs than chance would, if it put other bytes in their place."""
        return self._crcs[receiver, True] > 1 + self._crcs[receiver, False] / 1000

    def hear_noise(self, heard: Observation) -> None:
        """For a frame that could be anyone's anything."""
        if heard.end is not None:
            self._noise.append(heard.end)

    def was_silent(self, trial: Trial) -> bool:
        """No response came, nor anything that may have been one."""
        start, noise = trial.command.end, self._noise
        if not trial.exchange.silent or trial.data is None or start is None:
            return False
        if len(noise) == noise.maxlen and noise[0] > start:
            return False
        end = start + response_wait_s(trial.command, USUAL_DELAY_S)
        for time in reversed(noise):
            if time <= end:
                return time <= start
        return True

    def _hear_block(self, heard: Observation) -> None:
        if not verifies(heard, "klog") or heard.frame.llc is None or heard.pres["block"] > MAX_BLOCKS:
            return
        download = heard.frame.llc["download_id"]
        broadcast = self.broadcasts.pop(download, None) or Broadcast(heard.number)
        broadcast.blocks |= 1 << heard.pres["block"]
        broadcast.last_frame = heard.number
        self.broadcasts[download] = broadcast
        if len(self.broadcasts) > MAX_DOWNLOADS:
            del self.broadcasts[next(iter(self.broadcasts))]


@dataclass(slots=True, eq=False)
class Case:
    """One device. Rules see it as it stood before the frame or trial in their hands."""

    device: str
    capture: Capture
    latest: dict[str | None, Observation] = field(default_factory=dict)
    """The last intact frame of each uplink flow."""
    stretch: int = 0
    """Goes up whenever a command may have changed the device unseen."""
    known: dict[str, Any] = field(default_factory=dict)
    """Parameters read or written within this stretch."""
    settings: dict[str, Any] = field(default_factory=dict)
    just_set: bool = False
    """No command has come since the last Setting."""
    answered_on: set[tuple[int | None, str | None]] = field(default_factory=set)
    """The channel and modulation of each command that it answered."""
    has_keys: bool = False
    unchecked: int = 0
    """Frames whose CRC is wrong or absent."""
    disorder: str | None = None
    """Why the order and times of its frames cannot be relied on."""

    @property
    def is_noisy(self) -> bool:
        """One spoilt frame in 65,536 has a right CRC."""
        return self.unchecked > _FEW_UNCHECKED

    def configured(self, heard: Observation, name: str) -> Any:
        """A parameter's last known value, which the local interface or a missed command may have changed."""
        return self.settings.get(name, heard.state.parameters.get(name))

    def lose_track(self) -> None:
        self.stretch += 1
        self.known.clear()

    def learn(self, trial: Trial) -> None:
        if trial.opaque:
            self.lose_track()
        self.known |= trial.read | trial.written
        for name in trial.written:
            self.settings.pop(name, None)
        if trial.response:
            self.answered_on.add((channel_of(trial.command), modulation_of(trial.command)))
        self.just_set = False

    def ignored(self, trial: Trial) -> bool:
        """A command that the device had to answer went unanswered, and the gateway had to send it before."""
        command, data = trial.command, trial.data
        if data is None or command.step != "resent" or not trial.asked or not self.capture.was_silent(trial):
            return False
        aim = {"RF_DOWNLINK_CHANNEL": channel_of(command), "RF_DOWNLINK_MOD": modulation_of(command)}
        kmacs = self.capture.keys.kmac(data.pres.get("network_id"))
        return (
            crc_ok(command)
            and on_time(data, command)
            and all(value and value == self.configured(command, name) for name, value in aim.items())
            and self.configured(command, "EXCH_RX_LENGTH") != 0
            and command.pres.get("app_id") == data.pres.get("app_id")
            and len(command.frame.plaintext or b"") <= _ALWAYS_RECEIVED
            and kmac_of(command, kmacs) == (kmac_of(data, kmacs) or False)
        )
