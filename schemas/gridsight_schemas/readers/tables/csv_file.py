"""Read a table from CSV, however a spreadsheet saved it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.problems import Problems
from gridsight_schemas.readers.tables.columns import locate
from gridsight_schemas.readers.tables.table import (
    HEADER_WITHIN,
    Layout,
    Row,
    Table,
    column_places,
    find_header,
    from_rows,
    no_header,
    under_one_header,
)
from gridsight_schemas.readers.text import decode_or_guess, garbled
from gridsight_schemas.text.spelling import quoted

if TYPE_CHECKING:
    from _csv import Reader

_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))


def read_csv(data: bytes, source: str, layout: Layout, fit: Callable[[str], int] | None) -> Table:
    text, blind = decode_or_guess(data, source, fit)
    table = _table(text, source, layout)
    for name in table.columns if blind else ():
        for row, cell in enumerate(table[name]):
            if garbled(cell):  # no event would ever match it
                cause = "is in a code page that the file does not name; save the file as UTF-8"
                table.fault(row, f"{quoted(cell)} {cause}")
    return table


def _table(text: str, source: str, layout: Layout) -> Table:
    if not text or text.isspace():
        raise InputError("the file is empty", source=source)
    if not text.isascii():
        text = text.translate(_INVISIBLE)
    declared = _SEP_LINE.match(text)
    tops = {
        delimiter: _top_rows(text, delimiter)
        for delimiter in (declared[1] if declared else _DELIMITERS)
    }
    for delimiter, top in tops.items():
        if header := find_header(top, layout):
            line = header[0]
            body = "".join(text.split("\n", line)[line:])
            rows = None
            if f"\n{delimiter.join(header[1][:2])}{delimiter}" in f"\n{body}":
                header, rows = under_one_header(
                    header, _rows(body, delimiter, line, source), layout
                )
            places = column_places(header, source, layout)
            if rows is None and (table := _regular(body, delimiter, header, places, source)):
                return table
            rows = _rows(body, delimiter, line, source) if rows is None else rows
            return from_rows(rows, header, places, Problems(source), delimiter)
    raise no_header([row for top in tops.values() for row in top], source, layout)


def _top_rows(text: str, delimiter: str) -> list[Row]:
    """Each line by itself, so that a stray quote in a title cannot swallow the header."""
    lines = text[: 1 << 16].split("\n")[:HEADER_WITHIN]
    rows = []
    for number, line in enumerate(lines, 1):
        # A heading wrapped inside its quotes goes on in the next lines.
        for last in range(number, min(number + 5, len(lines)) + 1):
            if (whole := "\n".join(lines[number - 1 : last])).count('"') % 2 == 0:
                break
        else:
            last, whole = number, line
        rows.append((last, next(_reader(whole, delimiter, strict=False), [])))
    return rows


def _reader(text: str, delimiter: str, *, strict: bool) -> Reader:
    return csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict
    )


def _regular(
    body: str, delimiter: str, header: Row, places: dict[str, int], source: str
) -> Table | None:
    """The quick way, for a file with nothing to mend."""
    line, headings = header
    columns = locate(body, delimiter, len(headings), places) if headings[-1].strip() else None
    if columns is None:
        return None
    name, place = next(iter(places.items()))
    cells = columns[name].cells
    if headings[place].strip() in cells:  # the header may be repeated
        return None
    return Table(columns, range(line + 1, line + 1 + len(cells)), Problems(source))


def _rows(body: str, delimiter: str, above: int, source: str) -> list[Row]:
    try:
        return list(_parsed(body, delimiter, above, source))
    except InputError:  # perhaps only for a space after a closing quote
        body = re.sub(rf'" +(?={re.escape(delimiter)}|\n|\Z)', '"', body)
        return list(_parsed(body, delimiter, above, source))


def _parsed(body: str, delimiter: str, above: int, source: str) -> Iterator[Row]:
    reader, line = _reader(body, delimiter, strict=True), above + 1
    try:
        for cells in reader:
            inner = (text for cell in cells if "\n" in cell for text in cell.split("\n")[1:])
            if any(text.count(delimiter) >= max(2, len(cells) - 1) for text in inner):
                raise csv.Error("it takes in the rows below")
            yield line, cells
            line = above + reader.line_num + 1
    except csv.Error as error:
        cause = f"a quote opened in this row is not closed where its cell ends ({error})"
        raise InputError(cause, source=source, line=line) from None
