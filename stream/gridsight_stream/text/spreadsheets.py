"""History's answers as CSV and as a workbook. A user's text never becomes a formula."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, TextIO

from gridsight_schemas.readers.tables.cells import guard
from gridsight_schemas.text.spelling import some
from gridsight_stream.text.naming import plain

Tables = Mapping[str, Sequence[Mapping[str, Any]]]
"""Each is named for what one of its rows is."""

_TIMES = ("since", "until", "start", "end")
_SHARES = ("usable", "substituted", "available", "share", "reach", "score")
_MOST_LISTED, _LONGEST_CELL, _MOST_ROWS = 500, 32_767, 1_048_575


def history_tables(answer: Mapping[str, Any]) -> Tables:
    return {
        kind: answer[f"{kind}s"]
        for kind in ("pocket", "gap", "outage", "doubt", "finding", "model")
    }


def availability_tables(answer: Mapping[str, Any]) -> Tables:
    summary = {key: value for key, value in answer.items() if not isinstance(value, list)}
    kinds = "threshold", "offender", "owner", "substation", "device", "point", "period", "gap"
    return {"summary": [summary], **{kind: answer[f"{kind}s"] for kind in kinds}}


def _flat(value: Any) -> Any:
    def item(one: Any) -> str:
        return one if isinstance(one, str) else f"{one['type']} {one.get('id', '')}".strip()

    if isinstance(value, dict):
        value = [f"{kind} {text}" for kind, texts in value.items() for text in texts]
    if isinstance(value, list):
        value = (
            "; ".join(map(item, value))
            if len(value) <= _MOST_LISTED
            else some(value, _MOST_LISTED, item)
        )
    return plain(value)[:_LONGEST_CELL] if isinstance(value, str) else value


def write_csv(tables: Tables, stream: TextIO) -> None:
    """One table. Its first column says what each row is."""
    columns = {"row": None} | {
        key: None for rows in tables.values() for row in rows[:1] for key in row
    }
    writer = csv.DictWriter(stream, list(columns), lineterminator="\n")
    writer.writeheader()
    for kind, rows in tables.items():
        for row in rows:
            cells = ((key, _flat(value)) for key, value in row.items())
            writer.writerow(
                {"row": kind} | {k: guard(v) if isinstance(v, str) else v for k, v in cells}
            )


def write_workbook(tables: Tables, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cells(sheet: Any, row: Mapping[str, Any]) -> Iterator[Any]:
        for key, given in row.items():
            value = _flat(given)
            if key in _TIMES and value:
                yield datetime.fromisoformat(value).replace(tzinfo=None)
            elif key in _SHARES:
                cell = WriteOnlyCell(sheet, value)
                cell.number_format = "0.00%"
                yield cell
            elif isinstance(value, str) and value.startswith(("=", "#")):
                cell = WriteOnlyCell(sheet, value)
                cell.data_type = "s"
                yield cell
            else:
                yield value

    with path.open("wb") as file:
        book = Workbook(write_only=True)
        for kind, rows in tables.items():
            keys = list(rows[0]) if rows else []
            for first in range(0, len(rows) or 1, _MOST_ROWS):
                sheet = book.create_sheet(kind if kind == "summary" else f"{kind}s")
                sheet.freeze_panes = "A2"
                heads = [WriteOnlyCell(sheet, key + " (UTC)" * (key in _TIMES)) for key in keys]
                for place, (key, head) in enumerate(zip(keys, heads, strict=True), 1):
                    head.font = Font(bold=True)
                    widest = max(len(str(_flat(row[key]))) for row in rows[:50])
                    sheet.column_dimensions[get_column_letter(place)].width = min(
                        50, 3 + max(widest, len(key))
                    )
                sheet.append(heads or [WriteOnlyCell(sheet, "none")])
                for row in rows[first : first + _MOST_ROWS]:
                    sheet.append(list(cells(sheet, row)))
        book.save(file)
