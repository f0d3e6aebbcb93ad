"""One grid, kept up to date. `Monitor`, the commands and the service all go through it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from gridsight_engine.events.apply import EventRules
from gridsight_engine.gbp.report import report_by_paper
from gridsight_engine.live.doubt_list import DoubtList
from gridsight_engine.live.element_states import ElementStates, element_states
from gridsight_engine.live.islands import Islands, Restoration
from gridsight_engine.live.live_events import LiveEvents
from gridsight_engine.live.passes import Passes
from gridsight_engine.live.signal_flags import SignalFlags
from gridsight_engine.live.stored_state import Storage
from gridsight_engine.pockets.live_pockets import LivePockets
from gridsight_engine.pockets.outages import OutagePlan
from gridsight_engine.pockets.schedule import study_schedule
from gridsight_engine.pockets.tracker import Source
from gridsight_engine.risk.what_if import Questions, Situation
from gridsight_engine.solver.answers import Answers
from gridsight_engine.solver.grid_solver import GridSolver
from gridsight_engine.solver.solver import Solver
from gridsight_engine.values.rules import ValueRules
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.names import names_of
from gridsight_schemas.model.outages import Outage
from gridsight_schemas.model.points import Points, check_points_fit
from gridsight_schemas.results.records import FederationStatus, Verdict
from gridsight_schemas.results.report import Report
from gridsight_schemas.results.schedule import Schedule
from gridsight_schemas.results.verdict import Doubt, verdict_of

if TYPE_CHECKING:
    from gridsight_engine.values.live_values import LiveValues


class LiveGrid:
    """`events` changes the state, and the other parts read it. Use it from one thread at a time."""

    def __init__(
        self,
        name: str,
        grid: Grid,
        points: Points,
        rules: EventRules,
        solver: GridSolver | None = None,
    ) -> None:
        check_points_fit(points, grid)
        self.name, self.grid, self.points, self.rules = name, grid, points, rules
        self._solver = solver = solver or Solver(grid, points)
        self._answers = Answers(solver, grid, points)
        spare = None if solver.federation else self._spare
        self.names = names_of(grid, points)
        self.outages = OutagePlan(self.names, spare or self._spare_of_area)
        self.events = LiveEvents(solver, rules, self.outages)
        self._applier = self.events.applier
        self.readings, self.signal_flags = self._applier.latest, SignalFlags(self._applier)
        self.islands = Islands(solver, self._answers, spare)
        self.restoration = Restoration(solver, self._answers)
        self.passes = Passes(solver)
        source = Source(solver.local, self.islands.lost_in_any_order, spare, solver.island_labels)
        self.values: LiveValues | None = None
        if rules.values:
            source = self._check_values(rules.values) or source
        self.pockets = LivePockets(name, source, self._answers, lambda: self.events.steps)
        self.storage = Storage(self._applier, self.restoration, self.pockets, self.outages)
        self._doubts = DoubtList(self._applier, self._answers, spare, rules.ignore_doubt)

    def _check_values(self, rules: ValueRules) -> Source | None:
        """Returns what pockets are then found from. These imports load SciPy."""
        from gridsight_engine.values import behind_positions, live_values

        self.values = live_values.LiveValues(self._applier, rules)
        if self.federation:
            return None
        return behind_positions.BehindPositions(
            self._solver.local,
            self.values,
            lambda signals: self.questions.in_state(signals),
            lambda: self.pockets.tracker.number_of,
        ).source

    def _spare(self) -> Solver:
        return self.questions.in_state(self._solver.values)

    def _spare_of_area(self) -> Solver:
        """Of its own equations alone."""
        local = self._solver.local
        spare = Solver(local.grid, local.points)
        spare.follow(local.values)
        return spare

    @property
    def missing(self) -> int:
        return self._solver.missing

    @property
    def federation(self) -> FederationStatus | None:
        return self._solver.federation

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.missing, self.doubts())

    def set_doubt(self, kind: str, doubt: Doubt | None) -> None:
        """Raise or clear a doubt that only the caller can know of, such as `input_stalled`."""
        self._doubts.give(kind, doubt)

    def doubts(self) -> tuple[Doubt, ...]:
        """Every doubt that is not ignored. Whatever shows a verdict takes it from here."""
        for kind, doubt in self.values.doubts(self.events.steps).items() if self.values else ():
            self._doubts.give(kind, doubt)
        return self._doubts.current(self.events.steps)

    def report(self, *, by_paper: bool = False) -> Report:
        """`by_paper` runs the paper's own algorithms, on a whole grid. It may raise InputError."""
        name, answers = self.name, self._answers
        return replace(
            report_by_paper(name, self._solver.local, answers)
            if by_paper
            else answers.report(name),
            reactive=self.islands.reactive.report(self._solver.values),
            federation=self.federation,
            pockets=self.pockets.report(self.outages.expected),
            doubts=self.doubts(),
            findings=self.values.findings if self.values else None,
        )

    def schedule(self, outages: Iterable[Outage], now: int) -> Schedule:
        """What these would do, from the present state."""
        return study_schedule(outages, self._spare(), self.names, now)

    def element_states(self) -> ElementStates:
        return element_states(self._applier)

    def switch_positions(self) -> Any:
        """By switch: 0 if it is open. The next step changes it."""
        return self._solver.values[self._solver.numbering.columns["switches"].signals]

    @cached_property
    def questions(self) -> Questions:
        """Risk, repairs, what-if and explain. They need the whole model, so an area has none."""
        return Questions(self.grid, self.points, self.rules, self.islands.reactive)

    def situation(self, *, copy: bool = True, with_times: bool = False) -> Situation:
        """What `Questions` needs, here or in another process. Only `explain` needs the times.

        Without `copy`, it is only good until the next event.
        """
        return Situation(
            self._solver.local.snapshot(copy=copy),
            self._applier.order.arrays.since.copy() if with_times else None,
            self._applier.state(copy=copy),
            self.doubts(),
            self.pockets.snapshot(self.outages.expected, copy=copy),
            suspects=self.values.suspects if self.values else None,
        )

    def warm_up(self) -> None:
        """Build now what the first alert would otherwise have to wait for."""
        self.report()
        self._doubts.warm_up()
        self.pockets.warm_up()
        if not self.federation:
            self._spare().add_meters((), 0)  # what the first repairs are tried on

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("the solver holds addresses, so copy its state with storage.export")
