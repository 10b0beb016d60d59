"""An earlier release, taken from the project's history, to compare with."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

RELEASE = "6848d92"
_ROOT = Path(__file__).parent.parent
# The folder goes first on the path, so that it hides the installed package.
_RUN = (
    "import sys; sys.path.insert(0, sys.argv.pop(1)); from wizesniff.cli.main import main; sys.exit(main())"
)


def commands(folder: Path) -> tuple[list[str], list[str]]:
    """How to run `wizesniff` as it was, unpacked into the folder, and as it is."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, "wizesniff", "dissectors"], cwd=_ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        raise SystemExit(
            f"release {RELEASE} is not in this clone's history: {archive.stderr.decode().strip()}"
        )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return [sys.executable, "-c", _RUN, str(folder)], [sys.executable, "-c", _RUN, str(_ROOT)]
