"""Read what may be bought: a point list with costs, in which the kind may also be `pmu`."""

from __future__ import annotations

import logging
import re
from dataclasses import replace

import numpy as np

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.candidates import (
    Candidates,
    joined,
    no_points,
    pmu_flows,
    select,
    unused_ids,
)
from gridsight_schemas.model.grid import Grid, index_of
from gridsight_schemas.model.points import NO_DEVICE, Kind, Points
from gridsight_schemas.readers.point_list import KINDS, load_points, points_of_table
from gridsight_schemas.readers.point_sources import point_table, report_left_out
from gridsight_schemas.readers.problems import FileProblems
from gridsight_schemas.readers.tables import Table
from gridsight_schemas.readers.tables.cells import without_currency
from gridsight_schemas.results.plan import Survive
from gridsight_schemas.text.spelling import counted, quoted

log = logging.getLogger("gridsight")

_PMU = max(KINDS.values()) + 1
_MOST_PROBLEMS = 10
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_DECIMALS = re.compile(r"[.,](\d{1,2}|\d{4,})$|^0[.,]")


def load_candidates(source: object, grid: Grid, existing: Points) -> Candidates:
    """`source` is a file or an object, as for `load_points`."""
    try:
        return _candidates(point_table(source, grid), grid, existing)
    except FileProblems as error:
        # `gridsight check` does not read candidates, so the other problems are listed here.
        first, *others = error.problems
        lines = [first.cause, *map(str, others[:_MOST_PROBLEMS])]
        if len(others) > _MOST_PROBLEMS:
            lines.append(f"and {counted(len(others) - _MOST_PROBLEMS, 'more problem')}")
        raise InputError("\n  ".join(lines), source=first.source, line=first.line) from None


def _candidates(table: Table, grid: Grid, existing: Points) -> Candidates:
    kind = table.choices("kind", {"pmu": _PMU} | KINDS)
    pmus = np.flatnonzero(kind == _PMU)
    kind[pmus] = Kind.ANGLE
    points = points_of_table(table, grid, kind)
    for row, point in enumerate(points.ids):
        if point in existing.index:
            table.fault(row, f"the point list already has {quoted(point)}; give this another id")
        if points.pseudo[row]:
            table.fault(row, "a pseudo point is no meter to buy; leave the role empty")
    _refuse_unclear_thousands(table)
    table.problems.raise_any()
    if not len(points):
        log.warning("%s lists no candidates", table.problems.source)

    points = _each_on_a_device(points, existing)
    cost = _device_costs(table, points)
    points = replace(points, cost=np.ones(len(points)))
    flows = pmu_flows(grid, select(points, pmus), {*existing.ids, *points.ids})
    return Candidates(joined(points, flows), cost)


def _refuse_unclear_thousands(table: Table) -> None:
    """Prices run to thousands, so 38.000 is 38 only if another cost shows a decimal point."""
    costs = list(map(without_currency, table["cost"]))
    unclear = [row for row, cell in enumerate(costs) if _THOUSANDS.fullmatch(cell)]
    if unclear and not any(map(_DECIMALS.search, costs)):
        cell = costs[unclear[0]]
        choices = f"{cell.replace('.', '')} or {cell}0"
        table.fault(unclear[0], f"the cost {quoted(cell)} could mean {choices}; write one of those")


def _each_on_a_device(points: Points, existing: Points) -> Points:
    """A row that names no device is one of its own. Mere front ends come last."""
    alone = np.flatnonzero(points.device == NO_DEVICE).tolist()
    taken = {*existing.device_ids, *points.device_ids}
    own = iter(unused_ids([points.ids[row] for row in alone], taken))
    names = [
        next(own) if row == NO_DEVICE else points.device_ids[row] for row in points.device.tolist()
    ]
    rows = index_of(list(dict.fromkeys([*names, *points.device_ids])))
    moved = np.array([*map(rows.__getitem__, points.device_ids), NO_DEVICE], np.int32)
    via = np.full(len(rows), NO_DEVICE, np.int32)
    via[moved[:-1]] = NO_DEVICE if points.device_via is None else moved[points.device_via]
    given = dict(zip(points.device_ids, points.device_names or (), strict=False))
    return replace(
        points,
        device=np.array([rows[name] for name in names], np.int32),
        device_ids=list(rows),
        device_via=via if points.device_via is not None else None,
        device_names=[given.get(name, "") for name in rows] if given else None,
    )


def _device_costs(table: Table, points: Points) -> np.typing.NDArray[np.float64]:
    """The sum of the costs that a device's rows give, or 1 if they give none."""
    given = np.array(list(map(bool, table["cost"])), np.bool_)
    count = int(points.device.max(initial=-1)) + 1
    priced = np.bincount(points.device[given], minlength=count) > 0
    if not priced.all():
        log.warning(
            "%s: the column `cost` gives nothing for %s, such as %s; each is taken to cost 1",
            table.problems.source,
            counted(int((~priced).sum()), "device"),
            quoted(points.device_ids[int(priced.argmin())]),
        )
    return np.where(priced, np.bincount(points.device[given], points.cost[given], count), 1.0)


def existing_points(points: Points | None, grid: Grid, survive: Survive | None) -> Points:
    """Those given, or else the model's own measurements, or else none."""
    if points is None and not grid.measurements.has_meters:
        report_left_out(grid.measurements, grid.source)
        return no_points()
    points = load_points(None, grid) if points is None else points
    is_meter = ~points.pseudo & ~np.isin(points.kind, (Kind.ZERO_INJECTION, Kind.STATUS))
    if survive == "device" and len(rows := np.flatnonzero(is_meter & (points.device == NO_DEVICE))):
        log.warning(
            "no device is given for %s, such as %s, so the plan does not guard against their loss",
            counted(len(rows), "point"),
            quoted(points.ids[rows[0]]),
        )
    return points
