"""Read a point list and resolve it against a grid."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.candidates import select
from gridsight_schemas.model.coverage import doubled_injections
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.names import Names
from gridsight_schemas.model.points import (
    BUS_PREFIX,
    MAX_COST,
    MIN_SIGMA,
    NO_ELEMENT,
    Kind,
    Points,
)
from gridsight_schemas.readers.point_devices import PointDevices
from gridsight_schemas.readers.point_elements import MVAR, MW, PointElements
from gridsight_schemas.readers.point_sources import point_table
from gridsight_schemas.readers.problems import repeats
from gridsight_schemas.readers.tables import Table
from gridsight_schemas.readers.tables.cells import (
    Decimals,
    currencies,
    restore_ids,
    without_currency,
)
from gridsight_schemas.readers.tables.table import folded_word
from gridsight_schemas.readers.text import FilePath
from gridsight_schemas.text.spelling import counted, quoted, some

log = logging.getLogger("gridsight")

KINDS = {kind.word: int(kind) for kind in Kind if kind is not Kind.INJECTION_CURRENT}
KINDS |= {"mw": MW, "mvar": MVAR, "kv": Kind.VOLTAGE, "amp": Kind.CURRENT, "amps": Kind.CURRENT}
_OTHER_QUANTITIES = {"hz", "freq", "frequency", "tap", "mva", "mwh", "pf", "temperature", "alarm"}
_ROLES = {"": 0, "telemetry": 0, "pseudo": 1}
_MAX_LISTED = 100_000
_MAX_WARNINGS = 3
_MAX_NAMED = 12


class DoubledRows(InputError):
    """A likely mistake that still leaves every row usable."""


def load_points(path: FilePath | object, grid: Grid) -> Points:
    """Read the point list of a grid from CSV or an xlsx workbook, or take a model's measurements.

    With None, the points are the measurements of the grid's own model. `path` may also be another
    model's file or object, a DataFrame, a dict of columns, or a list of dicts or of rows.
    """
    table = _without_other_quantities(point_table(path, grid))
    points = _points(table, grid)
    table.problems.raise_any()
    _warn(points, table.problems.source)
    doubled = _doubled(table, points, grid)
    for problem in doubled[:_MAX_WARNINGS]:
        log.warning("%s", problem)
    if len(doubled) > _MAX_WARNINGS:
        more = f"{len(doubled) - _MAX_WARNINGS:,}"
        log.warning("%s: `gridsight check` lists %s more like that", table.problems.source, more)
    return replace(points, grid=grid)


def check_points(path: FilePath | None, grid: Grid) -> tuple[Points, list[InputError]]:
    """The points of the sound rows, and what is wrong with all the others."""
    table = _without_other_quantities(point_table(path, grid))
    table.problems.limit = _MAX_LISTED
    points = _points(table, grid)
    doubled = _doubled(table, points, grid)
    if table.faulty:
        points = select(points, np.setdiff1d(np.arange(len(table)), list(table.faulty)))
    if len(points) or not table.problems.found:
        _warn(points, table.problems.source)
    return points, sorted(table.problems.found + doubled, key=lambda problem: problem.line or 0)


def _points(table: Table, grid: Grid) -> Points:
    return points_of_table(table, grid, table.choices("kind", KINDS))


def _without_other_quantities(table: Table) -> Table:
    """An export also lists frequencies, taps and alarms, which say nothing of observability."""
    cells, rows = table.distinct("kind")
    others = [code for code, cell in enumerate(cells) if folded_word(cell) in _OTHER_QUANTITIES]
    if not others:
        return table
    left_out = np.isin(rows, others)
    log.warning(
        "%s: %s left out, since %s cannot make a grid observable",
        table.problems.source,
        counted(int(left_out.sum()), "row"),
        some(others, _MAX_NAMED, lambda code: quoted(cells[code])),
    )
    return table.only((~left_out).tolist())


def points_of_table(table: Table, grid: Grid, kind: NDArray[np.int8]) -> Points:
    """The faults of single rows are left in the table's `problems`."""
    ids, faults = restore_ids(table["id"], "point")
    for row, cause in faults.items():
        table.fault(row, cause)
    where, devices = PointElements(table, kind, grid), PointDevices(table)
    pseudo = table.choices("role", _ROLES) == 1
    for row in np.flatnonzero(pseudo & (kind == Kind.STATUS)).tolist():
        table.fault(row, "a status point cannot be pseudo; leave the role empty")
    points = Points(
        ids,
        kind,
        where.element,
        devices.of_point,
        pseudo,
        _costs(table),
        devices.ids,
        switch_of={ids[row]: switch for row, switch in where.switches.items()},
        equipment=where.equipment if (where.equipment != NO_ELEMENT).any() else None,
        sigma=_numbers(table, "sigma", np.nan, MIN_SIGMA) if "sigma" in table.columns else None,
        names=table.labels("name"),
        at_to_end=where.at_to_end if where.at_to_end.any() else None,
        scale=_scales(table) if "scale" in table.columns else None,
        owners=table.labels("owner"),
        device_names=devices.names,
        device_via=devices.via,
        positions=where.positions,
    )
    if "" in points.index or len(points.index) < len(points):
        _report_ids(table, points)
    return points


