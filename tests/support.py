"""What tests in every folder share."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from wizesniff.wireshark import tshark

ROOT = Path(__file__).parent.parent
VECTORS = ROOT / "tests" / "vectors"
CAPTURES = ROOT / "captures"
WIZESNIFF = shutil.which("wizesniff", path=Path(sys.executable).parent)


def missing(reason):
    """Skips on a developer's machine. CI must run everything, so there it fails."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared(name):
    """A file made by others, which may not be committed."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        missing(f"{path} is absent")
    return path


def public(name):
    return shared(f"public/{name}")


def program(name):
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        missing(f"{name} is not installed; `make test` says how to get it")
    return path


def need_tshark():
    """One that will run our Lua."""
    if obstacle := tshark.find(program("tshark")).obstacle():
        missing(obstacle)


def cases(path):
    """The cases of a frames.jsonl file, by name."""
    return {case["name"]: case for case in map(json.loads, path.read_text().splitlines())}


def run(*arguments, **options):
    """Runs the installed command."""
    options = {"capture_output": True, "encoding": "utf-8", "timeout": 300} | options
    return subprocess.run([WIZESNIFF, *map(str, arguments)], check=False, **options)


def records(*arguments, **options):
    """Runs a command that must succeed, and returns its JSON lines."""
    result = run(*arguments, "--format", "json", **options)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def part_of(actual, expected):
    """`actual` cut down to the keys of `expected`, for an equality that pytest can explain."""
    if isinstance(actual, dict) and isinstance(expected, dict):
        return {key: part_of(actual[key], expected[key]) for key in expected if key in actual}
    return actual


CASES = cases(VECTORS / "frames.jsonl")
FRAMES_KEYS = VECTORS / "frames.keys.csv"
BENCH = VECTORS / "bench.txt"
BENCH_KEYS = VECTORS / "bench.keys.csv"


def vector(name):
    return bytes.fromhex(CASES[name]["hex"])
