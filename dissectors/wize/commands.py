"""APP-ADMIN: what the head-end asks of a device (Common Application Layers, 4.4.1)."""

from typing import Any

from scapy.packet import Packet

from dissectors.fields import BytesField, IntField, SecretField
from dissectors.layer import ListField
from dissectors.wize.fields import ChannelField, ManufacturerField, ModulationField, TimeField, VersionField
from dissectors.wize.message import Message
from dissectors.wize.parameters import PARAMETERS, Parameter, ParameterId

READPARAMETERS, WRITEPARAMETERS, WRITEKEY, ANNDOWNLOAD, EXECINSTPING = 0x10, 0x20, 0x28, 0x30, 0x40

COMMANDS = {
    READPARAMETERS: "READPARAMETERS",
    WRITEPARAMETERS: "WRITEPARAMETERS",
    WRITEKEY: "WRITEKEY",
    ANNDOWNLOAD: "ANNDOWNLOAD",
    EXECINSTPING: "EXECINSTPING",
}
KEY_COMMANDS = (WRITEKEY, ANNDOWNLOAD)
SHORTEST_WITH_KEY = 18
"""An id, one more byte and a key."""

KMOB, KMAC = 1, 2
_KEY_NAMES = {KMOB: "Kmob", KMAC: "Kmac"}

SHORTEST_BLOCK_INTERVAL_S = {"WM2400": 10, "WM4800": 5}


def command_id(*only: int) -> IntField:
    return IntField("command_id", "Command", default=min(only or [0]), names=COMMANDS, hex=True, only=only)


class ParameterListField(ListField):
    """Also takes ids or names, and for values a dict: `{"TX_POWER": 1}`."""

    def __init__(self, item: type[ParameterId]) -> None:
        super().__init__("parameters", "Parameters", item)

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        if isinstance(x, dict):
            return [self.item(id=id, value=value) for id, value in x.items()]
        items = x if isinstance(x, list | tuple) else [x]
        return [item if isinstance(item, Packet) else self.item(id=item) for item in items]


class Command(Message):
    """A command that has no layout of its own, and the base of those that do."""

    name = flow = "COMMAND"
    brief = "id {command_id} {data}"
    fields_desc = [command_id(), BytesField("data", "Data")]


class CommandReadParameters(Command):
    name = "COMMAND_READPARAMETERS"
    brief = "{parameters}"
    default_state = {"dictionary": PARAMETERS}
    fields_desc = [command_id(READPARAMETERS), ParameterListField(ParameterId)]


class CommandWriteParameters(Command):
    name = "COMMAND_WRITEPARAMETERS"
    brief = "{parameters}"
    default_state = {"dictionary": PARAMETERS}
    fields_desc = [command_id(WRITEPARAMETERS), ParameterListField(Parameter)]


def _write_key_fields(key_size: int) -> list[Any]:
    return [
        command_id(WRITEKEY),
        IntField("key_id", "Key to change", default=KMAC, names=_KEY_NAMES, allowed=range(KMOB, KMAC + 1)),
        SecretField("key", "New key", key_size),
        IntField("new_index", "New network (Kmac; 0 stays) or index (Kmob)"),
    ]


class CommandWriteKey(Command):
    """Changes the network's Kmac, or the Kmob of the local interface. The first 16 key bytes count."""

    name = "COMMAND_WRITEKEY"
    brief = "key {key_id}, index {new_index}"
    fields_desc = _write_key_fields(32)


class CommandWriteKeyShort(CommandWriteKey):
    name = "COMMAND_WRITEKEY"
    departure = ("short_key", "WRITEKEY carries 16 key bytes; the specification's table has 32")
    fields_desc = _write_key_fields(16)


class CommandAnnDownload(Command):
    """Announces a firmware download and hands over its Klog."""

    name = "COMMAND_ANNDOWNLOAD"
    brief = (
        "{download_id}: {sw_version_initial} to {sw_version_target}, {block_count} blocks from {first_day}"
    )
    fields_desc = [
        command_id(ANNDOWNLOAD),
        IntField("download_id", "Download", 3, hex=True),
        SecretField("klog", "Klog", 16),
        VersionField("sw_version_initial", "Firmware it must have"),
        VersionField("sw_version_target", "Firmware it will get"),
        ManufacturerField(),
        VersionField("hw_version", "Hardware it must have"),
        IntField("block_count", "Blocks", 2, allowed=range(1, 2**16)),
        ChannelField("channel", "Channel", 120),
        ModulationField("modulation", "Modulation"),
        TimeField("first_day", "First broadcast"),
        IntField("repeat_days", "Broadcast on", default=1, unit="days", allowed=range(1, 16)),
        IntField("block_interval_s", "From block to block", default=10, unit="s"),
        BytesField("hash_sw", "HashSW", 4),
    ]


class CommandExecInstPing(Command):
    name = "COMMAND_EXECINSTPING"
    brief = "run a connectivity test"
    fields_desc = [command_id(EXECINSTPING)]


class CommandKeyMisfit(Command):
    """A WRITEKEY or ANNDOWNLOAD of the wrong length. Its key could be anywhere."""

    name = "COMMAND"
    brief = "id {command_id}"
    fields_desc = [command_id(*KEY_COMMANDS), SecretField("data", "Data")]
