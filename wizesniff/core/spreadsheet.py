"""Reads CSV tables however a spreadsheet or an editor saved them."""

import codecs
import csv
import io
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

from wizesniff.core.errors import WizesniffError, file_error

MAX_TABLE_BYTES = 64 * 2**20

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def text_encoding(head: bytes) -> str:
    """The encoding that a text's first bytes show. Without a mark, UTF-16 shows by its zero bytes."""
    for mark, encoding in _BOMS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:64:2], head[1:64:2]
    if len(odd) >= 2 and 2 * odd.count(0) > len(odd) and 0 not in even:
        return "utf-16-le"
    if len(odd) >= 2 and 2 * even.count(0) > len(even) and 0 not in odd:
        return "utf-16-be"
    return "utf-8-sig"


def read_table(
    path: str | PathLike[str],
    what: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    text: str | None = None,
    example: str | None = None,
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and its cells in the order asked for. Errors never quote the file.

    `text` is the file's, if it was read already. `example` is a header row to advise.
    """
    lines = io.StringIO(read_text(path, what) if text is None else text, newline=None)
    if (found := _find_header(lines, required)) is None:
        header_row = example or ",".join(required)
        raise WizesniffError(f"{path} has no header row; start the {what} with the line {header_row}")
    header_line, delimiter, header = found
    columns = [header.index(name) if name in header else -1 for name in (*required, *optional)]
    repeated = [name for name in (*required, *optional) if header.count(name) > 1]
    if repeated:
        raise WizesniffError(f"{path} line {header_line}: two columns are named {repeated[0]}; keep one")
    padding = [""] * (len(header) + 1)
    # A comment is blanked before parsing, lest a quote in it swallow the rows below.
    uncommented = ("" if line.lstrip().startswith("#") else line for line in lines)
    rows = csv.reader(uncommented, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True)
    try:
        for row in rows:
            if row and row[0].lstrip().startswith("#"):
                continue
            row += padding
            cells = [row[column].strip() for column in columns]
            if any(cells) and cells[0].lower() != required[0]:
                yield header_line + rows.line_num, cells
    except csv.Error as error:
        raise WizesniffError(
            f"{path} line {header_line + rows.line_num}: this is not valid CSV ({error}); check its quotes"
        ) from None


def column_names(text: str, required: Sequence[str]) -> list[str]:
    found = _find_header(io.StringIO(text, newline=None), required)
    return found[2] if found else []


def read_text(path: str | PathLike[str], what: str) -> str:
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_TABLE_BYTES + 1)
    except OSError as error:
        raise file_error(f"read the {what}", path, error) from None
    if len(data) > MAX_TABLE_BYTES:
        raise WizesniffError(f"{path} is over {MAX_TABLE_BYTES >> 20} MB, the limit for a {what}; split it")
    if data.startswith(_WORKBOOKS):
        raise WizesniffError(f"{path} is a workbook; save the {what} as CSV")
    try:
        text = data.decode(text_encoding(data))
    except UnicodeDecodeError:
        # Only free text can hold such bytes, and this is the code page of Western spreadsheets.
        text = data.decode("cp1252", errors="replace")
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def _find_header(lines: io.StringIO, required: Sequence[str]) -> tuple[int, str, list[str]] | None:
    for number, line in enumerate(lines, 1):
        if required[0] not in line.lower() or len(line) > csv.field_size_limit():
            continue
        for delimiter in ",;\t|":
            cells = next(csv.reader([line.replace("\0", "")], delimiter=delimiter))
            header = [cell.strip().strip('"').strip().lower() for cell in cells]
            if set(required) <= set(header) and not header[0].startswith("# "):
                return number, delimiter, header
    return None
