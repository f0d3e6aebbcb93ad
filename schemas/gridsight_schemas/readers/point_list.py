"""Read a point list and resolve it against a grid."""

from __future__ import annotations

import logging
from dataclasses import replace
from itertools import compress, repeat

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.coverage import doubled_injections
from gridsight_schemas.model.grid import Buses, Grid, Links, index_of
from gridsight_schemas.model.points import (
    BUS_PREFIX,
    INJECTION_KINDS,
    MAX_COST,
    MIN_SIGMA,
    NO_DEVICE,
    NO_ELEMENT,
    Kind,
    Points,
    on_branches,
)
from gridsight_schemas.readers.elements import Elements, NotFound
from gridsight_schemas.readers.point_sources import point_table
from gridsight_schemas.readers.problems import repeats
from gridsight_schemas.readers.tables import UNKNOWN, Table
from gridsight_schemas.readers.tables.cells import Decimals, restore_ids
from gridsight_schemas.readers.tables.columns import rows_of
from gridsight_schemas.readers.text import FilePath
from gridsight_schemas.text.spelling import counted, quoted

log = logging.getLogger("gridsight")

KINDS = {kind.word: int(kind) for kind in Kind if kind is not Kind.INJECTION_CURRENT}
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
    table = point_table(path, grid)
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
    table = point_table(path, grid)
    table.problems.limit = _MAX_LISTED
    points = _points(table, grid)
    doubled = _doubled(table, points, grid)
    if table.faulty:
        sound = [row not in table.faulty for row in range(len(table))]
        ids = list(compress(points.ids, sound))
        arrays = ("kind", "element", "device", "pseudo", "cost", "equipment", "sigma")
        columns = {name: getattr(points, name) for name in arrays}
        points = replace(
            points,
            ids=ids,
            switch_of={
                point: points.switch_of[point] for point in ids if point in points.switch_of
            },
            **{name: column[sound] for name, column in columns.items() if column is not None},
        )
    if len(points) or not table.problems.found:
        _warn(points, table.problems.source)
    return points, sorted(table.problems.found + doubled, key=lambda problem: problem.line or 0)


def _points(table: Table, grid: Grid) -> Points:
    return points_of_table(table, grid, table.choices("kind", KINDS))


