"""What may be bought for a grid: devices, each with its points and its cost."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.disjoint_sets import DisjointSets
from gridsight_schemas.model.grid import MAX_ID_LENGTH, Grid
from gridsight_schemas.model.names import Names
from gridsight_schemas.model.points import NO_DEVICE, NO_ELEMENT, Kind, Points


@dataclass(frozen=True, eq=False)
class Candidates:
    points: Points
    """Each is on a device, and a device is bought whole."""
    cost: NDArray[np.float64]
    """By device. The devices after these are only front ends, and are not for sale."""

    def __len__(self) -> int:
        return len(self.cost)


def no_points() -> Points:
    rows = np.empty(0, np.int32)
    return Points([], rows.astype(np.int8), rows, rows, rows.astype(np.bool_), np.empty(0), [])


_OPTIONAL: dict[str, Any] = {
    "equipment": np.int32(NO_ELEMENT),
    "sigma": np.float64("nan"),
    "at_to_end": np.False_,
    "scale": np.float64(1),
    "names": "",
    "owners": "",
}
"""The columns that a point list may lack, and what stands for an empty cell in each."""


def select(points: Points, rows: NDArray[np.intp]) -> Points:
    """Some of the rows, with all the devices."""
    listed = rows.tolist()

    def picked(column: Any) -> Any:
        return column[rows] if isinstance(column, np.ndarray) else [column[row] for row in listed]

    names = ("ids", "kind", "element", "device", "pseudo", "cost", *_OPTIONAL)
    columns = {name: picked(one) for name in names if (one := getattr(points, name)) is not None}
    switch_of, positions = points.switch_of, points.positions
    return replace(
        points,
        grid=None,
        switch_of={point: switch_of[point] for point in columns["ids"] if point in switch_of},
        positions={new: positions[old] for new, old in enumerate(listed) if old in positions},
        **columns,
    )


def joined(first: Points, second: Points) -> Points:
    """One list after the other. Devices with one id are one device, as the first list has it."""
    devices = dict(first.device_index)
    rows = [devices.setdefault(name, len(devices)) for name in second.device_ids]
    moved = np.array([*rows, NO_DEVICE], np.int32)

    def optional(name: str, blank: Any) -> Any:
        columns = [(getattr(part, name), len(part)) for part in (first, second)]
        if all(column is None for column, _ in columns):
            return None
        if isinstance(blank, str):
            return [cell for one, n in columns for cell in one or [blank] * n]
        return np.concatenate([np.full(n, blank) if one is None else one for one, n in columns])

    via, names = np.full(len(devices), NO_DEVICE, np.int32), [""] * len(devices)
    for part, new in ((second, moved), (first, np.r_[: len(first.device_ids), NO_DEVICE])):
        via[new[:-1]] = NO_DEVICE if part.device_via is None else new[part.device_via]
        for row, name in enumerate(part.device_names or ()):
            names[new[row]] = name
    shifted = {len(first) + row: position for row, position in second.positions.items()}
    return Points(
        [*first.ids, *second.ids],
        np.concatenate([first.kind, second.kind]),
        np.concatenate([first.element, second.element]),
        np.concatenate([first.device, moved[second.device]]),
        np.concatenate([first.pseudo, second.pseudo]),
        np.concatenate([first.cost, second.cost]),
        list(devices),
        {**first.switch_of, **second.switch_of},
        device_names=names if any(names) else None,
        device_via=via if (via != NO_DEVICE).any() else None,
        positions={**first.positions, **shifted},
        **{name: optional(name, blank) for name, blank in _OPTIONAL.items()},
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
    if grid.branches.names:  # then the model's ids are not for people
        label = Names(grid).label
        labels = [f"PMU at {label('bus', bus)}" for bus in buses.tolist()]
        angles = replace(angles, names=labels, device_names=labels)
    flows = pmu_flows(grid, angles, {*existing.ids, *names})
    return Candidates(joined(angles, flows), ones)
