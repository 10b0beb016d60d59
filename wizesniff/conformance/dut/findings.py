"""What only a driver run knows: what was asked for, against what was heard."""

from collections.abc import Iterator, Sequence
from statistics import median

from dissectors.wize.pres import IN_CLEAR
from wizesniff.conformance.dut.run import Trigger
from wizesniff.conformance.verdicts import Verdict
from wizesniff.core.frame import Frame
from wizesniff.core.text import counted
from wizesniff.decoding.wize.frame import WizeFrame

_MOST_NAMED = 3
_LEAST_DROP_DB = 3


def failures(triggers: Sequence[Trigger]) -> Iterator[Verdict]:
    """No capture shows whether DATA is enciphered, as any bytes may be a reading. Known bytes do."""
    exposed = [
        frame
        for each in triggers
        for frame in _data_frames(each)
        if isinstance(frame, WizeFrame)
        and frame.pres
        and frame.pres["key_index"] != IN_CLEAR
        and each.data
        and each.data in frame.raw
    ]
    if exposed:
        detail = "DATA names a key, but the bytes given to the driver went out in clear."
        numbers = tuple(frame.number for frame in exposed[:_MOST_NAMED])
        yield Verdict(str(exposed[0].device), "TPL-06", "fail", numbers, detail)


def notes(triggers: Sequence[Trigger]) -> Iterator[str]:
    """None is a verdict: a frame can be lost, and section 11.2 leaves data and power codes to the maker."""
    if silent := [each for each in triggers if not each.heard]:
        named = "; ".join(f"{each.message} on {each.tuning}" for each in silent[:_MOST_NAMED])
        yield (
            f"Nothing was heard after {len(silent)} of {counted(len(triggers), 'trigger')}: {named}"
            f"{'; ...' * (len(silent) > _MOST_NAMED)}. The device did not send, or the receiver did not hear it there."
        )
    sent = [
        (each.data, frame.plaintext) for each in triggers for frame in _data_frames(each) if frame.plaintext
    ]
    if other := [asked for asked, plaintext in sent if asked and asked not in plaintext]:
        yield f"{len(other)} of {counted(len(sent), 'DATA frame')} did not hold the bytes given to the driver."
    power = max(each.tuning.power for each in triggers)
    full, lowered = _levels(triggers, 0), _levels(triggers, power)
    if power and full and lowered and (change_db := median(lowered) - median(full)) > -_LEAST_DROP_DB:
        yield f'set_rf_output_power("{power}") did not lower the level: it changed by {change_db:+.1f} dB.'


def _data_frames(trigger: Trigger) -> list[Frame]:
    return [frame for frame in trigger.heard if frame.message == "DATA" and trigger.data]


def _levels(triggers: Sequence[Trigger], power: int) -> list[float]:
    """Only on the first channel and modulation, as a receiver's gain differs between them."""
    tuning = triggers[0].tuning._replace(power=power)
    radios = [frame.radio for each in triggers if each.tuning == tuning for frame in each.heard]
    levels = [radio.level_dbfs if radio.rssi_dbm is None else radio.rssi_dbm for radio in radios]
    return [level for level in levels if level is not None]
