"""Reads application bytes, notes their departures, and learns the keys that they hand over."""

from dissectors.layer import Record
from dissectors.wize.application import message_layer, message_name
from dissectors.wize.commands import (
    COMMANDS,
    KEY_COMMANDS,
    KMAC,
    Command,
    CommandAnnDownload,
    CommandKeyMisfit,
    CommandReadParameters,
    CommandWriteKey,
    CommandWriteParameters,
)
from dissectors.wize.parameters import Dictionary
from dissectors.wize.pres import KCHG_INDEX
from dissectors.wize.responses import Response, ResponseReadParameters
from wizesniff.decoding.readers import reader
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.decoding.wize.problems import problem
from wizesniff.security.aes import KEY_SIZE
from wizesniff.security.keyring import KeyRing

MAX_OPEN_READS = 100_000
"""Devices whose last READPARAMETERS is remembered."""


class MessageReader:
    """For every flow but DATA and DOWNLOAD, whose bytes have no common layout."""

    def __init__(self, keys: KeyRing, dictionary: Dictionary) -> None:
        self._keys, self._dictionary = keys, dictionary
        self._last_asked: dict[str | None, tuple[int, int]] = {}

    def read(self, frame: WizeFrame, flow: str, pres: Record, data: bytes) -> None:
        frame.message = message_name(flow, data)
        frame.app_layer = layer = message_layer(flow, data)
        if layer is None or layer in (Command, Response, CommandKeyMisfit):
            if layer is None or data[0] in COMMANDS:
                frame.problems.append(problem("message_length", size=len(data), message=frame.message))
            else:
                frame.problems.append(problem("unknown_command", id=f"{data[0]:02X}"))
        if layer is None:
            return
        frame.app = app = reader(layer)(data, self._dictionary)
        if layer.departure:
            frame.problems.append(problem(layer.departure[0]))
        if layer is CommandReadParameters:
            self._remember_read(frame.device, pres["counter"], data[-1])
        elif layer in (CommandWriteParameters, ResponseReadParameters):
            asked = self._last_asked.get(frame.device) if flow == "RESPONSE" else None
            last_id = asked[1] if asked and asked[0] == pres["counter"] else None
            self._check_parameters(frame, data[layer.fixed_size() :], last_id)
        elif flow == "COMMAND" and data[0] in KEY_COMMANDS:
            if pres["key_index"] != KCHG_INDEX:
                frame.problems.append(problem("kchg_not_used", key_index=pres["key_index"]))
            if frame.checks.get("kenc") == "ok":
                self._learn(frame, pres, app)
            frame.mask_message_key()

    def _remember_read(self, device: str | None, counter: int, last_id: int) -> None:
        self._last_asked.pop(device, None)
        self._last_asked[device] = (counter, last_id)
        if len(self._last_asked) > MAX_OPEN_READS:
            self._last_asked = dict(list(self._last_asked.items())[MAX_OPEN_READS // 2 :])

    def _check_parameters(self, frame: WizeFrame, data: bytes, last_id: int | None) -> None:
        while data:
            definition = self._dictionary.get(data[0])
            if definition is None:
                # No value is empty, so fewer than three bytes cannot hold a value and another parameter.
                if data[0] != last_id and len(data[1:]) >= 3:
                    frame.problems.append(problem("parameter_unsplit", id=f"{data[0]:02X}"))
                return
            wire, data = data[1 : 1 + definition.size], data[1 + definition.size :]
            if len(wire) < definition.size:
                frame.problems.append(problem("parameter_cut", name=definition.name))
            elif definition.range is not None and definition.field.from_bytes(wire) not in definition.range:
                frame.problems.append(problem("parameter_range", name=definition.name))

    def _learn(self, frame: WizeFrame, pres: Record, app: Record) -> None:
        layer, network = frame.app_layer, pres.get("network_id")
        if layer is CommandAnnDownload:
            self._keys.learn("klog", app["download_id"], bytes.fromhex(app["klog"]))
        elif layer and issubclass(layer, CommandWriteKey) and app["key_id"] == KMAC:
            if frame.checks["kmac"] == "no_key":
                self._keys.networks_with_unknown_kmac.add(network)
            new_network = None if network is None else app["new_index"] or network
            self._keys.learn("kmac", new_network, bytes.fromhex(app["key"])[:KEY_SIZE])
