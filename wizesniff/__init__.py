"""Sniffer and dissector for Wize, the 169 MHz radio protocol of gas and water meters.

Only what this module and `wizesniff.layers` export is public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wizesniff.analysis.explain import Finding
    from wizesniff.analysis.firmware import FirmwareImage
    from wizesniff.api.analyses import check, explain, firmware, stats
    from wizesniff.api.frames import decode, live, read, write
    from wizesniff.api.stream import Frames
    from wizesniff.conformance.verdicts import Verdict
    from wizesniff.core.errors import WizesniffError
    from wizesniff.core.frame import Frame
    from wizesniff.decoding.vendors.applications import register_application
    from wizesniff.security.keyring import KeyRing
    from wizesniff.security.sealing import seal
    from wizesniff.wireshark.scripting import pyshark_capture

__version__ = "0.1.0"

__all__ = [
    "Finding",
    "FirmwareImage",
    "Frame",
    "Frames",
    "KeyRing",
    "Verdict",
    "WizesniffError",
    "check",
    "decode",
    "explain",
    "firmware",
    "live",
    "pyshark_capture",
    "read",
    "register_application",
    "seal",
    "stats",
    "write",
]

# Imported on first use, so that `--help` and Wireshark's queries do not wait for Scapy.
_HOMES = {
    "Finding": "analysis.explain",
    "FirmwareImage": "analysis.firmware",
    "Frame": "core.frame",
    "Frames": "api.stream",
    "KeyRing": "security.keyring",
    "Verdict": "conformance.verdicts",
    "WizesniffError": "core.errors",
    "check": "api.analyses",
    "decode": "api.frames",
    "explain": "api.analyses",
    "firmware": "api.analyses",
    "live": "api.frames",
    "pyshark_capture": "wireshark.scripting",
    "read": "api.frames",
    "register_application": "decoding.vendors.applications",
    "seal": "security.sealing",
    "stats": "api.analyses",
    "write": "api.frames",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wizesniff' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"wizesniff.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
