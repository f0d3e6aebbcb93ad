"""An `Engine` for one area: it takes the area's events, and gives the whole's answer."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridsight_engine.engine import Engine, RestorationRows
from gridsight_engine.federation.hypergraph import solve
from gridsight_engine.federation.local import LocalGraph
from gridsight_engine.federation.shares import Naming, Piece, pieces_of, shares_of
from gridsight_engine.federation.summarize import Summarized, summarize
from gridsight_engine.federation.ties import Ties, used_alike
from gridsight_engine.federation.whole import Whole
from gridsight_engine.kernels.containers import NONE, Bytes, Ints, Longs
from gridsight_schemas.grid import Grid
from gridsight_schemas.points import NO_DEVICE, NO_ELEMENT, Kind, Points
from gridsight_schemas.records import Alone, FederationStanding
from gridsight_schemas.summaries import Summary, Tie

_CONFLICTS_LISTED = 20


def _with_default_offers(points: Points, own_buses: Ints) -> Points:
    """The engine's default would offer an injection at the far ends too, so spell ours out."""
    if points.pseudo.any():
        return points

    def extended(column: Any, value: Any) -> Any:
        return np.concatenate([column, np.broadcast_to(value, len(own_buses))]).astype(column.dtype)

    return replace(
        points,
        ids=[*points.ids, *[""] * len(own_buses)],
        kind=extended(points.kind, Kind.INJECTION),
        element=extended(points.element, own_buses),
        device=extended(points.device, NO_DEVICE),
        pseudo=extended(points.pseudo, True),
        cost=extended(points.cost, 1),
        equipment=None if points.equipment is None else extended(points.equipment, NO_ELEMENT),
        sigma=None,
    )


