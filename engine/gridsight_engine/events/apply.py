"""The one place where an event is applied."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.events.changes import Applied, Arrival, Change
from gridsight_engine.events.dropped import DroppedSignal, DroppedState
from gridsight_engine.events.latest import LatestReadings
from gridsight_engine.events.order import EventOrder
from gridsight_engine.events.reports import DiscardedReport, Notes, Reports
from gridsight_engine.events.silence import Silence, SilenceLimits
from gridsight_engine.events.status import StatusPoints
from gridsight_engine.solver.grid_solver import GridSolver
from gridsight_engine.values.rules import ValueRules
from gridsight_schemas.events.damaged import events_within
from gridsight_schemas.events.event import (
    CHANGED,
    DEVICE,
    EQUIPMENT,
    LATE,
    MEASUREMENT,
    NO_TIME,
    BadEvent,
    ElementReport,
    Rejection,
    as_number,
    is_resync,
)
from gridsight_schemas.events.resolver import EventResolver
from gridsight_schemas.model.outages import is_outage
from gridsight_schemas.model.points import reporting_points

_NO_ROW = -1


@dataclass(frozen=True)
class EventRules:
    """docs/events.md explains each."""

    admit_substituted: bool = False
    max_clock_skew: float = 60.0
    max_disorder: float = 10.0
    ignore_doubt: tuple[str, ...] = ()
    silence: SilenceLimits = field(default_factory=SilenceLimits)
    values: ValueRules | None = None
    """None if the values are not checked."""


class EventState(NamedTuple):
    """What decides the effect of the next event, beside the signals and their times."""

    notes: Notes
    dropped: list[DroppedSignal]


class EventApplier:
    """It sets the solver's signals, and the caller settles them as one step."""

    def __init__(self, solver: GridSolver, rules: EventRules, *, is_live: bool = True) -> None:
        """One that is not live keeps no values, and takes its state from `suppose`."""
        self.solver, self._rules, numbering = solver, rules, solver.numbering
        grid, points = solver.grid, solver.points
        self.resolver = EventResolver(grid, points, admit_substituted=rules.admit_substituted)
        self.status = StatusPoints(points, numbering)
        self.latest = LatestReadings(len(points) if is_live else 0)
        self._signals_of = numbering.signals_of
        self._ids = {t: one.ids for one in numbering.columns.values() for t in one.targets}
        self._start(EventState(Notes(), []))
        if is_live:
            self.order.prepare()
        self.silence = Silence(solver, self.notes, rules.silence if is_live else SilenceLimits())
        self._minds_silence = self.silence.has_limits or not is_live
        self.awaited: NDArray[np.bool_] | None = None
        """After a loss of input: the signals that have to be reported again."""
        self.take_outage: Callable[[Any], None] = lambda event: None
        """It is no report on an element, and changes no state. It may raise BadEvent."""
        self.outcomes = [[0] * 3 for _ in range(EQUIPMENT + 1)]
        """Events by target, then by LATE, UNCHANGED and CHANGED."""
        self.times_replaced = 0
        """How many events were more than the allowed skew ahead of their record."""

    def _order(self, count: int) -> EventOrder:
        return EventOrder(count, self._rules.max_clock_skew, self._rules.max_disorder)

    def _start(self, state: EventState) -> None:
        self.notes, self.order = state.notes, self._order(self.solver.numbering.count)
        self.reports = Reports(
            self.solver.values.data, self.solver.set_signal, self.order, self.notes
        )
        self.follow_dropped(state.dropped)

    def follow_dropped(self, signals: Iterable[DroppedSignal]) -> None:
        listed = list(signals)
        self.dropped = DroppedState(listed, self._order(len(listed)))

    def state(self, *, copy: bool) -> EventState:
        return EventState(self.notes.copy() if copy else self.notes, self.dropped.listed())

    def suppose(self, state: EventState) -> None:
        """Go on from another applier's state. The next events are later than all before."""
        self._start(state._replace(notes=state.notes.copy()))
        self.silence.notes = self.notes

    def has_reported(self) -> NDArray[np.bool_]:
        """By point."""
        return np.asarray(self.order.arrays.time[: len(self.solver.points)] != NO_TIME)

    def expect_resend(self, *, only_readings: bool = False) -> None:
        numbering, values = self.solver.numbering, self.solver.values
        awaited, points = np.zeros(numbering.count, np.bool_), reporting_points(self.solver.points)
        if not only_readings:
            for column in numbering.columns.values():
                awaited[column.signals] = True
            equipment = numbering.columns["equipment"].signals
            awaited[equipment] = values[equipment] == 0  # connected is never too hopeful
        elif self.has_reported().any():
            points = self.has_reported()
        awaited[: len(points)] = points
        self.awaited = awaited if self.awaited is None else awaited | self.awaited

    def apply(self, message: Any, arrival: Arrival) -> Applied:
        """One event, or a list of them."""
        is_array = type(message) is not dict and isinstance(message, list | tuple)
        changes: list[Change] = []
        rejections: list[Rejection] = []
        is_alive = False
        if not arrival.is_rest:
            self.latest.messages += 1
        for index, event in enumerate(message if is_array else (message,)):
            try:
                report = self.resolver.resolve(event, has_record=arrival.recorded != NO_TIME)
            except BadEvent as error:
                if is_resync(event):
                    is_alive = True
                    self._take_resync(arrival)
                elif is_outage(event):
                    try:
                        self.take_outage(event)
                    except BadEvent as fault:
                        rejections.append(Rejection(index if is_array else None, str(fault)))
                else:
                    rejections.append(Rejection(index if is_array else None, str(error)))
                    self._take_rejected(event, str(error), arrival)
            else:
                is_alive |= self._take_event(event, report, arrival, changes)
        if is_alive and self.silence.has_limits:
            self.silence.hear_feed(arrival.now, changes)
        if arrival.is_resent and self.awaited is not None and not self.awaited.any():
            self.awaited = None
        return Applied(changes, rejections, is_alive)

    def _take_resync(self, arrival: Arrival) -> None:
        self.dropped.forget_unmentioned()
        if arrival.is_resent:
            self.awaited = None

    def _take_event(
        self, event: Any, report: ElementReport, arrival: Arrival, changes: list[Change]
    ) -> bool:
        """Whether it is a sign of life: a report that wins, or any in a fresh record."""
        target, recorded, position = report.target, arrival.recorded, None
        if target != MEASUREMENT:
            outcome = self._take(report, arrival, changes)
        else:
            value = as_number(event.get("value"))
            reading, position = self.status.reports_in(report, value)
            outcome, latest = self._take(reading, arrival, changes), self.latest
            if outcome != LATE and "value" in event and len(latest.value):
                latest.keep(report.row, value, recorded or report.time)
        is_alive = outcome != LATE or recorded >= arrival.now - self.order.skew
        if self._minds_silence and is_alive and report.state and target <= DEVICE:
            self._hear(report, arrival.now, changes)
        if position is not None:
            outcome = max(outcome, self._take(position, arrival, changes))
        self.outcomes[target][outcome] += 1
        if report.time > recorded + self.order.skew and recorded != NO_TIME:
            self.times_replaced += 1
        return is_alive

    def _take(self, report: ElementReport, arrival: Arrival, changes: list[Change]) -> int:
        target, row, outcome = report.target, report.row, LATE
        for signal in self._signals_of(target, row):
            if (own := self.reports.take(signal, report, arrival)) > outcome:
                outcome = own
            if own == CHANGED and target > DEVICE:
                self.latest.switched[signal] = self.latest.messages, arrival.recorded
            if arrival.is_resent and own != LATE and self.awaited is not None:
                self.awaited[signal] = False
        if outcome == CHANGED:
            is_timed = report.time or arrival.recorded
            time = self.order.arrays.since.item(signal) if is_timed else NO_TIME
            changes.append(Change(target, row, self._ids[target][row], report.state is True, time))
        return outcome

    def _hear(self, report: ElementReport, now: int, changes: list[Change]) -> None:
        """An entry by hand keeps its own point alive, but says nothing of any device."""
        device = report.row
        if report.target == MEASUREMENT:
            self.silence.hear_point(report.row, now, changes)
            device = int(self.solver.points.device[report.row])
        if not report.is_substituted:
            self.silence.hear_device(device, now, changes)

    def _take_rejected(self, event: Any, reason: str, arrival: Arrival) -> None:
        if (named := self.dropped.type_named(event)) is not None:
            try:
                report = self.resolver.read(event, named, _NO_ROW, has_record=True)
            except BadEvent:
                pass
            else:
                for signal in self.dropped.mention(event, report.target):
                    self.dropped.reports.take(signal, report, arrival)
                return
        self.note_refused(events_within(event), reason, arrival.recorded)

    def note_refused(self, events: Iterable[Mapping[str, Any]], reason: str, recorded: int) -> None:
        """Keep track of the bad news among events that will not be applied."""
        resolver, signals_of = self.resolver, self._signals_of
        for event in events:
            named: list[tuple[Reports, int, Iterable[int]]] = [
                (self.reports, target, signals_of(target, row))
                for target, row in resolver.elements_named(event)
            ]
            if (target := self.dropped.type_named(event)) is not None:
                named.append((self.dropped.reports, target, self.dropped.mention(event, target)))
            for reports, target, signals in named:
                for signal in signals:
                    if self._may_contradict(event, target, signal, reports):
                        reports.discard(signal, DiscardedReport(reason, recorded))

    def _may_contradict(
        self, event: Mapping[str, Any], target: int, signal: int, reports: Reports
    ) -> bool:
        if reports is self.reports and target == MEASUREMENT:
            reading = ElementReport(target, signal, True)
            own, position = self.status.reports_in(reading, as_number(event.get("value")))
            said = position or own
            first = self._signals_of(said.target, said.row)[0]
            if said is not reading and said.state != reports.state_of(first):
                return True
        return self.resolver.may_contradict(event, target, reports.state_of(signal))

    def failures_among(self, events: Iterable[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
        """Those that say that a known point or device has failed."""
        return [
            event
            for event in events
            if self.resolver.says_failed(event)
            and any(target <= DEVICE for target, _ in self.resolver.elements_named(event))
        ]

    def unknown_positions(self) -> set[int]:
        return self.status.unknown(self.solver.usable, self.notes)
