"""Reads DATA: always as bytes, and further where an application layer is known."""

from dissectors.layer import Record
from dissectors.wize.data import APPLICATIONS, Data
from wizesniff.decoding.vendors import mbus
from wizesniff.decoding.vendors.applications import Application, application_for, fields_of
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.decoding.wize.problems import problem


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
    elif app_id == mbus.APP_ID:
        app["readings"], doubt = mbus.read_mbus(data)
    else:
        return
    if doubt:
        frame.problems.append(problem("application_failed", reason=doubt))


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
