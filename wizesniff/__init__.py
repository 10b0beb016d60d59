"""Sniffer and dissector for Wize, the 169 MHz radio protocol of gas and water meters.

Only what this module and `wizesniff.layers` export is public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wizesniff.api.frames import decode, read
    from wizesniff.core.errors import WizesniffError
    from wizesniff.core.frame import Frame
    from wizesniff.decoding.vendors.applications import register_application
    from wizesniff.security.keyring import KeyRing
    from wizesniff.security.sealing import seal
    from wizesniff.wireshark.scripting import pyshark_capture

__version__ = "0.1.0"

__all__ = [
    "Frame",
    "KeyRing",
    "WizesniffError",
    "decode",
    "pyshark_capture",
    "read",
    "register_application",
    "seal",
]

# Imported on first use, so that `--help` and Wireshark's queries do not wait for Scapy.
_HOMES = {
    "Frame": "core.frame",
    "KeyRing": "security.keyring",
    "WizesniffError": "core.errors",
    "decode": "api.frames",
    "pyshark_capture": "wireshark.scripting",
    "read": "api.frames",
    "register_application": "decoding.vendors.applications",
    "seal": "security.sealing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wizesniff' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"wizesniff.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
