"""Files that name and type the vendors' parameters, 60 to FF, and the fields of their DATA."""

from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from typing import NamedTuple

from dissectors.fields import RecordField
from dissectors.wize.parameters import PARAMETERS, Definition, Dictionary
from wizesniff.core.errors import WizesniffError
from wizesniff.core.spreadsheet import column_names, read_table, read_text
from wizesniff.decoding.vendors.entries import Entry

FilePath = str | PathLike[str]

# A row that repeats the first of these names is taken for a header, and a parameter may be called NAME.
_REQUIRED = ("size", "name")
_OPTIONAL = tuple(column for column in Entry._fields if column not in _REQUIRED)


class _Checked(NamedTuple):
    entry: Entry
    field: RecordField
    place: str
    from_xml: bool

    def coding(self) -> tuple[object, ...]:
        field = self.field
        return field.name, field.size, self.entry.type.lower() or "bytes", getattr(field, "scale", 1)


class _Contents(NamedTuple):
    parameters: dict[int, _Checked]
    layouts: dict[int, dict[str, _Checked]]


def load_dictionary(paths: FilePath | Sequence[FilePath] | None) -> Dictionary:
    """The LAN parameters, and what the files add."""
    if not paths:
        return PARAMETERS
    parameters, layouts = _merged([paths] if isinstance(paths, str | PathLike) else paths)
    return Dictionary(
        [*PARAMETERS.values(), *(Definition(id, "RW", each.field) for id, each in parameters.items())],
        {app_id: tuple(each.field for each in layout.values()) for app_id, layout in layouts.items()},
    )


def merged_entries(paths: Iterable[FilePath]) -> Iterator[Entry]:
    """The rows of one CSV file that says what these files do."""
    parameters, layouts = _merged(paths)
    for app_id, layout in layouts.items():
        yield from (each.entry._replace(app=f"0x{app_id:02X}") for each in layout.values())
    for id in sorted(parameters):
        yield parameters[id].entry._replace(app="", id=f"0x{id:02X}")


def _merged(paths: Iterable[FilePath]) -> _Contents:
    merged = _Contents({}, {})
    for parameters, layouts in map(_read, paths):
        for id, new in parameters.items():
            old = merged.parameters.setdefault(id, new)
            # XML has no types, so a row of the same size may supply one.
            if old.from_xml != new.from_xml and old.field.size == new.field.size:
                merged.parameters[id] = new if old.from_xml else old
            elif old.coding() != new.coding():
                raise WizesniffError(f"{new.place}: parameter 0x{id:02X} differs from {old.place}; keep one")
        for app_id, layout in layouts.items():
            olds, news = (list(each.values()) for each in (merged.layouts.setdefault(app_id, layout), layout))
            if [each.coding() for each in olds] != [each.coding() for each in news]:
                raise WizesniffError(
                    f"{news[0].place}: the DATA of app 0x{app_id:02X} differs from {olds[0].place}; keep one"
                )
    return merged


def _read(path: FilePath) -> _Contents:
    from wizesniff.decoding.vendors.openwize import is_xml, xml_entries

    contents, text = _Contents({}, {}), read_text(path, "dictionary")
    from_xml = is_xml(text)
    for where, entry in (xml_entries if from_xml else _csv_entries)(path, text):
        place = f"{path} {where}"
        try:
            _add(contents, entry, place, from_xml)
        except WizesniffError as error:
            raise WizesniffError(f"{place}: {error}") from None
    return contents


def _csv_entries(path: FilePath, text: str) -> Iterator[tuple[str, Entry]]:
    rows = read_table(path, "dictionary", _REQUIRED, _OPTIONAL, text=text, example=",".join(Entry._fields))
    is_first_format = "app" not in column_names(text, _REQUIRED)
    for line, cells in rows:
        entry = Entry(**dict(zip(_REQUIRED + _OPTIONAL, cells, strict=True)))
        try:
            entry.factor()
        except WizesniffError:
            # That format passed over every further column, whatever it held.
            entry = entry._replace(scale="") if is_first_format else entry
        # Neither a note in the scale's column nor an app alone defines anything.
        if any(entry._replace(app="", scale="")):
            yield f"line {line}", entry


def _add(contents: _Contents, entry: Entry, place: str, from_xml: bool) -> None:
    if entry.app and not entry.id:
        layout = contents.layouts.setdefault(entry.app_id(), {})
        if entry.name in layout:
            raise WizesniffError("this app has two fields of one name; rename one")
        layout[entry.name] = _Checked(entry, entry.field(), place, from_xml)
        return
    id = entry.parameter_id()
    checked = _Checked(entry, entry.field(), place, from_xml)
    known = contents.parameters.setdefault(id, checked)
    if known is not checked and not (from_xml and known.coding() == checked.coding()):
        raise WizesniffError(f"parameter 0x{id:02X} is defined twice; keep one row")
