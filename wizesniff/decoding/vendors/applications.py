"""Scapy layers that users register for the contents of DATA."""

import math
from functools import cache
from typing import Any, NamedTuple

from scapy.fields import FlagValue
from scapy.packet import Packet

from dissectors.layer import Record
from wizesniff.core.errors import WizesniffError

ENTRY_POINT_GROUP = "wizesniff.applications"


class Application(NamedTuple):
    layer: type[Packet]
    name: str


_registered: dict[int, Application] = {}


def register_application(app_id: int, layer: type[Packet] | None, name: str | None = None) -> None:
    """Dissects DATA of this application id with a Scapy layer, whose fields become `app.fields`.

    None takes the registration back. A call comes before an entry point.
    """
    if not 0 <= app_id <= 0xFF:
        raise WizesniffError(f"an application id is 0 to 255, not {app_id}")
    if layer is None:
        _registered.pop(app_id, None)
    else:
        _registered[app_id] = _checked(layer, name)
    application_for.cache_clear()


@cache
def application_for(app_id: int) -> Application | str | None:
    """The layer for an id, if any. Text says why its entry point is unusable."""
    if app_id in _registered:
        return _registered[app_id]
    entry_point = _entry_points().get(app_id)
    try:
        return entry_point and _checked(entry_point.load(), None)
    except Exception as error:
        return f"entry point {entry_point.value} does not load ({error})" if entry_point else None


def fields_of(packet: Packet) -> Record:
    """The fields of a layer and of those inside it, as JSON can hold them."""
    layers = reversed(list(packet.iterpayloads()))
    return {name: _plain(getattr(layer, name)) for layer in layers for name in layer.fields}


def _checked(layer: Any, name: str | None) -> Application:
    if not (isinstance(layer, type) and issubclass(layer, Packet)):
        raise WizesniffError("an application layer must be a subclass of scapy.packet.Packet")
    return Application(layer, name or layer._name or layer.__name__)


@cache
def _entry_points() -> dict[int, Any]:
    from importlib.metadata import entry_points

    spellings = {text: id for id in range(256) for text in (str(id), f"0x{id:02x}")}
    found = entry_points(group=ENTRY_POINT_GROUP)
    return {spellings[each.name.lower()]: each for each in found if each.name.lower() in spellings}


def _plain(value: Any) -> Any:
    if isinstance(value, Packet):
        return fields_of(value)
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, FlagValue):
        return str(value)
    fits_json = (isinstance(value, int) and abs(value) < 2**63) or (
        isinstance(value, float) and math.isfinite(value)
    )
    return value if value is None or fits_json else str(value)
