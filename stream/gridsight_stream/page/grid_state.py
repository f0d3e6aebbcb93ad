"""One moment of a grid, by row: the flags that the map is drawn from."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.results.report import Pocket, Suggestion
from gridsight_schemas.results.risk import Repair
from gridsight_stream.page import flags as flag
from gridsight_stream.page.catalog import Catalog, Ref, Rows
from gridsight_stream.page.frame import Frame
from gridsight_stream.page.risk import RiskView
from gridsight_stream.text import wording

Columns = dict[str, NDArray[Any]]
Mask = NDArray[np.bool_]

_DOUBTED_TYPES = {
    "model": ("bus",),
    "weak": ("branch",),
    "federation": (),
    "events_lost": (),
    "position_unknown": ("switch", "branch", "equipment"),
    "position_contradicted": ("switch", "branch", "equipment"),
}
"""A doubt gives ids without types, and a branch may share its id with a bus."""


def _flags(*parts: tuple[int, Mask]) -> NDArray[np.uint8]:
    return np.asarray(np.bitwise_or.reduce([mask * np.uint8(bit) for bit, mask in parts]))


class GridState:
    """It never changes, and is built and read on a thread."""

    def __init__(
        self, frame: Frame, catalog: Catalog, risk: RiskView | None, earlier: GridState | None
    ) -> None:
        """What follows from the switching alone is taken from `earlier`, if that still stands."""
        self.frame, self.catalog, self.risk = frame, catalog, risk
        self.closed = frame.states.reported["switch"].value
        if earlier and self._is_switched_as(earlier.frame):
            self.is_counted, self._cut_ends = earlier.is_counted, earlier._cut_ends
        self.name_of = wording.names_with(catalog.grid, lambda: self.closed, catalog.points)
        self.pocket_buses = {one.id: catalog.bus_rows(one.buses) for one in frame.pockets}
        self.pocket_at = np.full(catalog.sizes["bus"], -1)
        """By bus: the place in `frame.pockets`."""
        for place, buses in enumerate(self.pocket_buses.values()):
            self.pocket_at[buses] = place
        self.island = self._islands()
        self.columns: Columns = {"island": self.island, "bus": self._buses()}
        self.columns |= {"link": self._links(), "point": self._points()}
        self.columns |= {"device": self._devices(), "equipment": self._equipment()}
        self._mark_suggestions()

    def _is_switched_as(self, other: Frame) -> bool:
        ours, theirs = self.frame.states.reported, other.states.reported
        return all(np.array_equal(ours[t].value, theirs[t].value) for t in ("branch", "switch"))

    def flags(self, ref: Ref) -> int:
        return int(self.columns[ref.type][ref.row])

    def electrical_buses(self, nodes: Rows, closed: Mask | None = None) -> Rows:
        """One node of each that these make, with the switches as they are or else so."""
        stations = self.catalog.stations
        if stations is None:
            return nodes
        return stations.electrical_buses(nodes, self.closed if closed is None else closed)

    @cached_property
    def is_counted(self) -> Mask:
        """By bus: whether it stands for its electrical bus."""
        counted = np.zeros(len(self.island), np.bool_)
        counted[self.electrical_buses(np.arange(len(counted), dtype=np.int32))] = True
        return counted

    def count(self, nodes: Rows | Mask) -> int:
        """Of the electrical buses that these make up whole."""
        return int(self.is_counted[nodes].sum())

    def _islands(self) -> NDArray[np.int64]:
        """The largest island is MAIN whatever its id, so that a new id for it changes no bus."""
        ids = self.frame.island_ids
        candidates, sizes = np.unique(ids[(ids > 0) & (self.pocket_at < 0)], return_counts=True)
        main = candidates[sizes.argmax()] if len(sizes) else 0
        return np.select(
            [ids == 0, ids < 0, ids == main], [flag.DEENERGIZED, flag.FOREIGN, flag.MAIN], ids
        )

    def _buses(self) -> NDArray[np.uint8]:
        dark, site_of = self.pocket_at >= 0, self.catalog.site_of
        expected = np.array([one.expected for one in self.frame.pockets] + [False])
        is_live, holds_site = self.island != flag.DEENERGIZED, self.catalog.is_served.copy()
        holds_site[self.catalog.grid.branches.ends[~self._cut_ends]] = True
        is_dead_site = np.bincount(site_of, is_live & holds_site) == 0
        flags = _flags(
            (flag.DARK, dark),
            (flag.UNWATCHED, expected[self.pocket_at]),
            (flag.COUNTED, dark & self.is_counted),
            (flag.DEAD_SITE, ~is_live & is_dead_site[site_of]),
        )
        flags[self.frame.no_voltage] |= flag.NO_VOLTAGE
        return flags

    @cached_property
    def _cut_ends(self) -> Mask:
        """By branch and end: whether it is open there, or ends at open switches."""
        catalog, cut = self.catalog, ~self.frame.states.reported["branch"].value
        if catalog.stations is None or self.closed.all():
            return cut
        from scipy.sparse import csgraph, csr_array

        size, ends = len(self.island), catalog.grid.branches.ends

        def held(switches: Rows) -> Rows:
            graph = csr_array((np.ones(len(switches)), tuple(switches.T)), (size, size))
            group = csgraph.connected_components(graph, directed=False)[1]
            weights = catalog.is_served + np.bincount(ends.ravel(), minlength=size)
            return np.asarray(np.bincount(group, weights)[group[ends]])

        switches = catalog.grid.switches.ends
        return np.asarray(cut | ((held(switches[self.closed]) == 1) & (held(switches) > 1)))

    def _links(self) -> NDArray[np.uint8]:
        branches, switches = (self.frame.states.reported[type] for type in ("branch", "switch"))
        is_open = ~np.concatenate([branches.value.all(1), switches.value])
        cut = np.concatenate([self._cut_ends, np.zeros((len(self.closed), 2), np.bool_)])
        one, other = self.island[self.catalog.ends].T
        flags = _flags(
            (flag.OPEN, is_open),
            (flag.UNKNOWN, np.concatenate([branches.unknown.any(1), switches.unknown])),
            (flag.DEAD, (one == flag.DEENERGIZED) & (other == flag.DEENERGIZED)),
            (flag.CUT_AT_FROM, cut[:, 0]),
            (flag.CUT_AT_TO, cut[:, 1]),
        )
        if risk := self.risk:  # it can be behind, so only what is still observable is marked
            is_known = ~is_open & (one == other) & (one >= flag.MAIN)
            flags[risk.fragile_branches[is_known[risk.fragile_branches]]] |= flag.FRAGILE
            flags[risk.critical_branches[is_known[risk.critical_branches]]] |= flag.CRITICAL_BRANCH
        return flags

    def _points(self) -> NDArray[np.uint8]:
        states, index = self.frame.states, self.catalog.points.index
        usable = states.usable_points
        flags = _flags(
            (flag.FAILED, ~states.reported["measurement"].value), (flag.UNUSABLE, ~usable)
        )
        if risk := self.risk:
            flags[risk.critical[usable[risk.critical]]] |= flag.CRITICAL
            flags[risk.in_critical_sets[usable[risk.in_critical_sets]]] |= flag.IN_CRITICAL_SET
        repairs = [one for pocket in self.frame.pockets for one in pocket.repairs or ()]
        flags[[index[id] for one in repairs + self.vast_repairs for id in one.points]] |= (
            flag.REPAIR
        )
        return flags

    @cached_property
    def vast_repairs(self) -> list[Repair]:
        """The whole grid's, if some pocket is too large to have its own and the risk is current."""
        is_wanted = any(one.repairs is None for one in self.frame.pockets)
        return self.risk.repairs if is_wanted and self.risk and not self.frame.risk_is_old else []

    def _devices(self) -> NDArray[np.uint8]:
        states = self.frame.states
        return _flags(
            (flag.FAILED, ~states.reported["device"].value), (flag.SILENT, states.silent_devices)
        )

    def _equipment(self) -> NDArray[np.uint8]:
        reported = self.frame.states.reported["equipment"]
        return _flags((flag.OPEN, ~reported.value), (flag.UNKNOWN, reported.unknown))

    def _mark_suggestions(self) -> None:
        grid, offered = self.catalog.grid, [*self.frame.area_restoration]
        for pocket in self.frame.pockets:
            offered += pocket.restoration
        for column, table, ids in (
            ("link", grid.branches, (id for s in offered if s.kind == "flow" for id in s.elements)),
            ("bus", grid.buses, (id for s in offered if s.kind != "flow" for id in s.elements)),
            ("equipment", grid.equipment, (one.id for s in offered for one in s.equipment)),
        ):
            self.columns[column][[*map(table.index.__getitem__, ids)]] |= flag.SUGGESTED

    def suggested(self, suggestion: Suggestion) -> list[Ref]:
        """What it would be put on, with any equipment first."""
        type = "branch" if suggestion.kind == "flow" else "bus"
        named = [("equipment", one.id) for one in suggestion.equipment]
        return self._found(named + [(type, id) for id in suggestion.elements])

    def _found(self, named: Iterable[tuple[str, str]]) -> list[Ref]:
        return list(filter(None, (self.catalog.find(*one) for one in named)))

    def suspects(self, kind: str, ids: Iterable[str]) -> list[Ref]:
        """The elements that a doubt or a finding of this kind names."""
        types = _DOUBTED_TYPES.get(kind, ("point", "device", "switch", "branch", "equipment"))
        return [ref for id in ids for ref in self._found((type, id) for type in types)[:1]]

    @cached_property
    def doubted(self) -> dict[Ref, list[str]]:
        """What the doubts and the findings say of each element that they name."""
        named = [(one.kind, one.all_ids or one.ids, one.summary) for one in self.frame.doubts]
        named += [(one.kind, one.suspects, one.summary) for one in self.frame.findings or ()]
        said: dict[Ref, list[str]] = {}
        for kind, ids, summary in named:
            for ref in self.suspects(kind, ids):
                said.setdefault(ref, []).append(summary)
        return said

    def pockets_at(self, buses: Rows) -> list[Pocket]:
        return [self.frame.pockets[at] for at in np.unique(self.pocket_at[buses]) if at >= 0]

    @cached_property
    def sigma(self) -> NDArray[np.float64]:
        """By link: its flow's error, or NaN. One that has since opened or gone dark has none."""
        sigma = np.full(self.catalog.sizes["link"], np.nan)
        if accuracy := self.frame.accuracy:
            sigma[: self.catalog.branch_count] = accuracy.sigma
            one, other = self.island[self.catalog.ends].T
            sigma[(self.columns["link"] & flag.OPEN != 0) | (one != other) | (one < flag.MAIN)] = (
                np.nan
            )
        return sigma
