"""What a device makes of each command (Common Application Layers, 4.4)."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

from dissectors.layer import Record
from dissectors.wize import commands, responses
from dissectors.wize.fields import WIZE_EPOCH
from dissectors.wize.message import Message
from dissectors.wize.parameters import PARAMETERS
from dissectors.wize.pres import KCHG_INDEX
from wizesniff.core.phy import CHANNELS, MODULATIONS
from wizesniff.core.times import parse_time
from wizesniff.decoding.readers import reader
from wizesniff.security.aes import KEY_SIZE
from wizesniff.simulate.wize.clock import Clock
from wizesniff.simulate.wize.faults import Fault
from wizesniff.simulate.wize.reception import Received
from wizesniff.simulate.wize.scheduler import DAY
from wizesniff.simulate.wize.settings import PING_REPLIES, Profile, Settings
from wizesniff.simulate.wize.update import Update
from wizesniff.simulate.wize.wire import pack

_EARLIEST_BROADCAST_S, _LATEST_BROADCAST_S = -10 * DAY, 60 * DAY
_PONGS_IN_RESPONSE = 3


class Device(Protocol):
    """What a command may read and change."""

    profile: Profile
    settings: Settings
    faults: frozenset[Fault]
    clock: Clock
    update: Update | None

    def change_kmac(self, kmac: bytes, network_id: int) -> None: ...


class Outcome(NamedTuple):
    response: bytes
    effect: Callable[[], object] | None = None
    """Takes place once the response is sent."""


class RefusalError(Exception):
    """Its arguments are the error code and the error parameter."""


def execute(device: Device, command: Received, rssi_dbm: float) -> Outcome:
    command_id = command.message[0]
    if command_id not in _COMMANDS:
        code = 1 if Fault.WRONG_UNSUPPORTED_CODE in device.faults else responses.UNSUPPORTED
        return Outcome(pack(responses.ResponseCmdError, command_id=command_id, error_code=code))
    run, layer = _COMMANDS[command_id]
    try:
        fields, effect = run(device, command)
    except RefusalError as refusal:
        code, param = refusal.args
        return Outcome(
            pack(responses.ResponseError, command_id=command_id, error_code=code, error_param=param % 256)
        )
    return Outcome(
        pack(layer, sw_version=device.settings["VERS_FW_TRX"], rssi_dbm=rssi_dbm, **fields), effect
    )


_Result = tuple[Record, Callable[[], object] | None]


def _read_parameters(device: Device, command: Received) -> _Result:
    values = []
    for id in command.message[1:]:
        if id not in PARAMETERS:
            raise RefusalError(1, id)
        if "R" not in PARAMETERS[id].access:
            raise RefusalError(2, id)
        field = PARAMETERS[id].field
        is_clock = field.name == "CLOCK_CURRENT_EPOC"
        value = int(device.clock.read()) if is_clock else device.settings[field.name]
        values.append(bytes([id]) + field.to_bytes(field.encode(value)))
    if Fault.MISREADS_PARAMETERS in device.faults and len(values) > 1:
        values.pop()
    size = responses.ResponseReadParameters.fixed_size() + sum(map(len, values))
    if size > device.settings["L7TRANSMIT_LENGTH_MAX"]:
        raise RefusalError(3, min(size, 255))
    return {"parameters": b"".join(values)}, None


def _write_parameters(device: Device, command: Received) -> _Result:
    values: dict[str, Any] = {}
    data = command.message[1:]
    while data:
        id = data[0]
        if id not in PARAMETERS:
            raise RefusalError(1, id)
        definition = PARAMETERS[id]
        wire, data = data[1 : 1 + definition.size], data[1 + definition.size :]
        if "W" not in definition.access:
            if Fault.WRITES_READ_ONLY in device.faults:
                continue
            raise RefusalError(2, id)
        number = definition.field.from_bytes(wire)
        if len(wire) < definition.size or (definition.range is not None and number not in definition.range):
            raise RefusalError(3, id)
        values[definition.name] = value = definition.field.to_record(number)
        stubborn = Fault.REFUSES_CHANNEL_CHANGE in device.faults and definition.name.endswith("_CHANNEL")
        if stubborn or not device.settings.allows(definition.name, value):
            raise RefusalError(3, id)
    _correct_clock(device, values)
    return {}, partial(device.settings.update, values)


def _correct_clock(device: Device, values: Record) -> None:
    clock, faults, at_once = device.clock, device.faults, Fault.CORRECTS_CLOCK_AT_ONCE in device.faults
    if (moment := values.pop("CLOCK_CURRENT_EPOC", None)) and Fault.IGNORES_CLOCK_SET not in faults:
        clock.correct(_since_2013(moment) - clock.read(), at_once=at_once)
    if (step_s := values.pop("CLOCK_OFFSET_CORRECTION", None)) is not None:
        clock.correct(0 if Fault.IGNORES_CLOCK_OFFSET in faults else step_s, at_once=at_once)
    if (rule := values.get("CLOCK_DRIFT_CORRECTION")) and Fault.IGNORES_CLOCK_DRIFT not in faults:
        clock.correct_every(**rule)


def _write_key(device: Device, command: Received) -> _Result:
    fields = _key_command(commands.CommandWriteKey, command, not_kchg=3, wrong_length=1)
    if fields["key_id"] not in (commands.KMOB, commands.KMAC):
        raise RefusalError(2, 1)
    if fields["key_id"] == commands.KMOB:
        return {}, None
    return {}, partial(device.change_kmac, bytes.fromhex(fields["key"])[:KEY_SIZE], fields["new_index"])


def _announce_download(device: Device, command: Received) -> _Result:
    plan = _key_command(commands.CommandAnnDownload, command, not_kchg=5, wrong_length=2)
    plan["first_day"] = _since_2013(plan["first_day"])
    legal = {
        "manufacturer": plan["manufacturer"] == device.profile.address.manufacturer,
        "block_count": plan["block_count"] > 0,
        "channel": plan["channel"] in CHANNELS,
        "modulation": plan["modulation"] in MODULATIONS,
        "repeat_days": 1 <= plan["repeat_days"] <= 15,
        "block_interval_s": plan["block_interval_s"] >= (10 if plan["modulation"] == "WM2400" else 5),
    }
    for place, name in enumerate(plan):
        if not legal.get(name, True):
            raise RefusalError(1, place)
    firmware, hardware = device.settings["VERS_FW_TRX"], device.settings["VERS_HW_TRX"]
    if plan["sw_version_initial"] != firmware and Fault.ACCEPTS_ANY_DOWNLOAD not in device.faults:
        raise RefusalError(3, _revision(firmware))
    if plan["hw_version"] != hardware:
        raise RefusalError(4, _revision(hardware))
    ahead_s = plan["first_day"] - device.clock.read()
    if not _EARLIEST_BROADCAST_S <= ahead_s <= _LATEST_BROADCAST_S:
        raise RefusalError(6, max(-128, min(127, -int(ahead_s / DAY))))
    if plan["sw_version_target"] == firmware:
        raise RefusalError(8, _revision(firmware))
    # The same id again only adds broadcast days; another id ends the download under way.
    same = device.update and device.update.announced["download_id"] == plan["download_id"]
    device.update = Update(plan, device.update.blocks if device.update and same else {})
    return {}, None


def _report_pongs(device: Device, command: Received) -> _Result:
    pongs = b"".join(device.settings[name] for name in PING_REPLIES[:_PONGS_IN_RESPONSE])
    return {"pong_count": device.settings["PING_NBFOUND"], "pongs": pongs}, None


def _key_command(layer: type[Message], command: Received, *, not_kchg: int, wrong_length: int) -> Record:
    if command.key_index != KCHG_INDEX:
        raise RefusalError(not_kchg, command.key_index)
    if not layer.fits(command.message):
        raise RefusalError(wrong_length, len(command.message))
    return reader(layer)(command.message)


def _since_2013(moment: str) -> float:
    return (parse_time(moment) or 0) - WIZE_EPOCH


def _revision(version: str) -> int:
    return int(version.partition(".")[2])


_COMMANDS: dict[int, tuple[Callable[[Device, Received], _Result], type[Message]]] = {
    commands.READPARAMETERS: (_read_parameters, responses.ResponseReadParameters),
    commands.WRITEPARAMETERS: (_write_parameters, responses.ResponseWriteParameters),
    commands.WRITEKEY: (_write_key, responses.ResponseWriteKey),
    commands.ANNDOWNLOAD: (_announce_download, responses.ResponseAnnDownload),
    commands.EXECINSTPING: (_report_pongs, responses.ResponseExecInstPing),
}
