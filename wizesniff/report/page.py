"""Fills in a template. Everything that it is given stays text."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from wizesniff import __version__
from wizesniff.core.atomic_write import write_whole
from wizesniff.core.text import counted, printable
from wizesniff.core.times import format_time
from wizesniff.sinks.grades import assess, check_name


def _as_text(value: object) -> object:
    """Escaping leaves control and direction characters alone; here they become visible."""
    if isinstance(value, float):
        return f"{value:.1f}"
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _when(timestamp: float) -> str:
    return format_time(timestamp).replace("T", " ").removesuffix("Z")


def _spaced(digits: str) -> str:
    return " ".join(digits[start : start + 2] for start in range(0, len(digits), 2))


def write_page(path: Path, template: str, packages: Sequence[str] = (), **values: Any) -> None:
    chunks = templates(packages).get_template(template).generate(values)
    write_whole(path, (chunk.encode() for chunk in chunks))


def templates(packages: Sequence[str]) -> Environment:
    """`packages` have further `templates` folders, whose pages may extend base.html and import parts.html."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (*packages, "wizesniff.report")]),
        autoescape=True,
        finalize=_as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["version"] = __version__
    environment.filters.update(
        assess=assess,
        check_name=check_name,
        counted=counted,
        spaced=_spaced,
        when=_when,
        thousands="{:,}".format,
    )
    return environment
