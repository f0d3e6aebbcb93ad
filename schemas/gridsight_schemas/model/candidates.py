"""What may be bought for a grid: devices, each with its points and its cost."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.disjoint_sets import DisjointSets
from gridsight_schemas.model.grid import MAX_ID_LENGTH, Grid
from gridsight_schemas.model.points import NO_DEVICE, NO_ELEMENT, Kind, Points


@dataclass(frozen=True, eq=False)
class Candidates:
    points: Points
    """Each is on a device, and a device is bought whole."""
    cost: NDArray[np.float64]
    """By device."""

    def __len__(self) -> int:
        return len(self.cost)


def no_points() -> Points:
    rows = np.empty(0, np.int32)
    return Points([], rows.astype(np.int8), rows, rows, rows.astype(np.bool_), np.empty(0), [])


def select(points: Points, rows: NDArray[np.intp]) -> Points:
    """Some of the rows, with all the devices."""
    ids = [points.ids[row] for row in rows.tolist()]
    return Points(
        ids,
        points.kind[rows],
        points.element[rows],
        points.device[rows],
        points.pseudo[rows],
        points.cost[rows],
        points.device_ids,
        {point: points.switch_of[point] for point in ids if point in points.switch_of},
        None if points.equipment is None else points.equipment[rows],
        None if points.sigma is None else points.sigma[rows],
        device_via=points.device_via,
    )


def joined(first: Points, second: Points) -> Points:
    """One list after the other. Devices with one id are one device."""
    devices = dict(first.device_index)
    rows = [devices.setdefault(name, len(devices)) for name in second.device_ids]

    def optional(name: str, blank: np.generic) -> NDArray[np.generic] | None:
        columns = [(getattr(part, name), len(part)) for part in (first, second)]
        if all(column is None for column, _ in columns):
            return None
        return np.concatenate([np.full(n, blank) if one is None else one for one, n in columns])

    via = np.full(len(devices), NO_DEVICE, np.int32)
    if second.device_via is not None:
        via[rows] = np.array([*rows, NO_DEVICE], np.int32)[second.device_via]
    if first.device_via is not None:
        via[: len(first.device_via)] = first.device_via
    return Points(
        [*first.ids, *second.ids],
        np.concatenate([first.kind, second.kind]),
        np.concatenate([first.element, second.element]),
        np.concatenate([first.device, np.array([*rows, NO_DEVICE], np.int32)[second.device]]),
        np.concatenate([first.pseudo, second.pseudo]),
        np.concatenate([first.cost, second.cost]),
        list(devices),
        {**first.switch_of, **second.switch_of},
        optional("equipment", np.int32(NO_ELEMENT)),  # type: ignore[arg-type]
        optional("sigma", np.float64("nan")),  # type: ignore[arg-type]
        device_via=via,
    )


def unused_ids(wanted: Iterable[str], taken: Container[str]) -> list[str]:
    """The ids, each changed only if it is too long, is taken, or came before."""
    found: dict[str, None] = {}
    for wish in wanted:
        name, number = wish, 1
        while len(name) > MAX_ID_LENGTH or name in taken or name in found:
            number += 1
            name = f"{wish[:200]}~{number}"
        found[name] = None
    return list(found)


def electrical_buses(grid: Grid) -> NDArray[np.int32]:
    """By bus: the first busbar, or else the first bus, of those that closed switches join it to."""
    first = np.arange(len(grid.buses), dtype=np.int32)
    closed = grid.switches.ends[grid.switches.closed.all(axis=1)]
    sets, busbar = DisjointSets(), grid.buses.busbar
    for one, other in closed.tolist():
        sets.join(one, other)
    switched = np.unique(closed)
    if busbar is not None:
        switched = switched[np.argsort(~busbar[switched], kind="stable")]
    leaders: dict[object, int] = {}
    first[switched] = [leaders.setdefault(sets.find(bus), bus) for bus in switched.tolist()]
    return first


def pmu_flows(grid: Grid, angles: Points, taken: Container[str]) -> Points:
    """For each PMU's angle, the flow on every branch of its electrical bus, as "angle.branch"."""
    electrical, branches = electrical_buses(grid), defaultdict(list)
    for branch, ends in enumerate(electrical[grid.branches.ends].tolist()):
        for end in set(ends):
            branches[end].append(branch)
    measured = [branches[bus] for bus in electrical[angles.element].tolist()]
    ids = grid.branches.ids
    wanted = [
        f"{name}.{ids[row]}"
        for name, rows in zip(angles.ids, measured, strict=True)
        for row in rows
    ]
    return Points(
        unused_ids(wanted, taken),
        np.full(len(wanted), Kind.FLOW, np.int8),
        np.array([row for rows in measured for row in rows], np.int32),
        np.repeat(angles.device, np.array(list(map(len, measured)), np.intp)),
        np.zeros(len(wanted), np.bool_),
        np.ones(len(wanted)),
        angles.device_ids,
    )


def pmu_on_every_bus(grid: Grid, existing: Points) -> Candidates:
    """One for each electrical bus, at cost 1."""
    buses = np.unique(electrical_buses(grid))
    wanted = [f"PMU-{grid.buses.ids[bus]}" for bus in buses.tolist()]
    names = unused_ids(wanted, {*existing.ids, *existing.device_ids})
    devices, ones = np.arange(len(buses), dtype=np.int32), np.ones(len(buses))
    kind = np.full(len(buses), Kind.ANGLE, np.int8)
    angles = Points(names, kind, buses, devices, np.zeros(len(buses), np.bool_), ones, names)
    flows = pmu_flows(grid, angles, {*existing.ids, *names})
    return Candidates(joined(angles, flows), ones)
