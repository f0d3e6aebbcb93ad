"""A table with a header row, whichever kind of file it came from."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, islice
from typing import Self
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.problems import Problems, printable
from gridsight_schemas.readers.tables.cells import unguard
from gridsight_schemas.readers.tables.columns import Column
from gridsight_schemas.text.spelling import quoted, some, suggestion

log = logging.getLogger("gridsight")

HEADER_WITHIN = 100
"""Rows of title that may stand above the header."""

UNKNOWN = -2
_MOST_NAMED = 100

# A unit such as % or p.u. changes what the numbers mean, so it is no mere remark.
_REMARK = re.compile(
    r"(?<=\S)\s*[(\[](?!\s*(?:in )?(?:%|p\.?u\b|per ?cent))[^()\[\]]*[)\]]\s*$", re.I
)

Row = tuple[int, list[str]]
"""A line number and its cells."""


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    required: Sequence[str]
    optional: Sequence[str]
    aliases: Mapping[str, str]
    """Other headings for a column. Its own name wins over them, and an earlier over a later."""
    stand_ins: Mapping[str, Sequence[str]]
    """For a required column, the columns that together may replace it."""

    def name_of(self, heading: str) -> str | None:
        return self._columns.get(_word(heading))

    def rank(self, heading: str) -> tuple[int, bool]:
        """Of two headings for one column, that with the lower rank is read."""
        return list(self._columns).index(_word(heading)), bool(_REMARK.search(heading))

    @cached_property
    def _columns(self) -> dict[str, str]:
        own = {name: name for name in (*self.required, *self.optional)}
        return {_word(heading): name for heading, name in {**own, **self.aliases}.items()}

    def lacking(self, cells: Sequence[str]) -> list[str]:
        names = set(map(self.name_of, cells))
        return [
            name
            for name in self.required
            if name not in names and not names.issuperset(self.stand_ins.get(name, [name]))
        ]


@dataclass(frozen=True)
class Table:
    """The known columns, with their cells trimmed. A column that the file lacks is all empty."""

    columns: Mapping[str, Column]
    lines: Sequence[int]
    problems: Problems
    faulty: set[int] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, name: str) -> list[str]:
        return self.columns[name].cells if name in self.columns else [""] * len(self)

    def distinct(self, name: str) -> tuple[list[str], NDArray[np.intp]]:
        """A column's different cells, and which of them each row holds."""
        if name in self.columns:
            return self.columns[name].distinct()
        return [""], np.zeros(len(self), np.intp)

    def place(self, row: int) -> str:
        return f"on line {self.lines[row]}"

    def error(self, row: int, cause: str) -> InputError:
        return InputError(cause, source=self.problems.source, line=self.lines[row])

    def fault(self, row: int, cause: str) -> None:
        self.faulty.add(row)
        error = self.error(row, cause)
        self.problems.add(error.cause, error.line)

    def faults(self, codes: NDArray[np.intp], causes: Mapping[int, str]) -> None:
        """Report the fault of a `distinct` cell in every row that holds it."""
        for row in np.flatnonzero(np.isin(codes, list(causes))).tolist() if causes else ():
            self.fault(row, causes[codes[row]])

    def labels(self, name: str) -> list[str] | None:
        """A column of free text, or None if it is empty."""
        cells = self[name] if name in self.columns else []
        return [printable(unguard(cell)) for cell in cells] if any(cells) else None

    def only(self, kept: Sequence[bool]) -> Self:
        """The table with some of its rows."""
        columns = {name: Column(list(compress(self[name], kept))) for name in self.columns}
        return replace(self, columns=columns, lines=list(compress(self.lines, kept)))

    def choices(self, column: str, known: Mapping[str, int]) -> NDArray[np.int8]:
        """The code of each cell's word, in any letter case. Any other is a fault, and UNKNOWN."""
        cells, rows = self.distinct(column)
        result = np.array([known.get(folded_word(cell), UNKNOWN) for cell in cells], np.int8)[rows]
        words = list(filter(None, known))
        for row in np.flatnonzero(result == UNKNOWN).tolist():
            cell = cells[rows[row]]
            cause = f"unknown {column} {quoted(cell)}" if cell else f"no {column} is given"
            self.fault(row, cause + (suggestion(cell, words) or f"; use {', '.join(words)}"))
        return result


def _word(heading: str) -> str:
    """A heading less its remark: "Role (telemetry/pseudo)" is "role"."""
    text = _REMARK.sub("", normalize("NFKC", heading)).replace("%", " percent")
    return re.sub(r"[\W_]+", "", folded_word(text))


