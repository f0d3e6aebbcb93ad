"""A second solver on which to suppose things, so that the live one is never touched."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gridsight_engine.events.apply import EventApplier, EventRules, EventState
from gridsight_engine.events.changes import WITHOUT_RECORD
from gridsight_engine.live.doubt_list import DoubtList
from gridsight_engine.live.lost_buses import LostBuses
from gridsight_engine.pockets.live_pockets import LivePockets, PocketsSnapshot
from gridsight_engine.pockets.tracker import Source
from gridsight_engine.risk.assessment import RiskAssessor
from gridsight_engine.risk.explain import Explainer
from gridsight_engine.solver.answers import Answers
from gridsight_engine.solver.kernels.containers import Bytes, Longs
from gridsight_engine.solver.reactive import ReactiveModel
from gridsight_engine.solver.solver import Snapshot, Solver
from gridsight_engine.values.doubts import Suspects, ValueDoubts
from gridsight_schemas.events.by_name import unknown_names, with_hints, with_ids
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.names import BadName, names_of
from gridsight_schemas.model.points import Points
from gridsight_schemas.results.accuracy import Accuracy, Improvement
from gridsight_schemas.results.frames import named_by
from gridsight_schemas.results.questions import Explanation, Forecast
from gridsight_schemas.results.report import Report, cheapest_first
from gridsight_schemas.results.risk import CriticalDevice, Risk
from gridsight_schemas.results.verdict import CURES, Doubt

if TYPE_CHECKING:
    from gridsight_engine.accuracy.figures import Figures
    from gridsight_engine.accuracy.flow_errors import FlowErrors


class Situation(NamedTuple):
    """A live grid at one moment. Outside the engine it is only passed on."""

    snapshot: Snapshot
    since: Longs | None
    """By signal: when it last changed."""
    events: EventState
    doubts: tuple[Doubt, ...]
    pockets: PocketsSnapshot
    suspects: Suspects | None = None


class Questions:
    """Answers questions about a `Situation`, from one thread at a time.

    Each question first steps to its situation, which costs what has changed since the last one.
    `reactive` may be shared with whoever runs in the same thread. The risk is worked out on all
    but `spare_cores` of the machine's cores.
    """

    def __init__(
        self,
        grid: Grid,
        points: Points,
        rules: EventRules,
        reactive: ReactiveModel | None = None,
        spare_cores: int = 0,
    ) -> None:
        self._grid, self._points, self._rules = grid, points, rules
        self._solver, self._names = Solver(grid, points), names_of(grid, points)
        self._answers = Answers(self._solver, grid, points)
        self._answers.order_buses()
        self.reactive = reactive or ReactiveModel(grid, points, self._answers)
        self._assessor = RiskAssessor(self._solver, self._answers, grid, points, spare_cores)

    def in_state(self, signals: Bytes) -> Solver:
        """The second solver itself, for the live one's own trials."""
        self._solver.follow(signals)
        return self._solver

    @cached_property
    def _supposing(self) -> tuple[EventApplier, DoubtList]:
        events = EventApplier(self._solver, self._rules, is_live=False)
        ignored = self._rules.ignore_doubt
        return events, DoubtList(events, self._answers, lambda: self._solver, ignored)

    @cached_property
    def _value_doubts(self) -> ValueDoubts:
        return ValueDoubts(self._solver)

    def _assess(self, situation: Situation) -> RiskAssessor:
        self._solver.follow(situation.snapshot.signals)
        return self._assessor

    @cached_property
    def _pockets(self) -> LivePockets:
        solver = self._solver
        dark = LostBuses(solver, lambda: solver).find
        return LivePockets(
            "", Source(solver, dark, lambda: solver, solver.island_labels), self._answers
        )

    def risk(self, situation: Situation) -> Risk:
        return named_by(self._names, self._assess(situation).risk())

    def critical_points(self, situation: Situation) -> tuple[str, ...]:
        return self._assess(situation).critical_points()

    def points_behind(self, situation: Situation, branch: int) -> list[int]:
        """By row: the points that a fragile branch's flow would be unknown without."""
        return self._assess(situation).points_behind(branch)

    def redundant_points(self, situation: Situation) -> tuple[str, ...]:
        return self._assess(situation).redundant_points()

    def critical_devices(self, situation: Situation) -> tuple[CriticalDevice, ...]:
        return self._assess(situation).critical_devices()

    def explain(self, situation: Situation, bus: int) -> Explanation:
        assert situation.since is not None
        self._solver.load_snapshot(situation.snapshot)
        explainer = Explainer(self._assessor.failures, self._answers, self._grid, self._points)
        return explainer.explain(bus, situation.since)

    @cached_property
    def _flow_errors(self) -> FlowErrors:
        from gridsight_engine.accuracy.flow_errors import FlowErrors

        return FlowErrors(self._grid, self._points)

    def figures(self, situation: Situation) -> Figures:
        """Of accuracy. Raises InputError if a closed, energized branch has no reactance."""
        return self._flow_errors.follow(situation.snapshot.signals).figures()

    def improvements(self, situation: Situation) -> tuple[Improvement, ...]:
        return self._flow_errors.follow(situation.snapshot.signals).improvements()

    def accuracy(self, situation: Situation) -> Accuracy:
        found = self.figures(situation).accuracy(self.improvements(situation), situation.doubts)
        return named_by(self._names, found)

    def what_if_with_errors(
        self, situation: Situation, message: Any, weak_above: float | None = None
    ) -> Forecast:
        """`what_if`, with the worst error before and after, and the `weak` doubt tried again."""
        before, forecast = self.figures(situation), self.what_if(situation, message)
        after = self._flow_errors.follow(self._solver.values.copy()).figures()
        doubts: dict[str, Doubt | None] = {doubt.kind: doubt for doubt in forecast.doubts}
        doubts["weak"] = after.weak_doubt(weak_above, forecast.missing)
        kept = tuple(doubt for kind in CURES if (doubt := doubts.get(kind)))
        return replace(
            forecast,
            doubts=kept,
            worst_error_before=before.worst(),
            worst_error=after.worst(),
            _build_report=lambda: named_by(self._names, replace(forecast.report, doubts=kept)),
        )

    def what_if(self, situation: Situation, message: Any) -> Forecast:
        """`message` is an event or a list of them. Their times order them among themselves only."""
        solver, answers, snapshot = self._solver, self._answers, situation.snapshot
        names = self._names
        solver.load_snapshot(snapshot)
        missing_before, dark_before = solver.missing, answers.unobservable_buses()
        reactive_before = self.reactive.report(snapshot.signals)
        events, doubt_list = self._supposing
        events.suppose(situation.events)
        message = with_ids(message, names)
        rejections = tuple(
            with_hints(events.apply(message, WITHOUT_RECORD).rejections, message, names)
        )
        solver.settle()

        missing, dark = solver.missing, answers.unobservable_buses()
        changed = answers.in_order(solver.take_changed_buses())
        new_ids = solver.island_ids[changed]
        branches = solver.unobservable_branches()
        dark_ids, still_energized = answers.ids(dark), solver.island_ids[dark_before] != 0
        restoration = cheapest_first(answers.suggestions(solver.restoration()))
        reactive = self.reactive.report(solver.values)

        # The report may be read after later steps. Most buses share an id, so keep only the rest.
        common = solver.largest_island_id
        others = (solver.island_ids != common).nonzero()[0]
        other_ids = solver.island_ids[others]

        doubt_list.start_from(situation.doubts)
        if situation.suspects:
            for kind, doubt in self._value_doubts.of(situation.suspects).items():
                doubt_list.give(kind, doubt)
        doubts = _with_unknown(doubt_list.current(0), unknown_names(rejections, message, names))

        values, pockets = solver.values.copy(), situation.pockets
        pockets = pockets._replace(signals=pockets.signals.copy()) if missing else pockets

        def build_report() -> Report:
            solver.follow(values)
            by_bus = np.full(len(self._grid.buses), common)
            by_bus[others] = other_ids
            islands, dead = answers.islands(by_bus)
            report = Report(
                self._grid.name,
                missing,
                islands,
                dark_ids,
                dead,
                restoration,
                reactive,
                doubts=doubts,
                unobservable_branches=answers.branch_ids(branches),
                pockets=self._pockets.report_after(pockets) if missing else (),
            )
            return named_by(names, report)

        return Forecast(
            missing_before=missing_before,
            missing=missing,
            goes_dark=_without(dark_ids, answers.ids(dark_before)),
            comes_back=_without(answers.ids(dark_before[still_energized]), dark_ids),
            loses_supply=answers.ids(changed[new_ids == 0]),
            gains_supply=answers.ids(changed[snapshot.island_ids[changed] == 0]),
            reactive_goes_dark=(
                _without(reactive.unobservable_buses, reactive_before.unobservable_buses)
                if reactive and reactive_before
                else ()
            ),
            restoration=restoration,
            rejections=rejections,
            doubts=doubts,
            _build_report=build_report,
            switch_positions=values[solver.numbering.columns["switches"].signals],
        )


def _with_unknown(doubts: tuple[Doubt, ...], errors: list[BadName]) -> tuple[Doubt, ...]:
    """A what-if on a slip of the pen has supposed nothing, and must not read as a yes."""
    if not errors:
        return doubts
    summary = f"The what-if leaves out what it could not find: {errors[0]}."
    left_out = Doubt("report_discarded", len(errors), (), summary, "Ask again by its id or name.")
    kinds = {doubt.kind: doubt for doubt in (*doubts, left_out)}
    return tuple(kinds[kind] for kind in CURES if kind in kinds)


def _without(ids: tuple[str, ...], others: tuple[str, ...]) -> tuple[str, ...]:
    excluded = set(others)
    return tuple(one for one in ids if one not in excluded)
