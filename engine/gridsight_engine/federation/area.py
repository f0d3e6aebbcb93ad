"""The solver of one area. It takes the area's events, and gives the whole's answer."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridsight_engine.federation.bus_ids import BusIds
from gridsight_engine.federation.local import LocalGraph, Suggested
from gridsight_engine.federation.shares import pieces_of, share_of, shares_to_tell
from gridsight_engine.federation.summaries import Summaries
from gridsight_engine.federation.summarize import Summarizer
from gridsight_engine.federation.ties import Ties
from gridsight_engine.federation.whole import Whole
from gridsight_engine.solver.kernels.containers import NONE, Ints, Longs
from gridsight_engine.solver.numbering import Numbering
from gridsight_engine.solver.solver import RestorationRows, Solver
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import NO_DEVICE, NO_ELEMENT, Kind, Points
from gridsight_schemas.results.records import FederationStatus, TieConflict
from gridsight_schemas.results.summaries import Summary, Tie

_CONFLICTS_LISTED = 20
_NO_BUSES = np.empty(0, np.int32)


def _with_default_offers(points: Points, own_buses: Ints) -> Points:
    """The solver's default would offer an injection at the far ends too, so spell ours out."""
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


class AreaSolver:
    """`local` solves the area with all of it energized, since supply may come over a tie. A far end
    has the island id NONE.

    Each stage of the answer is kept until what it rests on changes. Most events change only counts
    and sizes, so that no area solves anything again.
    """

    def __init__(self, name: str, grid: Grid, points: Points) -> None:
        count, foreign = len(grid.buses), grid.buses.foreign
        foreign = np.zeros(count, np.bool_) if foreign is None else foreign
        self.name, self._foreign, self._points = name, foreign, len(points)
        far_ends = np.flatnonzero(foreign).astype(np.int32)
        self._marks_supply = bool((grid.buses.supply & ~foreign).any())
        self._ties = Ties(name, grid, foreign)
        energized = replace(grid, buses=replace(grid.buses, supply=np.zeros(count, np.bool_)))
        own_buses = np.flatnonzero(~foreign).astype(np.int32)
        self.local = Solver(energized, _with_default_offers(points, own_buses))
        self._added_points = len(self.local.points) - len(points)
        self._graph = LocalGraph(self.local, far_ends, grid)
        self._ids = BusIds(self._graph, foreign)
        self._summaries = Summaries()
        self._staged: dict[int, bool] = {}
        self._incomplete = self._unconfirmed = False
        self._described: list[Tie] = []
        self._conflicts: list[TieConflict] = []
        self._ends: list[str] = []
        self._timed_groups: set[int] = set()
        self._solved: tuple[Summarizer, Whole] | None = None
        """What the pieces were found from."""
        self._piece_ids: list[int] = []
        self.grid, self.points, self.numbering = grid, points, Numbering(grid, points)
        self.values = np.delete(self.local.values, slice(len(points), len(self.local.points)))
        """As reported. `local` has the default offers too, and the neighbours' word on the ties."""
        self.usable = self.local.usable[: len(points)]
        self.set_signal: Callable[[int, bool], None] = self._stage
        self.missing = self.warm_runs = self.cold_runs = 0
        self.may_have_changed = True
        self.island_labels = np.empty(count, np.int32)
        """It is up to date after `unobservable_buses`."""
        self.restart()
        first_ends = self.numbering.first_end + 2 * self._ties.rows
        self._tie_signals = {*first_ends.tolist(), *(first_ends + 1).tolist()}

    def _stage(self, signal: int, value: bool) -> None:
        self.values[signal] = self._staged[signal] = value

    def restart(self, island_ids: Longs | None = None, next_id: int = 1) -> None:
        """The ids are `local`'s."""
        self.cold_runs += 1
        self._staged.clear()
        offered = np.ones(self._added_points, np.uint8)
        self.local.values[:] = np.insert(self.values, self._points, offered)
        self._describe_ties()
        self._switch_ties()
        self.local.restart(island_ids, next_id)
        self._graph.find_supplied()
        self._graph.read()
        self._summarize()
        self._answer(moved=None)

    def settle(self) -> None:
        self._refresh(has_new_ties=False, has_news=False)
        self.warm_runs += 1

    def hear(
        self,
        others: Mapping[str, Summary],
        silent: Collection[str],
        incomplete: bool,
        unconfirmed: bool = False,
    ) -> None:
        """Take the summaries of the other areas that are alive, and the names of the rest.

        A summary, or a list in one, that is the same object as last time is taken to be unchanged.
        """
        if has_new_ties := self._summaries.hear(self.name, others, sorted(silent)):
            self._ties.hear(others)
        has_new_flags = (incomplete, unconfirmed) != (self._incomplete, self._unconfirmed)
        self._incomplete, self._unconfirmed = incomplete, unconfirmed
        if has_new_flags:
            self._post_summary()
        self._refresh(has_new_ties=has_new_ties, has_news=True)

    def _describe_ties(self) -> bool:
        """True if the ends of the closed ties are not those that they were."""
        self._described = self._ties.describe(self.values[self.numbering.first_end :])
        self._conflicts = self._ties.conflicts(self._described)
        used = (tie for tie in self._described if tie["used"])
        before = self._ends
        self._ends = list(dict.fromkeys(bus for tie in used for bus in (tie["own"], tie["far"])))
        self._graph.set_ends([self.grid.buses.index[bus] for bus in self._ends])
        return self._ends != before

    def _switch_ties(self) -> None:
        """In `local`, a tie is also open at its from end while the neighbour has it open."""
        first = self.local.numbering.first_end
        for row, tie in zip(self._ties.rows.tolist(), self._described, strict=True):
            self.local.set_signal(first + 2 * row, tie["used"])

    def _refresh(self, *, has_new_ties: bool, has_news: bool) -> None:
        local, staged, cold_runs = self.local, self._staged, self.local.cold_runs
        has_new_ties = has_new_ties or not self._tie_signals.isdisjoint(staged)
        for signal, value in staged.items():
            local.set_signal(signal + self._added_points * (signal >= self._points), value)
        has_new_ends = has_new_ties and self._describe_ties()
        if has_new_ties:
            self._switch_ties()
        has_new_supply = False
        if staged or has_new_ties:
            pending = local.state.signals.pending_links, local.state.signals.pending_supplies
            is_switched = any(one.members.size[0] for one in pending)
            staged.clear()
            local.settle()
            if is_switched or local.cold_runs != cold_runs:
                has_new_supply = self._graph.find_supplied()
        if has_new_ties or has_new_supply or local.state.restoration.outdated[0]:
            self._graph.read()
            if has_new_ends or self._graph.core != self._own.core:
                self._summarize()
            else:
                self._post_summary()
            self._answer(local.take_changed_buses())
        elif has_news:
            self._answer(_NO_BUSES)

    def _summarize(self) -> None:
        self._own = Summarizer(self._graph.core, self._ends, self._timed_groups)
        self._post_summary()

    def _post_summary(self) -> None:
        """Its shares are left for `_answer`, since they rest on the whole's solution."""
        summary = self._own.summary(self._graph)
        summary["ties"], summary["conflicts"] = self._described, self._conflicts
        summary["flags"] = ["marks_supply"] if self._marks_supply else []
        summary["flags"] += ["incomplete"] if self._incomplete else []
        summary["flags"] += ["unconfirmed"] if self._unconfirmed else []
        self._summaries.put(self.name, summary)
        self._lacks_shares = True

    def _solve_whole(self) -> bool:
        """True if the pieces had to be found again."""
        summaries = self._summaries
        summaries.solve()
        if self._solved == (self._own, summaries.whole):
            return False
        whole, groups = summaries.whole, self._own.group_of.values()
        timed = {group for group in groups if whole.component(self.name, group) in whole.timed}
        if timed != self._timed_groups:
            self._timed_groups = timed
            self._summarize()
            summaries.solve()
        self._solved = self._own, summaries.whole
        self._pieces = pieces_of(self._own, summaries.whole, self.name)
        return True

    def _answer(self, moved: Ints | None) -> None:
        graph, summaries, name = self._graph, self._summaries, self.name
        is_solved_anew = self._solve_whole()
        if is_changed := is_solved_anew or self._lacks_shares:
            self._shares = [share_of(piece, graph, self._own) for piece in self._pieces]
            told = shares_to_tell(self._shares, graph, self._own)
            self.summary, self._lacks_shares = summaries.put_shares(name, told), False
            self._count_own(is_solved_anew=is_solved_anew)
        summaries.count()
        piece_ids = [summaries.naming.id(name, share) for share in self._shares]
        if is_changed or piece_ids != self._piece_ids:
            self._piece_ids = piece_ids
            self._name_islands(moved)
        self._dark: Ints | None = None
        # What an absent area lacks is unknown, so it counts as one equation, and at least that.
        absent = max(len(summaries.silent), bool(summaries.border.unclaimed))
        self.missing = summaries.whole.missing + absent
        self.federation = self._status()

    def _count_own(self, *, is_solved_anew: bool) -> None:
        graph, own, whole = self._graph, self._own, self._summaries.whole
        if is_solved_anew:
            groups = own.group_of.items()
            self._fed = {c for c, g in groups if whole.component(self.name, g) in whole.energized}
            offers = enumerate(own.offers)
            self._taken = [one for place, one in offers if (self.name, place) in whole.chosen]
            self._far_freedom = own.freedom_of_far_ends(self._fed)
        is_marked = self._summaries.border.marks_supply
        self._alive = (graph.energized_alone | self._fed) if is_marked else set(graph.freedom)
        self._missing_alone, self.suggestion_count = -self._far_freedom, len(self._taken)
        for component in self._alive:
            self._missing_alone += graph.freedom[component] - 1
            self.suggestion_count += own.sure_count(graph, component)
        self._suggested: RestorationRows | None = None

    def _name_islands(self, moved: Ints | None) -> None:
        naming, ids = self._summaries.naming, {}
        joined = {
            label: island_id
            for piece, island_id in zip(self._pieces, self._piece_ids, strict=True)
            for label in piece.labels
        }
        self.deenergized_count = 0
        for label, (component, size, local_id) in self._graph.islands.items():
            if size and component in self._alive:
                ids[label] = joined.get(label) or naming.local_id(self.name, local_id)
            elif size:
                ids[label] = 0
                self.deenergized_count += size
        self._ids.write(ids, moved)

    def _status(self) -> FederationStatus:
        border, whole, silent = (
            self._summaries.border,
            self._summaries.whole,
            self._summaries.silent,
        )
        ours = [conflict for conflict in border.conflicts if self.name in conflict["areas"]]
        return {
            "settled": border.is_agreed and not (silent or whole.lagging),
            "areas": border.areas,
            "silent_areas": silent,
            "incomplete_areas": border.incomplete,
            "unconfirmed_areas": border.unconfirmed,
            "unclaimed_far_ends": len(border.unclaimed),
            "tie_conflict_count": len(ours),
            "tie_conflicts": ours[:_CONFLICTS_LISTED],
            "suggested_elsewhere": whole.suggested - self.suggestion_count,
            "alone": {"observable": self._missing_alone == 0, "missing": self._missing_alone},
        }

    @property
    def island_count(self) -> int:
        return len(set(self._ids.of_island.values()) - {0})

    @property
    def island_ids(self) -> Longs:
        return self._ids.of_bus

    def take_changed_buses(self) -> Ints:
        return self._ids.take_changed()

    def _main_islands(self) -> dict[int, int]:
        """By local component: the id of the largest island of the whole that it is part of."""
        sizes: dict[tuple[int, int], int] = {}
        for label, island_id in self._ids.of_island.items():
            component, size, _ = self._graph.islands[label]
            sizes[island_id, component] = sizes.get((island_id, component), 0) + size
        main = {c: id for id, c in sorted(sizes, key=lambda key: (sizes[key], -key[0]))}
        whole, naming = self._summaries.whole, self._summaries.naming
        groups = self._own.group_of.items()
        return main | {c: naming.main(whole.component(self.name, group)) for c, group in groups}

    def unobservable_buses(self) -> Ints:
        if self._dark is None:
            main, islands = self._main_islands(), self._graph.islands
            buses = self._graph.buses_of(
                label
                for label, island_id in self._ids.of_island.items()
                if island_id and island_id != main[islands[label][0]]
            )
            whole = np.arange(len(self.local.island_labels), dtype=np.int32)
            for piece in self._pieces:
                whole[piece.labels] = piece.labels[:1]
            whole.take(self._graph.of_bus, out=self.island_labels)
            self.island_labels[self.island_ids == 0] = NONE
            self._dark = np.sort(buses[~self._foreign[buses]])
        return self._dark

    def unobservable_branches(self) -> Ints:
        """Both areas list a tie."""
        branches = self.local.unobservable_branches()
        ends = self.local.state.network.ends.reshape(-1, 2)[branches]
        first = {label: piece.labels[0] for piece in self._pieces for label in piece.labels}
        labels = self._graph.of_bus[ends].tolist()
        is_apart = np.array([first.get(a, a) != first.get(b, b) for a, b in labels], np.bool_)
        apart: Ints = branches[is_apart & (self.island_ids[ends] > 0).any(axis=1)]
        return apart

    def restoration(self) -> RestorationRows:
        if self._suggested is None:
            core, taken = self._own.core, self._own.sure + self._taken
            left_out = {one.factor for one in core.suggestions} - {one.factor for one in taken}
            listed = [one for one in self._graph.suggestions() if one.factor not in left_out]
            listed += [
                Suggested(cost, factor, core.component[variables[0]], [(factor, factor, point)])
                for cost, factor, variables, point in taken
                if point != NONE
            ]
            alive = (one for one in sorted(listed) if one.component in self._alive)
            rows = np.array([row for one in alive for row in one.rows], np.int32).reshape(-1, 3)
            rows[rows[:, 2] >= self._points, 2] = NONE
            self._suggested = RestorationRows(*rows.T)
        return self._suggested
