"""Every way in which a live grid's state changes. Each is one step, and returns what happened."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from gridsight_engine.events.apply import EventApplier, EventRules
from gridsight_engine.events.changes import WITHOUT_RECORD, Applied, Arrival, Change
from gridsight_engine.events.routine import Clock, RoutineReadings, SetAside
from gridsight_engine.pockets.outages import OutagePlan
from gridsight_engine.solver.grid_solver import GridSolver
from gridsight_schemas.events.event import NO_TIME, YEAR_10000, BadEvent, parse_time
from gridsight_schemas.events.readings import Readings
from gridsight_schemas.model.points import reporting_points


class Counts(NamedTuple):
    outcomes: list[list[int]]
    """Events by target, then by LATE, UNCHANGED and CHANGED."""
    times_replaced: int
    warm_runs: int
    cold_runs: int
    unknown_qualities: Sequence[str]
    """The first few words that were not understood, each given once."""


def _latest_time_in(message: Any) -> int:
    times = [NO_TIME]
    for event in message if isinstance(message, list | tuple) else [message]:
        with suppress(BadEvent, TypeError, LookupError):
            times.append(parse_time(event["time"]) % YEAR_10000)
    return max(times)


class LiveEvents:
    def __init__(self, solver: GridSolver, rules: EventRules, outages: OutagePlan) -> None:
        self._solver, self.applier = solver, EventApplier(solver, rules)
        self.silence, self._outages = self.applier.silence, outages
        self.applier.take_outage = outages.take
        self.steps = 0
        """How many have changed something."""
        self._qualities_told = 0

    def settle(self, applied: Applied) -> Applied:
        if applied.changes:
            self.steps += 1
            self._solver.settle()
        return applied

    def apply(self, message: Any, arrival: Arrival = WITHOUT_RECORD) -> Applied:
        """An event, or a list of them."""
        outages = self._outages
        if outages.declared and arrival.now == NO_TIME:  # offline, the events tell the time
            outages.advance(_latest_time_in(message))
        applied = self.settle(self.applier.apply(message, arrival))
        if outages.due == NO_TIME:
            outages.advance(arrival.now or int(self.applier.order.arrays.time.max()))
        return applied

    def apply_refused(
        self,
        events: Sequence[Mapping[str, Any]],
        reason: str,
        arrival: Arrival,
        *,
        apply_failures: bool,
    ) -> Applied:
        """Events of a message that was rejected. Their bad news applies, or raises a doubt."""
        failures = self.applier.failures_among(events) if apply_failures else []
        applied = self.apply(failures, arrival)
        self.applier.note_refused(events, reason, arrival.recorded)
        return applied

    def set_aside(
        self, readings: Readings, clock: Clock = (NO_TIME, NO_TIME), *, may_be_resent: bool = False
    ) -> SetAside:
        """Take those that change nothing. The caller applies the others, in their order."""
        return self._routine.set_aside(readings, clock, may_be_resent=may_be_resent)

    @cached_property
    def _routine(self) -> RoutineReadings:
        return RoutineReadings(self.applier)

    def expire(self, now: int) -> Applied:
        """Stop trusting whatever has been silent for too long."""
        changes: list[Change] = self.silence.expire(now)
        return self.settle(Applied(changes))

    def expect_resend(self, *, only_readings: bool = False) -> None:
        """Input was lost, so every element must be reported again, or each point that a feed of
        readings has reported before."""
        self.applier.expect_resend(only_readings=only_readings)

    def doubt_unreported(self) -> None:
        """A feed is joined midway, so a point that has not reported may have failed long ago."""
        notes = self.applier.notes
        unreported = reporting_points(self._solver.points) & ~self.applier.has_reported()
        notes.never_heard.update(unreported.nonzero()[0].tolist())
        notes.revision += 1

    @property
    def awaits_resend(self) -> bool:
        return self.applier.awaited is not None

    def restart_cold(self) -> None:
        """Work everything out again from the elements' states alone."""
        local = self._solver.local
        self._solver.restart(local.island_ids.clip(0), int(local.state.identity.next_id[0]))
        self.steps += 1

    def take_counts(self) -> Counts:
        """What has been counted since the last call."""
        solver, events, words = self._solver, self.applier, self.applier.resolver.unknown_qualities
        counts = Counts(
            events.outcomes,
            events.times_replaced,
            solver.warm_runs,
            solver.cold_runs,
            words[self._qualities_told :],
        )
        events.outcomes, self._qualities_told = [[0] * 3 for _ in events.outcomes], len(words)
        events.times_replaced = solver.warm_runs = solver.cold_runs = 0
        return counts
