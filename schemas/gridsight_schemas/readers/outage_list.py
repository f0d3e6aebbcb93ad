"""Read a plan of outages: a table with a row for each element of each outage."""

from __future__ import annotations

import re
from datetime import UTC, tzinfo

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import YEAR_10000, BadEvent, parse_time
from gridsight_schemas.model.names import Names
from gridsight_schemas.model.outages import ELEMENT_TYPES, Outage, typed_id
from gridsight_schemas.readers.tables import Layout, Table, read_table
from gridsight_schemas.readers.tables.cells import restore_ids
from gridsight_schemas.readers.text import read_bytes
from gridsight_schemas.text.spelling import counted, quoted

_LAYOUT = Layout(
    required=("id", "element", "start", "end"),
    optional=(),
    aliases={"outage": "id", "work order": "id", "from": "start", "to": "end", "until": "end"},
    stand_ins={},
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_MOST_PROBLEMS = 10


def _time(table: Table, column: str, cell: str, row: int, zone: tzinfo) -> int:
    """Only ISO 8601: a bare number in a table may as well be a spreadsheet's count of days."""
    try:
        if _DATE.match(cell) and (time := parse_time(cell, zone)) < YEAR_10000:
            return time
    except BadEvent:
        pass
    table.fault(row, f"the {column} {quoted(cell)} is no time; write it as 2027-01-12T08:00Z")
    return 0


def load_outages(path: str, names: Names | None, zone: tzinfo = UTC) -> list[Outage]:
    """One for each row, so an id may repeat. Without `names`, elements stay as they are written."""
    table = read_table(read_bytes(path), path, _LAYOUT)
    ids, faults = restore_ids(table["id"], "outage")
    elements, more = restore_ids(table["element"], "element")
    for row, cause in (faults | more).items():
        table.fault(row, cause)
    outages = []
    for row, cells in enumerate(zip(ids, elements, table["start"], table["end"], strict=True)):
        id, element = cells[:2]
        start, end = (
            _time(table, "start", cells[2], row, zone),
            _time(table, "end", cells[3], row, zone),
        )
        if not id or not element:
            table.fault(row, f"no {'element' if id else 'id'} is given")
        elif 0 < end <= start:
            table.fault(row, "the end is not later than the start")
        elif names is not None:
            try:
                element = typed_id(names.find(element, *ELEMENT_TYPES))
            except InputError as error:
                table.fault(row, error.cause)
        outages.append(Outage(id, (element,), (), start, end))
    if problems := sorted(table.problems.found, key=lambda problem: problem.line or 0):
        lines = [problems[0].cause, *map(str, problems[1:_MOST_PROBLEMS])]
        if len(problems) > _MOST_PROBLEMS:
            lines.append(f"and {counted(len(problems) - _MOST_PROBLEMS, 'more problem')}")
        raise InputError("\n  ".join(lines), source=path, line=problems[0].line)
    if not outages:
        raise InputError("lists no outage", source=path)
    return outages
