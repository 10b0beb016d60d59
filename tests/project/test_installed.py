"""wizesniff as users install it: outside the checkout, from a wheel and from a git URL."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement

from tests.support import BENCH, BENCH_KEYS, CAPTURES, ROOT, VECTORS, program


def call(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)


def succeed(*command, **options):
    result = call(*command, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def install(folder, requirement):
    """Returns a function that runs the installed command, far from the checkout."""
    succeed(sys.executable, "-m", "venv", "--without-pip", folder / "env")
    pip = (sys.executable, "-m", "pip", "--python", folder / "env" / "bin" / "python")
    succeed(
        *pip,
        "install",
        "--quiet",
        "--no-compile",
        "--constraint",
        ROOT / "requirements-dev.lock",
        requirement,
    )
    at_home = {"cwd": folder, "env": {"HOME": str(folder), "PATH": os.defpath}}
    return lambda *arguments: call(folder / "env" / "bin" / "wizesniff", *arguments, **at_home)


def assert_does_the_main_job(wizesniff):
    records = map(
        json.loads, wizesniff("read", BENCH, "--keys", BENCH_KEYS, "--format", "json").stdout.splitlines()
    )
    assert sum(record["plaintext"] is not None for record in records) == 33
    assert "verified" in wizesniff("live", "demo", "--count", "1").stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source distribution, so that one is tested too."""
    folder = tmp_path_factory.mktemp("dist")
    succeed(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_template_and_data_file(wheel):
    files = (
        path for name in ("wizesniff", "dissectors") for path in (ROOT / name).rglob("*") if path.is_file()
    )
    wanted = {path.relative_to(ROOT).as_posix() for path in files if "__pycache__" not in path.parts}
    assert wanted - set(zipfile.ZipFile(wheel).namelist()) == set()


@pytest.mark.parametrize(
    ("platform", "machine", "needed"),
    [("win32", "ARM64", False), ("win32", "AMD64", True), ("darwin", "arm64", True)],
)
def test_only_windows_on_arm_goes_without_the_mbus_parser(platform, machine, needed):
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    [marker] = [each.marker for each in listed if each.name == "pymbusparser"]
    assert marker.evaluate({"sys_platform": platform, "platform_machine": machine}) == needed


def test_from_a_wheel_without_extras(tmp_path, wheel):
    wizesniff = install(tmp_path, wheel)
    assert_does_the_main_job(wizesniff)

    assert wizesniff("wireshark", "export", "-o", "wize.lua").returncode == 0
    assert (tmp_path / "wize.lua").read_bytes() == (ROOT / "lua" / "wize.lua").read_bytes()
    assert wizesniff("wireshark", "install").returncode == 0
    assert len(list(tmp_path.glob(".config/wireshark/profiles/Wize/*"))) == 3
    for capture in (BENCH, VECTORS / "g3-interop.pcap"):
        assert wizesniff("check", capture, "--keys", BENCH_KEYS, "--html", "report.html").returncode == 0
        assert "</html>" in (tmp_path / "report.html").read_text()

    needs_extra = {
        "sdr": ("read", VECTORS / "six_169.4375M_250k.cu8"),
        "mqtt": ("live", "mqtt://127.0.0.1:9/wize"),
    }
    for extra, arguments in needs_extra.items():
        result = wizesniff(*arguments)
        assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
        assert f'pip install ".[{extra}]"' in result.stderr

    demo = (CAPTURES / "demo.pcapng", "--keys", CAPTURES / "keys.csv", "--format", "json")
    assert '"readings"' in wizesniff("read", *demo).stdout
    succeed(
        sys.executable,
        "-m",
        "pip",
        "--python",
        tmp_path / "env/bin/python",
        "uninstall",
        "-y",
        "pymbusparser",
    )
    assert_does_the_main_job(wizesniff)
    without = wizesniff("read", *demo)
    assert (without.returncode, '"readings":[{' in without.stdout) == (0, False)
    assert "pymbusparser" in without.stdout + without.stderr
    for command in (("stats", *demo[:3], "--html", "stats.html"), ("check", *demo), ("explain", *demo)):
        assert wizesniff(*command).returncode == 0


@pytest.fixture
def repository(tmp_path):
    """The working tree as a repository, so that what is tested need not be committed yet."""
    git, copy = program("git"), tmp_path / "repository"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "tests"))
    succeed(git, "init", "--quiet", cwd=copy)
    succeed(git, "add", ".", cwd=copy)
    succeed(
        git,
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "commit",
        "-qm",
        "Copy",
        cwd=copy,
    )
    return copy


def test_from_a_git_url_with_all_extras(tmp_path, repository):
    wizesniff = install(tmp_path, f"wizesniff[all] @ git+file://localhost{repository}")
    assert_does_the_main_job(wizesniff)
    assert len(wizesniff("read", VECTORS / "six_169.4375M_250k.cu8").stdout.splitlines()) == 6
