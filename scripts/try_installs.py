"""Installs the wheel as users might have it, and runs each command once.

lowest: with the lowest versions that pyproject.toml allows. newest: on the newest Python at hand, with the newest
versions. wheels: installs nothing, and finds whether each platform gets all it needs without a compiler.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from wizesniff.cli.main import COMMANDS

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent
PLATFORMS = (
    "aarch64-manylinux_2_31",  # Raspberry Pi OS, 64-bit, from Bullseye on
    "aarch64-apple-darwin",
    "x86_64-apple-darwin",
    "x86_64-pc-windows-msvc",
    "aarch64-pc-windows-msvc",
)
PYTHONS = ("3.11", "3.12", "3.13", "3.14")

FRAME = (ROOT / "captures" / "demo.txt").read_text().splitlines()[0].split()[-1]
DEMO = "captures/demo.pcapng --keys captures/keys.csv"
DICTIONARY = shlex.quote(str(ROOT / "tests" / "vectors" / "parameters.xml"))
SAME_AS_HERE = (
    f"read {DEMO} --format json --dictionary {DICTIONARY}",
    f"dictionary {DICTIONARY}",
    f"read {DEMO} captures/demo.txt --merge --format csv",
    f"""read {DEMO} -Y 'pres.counter in {{1, 3}} or device matches "^SIM-[23]"' -e device -e pres.counter""",
    "read captures/g3.pcapng --keys captures/g3.keys.csv --format json",
    "simulate --count 6 --fault cbc_mac -w slip_169.4375M_250k.cu8 --write-keys slip.csv --overwrite",
    "explain slip_169.4375M_250k.cu8 --keys slip.csv",
    "live demo --count 2 -w live.pcapng",
    f"decode {FRAME} --format json",
    f"stats {DEMO} --format json",
    "check captures/conformance.pcapng --keys captures/keys.csv --format json",
    f"firmware {DEMO} -o images",
    "wireshark export -o wize.lua",
)
"""Each must print what it prints with the locked versions."""
MUST_RUN = (
    f"read {DEMO} -V",
    f"stats {DEMO} --html stats.html",
    f"check {DEMO} --html wize.html",
    "check captures/g3.pcapng --keys captures/g3.keys.csv --html g3.html",
    "wireshark install",
    "shell",
    "ports",
    *(f"completion {shell}" for shell in ("bash", "zsh", "tcsh")),
)


def uv(*arguments: object) -> str:
    command = [BIN / "uv", "--no-python-downloads", *map(str, arguments)]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if result.returncode:
        raise SystemExit(result.stderr)
    return result.stdout


def newest_python() -> str:
    """Of those on the PATH, pyenv's and uv's."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = [*map(str, pyenv.glob("versions/3.*/bin/python"))]
    found += (
        each["path"] for each in json.loads(uv("python", "list", "--only-installed", "--output-format=json"))
    )

    def version(python: str) -> list[int]:
        asked = [python, "-c", "import sys; print(*sys.version_info[:3])"]
        return [*map(int, subprocess.run(asked, capture_output=True, check=False).stdout.split())]

    return max(found, key=version)


def install(folder: Path, python: str, resolution: str) -> Path:
    uv("build", "--wheel", "--out-dir", folder, "--python", python, "--resolution", resolution)
    uv("venv", "--python", python, folder / "env")
    into = ("--python", folder / "env")
    # From pyproject.toml, as the wheel's requirements would not count as direct ones.
    uv(
        "pip",
        "install",
        *into,
        "--resolution",
        resolution,
        "--all-extras",
        "--requirements",
        "pyproject.toml",
    )
    uv("pip", "install", *into, "--no-deps", next(folder.glob("*.whl")))
    print(uv("python", "find", folder / "env", "--show-version").strip(), *uv("pip", "freeze", *into).split())
    return folder / "env" / "bin"


def run(bin_folder: Path, home: Path, line: str) -> subprocess.CompletedProcess[str]:
    if not home.exists():
        shutil.copytree(ROOT / "captures", home / "captures")
    return subprocess.run(
        [bin_folder / "wizesniff", *shlex.split(line)],
        cwd=home,
        env={"HOME": str(home), "PATH": os.defpath},
        input="",
        capture_output=True,
        text=True,
        check=False,
    )


def failed_commands(python: str, resolution: str) -> Iterator[str]:
    lines = SAME_AS_HERE + MUST_RUN
    yield from (f"{name} is not tried" for name in COMMANDS.keys() - {line.split()[0] for line in lines})
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        installed = install(folder, python, resolution)
        for line in lines:
            result = run(installed, folder / "there", line)
            if result.returncode or "Warning" in result.stderr:
                yield f"{line}: status {result.returncode}\n{result.stderr}"
            elif line in SAME_AS_HERE and result.stdout != run(BIN, folder / "here", line).stdout:
                yield f"{line}: its output differs from that with the locked versions"


def missing_wheels() -> Iterator[str]:
    """pip takes the newest version even if that must be built, so it is not enough that some version has a wheel."""
    for python in PYTHONS:
        for platform in PLATFORMS:
            target = ("--python-version", python, "--python-platform", platform)
            resolve = (
                "pip",
                "compile",
                "pyproject.toml",
                "--all-extras",
                "--no-header",
                "--no-annotate",
                *target,
            )
            for pin in set(uv(*resolve).split()) - set(uv(*resolve, "--only-binary", ":all:").split()):
                yield f"{pin} has no wheel for Python {python} on {platform}"


def main(what: str) -> int:
    if what == "wheels":
        failures = list(missing_wheels())
    elif what == "lowest":
        failures = list(failed_commands(sys.executable, "lowest-direct"))
    else:
        failures = list(failed_commands(newest_python(), "highest"))
    print("\n".join(failures) or f"{what}: all is well")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
