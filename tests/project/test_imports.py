"""Imports run one way."""

import ast
import re
from graphlib import TopologicalSorter

from tests.support import ROOT

SOURCES = [path for package in ("dissectors", "wizesniff") for path in (ROOT / package).rglob("*.py")]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in SOURCES
}


ORDER = (
    *("dissectors", "core", "security", "sdr", "mqtt", "decoding", "sources", "sinks", "simulate"),
    *("pipeline", "analysis", "report", "conformance", "api", "wireshark", "cli"),
)
"""A folder imports only those before it. docs/architecture.md draws the same."""
FACE = {"wizesniff", "wizesniff.layers", "wizesniff.__main__"}


def imported(path):
    """Imports inside functions count too, and so do those for annotations alone."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def folder(module):
    return module.removeprefix("wizesniff.").partition(".")[0]


# The package itself only hands on names, on first use.
IMPORTS = {name: set(imported(path)) & MODULES.keys() - {"wizesniff"} for name, path in MODULES.items()}


def test_no_modules_import_each_other():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_no_module_lies_loose():
    assert {name for name in MODULES if folder(name) not in ORDER} == FACE


def test_a_folder_imports_only_those_before_it():
    pairs = ((name, other) for name in MODULES.keys() - FACE for other in IMPORTS[name] - FACE)
    assert [pair for pair in pairs if ORDER.index(folder(pair[0])) < ORDER.index(folder(pair[1]))] == []


def test_the_manual_draws_that_order():
    drawn = re.findall(r"^(?:  )?(\w+)/ ", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
    assert [name for name in drawn if name in ORDER] == list(ORDER)


def test_argparse_stays_in_cli():
    assert {folder(name) for name, path in MODULES.items() if "argparse" in imported(path)} == {"cli"}


def test_the_layers_know_nothing_of_the_toolkit():
    layers = (name for name in MODULES if name.startswith("dissectors"))
    assert [
        other for name in layers for other in imported(MODULES[name]) if other.startswith("wizesniff")
    ] == []
