"""A feed that sends one event in each record spends most of its time in Python's own overhead.

So when many small records wait, a compiled loop applies the plain ones, still as one step each. It
hands back every other record, and every step that an incident must look at.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridsight_engine.events.apply import EventApplier
from gridsight_engine.jit.native import by_reference, entry
from gridsight_engine.solver.kernels.bursts import Burst, apply_records, read_records
from gridsight_engine.solver.kernels.containers import NONE, Longs, cell, contents, stack
from gridsight_engine.solver.kernels.readings import PADDING, Readings, with_room
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.events.event import BRANCH, CHANGED, LATE, UNCHANGED, Resolved

BURST_RECORDS, BURST_RECORD_BYTES = 512, 512
"""The most records in a burst, and the longest that the compiled loop reads."""


class BurstApplier:
    """Call `load`, then `apply` until each record is applied here or elsewhere, then `finish`."""

    def __init__(self, name: str, solver: Solver, events: EventApplier, readings: Readings) -> None:
        self._solver, self._events, self._name = solver, events, name.encode()
        self._burst = burst = Burst(
            readings=with_room(
                readings, BURST_RECORDS, BURST_RECORDS * (BURST_RECORD_BYTES + 1), len(self._name)
            ),
            done=cell(),
            steps=cell(),
            recorded=np.zeros(BURST_RECORDS, np.int64),
            outcome=np.zeros(BURST_RECORDS, np.uint8),
            sent=np.zeros(BURST_RECORDS, np.int64),
            doubted=np.zeros(solver.numbering.count, np.uint8),
            since=events.order.arrays["since"],
            changed_signals=stack(4 * BURST_RECORDS),
            changed_times=np.empty(4 * BURST_RECORDS, np.int64),
        )
        burst.readings.grid.data[:] = self._name
        self._handle, self._kernel = by_reference(burst), entry(apply_records)
        self._done, self._steps, self._outcome = (
            burst.done.data,
            burst.steps.data,
            burst.outcome.data,
        )
        columns = burst.readings.element, burst.readings.state, burst.readings.own, burst.recorded
        self._columns = [column.data for column in columns]
        self._first_of_type: list[int] = readings.first_of_type.tolist()
        self._revision, self._count = NONE, 0

    def load(self, values: Sequence[bytes], times: Longs, may_omit_grid: bool) -> None:
        """A record with an empty value, or with time 0, is left to the ordinary path."""
        burst, readings, count = self._burst, self._burst.readings, len(values)
        text, lengths = b"\0".join(values), np.fromiter(map(len, values), np.int32, count)
        readings.text.data[: len(text)] = text
        readings.text[len(text) : len(text) + PADDING] = 0
        readings.end[:count] = (lengths + 1).cumsum() - 1
        readings.start[:count] = readings.end[:count] - lengths
        burst.recorded[:count], burst.outcome[:], self._count = times, LATE, count
        skew = self._events.order.skew
        entry(read_records)(self._handle, count, len(self._name), may_omit_grid, skew)

    def apply(self, start: int) -> tuple[int, int, list[Resolved]]:
        """Returns the next record, the number of steps, and what the last record changed.

        If the next record is `start`, the caller must apply that one in the ordinary way.
        """
        events = self._events
        if self._revision != events.revision:
            self._revision, self._burst.doubted[:] = events.revision, 0
            self._burst.doubted[[*events.discarded, *events.unknown]] = 1
        solver = self._solver
        is_warm = solver.settle_in(self._kernel, self._handle, start, self._count)
        done, steps = self._done[0], self._steps[0]
        solver.warm_runs += steps - (not is_warm)
        if not is_warm:
            sent = solver.state.effort.sent
            self._burst.sent[done - 1], sent[0] = sent[0], 0
        if done == start:
            self._hand_over_changes()
        elif self._outcome[done - 1] == CHANGED:
            return done, steps, [self._change(done - 1)]
        return done, steps, []

    def _change(self, record: int) -> Resolved:
        elements, states, own, recorded = self._columns
        element, first = elements[record], self._first_of_type
        target = (element >= first[1]) + (element >= first[2]) + (element >= first[3])
        return target, element - first[target], states[record], own[record] or recorded[record]

    def _hand_over_changes(self) -> None:
        signals, times = self._burst.changed_signals, self._burst.changed_times
        if signals.size[0]:
            reports = zip(
                contents(signals).tolist(), times[: signals.size[0]].tolist(), strict=True
            )
            self._events.order.changes.extend(reports)
            signals.size[0] = 0

    def finish(self) -> list[int]:
        """Count the events, and leave them as the last message. Returns each step's variances."""
        burst, events = self._burst, self._events
        self._hand_over_changes()
        applied = burst.outcome.nonzero()[0]
        elements, outcomes = burst.readings.element[applied], burst.outcome[applied]
        targets = burst.readings.first_of_type.searchsorted(elements, "right") - 1
        counts = np.bincount(3 * targets + outcomes, minlength=12).reshape(4, 3).tolist()
        for totals, new in zip(events.outcomes, counts, strict=False):
            totals[UNCHANGED] += new[UNCHANGED]
            totals[CHANGED] += new[CHANGED]
        first_end = self._first_of_type[BRANCH]
        events.heard, events.resynced = (elements + (elements - first_end).clip(0)).tolist(), False
        sent: list[int] = burst.sent[applied[outcomes == CHANGED]].tolist()
        return sent


def prepare_bursts() -> None:
    entry(read_records), entry(apply_records)