def folded_word(cell: str) -> str:
    # The dotted capital I is what a Turkish spreadsheet makes of "i".
    return re.sub(r"[\s_-]+", "_", normalize("NFKC", cell).replace("\u0130", "i").lower())


def find_header(rows: Iterable[Row], layout: Layout) -> Row | None:
    return next((row for row in islice(rows, HEADER_WITHIN) if not layout.lacking(row[1])), None)


def no_header(rows: Sequence[Row], source: str, layout: Layout) -> InputError:
    line, cells = min(rows, key=lambda row: len(layout.lacking(row[1])), default=(1, []))
    lacking = layout.lacking(cells)
    wanted = ", ".join(layout.required)
    if len(lacking) == len(layout.required):
        cause = f"no header row with the columns {wanted}, parted by commas, semicolons or tabs"
        return InputError(cause, source=source, line=1)
    unknown = [cell.strip() for cell in cells if not layout.name_of(cell)]
    hint = suggestion(lacking[0], unknown).replace("did you mean", "is it")
    cause = f'the header has no column "{lacking[0]}"{hint}; it needs {wanted}'
    return InputError(cause, source=source, line=line)


def column_places(header: Row, source: str, layout: Layout) -> dict[str, int]:
    """Where each known column is. A warning names all the others."""
    line, cells = header
    places: dict[str, int] = {}
    for place, cell in enumerate(cells):
        if not (name := layout.name_of(cell)) or places.setdefault(name, place) == place:
            continue
        if layout.rank(cell) == layout.rank(cells[places[name]]):
            cause = f'columns {places[name] + 1} and {place + 1} are both "{name}"; remove one'
            raise InputError(cause, source=source, line=line)
        places[name] = min(places[name], place, key=lambda at: layout.rank(cells[at]))
    absent = [name for name in layout.optional if name not in places and name[3:]]

    def described(cell: str) -> str:
        if name := layout.name_of(cell):
            return f"{quoted(cell)} ({quoted(cells[places[name]].strip())} is read instead)"
        alike = [name for name in absent if name[0] == cell[:1].lower()]
        return quoted(cell) + suggestion(cell, alike)

    unused = [cell.strip() for at, cell in enumerate(cells) if at not in places.values()]
    if unused := list(filter(None, unused)):
        columns = "column is" if len(unused) == 1 else "columns are"
        listed = some(unused, _MOST_NAMED, described)
        log.warning("%s line %d: %d %s not used: %s", source, line, len(unused), columns, listed)
    return places


def under_one_header(header: Row, rows: list[Row], layout: Layout) -> tuple[Row, list[Row]]:
    """Lists that were joined end to end may differ in their later columns."""
    headings = [cell.strip() for cell in header[1]]
    merged, order = [], None
    for line, cells in rows:
        if [cell.strip() for cell in cells[:2]] == headings[:2] and not layout.lacking(cells):
            own = [cell.strip() for cell in cells]
            headings += [heading for heading in own if heading not in headings]
            order = None if own == headings[: len(own)] else list(map(headings.index, own))
        elif order is None or len(cells) > len(order):
            merged.append((line, cells))
        else:
            placed = dict(zip(order, cells, strict=False))
            merged.append((line, [placed.get(place, "") for place in range(len(headings))]))
    return (header[0], headings), merged


def from_rows(
    rows: Iterable[Row], header: Row, places: dict[str, int], problems: Problems, delimiter: str
) -> Table:
    """Gather the rows under a header. `delimiter` is empty for a workbook."""
    headings = [cell.strip() for cell in header[1]]
    width = len(headings)
    # Under no heading, a cell may be the tail of the last known one, split at its comma.
    loose = max(places.values()) + 1 if not any(headings[max(places.values()) + 1 :]) else width
    kept, lines = [], []
    for line, cells in rows:
        cells = [cell.strip() for cell in cells] + [""] * (width - len(cells))
        if cells[:width] == headings or not any(cells[place] for place in places.values()):
            continue
        if cells[0].startswith("# ") and not any(cells[1:]):
            continue
        if delimiter and (any(cells[width:]) or (delimiter == "," and _digits(cells[loose:]))):
            hint = ", such as a decimal comma" if delimiter == "," else ""
            fix = f"put quotes around a cell that holds {quoted(delimiter)}{hint}"
            problems.add(f"the row has more cells than the header; {fix}", line)
            continue
        kept.append(cells)
        lines.append(line)
    columns = {name: Column([cells[place] for cells in kept]) for name, place in places.items()}
    return Table(columns, lines, problems)


def _digits(cells: Sequence[str]) -> bool:
    return bool(cells) and cells[0].isdigit()
