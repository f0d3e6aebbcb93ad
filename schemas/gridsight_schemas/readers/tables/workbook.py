"""Read a table from an xlsx workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.archives import open_zip
from gridsight_schemas.readers.problems import Problems, brief
from gridsight_schemas.readers.tables.table import (
    HEADER_WITHIN,
    Layout,
    Row,
    Table,
    column_places,
    find_header,
    from_rows,
    no_header,
)
from gridsight_schemas.text.spelling import quoted

_MAX_ROWS = 1 << 20
"""Excel's own limit."""
_EXACT_DIGITS = 15


def read_workbook(data: bytes, source: str, layout: Layout) -> Table:
    """Read the one sheet that has the header. Formulas give the value saved with them."""
    with open_zip(data, source) as archive:
        members = archive.namelist()
    if not any(name.endswith("workbook.xml") for name in members):
        raise InputError("a zip archive, but not an .xlsx workbook; save it as one", source=source)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other things unread
            return _read_sheet(data, source, layout)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML parser meets
        raise InputError(f"the workbook is damaged: {brief(error)}", source=source) from None


def _read_sheet(data: bytes, source: str, layout: Layout) -> Table:
    book = _open(data, values=True)
    tops = {
        sheet.title: list(islice(_sheet_rows(sheet), HEADER_WITHIN)) for sheet in book.worksheets
    }
    headers = {title: found for title, top in tops.items() if (found := find_header(top, layout))}
    if not headers:
        raise no_header([row for top in tops.values() for row in top], source, layout)
    if len(headers) > 1:
        cause = f"the sheets {', '.join(map(quoted, headers))} each hold a list; keep one"
        raise InputError(cause, source=source)
    [(title, header)] = headers.items()
    places = column_places(header, source, layout)
    problems = Problems(source)
    rows = list(islice(_sheet_rows(book[title]), header[0], None))
    _refuse_unsaved_formulas(data, title, dict(rows), places, problems)
    _fill_merged_cells(data, book[title], dict(rows), places)
    return from_rows(rows, header, places, problems, "")


def _open(data: bytes, *, values: bool) -> Any:
    return openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=values, keep_links=False
    )


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers declare fewer rows than they wrote
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if line > _MAX_ROWS:
            raise ValueError(f"it has more than {_MAX_ROWS:,} rows")
        yield line, [_cell_text(cell) for cell in cells]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if abs(value) >= 10**_EXACT_DIGITS:
        return f"{value:.5E}"  # Excel has lost its last digits, and the readers refuse this form
    if value != int(value):
        return repr(value)
    padded = set(cell.number_format or "") == {"0"}  # 7 shown as 007
    return str(int(value)).zfill(len(cell.number_format) if padded else 0)


def _sheet_xml(data: bytes, sheet: Any) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.read(sheet._worksheet_path)


def _refuse_unsaved_formulas(
    data: bytes, title: str, rows: dict[int, list[str]], places: dict[str, int], problems: Problems
) -> None:
    """A script can write a formula with no result. Read as empty, it could lose a role."""
    values = _open(data, values=True)[title]
    if not re.search(rb"<(\w+:)?f[ >/]", _sheet_xml(data, values)):
        return
    formulas = _open(data, values=False)[title]
    for sheet in (values, formulas):
        sheet.reset_dimensions()
    for line, pair in enumerate(zip(formulas.iter_rows(), values.iter_rows(), strict=True), 1):
        for place, (formula, value) in enumerate(zip(*pair, strict=True)):
            unsaved = formula.data_type == "f" and value.value is None and value.data_type == "n"
            if unsaved and line in rows and place in places.values():
                cause = "a formula with no saved result; open the file in a spreadsheet and save it"
                problems.add(f"cell {formula.coordinate} holds {cause}", line)


def _fill_merged_cells(
    data: bytes, sheet: Any, rows: dict[int, list[str]], places: dict[str, int]
) -> None:
    """One device merged over several rows belongs to them all, though only the first holds it."""
    for area in re.findall(rb"mergeCell ref=.([A-Z]+\d+:[A-Z]+\d+)", _sheet_xml(data, sheet)):
        left, top, _, bottom = (edge or 0 for edge in range_boundaries(area.decode()))
        if left - 1 in places.values() and len(rows.get(top, ())) >= left:
            for line in range(top + 1, min(bottom, max(rows)) + 1):
                if any(cells := rows[line]):
                    cells.extend([""] * (left - len(cells)))
                    cells[left - 1] = rows[top][left - 1]
