"""Runs atheris on each parser: `python -m fuzz.run [--seconds N] [TARGET...]`."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import atheris


def fuzz(name: str, seconds: int, corpus: Path) -> None:
    """Never returns: libFuzzer ends the process."""
    with atheris.instrument_imports(include=["wizesniff", "dissectors"]):
        import wizesniff.decoding.g3.decoder  # noqa: F401
        from fuzz.targets import FINDINGS, TARGETS

    for number, seed in enumerate(TARGETS[name].seeds):
        (corpus / str(number)).write_bytes(seed)
    flags = [
        f"-max_total_time={seconds}",
        f"-artifact_prefix={FINDINGS / name}-",
        "-timeout=10",
        "-max_len=4096",
    ]
    atheris.Setup([sys.argv[0], str(corpus), *flags], TARGETS[name].run)
    atheris.Fuzz()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*")
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--corpus", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.corpus:
        fuzz(args.targets[0], args.seconds, args.corpus)
    from fuzz.targets import FINDINGS, TARGETS

    FINDINGS.mkdir(exist_ok=True)
    crashed = False
    for name in args.targets or TARGETS:
        with tempfile.TemporaryDirectory() as corpus:
            command = [
                sys.executable,
                "-m",
                "fuzz.run",
                name,
                f"--seconds={args.seconds}",
                f"--corpus={corpus}",
            ]
            result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        last_lines = result.stderr.splitlines()[-8 if result.returncode else -1 :]
        print(f"{name}:", *last_lines, result.stdout if result.returncode else "", sep="\n  ")
        crashed |= result.returncode != 0
    return crashed


if __name__ == "__main__":
    sys.exit(main())