def points_of_table(table: Table, grid: Grid, kind: NDArray[np.int8]) -> Points:
    """The faults of single rows are left in the table's `problems`."""
    ids, faults = restore_ids(table["id"], "point")
    for row, cause in faults.items():
        table.fault(row, cause)
    element, equipment, switches = _elements(table, kind, grid)
    device, device_ids = _devices(table)
    pseudo = table.choices("role", _ROLES) == 1
    switch_of = {ids[row]: switch for row, switch in switches.items()}
    cost = _numbers(table, "cost", default=1, least=0)
    sigma = _numbers(table, "sigma", np.nan, MIN_SIGMA) if "sigma" in table.columns else None
    points = Points(
        ids, kind, element, device, pseudo, cost, device_ids, switch_of, equipment, sigma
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
    for rows in doubled_injections(points, grid):
        if all(table["element"][row].lower().startswith(BUS_PREFIX) for row in rows):
            continue
        bus = int(points.element[rows[0]])
        pieces = list(
            map(grid.equipment.ids.__getitem__, np.flatnonzero(grid.equipment.bus == bus).tolist())
        )
        cause = (
            f"{_named([points.ids[row] for row in rows])} each count as the whole of bus "
            f"{quoted(grid.buses.ids[bus])}, so losing one would go unnoticed. The bus has "
            f"{_named(pieces)}: give each row its own as the element, or write "
            f"{quoted(BUS_PREFIX + grid.buses.ids[bus])} if it does measure them all"
        )
        error = table.error(rows[0], cause)
        found.append(DoubledRows(error.cause, source=error.source, line=error.line))
    return found


def _named(ids: list[str]) -> str:
    shown = list(map(quoted, ids[:_MAX_NAMED]))
    last = f"{len(ids) - _MAX_NAMED:,} more" if len(ids) > _MAX_NAMED else shown.pop()
    return f"{', '.join(shown)} and {last}"


def _devices(table: Table) -> tuple[NDArray[np.int32], list[str]]:
    """Each row's device, and the devices' ids."""
    spellings, spelled = table.distinct("device")
    names, faults = restore_ids(spellings, "device")
    _report(table, spelled, faults)
    if names is spellings and "" not in names:
        return spelled.astype(np.int32), names
    device_ids = list(filter(None, dict.fromkeys(names)))
    rows = map(index_of(device_ids).get, names, repeat(NO_DEVICE))
    return np.fromiter(rows, np.int32, len(names))[spelled], device_ids


def _report_ids(table: Table, points: Points) -> None:
    for row, text in enumerate(points.ids):
        if not text:
            table.fault(row, "the point has no id")
    for row, first in repeats(points.ids):
        cause = f"duplicate point id {quoted(points.ids[row])}, first {table.place(first)}"
        table.fault(row, cause)


def _numbers(table: Table, column: str, default: float, least: float) -> NDArray[np.float64]:
    cells, rows = table.distinct(column)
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
            span = "above 0, and at most" if least else "from 0 to"
            faults[code] = f"the {column} {quoted(cell)} must be {span} {MAX_COST:g}"
        numbers[code] = abs(number)  # not -0.0
    _report(table, rows, faults)
    return numbers[rows]


def _report(table: Table, codes: NDArray[np.intp], faults: dict[int, str]) -> None:
    """Report the fault of a cell in every row that holds it."""
    for row in np.flatnonzero(np.isin(codes, list(faults))).tolist() if faults else ():
        table.fault(row, faults[codes[row]])


def _exact_elements(table: Table, on_branch: NDArray[np.bool_], grid: Grid) -> NDArray[np.int32]:
    """The rows of the elements that are given by their exact id, and -1 for the others."""
    element = np.full(len(table), -1, np.int32)
    if "element" not in table.columns:
        return element
    numbers = None if grid.buses.numbers is None else table.columns["element"].numbers()
    part: Links | Buses
    for chosen, part in ((on_branch, grid.branches), (~on_branch, grid.buses)):
        if numbers is not None and part.numbers is not None:
            element[chosen] = rows_of(numbers[chosen], part.numbers)
        else:
            names = compress(table["element"], chosen.tolist())
            element[chosen] = np.fromiter(map(part.index.get, names, repeat(-1)), np.int32)
    if numbers is None and "'" in "".join(table["element"]):  # a guarded id is not its own text
        element[[cell.startswith("'") for cell in table["element"]]] = -1
    return element


def _exact_equipment(table: Table, kind: NDArray[np.int8], grid: Grid) -> NDArray[np.int32]:
    """The rows of the equipment that injections give by its exact id, and NO_ELEMENT elsewhere."""
    equipment = np.full(len(table), NO_ELEMENT, np.int32)
    # Where the buses are numbered the equipment is not, so it cannot hide a bus.
    if len(grid.equipment) and grid.buses.numbers is None:
        chosen = np.isin(kind, INJECTION_KINDS)
        cells = compress(table["element"], chosen.tolist())
        index = grid.equipment.index
        equipment[chosen] = [
            NO_ELEMENT if c[:1] == "'" else index.get(c, NO_ELEMENT) for c in cells
        ]
    return equipment


def _elements(
    table: Table, kind: NDArray[np.int8], grid: Grid
) -> tuple[NDArray[np.int32], NDArray[np.int32] | None, dict[int, str]]:
    """Each row's element and equipment, and the switch of each row that names one.

    A current that turns out to be on a bus or equipment has its `kind` changed.
    """
    element = _exact_elements(table, on_branches(kind), grid)
    equipment = _exact_equipment(table, kind, grid)
    on_equipment = equipment != NO_ELEMENT
    element[on_equipment] = grid.equipment.bus[equipment[on_equipment]]
    unresolved = np.flatnonzero((element < 0) & (kind != UNKNOWN)).tolist()

    elements, switches, kinds = Elements(grid), {}, list(Kind)
    columns = [table[name] for name in ("element", "from", "to", "circuit") if unresolved]
    for row in unresolved:
        cell, *ends = (column[row] for column in columns)
        try:
            if kinds[kind[row]].on_branch:
                try:
                    links, found = elements.link(cell, ends, grid.branches, grid.switches)
                except NotFound:
                    if kind[row] != Kind.CURRENT or not elements.is_bus_or_equipment(cell):
                        raise
                    kind[row] = Kind.INJECTION_CURRENT
                else:
                    element[row] = found if links is grid.branches else NO_ELEMENT
                    if links is grid.switches:
                        switches[row] = links.ids[found]
                    continue
            if cell:
                element[row], equipment[row] = elements.bus_or_equipment(
                    cell, equipment_first=kinds[kind[row]] in INJECTION_KINDS
                )
            elif ends[0] and not ends[1]:
                element[row] = elements.bus(ends[0])
            else:
                table.fault(row, 'the point needs a bus in the "element" column')
        except NotFound as error:
            table.fault(row, str(error))
    return element, equipment if (equipment != NO_ELEMENT).any() else None, switches
