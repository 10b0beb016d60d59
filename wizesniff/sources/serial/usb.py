"""What a port's USB ids suggest, and finding a device again after it was unplugged."""

import os
from typing import NamedTuple

from serial.tools.list_ports import comports

SMARTBRICK = "16c0:093a"

_ADAPTER = "a USB-serial adapter ({}), which any module or board may be behind"
_BOARD = "{}, whose firmware may print hex lines"
_HINTS = {
    SMARTBRICK: "an Alciom SmartBrick; add --radio smartbrick",
    "0403": _ADAPTER.format("FTDI"),
    "067b": _ADAPTER.format("Prolific"),
    "10c4": _ADAPTER.format("Silicon Labs"),
    "1a86": _ADAPTER.format("WCH"),
    "0483": _BOARD.format("an STM32 board or its ST-LINK"),
    "2341": _BOARD.format("an Arduino or an AllWize board"),
    "303a": _BOARD.format("an ESP32 board"),
}


class Port(NamedTuple):
    name: str
    usb_id: str | None = None
    serial_number: str | None = None
    description: str | None = None

    @property
    def hint(self) -> str | None:
        usb_id = self.usb_id or ""
        return _HINTS.get(usb_id) or _HINTS.get(usb_id.partition(":")[0])


def ports() -> list[Port]:
    """Those on USB first."""
    found = [
        Port(
            info.device,
            None if info.vid is None else f"{info.vid:04x}:{info.pid:04x}",
            info.serial_number,
            None if info.description == "n/a" else info.description,
        )
        for info in sorted(comports())
    ]
    return sorted(found, key=lambda port: port.usb_id is None)


def port_named(name: str) -> Port:
    """With the name as given, which may be a link such as /dev/serial/by-id/..."""
    names = {name.lower(), os.path.realpath(name).lower()}
    return next((port._replace(name=name) for port in ports() if port.name.lower() in names), Port(name))


def current_name(lost: Port) -> str | None:
    """Where a device is now: it may come back under another name, and another device may take its old one."""
    if lost.usb_id is None or port_named(lost.name)[:3] == lost[:3]:
        return lost.name
    twins = [port.name for port in ports() if lost.serial_number and port[1:3] == lost[1:3]]
    return twins[0] if len(twins) == 1 else None