def _warn(points: Points, source: str) -> None:
    if not len(points):
        log.warning("%s lists no points", source)
    if idle := np.flatnonzero(points.pseudo & (points.element == NO_ELEMENT)).tolist():
        log.warning(
            "%s: %s on a switch, such as %s, will not be offered for restoration. "
            "Put a pseudo point on a branch, a bus or equipment instead.",
            source,
            counted(len(idle), "pseudo flow"),
            quoted(points.ids[idle[0]]),
        )


def _doubled(table: Table, points: Points, grid: Grid) -> list[InputError]:
    """Rows that cover each other on a bus with several pieces, unless they all say `bus:`."""
    if table.faulty:
        element = points.element.copy()
        element[list(table.faulty)] = NO_ELEMENT
        points = replace(points, element=element)
    found: list[InputError] = []
    label = Names(grid).label
    for rows in doubled_injections(points, grid):
        if all(table["element"][row].lower().startswith(BUS_PREFIX) for row in rows):
            continue
        bus = int(points.element[rows[0]])
        pieces = [
            label("equipment", row) for row in np.flatnonzero(grid.equipment.bus == bus).tolist()
        ]
        cause = (
            f"{_named([points.ids[row] for row in rows])} each count as the whole of bus "
            f"{quoted(label('bus', bus))}, so losing one would go unnoticed. The bus has "
            f"{_named(pieces)}: give each row its own as the element, or write "
            f"{quoted(BUS_PREFIX + label('bus', bus))} if it does measure them all"
        )
        error = table.error(rows[0], cause)
        found.append(DoubledRows(error.cause, source=error.source, line=error.line))
    return found


def _named(ids: list[str]) -> str:
    shown = list(map(quoted, ids[:_MAX_NAMED]))
    last = f"{len(ids) - _MAX_NAMED:,} more" if len(ids) > _MAX_NAMED else shown.pop()
    return f"{', '.join(shown)} and {last}"


def _report_ids(table: Table, points: Points) -> None:
    for row, text in enumerate(points.ids):
        if not text:
            table.fault(row, "the point has no id")
    for row, first in repeats(points.ids):
        cause = f"duplicate point id {quoted(points.ids[row])}, first {table.place(first)}"
        table.fault(row, cause)


def _costs(table: Table) -> NDArray[np.float64]:
    if len(signs := currencies(table.distinct("cost")[0])) > 1:
        table.problems.add(f"the costs are in {some(signs, 5, quoted)}; give them all in one")
    return _numbers(table, "cost", default=1, least=0)


def _numbers(table: Table, column: str, default: float, least: float) -> NDArray[np.float64]:
    cells, rows = table.distinct(column)
    cells = list(map(without_currency, cells)) if column == "cost" else cells
    decimals, numbers, faults = Decimals(cells), np.full(len(cells), default, np.float64), {}
    for code, cell in enumerate(cells):
        if not cell:
            continue
        try:
            number = decimals.read(cell)
        except ValueError as error:
            faults[code] = f"the {column} {error}"
            continue
        if not least <= number <= MAX_COST:
            span = "above 0, and at most" if least > 0 else f"from {least:g} to"
            faults[code] = f"the {column} {quoted(cell)} must be {span} {MAX_COST:g}"
        numbers[code] = number + 0.0  # not -0.0
    table.faults(rows, faults)
    return numbers[rows]


def _scales(table: Table) -> NDArray[np.float64]:
    scale = _numbers(table, "scale", default=1, least=-MAX_COST)
    for row in np.flatnonzero(scale == 0).tolist():
        table.fault(row, "a scale of 0 would hide every value; leave it empty for 1")
    return scale
