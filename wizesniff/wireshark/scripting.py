"""Opens a capture through pyshark, with the dissector loaded."""

import asyncio
import sys
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

from wizesniff.core.errors import WizesniffError, file_error, import_extra
from wizesniff.core.spreadsheet import read_text
from wizesniff.decoding.vendors.dictionary import load_dictionary
from wizesniff.decoding.vendors.openwize import is_xml
from wizesniff.security.keyring import KeyRing
from wizesniff.wireshark import tshark
from wizesniff.wireshark.folders import user_folders
from wizesniff.wireshark.plugin import PLUGIN

FilePath = str | PathLike[str]


def pyshark_capture(
    path: FilePath,
    keys: FilePath | None = None,
    *,
    display_filter: str | None = None,
    show_keys: bool = False,
    dictionary: FilePath | None = None,
    **pyshark_options: Any,
) -> Any:
    """A `pyshark.FileCapture` whose packets have a `wize` or an `echonet` layer.

    `keys` and `dictionary` are paths, since tshark reads them itself. Other options go to pyshark.
    """
    pyshark = import_extra("pyshark", "wireshark", "pyshark_capture")
    program = tshark.find(pyshark_options.pop("tshark_path", None))
    if obstacle := program.obstacle():
        raise WizesniffError(obstacle)
    _check_files(path, keys, dictionary)
    given = {"wize.keyring": keys, "wize.dictionary": dictionary, "wize.show_keys": str(show_keys).upper()}
    preferences = {name: value for name, value in given.items() if value}
    parameters = pyshark_options.pop("custom_parameters", None) or []
    if isinstance(parameters, dict):
        parameters = [word for pair in parameters.items() for word in pair]
    # pyshark 0.6 sets its own loop up with calls that Python 3.14 removed.
    if sys.version_info >= (3, 14) and not pyshark_options.get("eventloop"):
        pyshark_options["eventloop"] = _loop_of_this_thread()
    try:
        return pyshark.FileCapture(
            path,
            display_filter=display_filter,
            tshark_path=program.path,
            override_prefs=preferences | (pyshark_options.pop("override_prefs", None) or {}),
            custom_parameters=["-X", f"lua_script:{PLUGIN}", *parameters],
            **pyshark_options,
        )
    except RuntimeError as error:
        raise WizesniffError(
            f"pyshark cannot start ({error}); use it apart from asyncio code of yours, or use wizesniff.read"
        ) from error


def _loop_of_this_thread() -> asyncio.AbstractEventLoop:
    try:
        return asyncio.get_event_loop()
    except RuntimeError:
        asyncio.set_event_loop(loop := asyncio.new_event_loop())
        return loop


def _check_files(path: FilePath, keys: FilePath | None, dictionary: FilePath | None) -> None:
    """In tshark, a bad key ring is only an expert info, which a script would miss."""
    try:
        Path(path).open("rb").close()
    except OSError as error:
        raise file_error("read", path, error) from None
    if isinstance(keys, KeyRing):
        raise WizesniffError("tshark reads the key ring itself; pass the path of its file")
    if keys:
        KeyRing.load(keys)
    if dictionary and (
        not isinstance(dictionary, str | PathLike) or is_xml(read_text(dictionary, "dictionary"))
    ):
        raise WizesniffError(
            "tshark reads one dictionary, in CSV; make it with: wizesniff dictionary FILE... > FILE.csv"
        )
    load_dictionary(dictionary)
    installed = user_folders().plugin
    if installed.is_file() and installed.read_bytes() != PLUGIN.read_bytes():
        warnings.warn(f"tshark will use the stale {installed}; run wizesniff wireshark install", stacklevel=3)
