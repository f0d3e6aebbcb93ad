"""One grid, kept up to date. `Monitor`, the commands and the service all go through it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridsight_engine.events.apply import EventApplier
from gridsight_engine.events.burst import BurstApplier
from gridsight_engine.events.order import EventOrder
from gridsight_engine.events.resend import signals_to_resend
from gridsight_engine.events.scan import Remainder, ScanReader, element_tables
from gridsight_engine.gbp.audit import Audit
from gridsight_engine.gbp.messages import LiveMessages
from gridsight_engine.gbp.trace import Trace, Tracer
from gridsight_engine.live import stored_state
from gridsight_engine.live.doubt_list import DoubtList
from gridsight_engine.live.element_states import ElementStates, element_states
from gridsight_engine.live.lost_buses import LostBuses
from gridsight_engine.live.stored_state import ModelChange, RowMap, StoredState
from gridsight_engine.risk.what_if import Questions, Situation
from gridsight_engine.solver.answers import Answers, SuggestionKey
from gridsight_engine.solver.kernels.containers import NONE, Ints, Longs
from gridsight_engine.solver.kernels.readings import Readings
from gridsight_engine.solver.reactive import ReactiveModel
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.events import event as events
from gridsight_schemas.events.event import NO_TIME, EventResolver, Rejection, Resolved
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points, check_points_fit
from gridsight_schemas.results.records import Cause, FederationStanding, Verdict
from gridsight_schemas.results.report import Report, Suggestion, cheapest_first, shortfall
from gridsight_schemas.results.variances import Messages
from gridsight_schemas.results.verdict import Doubt, verdict_of

SILENCE = -1
"""The target of a change in whether a device, or with row -1 the feed, has been heard lately."""


@dataclass(frozen=True)
class EventRules:
    """docs/events.md explains each."""

    admit_substituted: bool = False
    max_clock_skew: float = 60.0
    max_disorder: float = 10.0
    ignore_doubt: Collection[str] = ()


class Counts(NamedTuple):
    outcomes: list[list[int]]
    """Events by target, then by LATE, UNCHANGED and CHANGED."""
    times_replaced: int
    warm_runs: int
    cold_runs: int


class LiveGrid:
    """Buses are given as their rows in the model. Use it from one thread at a time."""

    def __init__(self, name: str, grid: Grid, points: Points, rules: EventRules) -> None:
        check_points_fit(points, grid)
        self.name, self.grid, self.points, self.rules = name, grid, points, rules
        self._solver = solver = self._new_engine()
        self._answers = Answers(solver, grid, points)
        resolver = EventResolver(
            grid,
            points,
            admit_substituted=rules.admit_substituted,
            max_clock_skew=rules.max_clock_skew,
        )
        order = EventOrder(solver.numbering.count, rules.max_clock_skew, rules.max_disorder)
        self._events = EventApplier(solver, resolver, order)
        self._initial = solver.state.signals.value.copy()
        self._unheard: np.typing.NDArray[np.bool_] | None = None
        self._doubts = DoubtList(
            solver, self._events, self._answers, self._spare, rules.ignore_doubt
        )
        self._outdated = solver.state.restoration.outdated.data
        self._bus_count = len(grid.buses)
        self._energized = solver.state.topology.energized_buses.data
        self._sent = self._local_solver.state.effort.sent.data
        self._sent[0] = 0
        self.steps = 0
        """How many have changed something."""
        self.stage = self._events.stage
        """Takes an event or a list of them, and returns the rejections. `settle` ends the step."""

    def _new_engine(self) -> Solver:
        return Solver(self.grid, self.points)

    @property
    def _local_solver(self) -> Solver:
        """The engine whose island ids and suggestions are stored."""
        return self._solver

    # Apply

    def apply(self, message: Any) -> list[Rejection]:
        rejections = self.stage(message)
        self.settle()
        return rejections

    def take_routine(self, raw: bytes, grid: bytes, record_time: int) -> Remainder | None:
        """A quick start on a large JSON array: take the readings that change nothing.

        `stage` must get the rest next, even if there is none. None means that nothing was taken.
        """
        applier = self._events
        if (taken := self._scans.take_routine(raw, grid, record_time, applier.discarded)) is None:
            return None
        applier.confirmed, rest = taken
        applier.outcomes[events.MEASUREMENT][events.UNCHANGED] += len(applier.confirmed)
        return rest

    @cached_property
    def _scans(self) -> ScanReader:
        return ScanReader(self.points, self._element_tables, self._events.order)

    @cached_property
    def bursts(self) -> BurstApplier:
        """The quick way to apply many small records. The caller adds its steps to `steps`."""
        return BurstApplier(self.name, self._solver, self._events, self._element_tables)

    @cached_property
    def _element_tables(self) -> Readings:
        return element_tables(self._solver, self._events.order)

    def check(self, message: Any) -> list[Rejection]:
        """What `stage` would reject. Nothing is applied."""
        return list(self.questions.what_if(self.situation(copy=False), message).rejections)

    def stage_refused(
        self, refused: Sequence[Any], reason: str, record_time: int, *, apply_failures: bool
    ) -> None:
        """Events of a message that was rejected. Their bad news applies, or raises a doubt."""
        self.stage(self._events.failures_among(refused) if apply_failures else [], record_time)
        self._events.note_refused(refused, reason, record_time)
        for event in refused:
            self._events.dropped.note_refused(event)

    def stage_silence(self, device: int, is_silent: bool) -> None:
        """Device -1 is the whole feed."""
        numbering = self._solver.numbering
        signal = numbering.feed_heard if device < 0 else numbering.first_heard + device
        self._solver.set_signal(signal, not is_silent)
        self._events.staged.append((SILENCE, device, not is_silent, NO_TIME))

    def settle(self) -> list[Resolved]:
        """Finish the step, and return the events that changed something."""
        changes = self._events.staged
        if not changes:
            return []
        self._events.staged = []
        self.steps += 1
        self._solver.settle()
        return changes

    # What the last message said

    @property
    def was_heard(self) -> bool:
        """Whether it was a sign of life: it had a resync, or an event that was not late."""
        return bool(self._events.heard) or self._events.resynced

    @property
    def was_resynced(self) -> bool:
        return self._events.resynced

    def devices_heard(self) -> Iterable[int]:
        """The devices that it reported, themselves or through their points."""
        heard, device_of = self._events.heard, self._device_of_signal
        devices = device_of[heard] if len(heard) > 1 else [device_of[one] for one in heard]
        return {int(device) for device in (np.unique(devices) if len(heard) > 8 else devices)} - {
            NONE
        }

    @cached_property
    def _device_of_signal(self) -> Ints:
        numbering = self._solver.numbering
        devices = np.full(numbering.count, NONE, np.int32)
        devices[numbering.columns["points"].signals] = self.points.device
        devices[numbering.columns["devices"].signals] = np.arange(len(self.points.device_ids))
        return devices

    @property
    def unknown_qualities(self) -> Sequence[str]:
        """The first few quality words that were not understood, in the order of their arrival."""
        return self._events.resolver.unknown_qualities

    def expect_resend(self) -> None:
        """Events were lost, so every element must be reported again."""
        self._unheard = signals_to_resend(self._solver)

    def count_as_resent(self) -> bool:
        """Take the last message as part of the resend. True once the resend is complete."""
        if self._unheard is not None:
            self._unheard[self._events.heard] = False
            if self._events.resynced or not self._unheard.any():
                self._unheard = None
        return self._unheard is None

    # The verdict

    @property
    def missing(self) -> int:
        return self._solver.missing

    @property
    def island_count(self) -> int:
        return self._solver.island_count

    @property
    def deenergized_count(self) -> int:
        return self._bus_count - self._energized[0]

    @property
    def federation(self) -> FederationStanding | None:
        return None

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.missing, self.doubts())

    def set_doubt(self, kind: str, doubt: Doubt | None) -> None:
        """Raise or clear a doubt that only the caller can know of, such as `input_stalled`."""
        self._doubts.give(kind, doubt)

    def doubts(self) -> tuple[Doubt, ...]:
        """Every doubt that is not ignored. Whatever shows a verdict takes it from here."""
        return self._doubts.current(self.steps, self.deenergized_count > 0)

    def _spare(self) -> Solver | None:
        return self.questions.in_state(self._solver.state.signals.value)

    # What changed

    @property
    def may_have_changed(self) -> bool:
        """False if the islands and suggestions are sure to be as they were when last read."""
        return bool(self._outdated[0]) or self._reactive.solver is not None

    def take_message_count(self) -> int:
        """How many variances the factors have sent since the last call."""
        count, self._sent[0] = self._sent[0], 0
        return count

    def take_changed_buses(self) -> Ints:
        """The buses whose island id has changed since the last call."""
        return self._solver.take_changed_buses()

    def take_counts(self) -> Counts:
        """What has been counted since the last call."""
        solver, events = self._solver, self._events
        counts = Counts(
            events.outcomes, events.resolver.times_replaced, solver.warm_runs, solver.cold_runs
        )
        events.outcomes = [[0] * 3 for _ in events.outcomes]
        events.resolver.times_replaced = solver.warm_runs = solver.cold_runs = 0
        return counts

    def describe(self, change: Resolved) -> Cause:
        return (
            self._answers.cause(change) if change[0] != SILENCE else _silence(self.points, change)
        )

    # The islands and the restoration

    @property
    def island_ids(self) -> Longs:
        """By bus: 0 if de-energized, and -1 if another area's. The next step changes it."""
        return self._solver.island_ids

    def bus_ids(self, buses: Ints) -> tuple[str, ...]:
        return self._answers.ids(buses)

    def in_order(self, buses: Ints) -> Ints:
        """As reports list them."""
        return self._answers.in_order(buses)

    def unobservable_buses(self) -> Ints:
        return self._answers.unobservable_buses()

    def unobservable_branches(self) -> Ints:
        """Rows of the branches, in no order."""
        return self._solver.unobservable_branches()

    def lost_buses(self) -> Ints:
        """The unobservable buses, and those of a largest island that is a mere fragment."""
        self._answers.buses_in_order  # noqa: B018 (it gives the kernels their order for ties)
        return self.in_order(self._lost_buses.find())

    @cached_property
    def _lost_buses(self) -> LostBuses:
        solver = self._solver
        return LostBuses(solver, lambda: self.questions.in_state(solver.state.signals.value))

    def reactive_unobservable_buses(self) -> Ints | None:
        """None if the point list has no reactive telemetry."""
        return self._reactive.unobservable_buses(self._solver.state.signals.value)

    @property
    def suggestion_count(self) -> int:
        self._solver.restoration()
        return int(self._solver.state.restoration.chosen.members.size[0])

    @property
    def shortfall(self) -> int:
        return shortfall(self.missing, self.suggestion_count, self.federation)

    def suggestion_keys(self, limit: int | None = None) -> list[SuggestionKey]:
        """The cheapest first. A key stays equal while its suggestion does, and is quick to get."""
        return self._answers.suggestion_keys(self._solver.restoration(), limit)

    def suggestion(self, key: SuggestionKey) -> Suggestion:
        return self._answers.suggestion(key)

    def first_suggestions(self, limit: int) -> tuple[Suggestion, ...]:
        return cheapest_first(map(self.suggestion, self.suggestion_keys(limit)))

    def report(self) -> Report:
        return replace(
            self._answers.report(self.name),
            reactive=self._reactive.report(self._solver.state.signals.value),
            federation=self.federation,
            doubts=self.doubts(),
        )

    def switch_positions(self) -> np.typing.NDArray[Any]:
        """By switch: 0 if it is open. The next step changes it."""
        return self._solver.state.signals.value[self._solver.numbering.columns["switches"].signals]

    def element_states(self) -> ElementStates:
        return element_states(
            self._solver, self._events.order.arrays["since"], self._events.unknown
        )

    @cached_property
    def _reactive(self) -> ReactiveModel:
        return ReactiveModel(self.grid, self.points, self._answers)

    # Questions

    @cached_property
    def questions(self) -> Questions:
        return Questions(self.grid, self.points, self._events.resolver, self._reactive)

    def situation(self, *, copy: bool = True, with_times: bool = False) -> Situation:
        """What a `Questions` needs, here or in another process. Only `explain` needs the times.

        Without `copy`, it is only good until the next event is staged.
        """
        since = self._events.order.arrays["since"]
        tried = "position_unknown" not in self.rules.ignore_doubt
        return Situation(
            self._solver.snapshot(copy=copy),
            since.copy() if with_times else None,
            frozenset(self._events.unknown) if tried else None,
            self.doubts(),
        )

    def warm_up(self) -> None:
        """Build now what the first alert would otherwise have to wait for."""
        self.report()
        self._doubts.warm_up()
        self.bursts  # noqa: B018
        self.questions.prepare_repairs()

    # The paper's messages

    def messages(self, probe: str | None) -> Messages:
        """For a probe at this bus, or with each island's own."""
        row = None if probe is None else self.grid.buses.index[probe]
        if row is not None and not self.island_ids[row]:
            raise ValueError(f"bus {probe} is de-energized, so it is not in the factor graph")
        return LiveMessages(self._local_solver).named(row)

    def tracer(self) -> Callable[[], Trace]:
        """Each call of the result gives the messages that have changed since the call before."""
        return Tracer(self._local_solver).since_last

    def audit(self) -> Audit:
        return Audit(self._local_solver)

    def restart_cold(self) -> None:
        """Work everything out again from the elements' states alone."""
        island_ids = self._local_solver.island_ids.clip(0)
        self._solver.restart(island_ids, int(self._local_solver.state.identity.next_id[0]))
        self.steps += 1

    # Export and import

    def export_state(self) -> StoredState:
        """A copy that later events do not touch."""
        lists = stored_state.id_lists(self._solver.numbering, self.grid)
        suggestions = map(self.suggestion, self.suggestion_keys())
        return stored_state.export_signals(
            self._solver, self._events, self._initial, self._unheard
        ) | {
            "ids": {name: list(ids) for name, ids in lists.items()},
            "island_ids": self._local_solver.island_ids.copy(),
            "next_island_id": int(self._local_solver.state.identity.next_id[0]),
            "suggested": [[entry.kind, entry.elements[0]] for entry in suggestions],
        }

    def import_state(self, state: Mapping[str, Any]) -> list[ModelChange]:
        """Load an exported state before any event, and say how the model has changed since."""
        lists = stored_state.id_lists(self._solver.numbering, self.grid)
        rows = {name: RowMap(state["ids"].get(name, []), ids) for name, ids in lists.items()}
        if state["signals"]["points"]["doubted"] is not None:
            self.expect_resend()
        stored_state.import_signals(state, rows, self._solver, self._events, self._unheard)
        island_ids = np.zeros(len(self.grid.buses), np.int64)
        rows["buses"].carry(state["island_ids"], island_ids)
        self._solver.restart(island_ids, state["next_island_id"])
        stored_state.prefer_suggestions(self._local_solver, self.grid, state["suggested"])
        self._sent[0] = 0
        changed = [name for name, one in rows.items() if name in state["ids"] and not one.is_same]
        return [rows[name].change(name) for name in changed]

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("the engine holds addresses, so copy its state with export_state")


def _silence(points: Points, change: Resolved) -> Cause:
    _, device, is_heard, _ = change
    if device < 0:
        return {"type": "feed", "stale": not is_heard}
    return {"type": "device", "id": points.device_ids[device], "stale": not is_heard}


def is_loss_of_telemetry(change: Resolved) -> bool:
    """A point, a device, the feed or another area failed or fell silent."""
    return change[0] <= events.DEVICE and not change[2]
