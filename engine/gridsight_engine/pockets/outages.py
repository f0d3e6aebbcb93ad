"""Planned outages, and the buses that are expected to be dark. They change no state."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.events.silence import NEVER
from gridsight_engine.live.lost_buses import LostBuses
from gridsight_engine.solver.kernels.containers import Bytes, Ints
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import NO_TIME, TYPES, BadEvent
from gridsight_schemas.model.names import Names
from gridsight_schemas.model.outages import (
    Outage,
    element_with,
    is_cancellation,
    outage_id,
    read_outage,
)

MAX_OUTAGES = 10_000

Flags = NDArray[np.bool_]


def signals_of(outage: Outage, solver: Solver, names: Names) -> list[int]:
    """Of those of its elements that the model has."""
    elements = filter(None, (element_with(typed, names) for typed in outage.elements))
    return [
        signal
        for type, row, _ in elements
        for signal in solver.numbering.signals_of(TYPES.get(type, TYPES["measurement"]), row)
    ]


def unseen_buses(spare: Solver, values: Bytes) -> Flags:
    """By bus: whether it would be dark or de-energized with these signals."""
    spare.follow(values)
    unseen: Flags = spare.island_ids == 0
    unseen[LostBuses(spare, lambda: spare).find()] = True
    return unseen


def darkened_by(signals: Sequence[int], spare: Solver) -> Ints:
    """The buses that go dark or lose supply when these are taken out of the spare's state.

    Work may have begun early, so they are first supposed to be in service.
    """
    present, numbering = spare.values.copy(), spare.numbering
    values, rows = present.copy(), np.array(signals, np.intp)
    devices = rows[(rows >= numbering.first_device) & (rows < numbering.first_end)]
    values[rows] = values[devices - numbering.first_device + numbering.first_heard] = 1
    before = unseen_buses(spare, values)
    values[rows] = 0
    after = unseen_buses(spare, values)
    spare.follow(present)
    return np.flatnonzero(after & ~before).astype(np.int32)


class OutagePlan:
    """It has no clock: `advance` tells it the time. `spare` gives a solver in the present state."""

    def __init__(self, names: Names, spare: Callable[[], Solver]) -> None:
        self._names, self._spare = names, spare
        self.declared: dict[str, Outage] = {}
        self.in_force: dict[str, Ints] = {}
        """The buses that each is expected to darken."""
        self._unwatched = np.zeros(len(names.grid.buses), np.bool_)
        self.expected = self._unwatched
        """By bus. It is a new array whenever it changes."""
        self.now, self.due = NO_TIME, NEVER
        """The latest time that it was told, and the next at which something starts or ends."""
        self.expects_any, self.revision = False, 0

    def leave_out(self, buses: Flags) -> None:
        """Expect these to be dark for good, as the settings may."""
        self._unwatched = buses
        self._revise()

    def take(self, event: Mapping[str, Any]) -> None:
        """Declare, replace or cancel an outage. Raises BadEvent."""
        if is_cancellation(event):
            self.declared.pop(id := outage_id(event), None)
            self.in_force.pop(id, None)
        else:
            new = read_outage(event, self._names)
            old = self.declared.get(new.id)
            if old is None and len(self.declared) >= MAX_OUTAGES:
                raise BadEvent(f"there are {MAX_OUTAGES:,} outages already; cancel some")
            # One that only gets another end keeps the buses that it had at its start.
            if old and (old.elements, old.accept, old.start) != (
                new.elements,
                new.accept,
                new.start,
            ):
                self.in_force.pop(new.id, None)
            self.declared[new.id] = new
        self.due = NO_TIME
        self._revise()

    def advance(self, now: int) -> None:
        """Call it before applying what happened at this time. While no time is known, which only
        happens offline, every outage counts as in force."""
        self.now = now = max(now, self.now)
        if now < self.due:
            return
        for outage in list(self.declared.values()):
            if (outage.end or NEVER) <= now:
                del self.declared[outage.id]
                self.in_force.pop(outage.id, None)
            elif now and (outage.start or NO_TIME) > now:
                self.in_force.pop(outage.id, None)
            elif outage.id not in self.in_force:
                self.in_force[outage.id] = np.union1d(
                    self._darkened(outage), self._accepted(outage)
                )
        times = (time for one in self.declared.values() for time in (one.start, one.end))
        self.due = min((time for time in times if time and time > now), default=NEVER)
        self.due = self.due if now else min(self.due, NO_TIME + 1)
        self._revise()

    def covering(self, buses: Ints) -> list[str]:
        """The ids of the outages in force that expect any of these buses to be dark."""
        if not self.expected[buses].any():
            return []
        return [id for id, own in self.in_force.items() if np.isin(buses, own).any()]

    def _revise(self) -> None:
        self.expected = np.array(self._unwatched)
        for buses in self.in_force.values():
            self.expected[buses] = True
        self.expects_any, self.revision = bool(self.expected.any()), self.revision + 1

    def _darkened(self, outage: Outage) -> Ints:
        if not outage.elements:
            return np.empty(0, np.int32)
        spare = self._spare()
        return darkened_by(signals_of(outage, spare, self._names), spare)

    def _accepted(self, outage: Outage) -> Ints:
        rows: list[int] = []
        for text in outage.accept:
            with suppress(InputError):  # a later model may lack it
                rows += self._names.buses(text)
        return np.array(rows, np.int32)

    def export(self) -> list[dict[str, Any]]:
        """Each one's event, with the ids of its `buses` while it is in force. For a reader who has
        no model, it also has their `substations` and the `labels` of its elements."""
        return list(map(self._exported, self.declared.values()))

    def _exported(self, outage: Outage) -> dict[str, Any]:
        buses, found = self._names.grid.buses, self.in_force.get(outage.id)
        rows = [] if found is None else found.tolist()
        sites = {buses.substations[row] for row in rows} if buses.substations else set()
        return outage.to_dict() | {
            "buses": None if found is None else [buses.ids[row] for row in rows],
            "substations": sorted(sites - {""}),
            "labels": list(map(self._label, outage.elements)),
        }

    def _label(self, typed: str) -> str:
        if element := element_with(typed, self._names):
            return self._names.label(element.type, element.id)
        return f"{typed} (not in the model)"

    def load(self, stored: Iterable[Mapping[str, Any]], is_new: Flags) -> None:
        """`is_new` marks the buses that the stored model lacked. An outage may cover them too."""
        index = self._names.grid.buses.index
        for entry in stored:
            outage = self.declared[entry["id"]] = read_outage(entry, None)
            if entry["buses"] is not None:
                kept = np.array([index[bus] for bus in entry["buses"] if bus in index], np.int32)
                added = self._darkened(outage) if is_new.any() else kept
                parts = kept, added[is_new[added]], self._accepted(outage)
                self.in_force[outage.id] = np.unique(np.concatenate(parts))
        self.due = NO_TIME if self.declared else NEVER
        self._revise()