class AreaEngine(Engine):
    """The inherited state only keeps the signals. `local` solves the area with all of it energized,
    since supply may come over a tie. A far end has the island id NONE.
    """

    def __init__(self, name: str, grid: Grid, points: Points) -> None:
        count, foreign = len(grid.buses), grid.buses.foreign
        foreign = np.zeros(count, np.bool_) if foreign is None else foreign
        self.name, self._bus_rows, self._points = name, grid.buses.index, len(points)
        self._far_ends = np.flatnonzero(foreign).astype(np.int32)
        self._supplies = np.flatnonzero(grid.buses.supply & ~foreign).astype(np.int32)
        self._ties = Ties(name, grid, foreign)
        energized = replace(grid, buses=replace(grid.buses, supply=np.ones(count, np.bool_)))
        own_buses = np.flatnonzero(~foreign).astype(np.int32)
        self.local = Engine(energized, _with_default_offers(points, own_buses))
        self._others: Mapping[str, Summary] = {}
        self._silent: list[str] = []
        self._incomplete = self._unconfirmed = False
        self._described: list[Tie] = []
        self._timed_groups: set[int] = set()
        self._ids = np.zeros(count, np.int64)
        self._ids_read = self._ids.copy()
        super().__init__(grid, points)

    def _local_signals(self) -> tuple[Bytes, list[Tie]]:
        values, first = self.state.signals.value, self.numbering.first_end
        ties, extra = (
            self._ties.describe(values[first:]),
            len(self.local.state.signals.value) - len(values),
        )
        local = np.insert(values, self._points, np.ones(extra, np.uint8))
        local[first + extra + 2 * self._ties.rows] &= np.array([t["used"] for t in ties], np.uint8)
        return local, ties

    def restart(self, island_ids: Longs | None = None, next_id: int = 1) -> None:
        """The ids are `local`'s."""
        super().restart()
        self.local.state.signals.value[:] = self._local_signals()[0]
        self.local.restart(island_ids, next_id)
        self._refresh(news=True)

    def settle(self) -> None:
        self._refresh(news=False)
        self.warm_runs += 1

    def hear(
        self,
        others: Mapping[str, Summary],
        silent: Collection[str],
        incomplete: bool,
        unconfirmed: bool = False,
    ) -> None:
        """Take the summaries of the other areas that are alive, and the names of the rest."""
        self._others, self._silent, self._incomplete = others, sorted(silent), incomplete
        self._unconfirmed = unconfirmed
        self._ties.hear(others)
        self._refresh(news=True)

    def _refresh(self, *, news: bool) -> None:
        signals, ties = self._local_signals()
        self.local.follow(signals)
        if self.local.state.restoration.outdated[0] or ties != self._described:
            self._described = ties
            self._graph = LocalGraph(self.local, self._far_ends, self._supplies)
            self._own = self._summarize()
        elif not news:
            return
        whole = self._solve_whole()
        groups = range(len(self._own.components))
        timed = {group for group in groups if whole.component(self.name, group) in whole.timed}
        if timed != self._timed_groups:
            self._timed_groups = timed
            self._own = self._summarize()
            whole = self._solve_whole()
        pieces = pieces_of(self._graph, self._own, whole, self.name)
        self.summary["shares"] = shares_of(pieces)
        self._conclude(whole, pieces)

    def _summarize(self) -> Summarized:
        ends = [tie[side] for tie in self._described if tie["used"] for side in ("own", "far")]
        return summarize(
            self._graph, {bus: self._bus_rows[bus] for bus in ends}, self._timed_groups
        )

    def _solve_whole(self) -> Whole:
        self.summary: Summary = self._own.summary.copy()
        self.summary["ties"] = self._described
        self.summary["conflicts"] = self._ties.conflicts(self._described)
        self.summary["flags"] = ["marks_supply"] if len(self._supplies) else []
        self.summary["flags"] += ["incomplete"] if self._incomplete else []
        self.summary["flags"] += ["unconfirmed"] if self._unconfirmed else []
        return Whole({**self._others, self.name: self.summary})

    def _conclude(self, whole: Whole, pieces: list[Piece]) -> None:
        graph, own, summaries = self._graph, self._own, {**self._others, self.name: self.summary}
        naming = Naming(summaries, whole, sorted({*summaries, *self._silent}))
        outer = {c: whole.component(self.name, group) for group, c in enumerate(own.components)}
        alive = {c for c in graph.freedom if c in graph.supplied or not whole.marks_supply}
        alive |= {c for c in outer if outer[c] in whole.energized}

        shown = [piece for piece in pieces if piece.share["size"] and piece.component in alive]
        shown.sort(key=lambda piece: (-piece.share["size"], piece.share["anchor_id"]))
        main = {c: naming.main.get(outer[c]) for c in outer}
        ids, dark = np.zeros(graph.count, np.int64), np.zeros(graph.count, np.bool_)
        for labels, component, share in shown:
            ids[labels] = island = naming.id(self.name, share)
            dark[labels] = main.setdefault(component, island) != island
        self._ids[:], is_dark = ids[graph.of_bus], dark[graph.of_bus]
        self._ids[self._far_ends], is_dark[self._far_ends] = NONE, False
        self._dark = np.flatnonzero(is_dark).astype(np.int32)
        self._piece_of = np.zeros(graph.count, np.int32)
        for number, piece in enumerate(pieces):
            self._piece_of[piece.labels] = number
        self._count = len(set(ids.tolist()) - {0})

        taken = [one for one in own.sure if graph.component[one.variables[0]] in alive]
        taken += [one for place, one in enumerate(own.offers) if (self.name, place) in whole.chosen]
        rows = np.array([row for one in sorted(taken) for row in one.rows], np.int32).reshape(-1, 3)
        rows[rows[:, 2] >= self._points, 2] = NONE
        self._suggested = RestorationRows(*rows.T)

        # What an absent area lacks is unknown, so it counts as one equation, and at least that.
        self.missing = whole.missing + max(len(self._silent), bool(whole.unclaimed))
        self.standing = self._standing(summaries, whole, self._alone(alive))
        self.standing["suggested_elsewhere"] = whole.suggested - len(taken)

    def _alone(self, alive: set[int]) -> Alone:
        """The local graph's `missing`, less the freedom that only the far ends have."""
        graph = self._graph
        far = {int(label) for label in graph.of_bus[self._far_ends] if not graph.size[label]}
        far = {one for one in far if graph.component[one] in alive & set(self._own.components)}
        rows = [{one if one in far else graph.count for one in row} for row in graph.equations]
        missing = (
            sum(graph.freedom[c] - 1 for c in alive) - len(far) + solve(graph.count + 1, rows).rank
        )
        return {"observable": missing == 0, "missing": missing}

    def _standing(
        self, summaries: Mapping[str, Summary], whole: Whole, alone: Alone
    ) -> FederationStanding:
        areas = sorted(summaries)
        conflicts = [conflict for area in areas for conflict in summaries[area]["conflicts"]]
        ours = [conflict for conflict in conflicts if self.name in conflict["areas"]]
        incomplete = [area for area in areas if "incomplete" in summaries[area]["flags"]]
        return {
            "settled": not (self._silent or whole.unclaimed or conflicts or incomplete)
            and used_alike(summaries)
            and all(whole.agrees(area, summaries[area]) for area in areas),
            "areas": areas,
            "silent_areas": self._silent,
            "incomplete_areas": incomplete,
            "unconfirmed_areas": [
                area for area in areas if "unconfirmed" in summaries[area]["flags"]
            ],
            "unclaimed_far_ends": len(whole.unclaimed),
            "tie_conflict_count": len(ours),
            "tie_conflicts": ours[:_CONFLICTS_LISTED],
            "suggested_elsewhere": 0,
            "alone": alone,
        }

    @property
    def island_count(self) -> int:
        return self._count

    @property
    def island_ids(self) -> Longs:
        return self._ids

    def take_changed_buses(self) -> Ints:
        changed = np.flatnonzero(self._ids != self._ids_read).astype(np.int32)
        self._ids_read[changed] = self._ids[changed]
        return changed

    def unobservable_buses(self) -> Ints:
        return self._dark

    def unobservable_branches(self) -> Ints:
        """Both areas list a tie."""
        branches = self.local.unobservable_branches()
        ends = self.local.state.network.ends.reshape(-1, 2)[branches]
        pieces = self._piece_of[self._graph.of_bus[ends]]
        apart: Ints = branches[(pieces[:, 0] != pieces[:, 1]) & (self._ids[ends] > 0).any(axis=1)]
        return apart

    def restoration(self) -> RestorationRows:
        return self._suggested
