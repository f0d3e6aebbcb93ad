"""The value checks of a live grid: its findings, and the doubts that they raise."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress
from typing import Any, TypedDict

import numpy as np

from gridsight_engine.events.apply import EventApplier
from gridsight_engine.events.latest import LatestReadings
from gridsight_engine.values import summaries
from gridsight_engine.values.checks import Checks
from gridsight_engine.values.corrections import corrected
from gridsight_engine.values.coverage import ValueCoverage, coverage
from gridsight_engine.values.doubts import NO_SUSPECTS, Suspects, ValueDoubts, still_open
from gridsight_engine.values.lasting import Lasting, StoredFinding
from gridsight_engine.values.meters import Mask, Meters, Sample, Symptom, components
from gridsight_engine.values.movement import Movement, StoredStillness
from gridsight_engine.values.rules import ValueRules
from gridsight_schemas.events.event import format_time, in_microseconds
from gridsight_schemas.model.points import Points
from gridsight_schemas.results.findings import FINDING_KINDS, Correction, Finding
from gridsight_schemas.results.verdict import Doubt

_POINTS_A_SECOND, _SYMPTOMS_A_SECOND = 50_000, 500
"""A large grid, or one with much wrong, is judged less often, so that few events are held up."""


class StoredValues(TypedDict):
    findings: list[StoredFinding]
    still: dict[str, StoredStillness]


class LiveValues:
    """With a clock, the caller calls `judge`. Without one, each question does if need be."""

    def __init__(self, events: EventApplier, rules: ValueRules) -> None:
        self._events, self._solver, self._rules = events, events.solver, rules
        self._meters = meters = Meters(events.solver.grid, events.solver.points)
        self._checks = Checks(meters, ercot=rules.ercot_tolerance)
        self._movement = Movement(
            meters, in_microseconds(rules.frozen_after), in_microseconds(rules.manual_after)
        )
        events.latest.listener = self._movement.listener
        self._hold = in_microseconds(rules.finding_after or 0)
        self._lasting = Lasting(meters, self._hold, self._word)
        self._symptom_count = 0
        self._findings: tuple[Finding, ...] = ()
        self._suspects = NO_SUSPECTS
        self._doubts = ValueDoubts(events.solver)
        self._doubted: tuple[int, dict[str, Doubt | None]] | None = None
        self._judged_after = -1
        """The number of the last message, where there is no clock."""
        self.now = 0
        """When it last judged."""
        self.time_to_contradict = self._hold and 2 * self._hold + 2 * self.interval
        """For the next readings to come, and for what they show to last."""

    @property
    def interval(self) -> int:
        """How soon `judge` should be called again."""
        work = len(self._meters.unit) / _POINTS_A_SECOND + self._symptom_count / _SYMPTOMS_A_SECOND
        return in_microseconds(max(1, work))

    def _word(self, symptom: Symptom, since: int) -> Finding:
        rules = self._rules
        finding = summaries.finding(self._meters, symptom, rules.frozen_after, rules.manual_after)
        return (
            finding if rules.finding_after is None else replace(finding, since=format_time(since))
        )

    def _signals_of(self, element: int) -> range:
        numbering, first_equipment = self._solver.numbering, self._meters.first_equipment
        if element < first_equipment:
            return range(numbering.first_end + 2 * element, numbering.first_end + 2 * element + 2)
        signal = numbering.first_equipment + element - first_equipment
        return range(signal, signal + 1)

    def _elements_of(self, signals: Any) -> Any:
        numbering, signals = self._solver.numbering, np.fromiter(signals, np.intp)
        return np.where(
            signals < numbering.first_equipment,
            (signals - numbering.first_end) // 2,
            signals - numbering.first_equipment + self._meters.first_equipment,
        )

    def _sample(self) -> Sample:
        solver, latest, meters = self._solver, self._events.latest, self._meters
        positions, count = solver.numbering.positions, len(meters.unit)
        closed = np.ones(len(meters.ends), np.bool_)
        closed[
            self._elements_of(positions.start + np.flatnonzero(solver.values[positions] == 0))
        ] = False
        closed[self._elements_of(self._events.unknown_positions())] = True
        switched_in = np.zeros(len(closed), np.int64)
        # A fetch is not applied in its order, so where there are records, their times give that.
        by_time = self._rules.finding_after is not None
        orders = [time if by_time else message for message, time in latest.switched.values()]
        np.maximum.at(switched_in, self._elements_of(latest.switched), np.array(orders, np.int64))
        substituted = np.zeros(count, np.bool_)
        substituted[[signal for signal in self._events.notes.substituted if signal < count]] = True
        return Sample(
            latest.value,
            latest.message > 0,
            solver.usable != 0,
            substituted,
            latest.time if by_time else latest.message,
            closed,
            switched_in,
            solver.island_ids != 0,
        )

    def judge(self, now: int) -> bool:
        """Whether there is a new finding."""
        sample = self._sample()
        symptoms = self._checks.run(sample, self._movement, now)
        is_new = self._lasting.update(symptoms, sample, now)
        self.now, self._symptom_count = now, len(symptoms)
        self._take_findings()
        return is_new

    def _take_findings(self) -> None:
        meters, found = self._meters, self._lasting.open
        findings = sorted(
            (one.finding for one in found),
            key=lambda one: (FINDING_KINDS.index(one.kind), -abs(one.amount or 0), one.suspects),
        )
        symptoms, signals = [one.symptom for one in found], self._solver.values
        suspects = Suspects(
            {
                p: summaries.point_name(meters, p)
                for one in symptoms
                if not one.contradicts_position
                for p in one.points
            },
            [
                {
                    signal: summaries.element_name(meters, element)
                    for element in one.positions
                    for signal in self._signals_of(element)
                    if not signals[signal]
                }
                for one in symptoms
                if one.contradicts_position
            ],
        )
        if self._findings != tuple(findings):
            self._findings = tuple(findings)
        if suspects != self._suspects:
            self._suspects, self._doubted = suspects, None

    def _catch_up(self) -> None:
        latest = self._events.latest
        if self._rules.finding_after is None and self._judged_after != latest.messages:
            self._judged_after = latest.messages
            # A few clocks may be far ahead, so the present is when most points were last read.
            times = latest.time[latest.time > 0]
            self.judge(int(np.quantile(times, 0.75, method="higher")) if len(times) else 0)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The same object for as long as they do not change."""
        self._catch_up()
        return self._findings

    @property
    def suspects(self) -> Suspects:
        self._catch_up()
        return self._suspects

    def doubts(self, step: int) -> dict[str, Doubt | None]:
        """By kind. `step` changes whenever the grid's state does."""
        suspects = self.suspects
        if self._doubted is None or self._doubted[0] != step:
            self._doubted = step, self._doubts.of(suspects)
        return self._doubted[1]

    def contradicted_signals(self) -> list[int]:
        """The positions that are reported open, and that the readings take for closed."""
        positions = still_open(self.suspects, self._solver.values)
        return sorted({signal for one in positions for signal in one})

    def cutting_off(self, signals: list[int], buses: Mask | None = None) -> list[int]:
        """Of these positions, those beside a de-energized area, or one with any of these buses."""
        if not signals:
            return []
        dead, ends = self._solver.island_ids == 0, self._meters.ends
        if buses is not None:
            if not (dead & buses).any():
                return []
            area = components(len(dead), *ends[dead[ends].all(axis=1)].T)
            dead = np.isin(area, area[dead & buses])
        return list(compress(signals, dead[ends[self._elements_of(signals)]].any(axis=1).tolist()))

    def coverage(self) -> ValueCoverage:
        return coverage(self._checks, self._sample())

    def corrections(self) -> tuple[Points, list[Correction], list[Finding]]:
        """The point list as the last values say that it should be, and what that leaves."""
        sample, rules = self._sample(), self._rules
        right, remaining = corrected(self._meters, sample, ercot=rules.ercot_tolerance)
        findings = [
            summaries.finding(right, one, rules.frozen_after, rules.manual_after)
            for one in remaining
        ]
        return right.points, list(summaries.corrections(self._meters, right)), findings

    def copy_from(self, readings: LatestReadings, stored: StoredValues) -> None:
        """Go on exactly as another would, on the same model and with the same elements' states."""
        vars(self._events.latest).update(vars(readings), listener=self._movement.listener)
        self.load(stored)

    def save(self) -> StoredValues:
        return {"findings": self._lasting.save(), "still": self._movement.save()}

    def load(self, stored: StoredValues) -> None:
        """After the elements' states."""
        self._lasting.load(stored["findings"])
        self._movement.load(stored["still"])
        self._take_findings()
