"""Lists what programs may rely on. `python -m tests.frozen.surface` adds what is new to public.txt."""

import argparse
import inspect
import tempfile
from pathlib import Path

import wizesniff
from tests.support import BENCH, BENCH_KEYS, CAPTURES, CASES, FRAMES_KEYS, VECTORS, records, run
from wizesniff import layers
from wizesniff.cli.main import build_parser
from wizesniff.decoding.g3.problems import TEXTS as G3_PROBLEMS
from wizesniff.decoding.wize.problems import TEXTS as WIZE_PROBLEMS

SNAPSHOT = Path(__file__).with_name("public.txt")


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = f"at {place}" if each.kind is each.POSITIONAL_OR_KEYWORD else each.kind.description
        default = "" if each.default is each.empty else f"={each.default!r}"
        yield f"python {name}({each.name}{default}) {where}"


def python_names():
    for module in (wizesniff, layers):
        for name in module.__all__:
            value, full_name = getattr(module, name), f"{module.__name__}.{name}"
            yield f"python {full_name}"
            if inspect.isfunction(value):
                yield from arguments(full_name, value)
            yield from (f"python {full_name}.{field.name}" for field in getattr(value, "fields_desc", ()))
    for owner in (wizesniff.Frame, wizesniff.KeyRing):
        for name, value in inspect.getmembers(owner):
            if not name.startswith("_"):
                yield f"python wizesniff.{owner.__name__}.{name}"
                if callable(value):
                    yield from arguments(f"wizesniff.{owner.__name__}.{name}", value)


def flags(parser, command="wizesniff"):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from flags(inner, f"{command} {name}")
            continue
        names = action.option_strings or [f"<{action.dest}>"]
        yield from (f"flag {command} {name}" for name in names)
        yield from (f"flag {command} {names[-1]} {choice}" for choice in action.choices or ())


def paths(value, name):
    yield name
    if isinstance(value, dict):
        for key, each in value.items():
            yield from paths(each, f"{name}.{key}")
    elif isinstance(value, list):
        for each in value:
            yield from paths(each, name)


def output_fields():
    bench, demo = (BENCH, "--keys", BENCH_KEYS), (CAPTURES / "demo.pcapng", "--keys", CAPTURES / "keys.csv")
    g3 = (CAPTURES / "g3.pcapng", "--keys", CAPTURES / "g3.keys.csv")
    with tempfile.TemporaryDirectory() as folder:
        outputs = {
            "record": [
                *records("decode", *(case["hex"] for case in CASES.values()), "--keys", FRAMES_KEYS),
                *records("read", *demo, SNAPSHOT.with_name("capture-v1.pcapng")),
                *records("read", *g3, VECTORS / "g3-headers.pcap", VECTORS / "g3-interop.pcap"),
            ],
            "stats": records("stats", *demo),
            "check": records("check", *bench) + records("check", *bench, "--steps") + records("check", *g3),
            "firmware": records("firmware", *bench, "-o", folder),
        }
    for name, rows in outputs.items():
        yield from (f"field {path}" for path in paths(rows, name))
    yield from (f"value {key} {row[key]}" for row in outputs["record"] for key in ("kind", "message"))
    yield from (f"value test {row['test']}" for row in outputs["check"])
    yield from (f"value problem {code}" for code in (*WIZE_PROBLEMS, *G3_PROBLEMS))
    header = run("read", *bench, "--format", "csv").stdout.partition("\n")[0]
    yield from (f"column {place:02} {name}" for place, name in enumerate(header.split(",")))


def current():
    return {*python_names(), *flags(build_parser()), *output_fields()}


def frozen():
    return set(SNAPSHOT.read_text().splitlines())


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(frozen() | current())))
