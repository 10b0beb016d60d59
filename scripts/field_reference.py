"""Writes docs/fields.md from the layers: `python -m scripts.field_reference`."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from dissectors.fields import BitsField, IntField, SecretField
from dissectors.layer import AnyField, Layer, ListField
from dissectors.wize import llc, pres
from dissectors.wize.application import MESSAGES
from dissectors.wize.commands import COMMANDS
from dissectors.wize.install import Pong
from dissectors.wize.parameters import PARAMETERS, ClockDrift, Definition
from dissectors.wize.responses import ERRORS
from wizesniff.decoding.wize.problems import TEXTS

PAGE = Path(__file__).parent.parent / "docs" / "fields.md"

HEADERS = (
    *(llc.LLCExchange, llc.LLCDownload, llc.LLCFormatA),
    *(
        pres.PresExchange,
        pres.PresInstPong,
        pres.PresExchangeV0,
        pres.PresExchangeV0NoTimestamp,
        pres.PresDownload,
    ),
)
VALUES = {
    "int": "number",
    "bits": "number",
    "bytes": "hex",
    "manufacturer": "three letters",
    "serial": "8 digits",
    "rssi": "dBm",
    "time": "ISO time",
    "version": "`1.0`",
    "modulation": "`WM2400`",
    "item": "object",
}


def table(header: str, rows: Iterable[Iterable[object]]) -> str:
    columns = header.split("|")
    lines = [columns, ["---"] * len(columns), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def size(field: AnyField) -> str:
    if isinstance(field, BitsField):
        return f"mask {field.mask:02X}"
    return "rest" if field.size is None else str(field.size)


def value(field: AnyField) -> str:
    if isinstance(field, ListField):
        return f"list of `{field.item.__name__}`"
    if isinstance(field, SecretField):
        return "hex, masked"
    return field.unit if isinstance(field, IntField) and field.unit else VALUES[field.kind]


def layer_section(layer: type[Layer]) -> str:
    prefix = f"{layer.section}." if hasattr(layer, "section") else ""
    rows = [(f"`{prefix}{field.name}`", size(field), value(field), field.label) for field, _ in layer.spans()]
    if layer.trailer:
        rows.insert(len(rows) - layer.trailer, ("", "", "", "*The next layer*"))
    return f"### {layer.__name__}\n\n{table('Field|Bytes|Value|Meaning', rows)}"


def parameter_row(definition: Definition) -> tuple[object, ...]:
    allowed, field = definition.range, definition.field
    span = f"{allowed[0]} to {allowed[-1]}" if isinstance(allowed, range) else ""
    return (
        f"{definition.id:02X}",
        f"`{field.name}`",
        field.size,
        definition.access,
        span,
        value(field),
        field.label,
    )


def sections() -> Iterator[str]:
    yield "# Field reference\n"
    yield (
        "Generated from the Wize layers by `make generate`. Each heading is a class in\n"
        "`wizesniff.layers`. `pres.counter` is that name in the [record](record.md), `counter` on the layer and\n"
        "`wize.pres.counter` in Wireshark.\n"
    )
    yield "## Headers\n"
    yield from map(layer_section, HEADERS)
    yield "## Messages\n"
    yield from map(layer_section, MESSAGES)
    yield "## Parts of values\n"
    yield "A `Parameter` is `{id, name, value}`, and a `ParameterId` is `{id, name}`.\n"
    yield from map(layer_section, (Pong, ClockDrift))
    yield "## LAN parameters\n"
    yield table("Id|Name|Bytes|Access|Range|Value|Meaning", map(parameter_row, PARAMETERS.values()))
    yield "## Error codes\n"
    errors = ((COMMANDS[id], code, error.meaning) for id in ERRORS for code, error in ERRORS[id].items())
    yield table("Command|`error_code`|`error_meaning`", [*errors, ("any", 255, "unsupported command")])
    yield "## Problems\n"
    yield "Those of the Wize decoder. Sources and G3 add their own, listed on their pages.\n"
    yield table("Code|Text", ((f"`{code}`", text) for code, text in TEXTS.items()))


def page() -> str:
    return "\n".join(sections())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
