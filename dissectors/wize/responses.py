"""APP-ADMIN: how a device answers (Common Application Layers, 4.4.2)."""

from typing import NamedTuple

from scapy.packet import Packet

from dissectors.fields import BytesField, IntField, SecretField
from dissectors.layer import ListField, Record
from dissectors.wize.commands import (
    ANNDOWNLOAD,
    EXECINSTPING,
    KEY_COMMANDS,
    READPARAMETERS,
    SHORTEST_WITH_KEY,
    WRITEKEY,
    WRITEPARAMETERS,
    Command,
    ParameterListField,
    command_id,
)
from dissectors.wize.fields import RssiField, VersionField
from dissectors.wize.install import Pong
from dissectors.wize.message import Message
from dissectors.wize.parameters import PARAMETERS, Parameter

UNSUPPORTED = 0xFF


class Error(NamedTuple):
    meaning: str
    param: str = "value {}"
    """Words for `error_param`. `{}` is its number, `{signed}` the same with a sign, `{name}` a parameter."""


_PARAMETER = "parameter {name}"
_BAD_FIELD = Error("illegal value in a field", "field {}, counted from 0")
_BAD_LENGTH = Error("wrong frame length", "it had {} bytes")
_NOT_KCHG = Error("not sent under Kchg", "key index {}")
_REVISION = "it runs revision {}"

ERRORS = {
    READPARAMETERS: {
        1: Error("unsupported parameter", _PARAMETER),
        2: Error("the parameter is write-only", _PARAMETER),
        3: Error("the response would be too long", "{} bytes"),
    },
    WRITEPARAMETERS: {
        1: Error("unsupported parameter", _PARAMETER),
        2: Error("the parameter is read-only", _PARAMETER),
        3: Error("illegal value", _PARAMETER),
    },
    WRITEKEY: {1: _BAD_LENGTH, 2: _BAD_FIELD, 3: _NOT_KCHG},
    ANNDOWNLOAD: {
        1: _BAD_FIELD,
        2: _BAD_LENGTH,
        3: Error("wrong initial firmware version", _REVISION),
        4: Error("wrong hardware version", "its hardware is revision {}"),
        5: _NOT_KCHG,
        6: Error("wrong first broadcast day", "today minus that day is {signed}"),
        7: Error("an update over the local interface is under way", "to revision {}"),
        8: Error("wrong target firmware version", _REVISION),
        9: Error("the target version is already downloaded", _REVISION),
        10: Error("the broadcast falls outside its window", "local hour {}"),
    },
}
UNSUPPORTED_ERROR = Error("unsupported command")
RESERVED_ERROR = Error("reserved error code")
NO_ERROR = "none"


def _error(record: Record) -> Error:
    unlisted = UNSUPPORTED_ERROR if record["error_code"] == UNSUPPORTED else RESERVED_ERROR
    return ERRORS.get(record["command_id"], {}).get(record["error_code"], unlisted)


def _error_code(only: range) -> IntField:
    return IntField("error_code", "Error code", default=only[0], only=only)


_SUCCESS = _error_code(range(1))
_FAILURE = _error_code(range(1, 256))
_STATUS = [VersionField("sw_version", "Firmware version"), RssiField("rssi_dbm", "Level of the command")]
_ERROR_PARAM = IntField("error_param", "Error parameter")


class Response(Message):
    """A response that has no layout of its own, and the base of those that do."""

    name = flow = "RESPONSE"
    brief = "id {command_id} {data}"
    fields_desc = [command_id(), BytesField("data", "Data")]

    def answers(self, other: Packet) -> int:
        # A command that was not deciphered cannot contradict.
        return not isinstance(other, Command) or self.command_id == other.command_id


class ResponseReadParameters(Response):
    name = "RESPONSE_READPARAMETERS"
    brief = "{parameters}"
    default_state = {"dictionary": PARAMETERS}
    fields_desc = [command_id(READPARAMETERS), _SUCCESS, *_STATUS, ParameterListField(Parameter)]


class _Accepted(Response):
    brief = "accepted; firmware {sw_version}, heard at {rssi_dbm}"


class ResponseWriteParameters(_Accepted):
    name = "RESPONSE_WRITEPARAMETERS"
    fields_desc = [command_id(WRITEPARAMETERS), _SUCCESS, *_STATUS]


class ResponseWriteKey(_Accepted):
    name = "RESPONSE_WRITEKEY"
    fields_desc = [command_id(WRITEKEY), _SUCCESS, *_STATUS]


class ResponseAnnDownload(_Accepted):
    name = "RESPONSE_ANNDOWNLOAD"
    fields_desc = [command_id(ANNDOWNLOAD), _SUCCESS, *_STATUS]


class ResponseExecInstPing(Response):
    name = "RESPONSE_EXECINSTPING"
    brief = "{pong_count} answered {pongs}"
    fields_desc = [
        command_id(EXECINSTPING),
        _SUCCESS,
        *_STATUS,
        IntField("pong_count", "Pongs heard"),
        ListField("pongs", "Strongest pongs", Pong, count=3),
    ]


class ResponseCmdError(Response):
    """The device does not know the command."""

    name = "RESPONSE_CMDERROR"
    brief = "{error_meaning} {command_id}"
    fields_desc = [command_id(), _error_code(range(UNSUPPORTED, UNSUPPORTED + 1))]

    @classmethod
    def explain(cls, record: Record) -> None:
        record["error_meaning"] = UNSUPPORTED_ERROR.meaning


class ResponseError(Response):
    """The device knows the command, and refuses it."""

    name = "RESPONSE"
    brief = "error {error_code}: {error_meaning} ({error_param_meaning})"
    fields_desc = [command_id(), _FAILURE, _ERROR_PARAM]

    @classmethod
    def explain(cls, record: Record) -> None:
        error, param = _error(record), record["error_param"]
        name = PARAMETERS[param].name if param in PARAMETERS else f"0x{param:02X}"
        record["error_meaning"] = error.meaning
        record["error_param_meaning"] = error.param.format(param, name=name, signed=(param ^ 128) - 128)


class ResponseErrorLong(ResponseError):
    """The error response as the OpenWize stack sends it."""

    name = "RESPONSE"
    departure = (
        "long_error",
        "the error response has 6 bytes, as OpenWize sends it; the specification says 3",
    )
    fields_desc = [command_id(), _FAILURE, *_STATUS, _ERROR_PARAM]


class ResponseMisfit(Response):
    """A response of a length that fits no form. Its second byte is the error code all the same."""

    name = "RESPONSE"
    brief = "error {error_code}: {error_meaning}"
    fields_desc = [command_id(), _error_code(range(256)), BytesField("data", "Data")]

    @classmethod
    def explain(cls, record: Record) -> None:
        record["error_meaning"] = _error(record).meaning if record["error_code"] else NO_ERROR


class ResponseKeyMisfit(ResponseMisfit):
    """Long enough to be the WRITEKEY or ANNDOWNLOAD itself, under the wrong C-field."""

    name = "RESPONSE"
    shortest = SHORTEST_WITH_KEY
    fields_desc = [command_id(*KEY_COMMANDS), _error_code(range(256)), SecretField("data", "Data")]
