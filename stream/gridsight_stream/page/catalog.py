"""A model's elements as the page speaks of them: their names, and how they hang together."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.grid import EQUIPMENT_KINDS, SWITCH_KINDS, Grid
from gridsight_schemas.model.names import names_of
from gridsight_schemas.model.points import Points, bus_of_points, on_branches
from gridsight_schemas.model.stations import stations_of

Rows = NDArray[Any]


@dataclass(frozen=True, slots=True)
class Ref:
    """A bus, link, equipment, point, device or station. The links are branches, then switches."""

    type: str
    row: int


def refs(type: str, rows: Any) -> list[Ref]:
    """Each once, in their order."""
    return [Ref(type, row) for row in dict.fromkeys(np.asarray(rows).tolist()) if row >= 0]


class _Grouped:
    """The rows that have each key."""

    def __init__(self, keys: Rows) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]

    def __call__(self, *keys: int) -> Rows:
        wanted = np.array(keys, self._keys.dtype)  # or each search would convert all the keys
        starts, ends = self._keys.searchsorted(wanted), self._keys.searchsorted(wanted, "right")
        spans = zip(starts, ends, strict=True)
        return np.concatenate([self._order[:0], *(self._order[a:b] for a, b in spans)])


class Catalog:
    """It never changes, so threads can share it. Only a node-breaker model has stations."""

    def __init__(self, grid: Grid, points: Points) -> None:
        self.grid, self.points, self.names = grid, points, names_of(grid, points)
        self.stations, self.branch_count = stations_of(grid), len(grid.branches)
        self.ends = np.concatenate([grid.branches.ends, grid.switches.ends])
        self.site_of = self.stations.of_node if self.stations else np.arange(len(grid.buses))
        """By bus: its mark on the map, which is its station or else itself."""
        self.sizes = {
            "bus": len(grid.buses),
            "link": len(self.ends),
            "equipment": len(grid.equipment),
            "point": len(points),
            "device": len(points.device_ids),
            "station": len(self.stations.names) if self.stations else 0,
        }
        self._labels: dict[Ref, str] = {}
        self._measured = self._what_points_measure()
        self.point_link = self._measured["link"]
        self.point_bus = self._metered_buses()

    def _what_points_measure(self) -> dict[str, Rows]:
        """By type, and then by point: the row, or -1."""
        grid, points = self.grid, self.points
        link = np.where(on_branches(points.kind), points.element, -1)
        equipment = np.full(len(points), -1) if points.equipment is None else points.equipment + 0
        for point, switch in points.switch_of.items():
            link[points.index[point]] = self.branch_count + grid.switches.index[switch]
        for row, position in points.positions.items():
            column = equipment if position.type == "equipment" else link
            column[row] = position.row + self.branch_count * (position.type == "switch")
        bus = np.where((link < 0) & (equipment < 0), points.element, -1)
        return {"link": link, "equipment": equipment, "bus": bus}

    def _metered_buses(self) -> Rows:
        """A point list that names no ends has each flow at the end that its device touches most."""
        points, sites = self.points, len(self.site_of)
        buses = bus_of_points(points, self.grid)
        if points.at_to_end is not None or not len(points):
            return buses
        flows = np.flatnonzero(on_branches(points.kind) & (points.device >= 0))
        other = buses.copy()
        other[flows] = self.ends[self.point_link[flows], 1]
        keys = points.device.astype(np.int64) * sites + self.site_of[np.stack([buses, other])]
        _, place, counts = np.unique(keys.ravel(), return_inverse=True, return_counts=True)
        near, far = counts[place].reshape(2, -1)
        return np.where(far > near, other, buses)

    @cached_property
    def is_served(self) -> NDArray[np.bool_]:
        """By bus: whether it is more than a junction or the end of a line."""
        buses = self.grid.buses
        if not self.stations:
            return np.ones(len(buses), np.bool_)
        served = buses.supply | (~buses.zero_injection if buses.busbar is None else buses.busbar)
        served[self.grid.equipment.bus] = True
        return served

    @cached_property
    def nodes_in(self) -> _Grouped:
        return _Grouped(self.site_of)

    @cached_property
    def equipment_at(self) -> _Grouped:
        return _Grouped(self.grid.equipment.bus)

    @cached_property
    def points_at(self) -> _Grouped:
        """By the bus at which they are metered."""
        return _Grouped(self.point_bus)

    @cached_property
    def points_of(self) -> _Grouped:
        return _Grouped(self.points.device)

    @cached_property
    def _ends_at(self) -> _Grouped:
        return _Grouped(self.ends.ravel())

    @cached_property
    def _meters(self) -> dict[str, _Grouped]:
        return {type: _Grouped(rows) for type, rows in self._measured.items()}

    def links_at(self, *buses: int) -> Rows:
        return np.unique(self._ends_at(*buses) // 2)

    def meters(self, ref: Ref) -> Rows:
        """The points on a link, a piece of equipment, or a bus as a whole."""
        return self._meters[ref.type](ref.row)

    def measured_by(self, point: int) -> Ref:
        return next(Ref(t, int(r[point])) for t, r in self._measured.items() if r[point] >= 0)

    def devices_behind(self, device: int) -> list[int]:
        via = self.points.device_via
        direct = [] if via is None else np.flatnonzero(via == device).tolist()
        return [row for one in direct for row in (one, *self.devices_behind(one))]

    def is_internal(self, link: int) -> bool:
        one, other = self.site_of[self.ends[link]]
        return bool(one == other)

    def circuits_beside(self, link: int) -> list[int]:
        """The links that join the same two marks on the map, itself included."""
        if self.is_internal(link):
            return [link]
        one, other = self.site_of[self.ends[link]].tolist()
        here = self.links_at(*self.nodes_in(one))
        return list(here[(self.site_of[self.ends[here]] == other).any(axis=1)].tolist())

    def lanes(self) -> Rows:
        """By link: how far to its left it is drawn, in half steps, to clear parallel circuits."""
        one, other = self.site_of[self.ends].astype(np.int64).T
        pairs = np.minimum(one, other) * len(self.site_of) + np.maximum(one, other)
        _, group, sizes = np.unique(pairs, return_inverse=True, return_counts=True)
        order, place = np.argsort(group, kind="stable"), np.empty(len(pairs), np.int64)
        place[order] = np.arange(len(pairs)) - (sizes.cumsum() - sizes)[group[order]]
        return np.asarray((2 * place + 1 - sizes[group]) * np.sign(other - one))

    def points_in(self, ref: Ref) -> Rows:
        """A point itself, or all those that a device brings."""
        if ref.type == "point":
            return np.array([ref.row])
        return self.points_of(ref.row, *self.devices_behind(ref.row))

    def buses_of(self, ref: Ref) -> Rows:
        """Where it stands."""
        if ref.type in ("point", "device"):
            return np.array(list(dict.fromkeys(self.point_bus[self.points_in(ref)].tolist())), int)
        if ref.type == "station":
            return self.nodes_in(ref.row)
        if ref.type == "link":
            return np.asarray(self.ends[ref.row])
        return np.array([self.grid.equipment.bus[ref.row] if ref.type == "equipment" else ref.row])

    def stations_at(self, buses: Rows) -> list[Ref]:
        return refs("station", self.site_of[buses]) if self.stations else []

    def find(self, type: str, id: str) -> Ref | None:
        """By the type and the id that events and reports use."""
        grid, points = self.grid, self.points
        if type in ("branch", "switch"):
            row = (grid.branches if type == "branch" else grid.switches).index.get(id)
            first = self.branch_count * (type == "switch")
            return None if row is None else Ref("link", first + row)
        if type in ("measurement", "point"):
            type, row = "point", points.index.get(id)
        elif type == "device":
            row = points.device_index.get(id)
        elif type in ("bus", "equipment"):
            row = (grid.buses if type == "bus" else grid.equipment).index.get(id)
        else:
            return None
        return None if row is None else Ref(type, row)

    def bus_rows(self, ids: Any) -> Rows:
        return np.fromiter(map(self.grid.buses.index.__getitem__, ids), np.int32, len(ids))

    def in_model(self, ref: Ref) -> tuple[str, int]:
        """The type and the row as `Names` takes them."""
        if ref.type != "link":
            return ref.type, ref.row
        is_branch = ref.row < self.branch_count
        return ("branch", ref.row) if is_branch else ("switch", ref.row - self.branch_count)

    def ids(self, type: str) -> Any:
        """By row, for a type of `Names`, or for "station"."""
        if type in ("point", "device"):
            return self.points.ids if type == "point" else self.points.device_ids
        if type == "station":
            return self.stations.names if self.stations else []
        return getattr(self.grid, type if type == "equipment" else f"{type}es").ids

    def id(self, ref: Ref) -> str:
        type, row = self.in_model(ref)
        return str(self.ids(type)[row])

    def name(self, ref: Ref) -> str:
        """Its own name or else its id, which other stations may use too."""
        return (ref.type != "station" and self.names.name(*self.in_model(ref))) or self.id(ref)

    def label(self, ref: Ref) -> str:
        if ref not in self._labels:
            is_station = ref.type == "station"
            label = self.id(ref) if is_station else self.names.label(*self.in_model(ref))
            self._labels[ref] = label
        return self._labels[ref]

    def site_name(self, bus: int) -> str:
        return self.name(Ref("station" if self.stations else "bus", int(self.site_of[bus])))

    def kind(self, ref: Ref) -> str:
        grid, (type, row) = self.grid, self.in_model(ref)
        if type == "bus" and self.stations:
            return "busbar" if grid.buses.busbar is not None and grid.buses.busbar[row] else "node"
        if type == "equipment":
            return str(EQUIPMENT_KINDS[grid.equipment.kind[row]].replace("other", type))
        if type == "switch" and grid.switches.kind is not None:
            return str(SWITCH_KINDS[grid.switches.kind[row]].replace("other", type))
        return "substation" if type == "station" else type

    def title(self, ref: Ref) -> str:
        return f"{self.kind(ref)} {self.label(ref)}"

    def place(self, ref: Ref) -> str:
        """Its station, or the two ends of a link between marks on the map. It may be empty."""
        if ref.type == "link" and not self.is_internal(ref.row):
            return "\N{EN DASH}".join(map(self.site_name, self.ends[ref.row]))
        if not self.stations or ref.type == "station":
            return ""
        return "".join(map(self.site_name, self.buses_of(ref)[:1]))
