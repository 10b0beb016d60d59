"""Reads application bytes, notes their departures, and masks the keys that they hand over."""

from dissectors.fields import SecretField
from dissectors.layer import Layer, Record
from dissectors.wize.application import message_layer, message_name
from dissectors.wize.commands import (
    COMMANDS,
    KEY_COMMANDS,
    SHORTEST_BLOCK_INTERVAL_S,
    Command,
    CommandKeyMisfit,
    CommandReadParameters,
    CommandWriteParameters,
)
from dissectors.wize.message import Message
from dissectors.wize.parameters import Dictionary
from dissectors.wize.pres import KCHG_INDEX
from dissectors.wize.responses import Response, ResponseKeyMisfit, ResponseMisfit, ResponseReadParameters
from wizesniff.core.events import Problem
from wizesniff.core.frame import MASK
from wizesniff.decoding.readers import reader
from wizesniff.decoding.wize.data import digit_problems
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.decoding.wize.problems import problem
from wizesniff.security.hashes import ADDRESS
from wizesniff.security.keyring import KeyRing
from wizesniff.security.learning import KeyLearner

MAX_OPEN_READS = 100_000
"""Devices whose last READPARAMETERS is remembered."""

WITHOUT_LAYOUT = (Command, Response, CommandKeyMisfit, ResponseMisfit, ResponseKeyMisfit)

_MASKED_FORMS: dict[type[Message], type[Message]] = {
    Command: CommandKeyMisfit,
    ResponseMisfit: ResponseKeyMisfit,
}
"""For bytes without a layout among which stands the id of a parameter that is a key."""

_OPENWIZE_INSTALL_APP = 0x02


class MessageReader:
    """For every flow but DATA and DOWNLOAD, whose bytes have no common layout."""

    def __init__(self, keys: KeyRing, dictionary: Dictionary) -> None:
        self._learner, self._dictionary = KeyLearner(keys), dictionary
        self._last_asked: dict[str | None, tuple[int, int]] = {}

    def read(self, frame: WizeFrame, flow: str, pres: Record, data: bytes) -> None:
        frame.message = message_name(flow, data)
        layer = message_layer(flow, data)
        if layer in _MASKED_FORMS and not self._dictionary.key_ids.isdisjoint(data[1:]):
            layer = _MASKED_FORMS[layer]
        frame.app_layer = layer
        if layer is None or (layer in WITHOUT_LAYOUT and data[0] in COMMANDS):
            frame.problems.append(problem("message_length", size=len(data), message=frame.message))
        elif layer in WITHOUT_LAYOUT:
            frame.problems.append(problem("unknown_command", id=f"{data[0]:02X}"))
        if layer is not None:
            frame.app = app = reader(layer)(data, self._dictionary)
            if layer.departure:
                frame.problems.append(problem(layer.departure[0]))
            frame.problems += range_problems(layer, data, app)
            if flow in ("COMMAND", "RESPONSE"):
                self._read_administration(frame, layer, pres, app, data)
        if flow.startswith("INST") and pres.get("app_id") == _OPENWIZE_INSTALL_APP:
            frame.problems.append(problem("install_app_id"))

    def _read_administration(
        self, frame: WizeFrame, layer: type[Message], pres: Record, app: Record, data: bytes
    ) -> None:
        is_command, under_kchg = layer.flow == "COMMAND", pres["key_index"] == KCHG_INDEX
        if under_kchg and data[0] not in KEY_COMMANDS:
            frame.problems.append(problem("kchg_misused"))
        elif is_command and not under_kchg and data[0] in KEY_COMMANDS:
            frame.problems.append(problem("kchg_not_used", key_index=pres["key_index"]))
        learn = self._learner.command if is_command else self._learner.response
        learn(frame, frame.raw[ADDRESS], pres, app)
        if layer is CommandReadParameters:
            self._remember_read(frame.device, pres["counter"], data[-1])
        elif layer in (CommandWriteParameters, ResponseReadParameters):
            asked = None if is_command else self._last_asked.get(frame.device)
            last_id = asked[1] if asked and asked[0] == pres["counter"] else None
            self._check_parameters(frame, app, data, layer.fixed_size(), last_id)
        elif span := layer.key_span(len(data)):
            secrets = (field.name for field, _ in layer.spans() if isinstance(field, SecretField))
            frame.mask_keys([span], app | dict.fromkeys(secrets, MASK * len(span)))

    def _remember_read(self, device: str | None, counter: int, last_id: int) -> None:
        self._last_asked.pop(device, None)
        self._last_asked[device] = (counter, last_id)
        if len(self._last_asked) > MAX_OPEN_READS:
            self._last_asked = dict(list(self._last_asked.items())[MAX_OPEN_READS // 2 :])

    def _check_parameters(
        self, frame: WizeFrame, app: Record, data: bytes, at: int, last_id: int | None
    ) -> None:
        spans, masked = [], []
        for record in app["parameters"]:
            id, definition = data[at], self._dictionary.get(data[at])
            wire = data[at + 1 : at + 1 + definition.size if definition else None]
            at += 1 + len(wire)
            if definition is None:
                # No value is empty, so fewer than three bytes cannot hold a value and another parameter.
                if id != last_id and len(wire) >= 3:
                    frame.problems.append(problem("parameter_unsplit", id=f"{id:02X}"))
            elif len(wire) < definition.size:
                frame.problems.append(problem("parameter_cut", name=definition.name))
            elif definition.range is not None and definition.field.from_bytes(wire) not in definition.range:
                frame.problems.append(problem("parameter_range", name=definition.name))
            else:
                frame.problems += digit_problems(definition.field, record["value"])
            if wire and self._dictionary.may_hold_key(id, wire):
                spans.append(range(at - len(wire), at))
                record = record | {"value": MASK * len(wire)}
            masked.append(record)
        frame.mask_keys(spans, app | {"parameters": masked})


def range_problems(layer: type[Layer], data: bytes, record: Record) -> list[Problem]:
    names = layer.out_of_range(data)
    if "block_interval_s" in record:
        shortest = SHORTEST_BLOCK_INTERVAL_S.get(record["modulation"], 1)
        names += ["block_interval_s"] * (record["block_interval_s"] < shortest)
    return [problem("value_range", name=name, value=record[name]) for name in names]
