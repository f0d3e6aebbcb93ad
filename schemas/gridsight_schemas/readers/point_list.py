"""Read a point list and resolve it against a grid."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Mapping
from itertools import compress, repeat

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.grid import Grid, index_of
from gridsight_schemas.points import NO_DEVICE, NO_ELEMENT, Kind, Points
from gridsight_schemas.readers.cells import Decimals, restore_ids, ruined_ids
from gridsight_schemas.readers.elements import Elements, NotFound
from gridsight_schemas.readers.problems import repeats, unfit_ids
from gridsight_schemas.readers.table import Layout, Table, read_table
from gridsight_schemas.readers.text import FilePath, decode, opening, read_bytes
from gridsight_schemas.spelling import counted, quoted, suggestion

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
_UNKNOWN = -2


def load_points(path: FilePath, grid: Grid) -> Points:
    """Read the point list of a grid from CSV, an xlsx workbook, or a pandapower JSON file."""
    source = os.fspath(path)
    data = read_bytes(source)
    if opening(data).lstrip().startswith("{"):
        from gridsight_schemas.readers.pandapower_points import measurement_table

        return _points(measurement_table(decode(data, source), source), grid)
    return _points(read_table(data, source, LAYOUT, lambda text: known_ids(text, grid)), grid)


def known_ids(text: str, grid: Grid) -> int:
    """How many accented or non-Latin cells are ids of the grid, if the file is decoded so."""
    cells = {cell.strip() for cell in re.split('[,;\t|"\r\n]', text) if not cell.isascii()}
    return sum(
        len(cells & part.index.keys()) for part in (grid.buses, grid.branches, grid.switches)
    )


def _points(table: Table, grid: Grid) -> Points:
    kind = choices(table, "kind", _KINDS)
    devices = checked_ids(table, "device", "device")
    device_ids = list(filter(None, dict.fromkeys(devices)))
    rows = {**index_of(device_ids), "": NO_DEVICE}
    ids = checked_ids(table, "id", "point")
    element, switches = _elements(table, kind, grid)
    points = Points(
        ids=ids,
        kind=kind,
        element=element,
        device=np.fromiter(map(rows.__getitem__, devices), np.int32, len(table)),
        pseudo=choices(table, "role", _ROLES) == 1,
        cost=_costs(table),
        device_ids=device_ids,
        switch_of={ids[row]: switch for row, switch in switches.items()},
    )
    if "" in points.index or len(points.index) < len(points):
        _report_ids(table, points)
    table.problems.raise_any()
    source = table.problems.source
    if not len(points):
        log.warning("%s lists no points", source)
    if switches:
        log.warning(
            "%s: %s metered on a switch, such as %s, will give no equation, because a closed "
            "switch makes its two buses one node. Where the breaker feeds one branch or load, "
            "put the point on that instead.",
            source,
            counted(len(switches), "flow"),
            quoted(ids[min(switches)]),
        )
    return points


def checked_ids(table: Table, column: str, noun: str) -> list[str]:
    ids = restore_ids(table[column])
    for faults in (ruined_ids(table[column], noun), unfit_ids(ids, noun)):
        for row, cause in faults:
            table.fault(row, cause)
    return ids


def _report_ids(table: Table, points: Points) -> None:
    for row, text in enumerate(points.ids):
        if not text:
            table.fault(row, "the point has no id")
    for row, first in repeats(points.ids):
        cause = f"duplicate point id {quoted(points.ids[row])}, first on line {table.lines[first]}"
        table.fault(row, cause)


def choices(table: Table, column: str, known: Mapping[str, int]) -> NDArray[np.int8]:
    """The code of each cell's word, in any letter case. Negative where it is none of them."""
    cells = table[column]
    codes = {
        cell: known.get(re.sub(r"[\s_-]+", "_", cell.lower()), _UNKNOWN) for cell in set(cells)
    }
    if len(codes) == 1:
        result = np.full(len(cells), codes[cells[0]], np.int8)
    else:
        result = np.fromiter(map(codes.__getitem__, cells), np.int8, len(cells))
    words = list(filter(None, known))
    for row in np.flatnonzero(result == _UNKNOWN).tolist():
        cause = f"unknown {column} {quoted(cells[row])}" if cells[row] else f"no {column} is given"
        table.fault(row, cause + (suggestion(cells[row], words) or f"; use {', '.join(words)}"))
    return result


def _costs(table: Table) -> NDArray[np.float64]:
    cells = table["cost"]
    costs = np.ones(len(cells))
    if not any(cells):
        return costs
    decimals, values = Decimals(list(set(cells))), dict[str, float]()
    for row in compress(range(len(cells)), cells):
        cell = cells[row]
        try:
            if cell not in values:
                values[cell] = decimals.read(cell)
        except ValueError as error:
            table.fault(row, f"the cost {error}")
            continue
        if not 0 <= values[cell] <= MAX_COST:
            table.fault(row, f"the cost {quoted(cell)} must be from 0 to {MAX_COST:g}")
        costs[row] = abs(values[cell])  # not -0.0
    return costs


def _elements(
    table: Table, kind: NDArray[np.int8], grid: Grid
) -> tuple[NDArray[np.int32], dict[int, str]]:
    """Each row's element, and the switch of each row that names one."""
    cells = table["element"]
    on_branch = np.isin(kind, [k for k in Kind if k.on_branch])
    element = np.empty(len(table), np.int32)
    for chosen, index in ((on_branch, grid.branches.index), (~on_branch, grid.buses.index)):
        names = compress(cells, chosen.tolist())
        element[chosen] = np.fromiter(map(index.get, names, repeat(_UNKNOWN)), np.int32)
    if "'" in "".join(cells):
        element[[cell.startswith("'") for cell in cells]] = _UNKNOWN

    elements, switches = Elements(grid), {}
    columns = table["from"], table["to"], table["circuit"]
    for row in np.flatnonzero((element == _UNKNOWN) & (kind != _UNKNOWN)).tolist():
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
