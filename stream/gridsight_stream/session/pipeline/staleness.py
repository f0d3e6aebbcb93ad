"""A device or feed that has been silent for too long is not trusted until it is heard again."""

from __future__ import annotations

import numpy as np

from gridsight_engine.interface import LiveGrid
from gridsight_schemas.events.event import NO_TIME
from gridsight_stream.settings.grid import GridSettings

NEVER = 2**62
_RESOLUTION = 100_000
"""Microseconds. Silences end on multiples of this, which bounds the scans of the devices."""


def _rounded_up(time: int) -> int:
    return time + -time % _RESOLUTION


class Staleness:
    """Its arrays have an entry for each device, then one for the feed, which -1 also reaches."""

    def __init__(self, live: LiveGrid, settings: GridSettings) -> None:
        self._live, devices = live, live.points.device_index
        limits = np.full(len(devices) + 1, settings.device_stale_after or np.inf, float)
        for device, limit in settings.device_limits.items():
            limits[devices[device]] = limit
        limits[-1] = settings.feed_stale_after or np.inf
        self.enabled = bool(np.isfinite(limits).any())
        self._limits = np.minimum(limits * 1e6, NEVER).astype(np.int64)
        self.heard_at = np.zeros(len(limits), np.int64)
        """NO_TIME until the clock first ticks, which starts the wait."""
        self._stale = np.zeros(len(limits), np.bool_)
        self.due = 0 if self.enabled else NEVER

    @property
    def feed_is_stale(self) -> bool:
        return bool(self._stale[-1])

    @property
    def stale_devices(self) -> int:
        return int(self._stale[:-1].sum())

    def _mark(self, entry: int, stale: bool) -> None:
        self._stale[entry] = stale
        self._live.stage_silence(-1 if entry == len(self._stale) - 1 else entry, stale)

    def hear(self, now: int) -> None:
        """The last message was a sign of life: of the feed, and of the devices that it reported."""
        for entry in (*self._live.devices_heard(), -1):
            self.heard_at[entry] = now
            if self._stale[entry]:
                self._mark(entry, False)
                self.due = min(self.due, _rounded_up(now + int(self._limits[entry])))

    def expire(self, now: int) -> None:
        """Stage the loss of all that has been silent too long."""
        self.heard_at[self.heard_at == NO_TIME] = now
        deadlines = self.heard_at + self._limits
        for entry in np.flatnonzero((deadlines <= now - now % _RESOLUTION) & ~self._stale).tolist():
            self._mark(entry, True)
        self.due = _rounded_up(int(deadlines[~self._stale].min(initial=NEVER)))
