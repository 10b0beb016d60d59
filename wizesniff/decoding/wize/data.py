"""Reads DATA: always as bytes, and further where a dictionary or an application layer describes it."""

from dissectors.fields import BytesField, NumberField, RecordField, SecretField
from dissectors.layer import Record
from dissectors.wize.data import APPLICATIONS, Data, described_data
from dissectors.wize.parameters import DataLayout
from wizesniff.core.events import Problem
from wizesniff.core.frame import MASK
from wizesniff.decoding.mbus.readings import read_application, read_records
from wizesniff.decoding.mbus.transport import read_transport
from wizesniff.decoding.readers import field_value
from wizesniff.decoding.vendors.applications import Application, application_for, fields_of
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.decoding.wize.problems import problem
from wizesniff.security.masking import masked_hex

MBUS_APP_ID = 0xCF

_REST, _REST_OF_KEY = BytesField("rest", "Rest"), SecretField("rest", "Rest")


def read_data(frame: WizeFrame, app_id: int | None, data: bytes) -> None:
    app: Record = {"data": data.hex(), "application": None if app_id is None else APPLICATIONS.get(app_id)}
    frame.app_layer, frame.app = Data, app
    if app_id is None or not data:
        return
    application = application_for(app_id)
    if application is not None:
        doubt = (
            application if isinstance(application, str) else _read_registered(frame, app, application, data)
        )
        if doubt:
            frame.problems.append(problem("application_failed", reason=doubt))
    elif app_id == MBUS_APP_ID:
        _read_mbus(frame, app, data[1:])


def read_described(frame: WizeFrame, app_id: int, data: bytes, layout: DataLayout) -> None:
    """Gives the fields of a dictionary that fit."""
    fields: Record = {}
    keys, end, rest = {}, 0, _REST
    for field in layout:
        start, stop = end, end + (field.size or 0)
        if isinstance(field, SecretField) and start < len(data):
            keys[field.name] = range(start, min(stop, len(data)))
        if stop > len(data):
            rest = _REST_OF_KEY if field.name in keys else _REST
            break
        fields[field.name], end = field_value(field, data[start:stop]), stop
        frame.problems += digit_problems(field, fields[field.name])
    read = layout[: len(fields)]
    if end != len(data) or read != layout:
        expected = sum(field.size or 0 for field in layout)
        frame.problems.append(problem("data_length", expected=expected, size=len(data)))
    units = {field.name: unit for field in read if (unit := getattr(field, "unit", ""))}
    frame.app_layer = described_data((*read, rest) if end < len(data) else read)
    frame.app = {
        "data": data.hex(),
        "application": APPLICATIONS.get(app_id),
        "fields": fields,
        "units": units,
    }
    if keys:
        masks = {name: MASK * len(span) for name, span in keys.items() if name in fields}
        masked = {"data": masked_hex(data, *keys.values()), "fields": fields | masks}
        frame.mask_keys(list(keys.values()), frame.app | masked)


def digit_problems(field: RecordField, value: object) -> list[Problem]:
    is_hex = isinstance(field, NumberField) and isinstance(value, str)
    return [problem("not_bcd", name=field.name)] if is_hex else []


def _read_mbus(frame: WizeFrame, app: Record, data: bytes) -> None:
    """M-Bus over Wize (EN 13757-8) is one control byte, then `data` from its CI-field."""
    transport = read_transport(data)
    if transport.records is not None:
        app |= read_records(transport.records, frame.problems)
    elif transport.security is None:
        app |= read_application(data, frame.problems)
    if transport.security:
        app |= {"readings": app.get("readings", []), "enciphered": True, "security": transport.security}
        frame.problems.append(problem("application_failed", reason="M-Bus has enciphered them itself"))


def _read_registered(frame: WizeFrame, app: Record, application: Application, data: bytes) -> str | None:
    app["application"] = application.name
    try:
        packet = application.layer(data)
        app["fields"] = fields_of(packet)
        if bytes(packet) == data:
            frame.vendor_packet = packet
    except Exception as error:
        return f"{application.layer.__name__} raised {type(error).__name__}: {error}"
    return None
