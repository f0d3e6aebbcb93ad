"""Each point's latest value. A reading without a value, or one that is late, leaves it as it is."""

from __future__ import annotations

from copy import deepcopy
from typing import Protocol

import numpy as np

from gridsight_engine.solver.kernels.containers import Floats, Longs


class Listener(Protocol):
    """It is told each point, value and time that is kept."""

    def hear(self, point: int, value: float, time: int) -> None: ...

    def hear_many(self, point: Longs, value: Floats, time: Longs) -> None: ...


class LatestReadings:
    """By point."""

    def __init__(self, count: int) -> None:
        self.value = np.full(count, np.nan)
        """As it was sent, before the point's scale. NaN if it was null or not a number."""
        self.time = np.zeros(count, np.int64)
        """When its record was written. From a file, the event's own time, if it had one."""
        self.message = np.zeros(count, np.int64)
        """The number of the message that brought it. 0 if none has."""
        self.messages = 0
        """The number of the latest message."""
        self.switched: dict[int, tuple[int, int]] = {}
        """By the signal of a position: the message that last changed it, and its record's time."""
        self.listener: Listener | None = None

    def copy(self) -> LatestReadings:
        """Without the listener."""
        copy = LatestReadings(0)
        vars(copy).update(deepcopy(vars(self) | {"listener": None}))
        return copy

    def keep(self, point: int, value: float, time: int) -> None:
        """From the latest message."""
        self.value[point], self.time[point], self.message[point] = value, time, self.messages
        if self.listener:
            self.listener.hear(point, value, time)

    def keep_many(self, point: Longs, value: Floats, time: Longs, message: Longs) -> None:
        """In the order of their arrival."""
        self.value[point], self.time[point], self.message[point] = value, time, message
        if self.listener:
            self.listener.hear_many(point, value, time)
