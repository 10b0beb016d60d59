"""What can be wrong with a simulated device or gateway. Imports nothing heavy, so that --help may list it."""

from collections.abc import Iterable
from difflib import get_close_matches
from enum import Enum

from wizesniff.core.errors import WizesniffError


class Fault(Enum):
    """Each with the conformance test that it must fail, if any, and what goes wrong."""

    CHATTY = "GEN-03", "sends each DATA 16 times"
    PINGS_ON_ONE_CHANNEL = "PHY-01", "always sends INSTPING on channel 100"
    PINGS_AT_ONE_RATE = "PHY-02", "always sends INSTPING in WM2400"
    LISTENS_ON_ONE_CHANNEL = "PHY-03", "always listens on channel 120"
    LISTENS_AT_ONE_RATE = "PHY-04", "always listens for WM2400"
    OFF_FREQUENCY = "PHY-05", "its carrier is 3 kHz too high"
    IGNORES_FREQ_OFFSET = "PHY-06", "stores TX_FREQ_OFFSET but does not retune"
    IGNORES_TX_POWER = "PHY-07", "stores TX_POWER but stays at full power"
    STAYS_AT_LOW_POWER = "PHY-07", "never returns to full power by itself"
    FIXED_SCHEDULE = "MAC-01", "sends DATA at fixed times"
    SHARED_SCHEDULE = "MAC-01", "all devices draw the same random times"
    LATE_COMMAND_WINDOW = "MAC-02", "listens for commands 0.5 s late"
    LATE_PONG_WINDOW = "MAC-03", "listens for pongs when they are over"
    IGNORES_CLOCK_SET = "MAC-04", "does not apply CLOCK_CURRENT_EPOC"
    IGNORES_CLOCK_OFFSET = "MAC-04", "does not apply CLOCK_OFFSET_CORRECTION"
    IGNORES_CLOCK_DRIFT = "MAC-04", "does not apply CLOCK_DRIFT_CORRECTION"
    BAD_LENGTH = "DLL-01", "the L-field of DATA is one too low"
    ACCEPTS_BAD_LENGTH = "DLL-02", "does not check the L-field"
    BAD_C_FIELD = "DLL-03", "the C-field of INSTPING is 4E"
    DATA_AS_RESPONSE = "DLL-03", "the C-field of DATA is 08"
    BAD_CRC = "DLL-04", "the CRC of DATA is one too high"
    ACCEPTS_BAD_CRC = "DLL-05", "does not check the CRC"
    BAD_CI_FIELD = "TPL-01", "sends CI-field B4"
    RESERVED_BIT = "TPL-02", "sets the reserved bit of L6Ctrl"
    WRONG_NETWORK = "TPL-03", "sends DATA with another network's id"
    STUCK_COUNTER = "TPL-04", "new DATA keeps the old counter"
    COUNTS_BACKWARDS = "TPL-04", "the counter of DATA goes down"
    WRONG_RESPONSE_COUNTER = "TPL-04", "a response has its command's counter plus 1"
    WRONG_APPLICATION = "TPL-05", "sends an application id other than L6APP"
    NO_CIPHER = "TPL-06", "names a key but does not encipher"
    DATA_IN_CLEAR = "TPL-06", "does not encipher DATA, though it names a key"
    DATA_WITHOUT_KEY = "TPL-06", "sends DATA under key 0, not CIPH_CURRENT_KEY"
    BAD_HASH_KENC = "TPL-07", "the HashKenc of DATA is one too high"
    FROZEN_TIMESTAMP = "TPL-08", "its time stamp never changes"
    DATA_WITHOUT_TIMESTAMP = "TPL-08", "has a clock, but stamps DATA 0"
    BAD_HASH_KMAC = "TPL-09", "the HashKmac of DATA is one too high"
    ACCEPTS_BAD_HASH_KMAC = "TPL-10", "does not check HashKmac"
    ACCEPTS_BAD_HASH_KENC = "TPL-11", "does not check HashKenc"
    ACCEPTS_ANY_NETWORK = "TPL-12", "does not check the network id"
    ACCEPTS_ANY_KEY = "TPL-11b", "takes commands under any of its keys"
    ACCEPTS_ANY_CI_FIELD = "TPL-12b", "does not check the CI-field"
    GARBLES_PONGS = "APL-01", "stores later pongs with a wrong level"
    MISREADS_PARAMETERS = "APL-02", "leaves the last parameter out of a reading"
    REFUSES_CHANNEL_CHANGE = "APL-03", "calls every channel illegal"
    KEEPS_OLD_KMAC = "APL-04", "accepts WRITEKEY but keeps the old Kmac"
    SKIPS_PING = "APL-05", "answers EXECINSTPING without pinging"
    WRONG_UNSUPPORTED_CODE = "APL-06", "answers an unknown command with error 1"
    WRITES_READ_ONLY = "APL-07", "accepts writes to read-only parameters"
    ACCEPTS_ANY_DOWNLOAD = "DWL-01", "accepts a download meant for other firmware"
    # No capture can tell these two from frames that the device missed.
    SHORT_PONG_WINDOW = None, "listens for pongs half as long as it says"
    KEEPS_OLD_FIRMWARE = None, "never starts a downloaded image"
    # The conformance specification expects this; the LAN specification forbids it.
    CORRECTS_CLOCK_AT_ONCE = None, "does not hold clock corrections until midnight"
    GATEWAY_BAD_LENGTH = None, "the gateway's L-field is one too low"
    GATEWAY_BAD_C_FIELD = None, "the gateway's C-field is none of Wize's"
    GATEWAY_BAD_CRC = None, "the gateway's CRC is one too high"
    GATEWAY_BAD_HASH_KENC = None, "the gateway's HashKenc is one too high"
    GATEWAY_BAD_HASH_KMAC = None, "the gateway's HashKmac is one too high"

    def __init__(self, test: str | None, description: str) -> None:
        self.test, self.description = test, description

    # Enum's own hash runs in Python, and each frame looks up several faults.
    __hash__ = object.__hash__

    def __str__(self) -> str:
        return self.name.lower()


def check_fault_names(names: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in names:
        if name not in known:
            guess = "".join(f" (is it {match}?)" for match in get_close_matches(name, known, 1))
            raise WizesniffError(f"there is no fault {name!r}{guess}; simulate --list-faults names them")


def faults_named(names: Iterable[str]) -> frozenset[Fault]:
    names = list(names)
    check_fault_names(names, map(str, Fault))
    return frozenset(Fault[name.upper()] for name in names)
