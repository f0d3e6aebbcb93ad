"""Read a point list and resolve it against a grid."""

from __future__ import annotations

import logging
import os
import re
from dataclasses import replace
from itertools import compress, repeat

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.errors import InputError
from gridsight_schemas.grid import Buses, Grid, Links, index_of
from gridsight_schemas.points import NO_DEVICE, NO_ELEMENT, Kind, Points, on_branches
from gridsight_schemas.readers.cells import Decimals, restore_ids
from gridsight_schemas.readers.columns import rows_of
from gridsight_schemas.readers.elements import Elements, NotFound
from gridsight_schemas.readers.problems import repeats
from gridsight_schemas.readers.table import UNKNOWN, Layout, Table, read_table
from gridsight_schemas.readers.text import FilePath, decode, opening, read_bytes
from gridsight_schemas.spelling import counted, quoted

log = logging.getLogger("gridsight")

MAX_COST = 1e15
"""Keeps any sum of costs finite."""

LAYOUT = Layout(
    required=("id", "kind", "element"),
    optional=("device", "role", "cost", "from", "to", "circuit"),
    aliases={
        "from_bus": "from",
        "frombus": "from",
        "to_bus": "to",
        "tobus": "to",
        "ckt": "circuit",
    },
    stand_ins={"element": ("from", "to")},
)
_KINDS = {kind.name.lower(): int(kind) for kind in Kind}
_ROLES = {"": 0, "telemetry": 0, "pseudo": 1}
_MAX_LISTED = 100_000


def load_points(path: FilePath, grid: Grid) -> Points:
    """Read the point list of a grid from CSV, an xlsx workbook, or a pandapower JSON file."""
    table = _table(os.fspath(path), grid)
    points = _points(table, grid)
    table.problems.raise_any()
    _warn(points, table.problems.source)
    return points


def check_points(path: FilePath, grid: Grid) -> tuple[Points, list[InputError]]:
    """The points of the sound rows, and what is wrong with all the others."""
    table = _table(os.fspath(path), grid)
    table.problems.limit = _MAX_LISTED
    points = _points(table, grid)
    if table.faulty:
        sound = [row not in table.faulty for row in range(len(table))]
        ids = list(compress(points.ids, sound))
        arrays = ("kind", "element", "device", "pseudo", "cost")
        points = replace(
            points,
            ids=ids,
            switch_of={
                point: points.switch_of[point] for point in ids if point in points.switch_of
            },
            **{name: getattr(points, name)[sound] for name in arrays},
        )
    if len(points) or not table.problems.found:
        _warn(points, table.problems.source)
    return points, sorted(table.problems.found, key=lambda problem: problem.line or 0)


def _table(source: str, grid: Grid) -> Table:
    data = read_bytes(source)
    if opening(data).lstrip().startswith("{"):
        from gridsight_schemas.readers.pandapower_points import measurement_table

        return measurement_table(decode(data, source), source)
    return read_table(data, source, LAYOUT, lambda text: _known_ids(text, grid))


def _known_ids(text: str, grid: Grid) -> int:
    """How many accented or non-Latin cells are ids of the grid, if the file is decoded so."""
    cells = {cell.strip() for cell in re.split('[,;\t|"\r\n]', text) if not cell.isascii()}
    return sum(
        len(cells & part.index.keys()) for part in (grid.buses, grid.branches, grid.switches)
    )


def _points(table: Table, grid: Grid) -> Points:
    ids, faults = restore_ids(table["id"], "point")
    for row, cause in faults.items():
        table.fault(row, cause)
    kind = table.choices("kind", _KINDS)
    element, switches = _elements(table, kind, grid)
    device, device_ids = _devices(table)
    pseudo = table.choices("role", _ROLES) == 1
    switch_of = {ids[row]: switch for row, switch in switches.items()}
    points = Points(ids, kind, element, device, pseudo, _costs(table), device_ids, switch_of)
    if "" in points.index or len(points.index) < len(points):
        _report_ids(table, points)
    return points


def _warn(points: Points, source: str) -> None:
    if not len(points):
        log.warning("%s lists no points", source)
    if points.switch_of:
        log.warning(
            "%s: %s metered on a switch, such as %s, will give no equation, because a closed "
            "switch makes its two buses one node. Where the breaker feeds one branch or load, "
            "put the point on that instead.",
            source,
            counted(len(points.switch_of), "flow"),
            quoted(next(iter(points.switch_of))),
        )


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
        cause = f"duplicate point id {quoted(points.ids[row])}, first on line {table.lines[first]}"
        table.fault(row, cause)


def _costs(table: Table) -> NDArray[np.float64]:
    cells, rows = table.distinct("cost")
    decimals, costs, faults = Decimals(cells), np.ones(len(cells)), {}
    for code, cell in enumerate(cells):
        try:
            cost = decimals.read(cell) if cell else 1
        except ValueError as error:
            faults[code] = f"the cost {error}"
            continue
        if not 0 <= cost <= MAX_COST:
            faults[code] = f"the cost {quoted(cell)} must be from 0 to {MAX_COST:g}"
        costs[code] = abs(cost)  # not -0.0
    _report(table, rows, faults)
    return costs[rows]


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


def _elements(
    table: Table, kind: NDArray[np.int8], grid: Grid
) -> tuple[NDArray[np.int32], dict[int, str]]:
    """Each row's element, and the switch of each row that names one."""
    on_branch = on_branches(kind)
    element = _exact_elements(table, on_branch, grid)
    if not (unresolved := np.flatnonzero((element < 0) & (kind != UNKNOWN)).tolist()):
        return element, {}

    cells = table["element"]
    elements, switches = Elements(grid), {}
    columns = table["from"], table["to"], table["circuit"]
    for row in unresolved:
        cell, ends = cells[row], [column[row] for column in columns]
        try:
            if on_branch[row]:
                links, found = elements.link(cell, ends, grid.branches, grid.switches)
                element[row] = found if links is grid.branches else NO_ELEMENT
                if links is grid.switches:
                    switches[row] = links.ids[found]
            elif cell or (ends[0] and not ends[1]):
                element[row] = elements.bus(cell or ends[0])
            else:
                table.fault(row, 'the point needs a bus in the "element" column')
        except NotFound as error:
            table.fault(row, str(error))
    return element, switches
