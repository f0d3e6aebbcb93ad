"""A point, device or feed that has been silent for too long is not trusted until it is heard."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.events.changes import DEVICE_SILENCE, FEED_SILENCE, POINT_SILENCE, Change
from gridsight_engine.events.reports import Notes
from gridsight_engine.solver.grid_solver import GridSolver
from gridsight_schemas.events.event import NO_TIME
from gridsight_schemas.model.points import NO_DEVICE, reporting_points

NEVER = 2**62
_RESOLUTION = 100_000
"""Microseconds. Silences end on multiples of this, which bounds the looks at all the limits."""


@dataclass(frozen=True)
class SilenceLimits:
    """In seconds."""

    feed: float | None = None
    device: float | None = None
    point: float | None = None
    single_devices: Mapping[str, float] = field(default_factory=dict)


def _microseconds(seconds: float | None) -> int:
    return NEVER if seconds is None else min(round(seconds * 1e6), NEVER)


def _rounded_up(time: int) -> int:
    return time + -time % _RESOLUTION


class Silence:
    """The times are NO_TIME until the first `expire`, which starts the wait."""

    def __init__(self, solver: GridSolver, notes: Notes, limits: SilenceLimits) -> None:
        self._solver, self.notes, points = solver, notes, solver.points
        self._first, self._heard = solver.numbering.first_heard, solver.values.data
        self._feed = count = len(points.device_ids)
        self._limits = np.full(count + 1, _microseconds(limits.device))
        for device, limit in limits.single_devices.items():
            self._limits[points.device_index[device]] = _microseconds(limit)
        self._limits[-1], self._point_limit = (
            _microseconds(limits.feed),
            _microseconds(limits.point),
        )
        self._via = np.full(count, NO_DEVICE) if points.device_via is None else points.device_via
        self.heard_at = np.zeros(count + 1, np.int64)
        """By device, and then for the feed."""
        self.point_heard_at = np.zeros(len(points) if limits.point else 0, np.int64)
        self.has_limits = bool(min(self._limits.min(), self._point_limit) < NEVER)
        self.due = 0 if self.has_limits else NEVER
        """The next time at which `expire` can find anything."""

    @property
    def silent_devices(self) -> NDArray[np.bool_]:
        return np.asarray(self._solver.values[self._first : self._first + self._feed] == 0)

    @property
    def feed_is_silent(self) -> bool:
        return not self._heard[self._first + self._feed]

    def _turn(self, entry: int, is_heard: bool) -> Change:
        self._solver.set_signal(self._first + entry, is_heard)
        if entry == self._feed:
            return Change(FEED_SILENCE, -1, "", is_heard)
        return Change(DEVICE_SILENCE, entry, self._solver.points.device_ids[entry], is_heard)

    def _turn_point(self, point: int, is_heard: bool) -> Change:
        self._solver.set_signal(point, is_heard)
        self.notes.mark(self.notes.silent, point, not is_heard)
        return Change(POINT_SILENCE, point, self._solver.points.ids[point], is_heard)

    def _hear(self, entry: int, now: int, changes: list[Change]) -> None:
        self.heard_at[entry] = max(now, self.heard_at[entry])
        if not self._heard[self._first + entry]:
            changes.append(self._turn(entry, True))
            self.due = min(self.due, _rounded_up(now + int(self._limits[entry])))

    def hear_feed(self, now: int, changes: list[Change]) -> None:
        self._hear(self._feed, now, changes)

    def hear_device(self, device: int, now: int, changes: list[Change]) -> None:
        """What came from a device came through its front ends too."""
        while device != NO_DEVICE:
            self._hear(device, now, changes)
            device = int(self._via[device])

    def hear_point(self, point: int, now: int, changes: list[Change]) -> None:
        if len(self.point_heard_at):
            self.point_heard_at[point] = now
            self.due = min(self.due, _rounded_up(now + self._point_limit))
        if point in self.notes.silent:
            changes.append(self._turn_point(point, True))

    def would_end(self, points: NDArray[np.intp]) -> Any:
        """For each of these: whether a reading from the field would end a device's silence."""
        silent = np.append(self.silent_devices, False)
        if not silent.any():
            return False
        behind, via = silent.copy(), np.append(self._via, NO_DEVICE)
        above = via
        while (above != NO_DEVICE).any():
            behind, above = behind | silent[above], via[above]
        return behind[self._solver.points.device[points]]

    def hear_many(self, points: Any, from_the_field: Any, times: NDArray[np.int64]) -> None:
        """Usable readings of points, none of which is silent or behind a silent device."""
        if len(self.point_heard_at):
            self.point_heard_at[points] = times
        devices, times = self._solver.points.device[points[from_the_field]], times[from_the_field]
        while len(devices := devices[kept := devices != NO_DEVICE]):
            np.maximum.at(self.heard_at, devices, times := times[kept])
            devices = self._via[devices]

    def expire(self, now: int) -> list[Change]:
        """Mark all that has been silent for too long."""
        cutoff, values, points = now - now % _RESOLUTION, self._solver.values, self._solver.points
        for heard_at in (self.heard_at, self.point_heard_at):
            heard_at[heard_at == NO_TIME] = now
        is_heard = values[self._first : self._first + self._feed + 1] != 0
        deadlines = np.where(is_heard, self.heard_at + self._limits, NEVER)
        changes = [self._turn(one, False) for one in np.flatnonzero(deadlines <= cutoff).tolist()]
        due = deadlines[deadlines > cutoff].min(initial=NEVER)
        if len(self.point_heard_at):
            is_usable = (values[: len(points)] != 0) & reporting_points(points)
            deadlines = np.where(is_usable, self.point_heard_at + self._point_limit, NEVER)
            silent = np.flatnonzero(deadlines <= cutoff).tolist()
            changes += [self._turn_point(point, False) for point in silent]
            due = deadlines[deadlines > cutoff].min(initial=due)
        self.due = _rounded_up(int(due))
        return changes
