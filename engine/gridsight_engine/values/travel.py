"""How far each point's value has moved, and since when it has stood still."""

import math
from typing import NamedTuple

import numpy as np

from gridsight_engine.jit.native import by_reference, entry, kernel
from gridsight_engine.solver.kernels.containers import Floats, Longs
from gridsight_engine.values.meters import LARGEST_VALUE
from gridsight_schemas.events.event import NO_TIME


class Tracks(NamedTuple):
    """By point. Times are in microseconds, and values are as they were sent."""

    value: Floats
    since: Longs
    """When the value last changed."""
    read_at: Longs
    travel: Floats
    """The sum of the value's steps, in which those older than `fades_after` fade."""
    fades_after: int


class Heard(NamedTuple):
    point: Longs
    value: Floats
    time: Longs


@kernel
def _hear(tracks: Tracks, point: int, value: float, time: int) -> None:
    if abs(value) > LARGEST_VALUE:
        value = LARGEST_VALUE if value > 0 else -LARGEST_VALUE
    before = tracks.value[point]
    tracks.travel[point] *= math.exp(-abs(time - tracks.read_at[point]) / tracks.fades_after)
    if abs(value - before) > 0:  # not if either is NaN
        tracks.travel[point] += abs(value - before)
    is_same = value == before or (value != value and before != before)
    if not is_same or tracks.since[point] == NO_TIME:
        tracks.since[point] = time
    tracks.value[point], tracks.read_at[point] = value, time


def hear(tracks: Tracks, point: int, value: float, time: int) -> None:
    _hear(tracks, point, value, time)


def hear_many(tracks: Tracks, heard: Heard) -> None:
    for at in range(len(heard.point)):
        _hear(tracks, heard.point[at], heard.value[at], heard.time[at])


class Travel:
    def __init__(self, count: int, fades_after: int) -> None:
        times = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self.tracks = Tracks(np.full(count, np.nan), *times, np.zeros(count), max(1, fades_after))
        self._handle = by_reference(self.tracks)
        self._hear, self._hear_many = entry(hear), entry(hear_many)

    def hear(self, point: int, value: float, time: int) -> None:
        self._hear(self._handle, point, value, time)

    def hear_many(self, point: Longs, value: Floats, time: Longs) -> None:
        self._hear_many(self._handle, by_reference(Heard(point, value, time)))
