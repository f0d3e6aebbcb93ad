"""Apply a burst of records that hold one plain event each, one step for each record.

This is `EventApplier`'s commonest case and no more: a readable event that is in order, on an
element that is neither in doubt nor silent. The loop stops before any other record, and after any
step that may open, change or resolve an incident.
"""

from typing import NamedTuple

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE, Bytes, Cell, Longs, Stack, push
from gridsight_engine.solver.kernels.identity import settle_ids
from gridsight_engine.solver.kernels.readings import (
    OPEN_OBJECT,
    Readings,
    is_timely,
    keep_times,
    read_event,
    skip_space,
)
from gridsight_engine.solver.kernels.signals import change_signal
from gridsight_engine.solver.kernels.state import State
from gridsight_engine.solver.kernels.step import missing, update_graph
from gridsight_schemas.events.event import CHANGED, UNCHANGED


class Burst(NamedTuple):
    readings: Readings
    done: Cell
    """The records before this one have been applied."""
    steps: Cell
    """How many of them have changed something."""

    # By record:
    recorded: Longs
    """0 if its stamp cannot be believed."""
    outcome: Bytes
    sent: Longs
    """The variances that its step sent."""

    # By signal:
    doubted: Bytes
    since: Longs

    # For `EventOrder.changes`:
    changed_signals: Stack
    changed_times: Longs


def read_records(
    burst: Burst, count: int, grid_length: int, may_omit_grid: bool, skew: int
) -> None:
    """Each record's text stands from its `start` to its `end`, and a zero byte follows it."""
    readings = burst.readings
    for record in range(count):
        at, end = skip_space(readings.text, readings.start[record]), NONE
        if readings.text[at] == OPEN_OBJECT and burst.recorded[record]:
            end = read_event(readings, at, record, grid_length, may_omit_grid)
        is_whole = end != NONE and skip_space(readings.text, end) == readings.end[record]
        if not is_whole or readings.own[record] > burst.recorded[record] + skew:
            readings.element[record] = NONE


@inlined
def _is_silent(state: State, element: int) -> bool:
    """Whether the feed or the element's device counts as silent, so that this event is news."""
    signals, device = state.signals, NONE
    if element < signals.first_device:
        device = state.telemetry.device[element]
    elif element < signals.first_end:
        device = element - signals.first_device
    is_heard = device == NONE or signals.value[signals.first_heard + device] != 0
    return not (is_heard and signals.value[signals.feed_heard])


@inlined
def _note_change(burst: Burst, signal: int, time: int) -> None:
    burst.changed_times[burst.changed_signals.size[0]] = time
    push(burst.changed_signals, signal)


@kernel
def _stage(state: State, burst: Burst, record: int, first: int, last: int) -> int:
    """Set the signals from `first` to `last`, and return the outcome or NONE."""
    readings, recorded = burst.readings, burst.recorded[record]
    own, value, outcome = readings.own[record], readings.state[record], UNCHANGED
    for signal in range(first, last + 1):
        if burst.doubted[signal] or not is_timely(readings, signal, own, recorded):
            return NONE
    for signal in range(first, last + 1):
        if readings.value[signal] != value:
            _note_change(burst, signal, readings.time[signal])
            _note_change(burst, signal, own or recorded)
            burst.since[signal], outcome = own or recorded, CHANGED
            change_signal(state, signal, value != 0)
        keep_times(readings, signal, own, recorded)
    return outcome


def apply_records(state: State, burst: Burst, start: int, count: int) -> int:
    """Go on from record `start`, and return `missing` or raise OverBudget."""
    before, first_end = missing(state), state.signals.first_end
    burst.done[0], burst.steps[0] = start, 0
    for record in range(start, count):
        element = burst.readings.element[record]
        if element == NONE or _is_silent(state, element):
            break
        is_link = element >= first_end
        first = 2 * element - first_end if is_link else element
        outcome = _stage(state, burst, record, first, first + is_link)
        if outcome == NONE:
            break
        burst.outcome[record], burst.done[0] = outcome, record + 1
        if outcome == CHANGED:
            burst.steps[0] += 1
            update_graph(state)
            if state.identity.moved.members.size[0]:
                settle_ids(state)
            burst.sent[record], state.effort.sent[0] = state.effort.sent[0], 0
            if missing(state) != before or (is_link and before):
                break
    return missing(state)
