"""Imports run one way."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter

from tests.support import ROOT

SOURCES = [path for package in ("dissectors", "wizesniff") for path in (ROOT / package).rglob("*.py")]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in SOURCES
}


def is_for_annotations(statement):
    return isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING"


def imported(path):
    """Imports inside functions count too; those for annotations alone do not."""
    body = [each for each in ast.parse(path.read_text()).body if not is_for_annotations(each)]
    for node in (node for each in body for node in ast.walk(each)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


# The package itself only hands on names, on first use.
IMPORTS = {name: set(imported(path)) & MODULES.keys() - {"wizesniff"} for name, path in MODULES.items()}


def test_no_modules_import_each_other():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_no_folders_import_each_other():
    folders = defaultdict(set)
    for name, others in IMPORTS.items():
        folder = tuple(name.split(".")[:2])
        folders[folder] |= {tuple(other.split(".")[:2]) for other in others} - {folder}
    assert len(list(TopologicalSorter(folders).static_order())) == len(folders)


def test_the_layers_know_nothing_of_the_toolkit():
    layers = (name for name in MODULES if name.startswith("dissectors"))
    assert [
        other for name in layers for other in imported(MODULES[name]) if other.startswith("wizesniff")
    ] == []
