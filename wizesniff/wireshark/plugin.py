"""Where the files for Wireshark lie, in a wheel or in a checkout."""

from pathlib import Path

_HERE = Path(__file__).parent
_ROOT = _HERE if (_HERE / "lua").is_dir() else _HERE.parents[1]

LUA_FOLDER = _ROOT / "lua"
PLUGIN = LUA_FOLDER / "wize.lua"
DEMO_KEYS = _ROOT / "captures" / "keys.csv"
"""Asking the simulator would start Scapy, which leaves files in the user's home that uninstall cannot claim."""

FIRST_LINE = "-- The Wize and ECHONET Lite dissectors of wizesniff, for Wireshark 4.0 and later."
"""Every version starts so, which tells our file from another of its name."""
