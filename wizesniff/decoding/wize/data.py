"""Reads DATA: always as bytes, and further where an application layer is known."""

from dissectors.layer import Record
from dissectors.wize.data import APPLICATIONS, Data
from wizesniff.decoding.mbus.readings import read_application, read_records
from wizesniff.decoding.mbus.transport import read_transport
from wizesniff.decoding.vendors.applications import Application, application_for, fields_of
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.decoding.wize.problems import problem

MBUS_APP_ID = 0xCF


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
