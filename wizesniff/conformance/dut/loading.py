"""Finds the driver class that the user names."""

import importlib
import sys
import traceback
from pathlib import Path

from wizesniff.core.errors import WizesniffError

SIMULATED = "simulated"
METHODS = (
    "set_rf_channel",
    "set_rf_data_rate",
    "set_rf_output_power",
    "trigger_rf_instping",
    "trigger_rf_data_frame",
)
"""Those of WizeTestAPI (conformance specification, 11.2)."""


def load(name: str) -> type:
    """From `module:Class` or `path/file.py:Class`. Importing runs the driver's code."""
    if name == SIMULATED:
        name = "wizesniff.simulate.driver:SimulatedDevice"
    place, _, class_name = name.rpartition(":")
    if not place or not class_name.isidentifier():
        raise WizesniffError(f"--dut cannot be {name!r}; write module:Class, file.py:Class or {SIMULATED}")
    driver = getattr(_module(place), class_name, None)
    if not isinstance(driver, type):
        raise WizesniffError(f"{place} has no class {class_name}; check the name after the colon")
    if lacking := [method for method in METHODS if not callable(getattr(driver, method, None))]:
        raise WizesniffError(f"{class_name} lacks {', '.join(lacking)}; give it every method of WizeTestAPI")
    return driver


def failure(action: str, error: BaseException) -> WizesniffError:
    """One line that still says where in the driver it went wrong."""
    if isinstance(error, WizesniffError):
        return error
    ours = (str(Path(__file__).parent), "<frozen", str(Path(importlib.__file__).parent))
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(ours)
    ]
    where = f" ({Path(frames[0].filename).name} line {frames[0].lineno})" if frames else ""
    return WizesniffError(
        f"the driver failed to {action}: {type(error).__name__}: {error}{where}; mend it or its connection"
    )


def _module(place: str) -> object:
    is_file = place.endswith(".py")
    if is_file and not Path(place).is_file():
        raise WizesniffError(f"there is no file {place}; check the name")
    folder, name = (Path(place).resolve().parent, Path(place).stem) if is_file else (Path.cwd(), place)
    # First, as `python driver.py` has it: a driver imports the files beside it.
    sys.path.insert(0, str(folder))
    try:
        module = importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise WizesniffError(
                f"there is no module {name} here or installed; run in its folder, or give its file's path"
            ) from None
        raise failure("load", error) from None
    if is_file and Path(module.__file__ or "").resolve() != Path(place).resolve():
        raise WizesniffError(f"another module is already called {name}; rename {place}")
    return module
