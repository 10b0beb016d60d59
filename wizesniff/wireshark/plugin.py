"""Where the Lua dissector lies, in a wheel or in a checkout."""

from pathlib import Path

_PACKAGED = Path(__file__).parent / "lua"

LUA_FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "lua"
PLUGIN = LUA_FOLDER / "wize.lua"

FIRST_LINE = "-- The Wize and ECHONET Lite dissectors of wizesniff, for Wireshark 4.0 and later."
"""Every version starts so, which tells our file from another of its name."""
