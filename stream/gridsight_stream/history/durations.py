"""For how long each flag was set in one stretch. Time here is known time, so gaps take none."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.events.flags import BY_HAND, ON
from gridsight_schemas.model.points import NO_DEVICE, Points
from gridsight_stream.history.flags import DARK, PLANNED, UNPLANNED, changes_in, flags_in
from gridsight_stream.history.timeline import Stretch, Timeline

Seconds = NDArray[np.float64]
Indices = NDArray[np.intp]


def _device_and_behind(points: Points) -> tuple[Indices, Indices]:
    """Pairs, sorted by the first. The feed counts as the last device, and all are behind it."""
    feed = len(points.device_ids)
    via = np.full(feed, NO_DEVICE) if points.device_via is None else points.device_via
    above_of = np.append(np.where(via == NO_DEVICE, feed, via), NO_DEVICE)
    pairs, above = [], np.arange(feed + 1)
    below = above
    while len(above):
        pairs.append((above, below))
        above, below = above_of[above[kept := above != feed]], below[kept]
    above, below = map(np.concatenate, zip(*pairs, strict=True))
    order = np.argsort(above, kind="stable")
    return above[order], below[order]


class Durations:
    def __init__(self, timeline: Timeline, stretch: Stretch) -> None:
        model = timeline.model_of(stretch)
        self._rows, self._points = model.rows, model.points
        self._flags, changes = flags_in(stretch.snapshot), changes_in(stretch.blocks)
        self._start, stop = timeline.known_seconds([stretch.since, stretch.until])
        self.length = float(stop - self._start)
        self._time = (timeline.known_seconds(changes["time"]) - self._start).clip(0, self.length)
        self._row, self._old, self._new = (changes[key].copy() for key in ("row", "old", "new"))
        self._corners, self._down = self._downtime_of_paths()
        each = np.arange(len(model.points.device_ids) + 1)
        self._down_by_the_end = self._down_by(each, self.length)
        self._was_down = self._down_by_the_end > self._down_by(each, 0)

    def _steps(
        self, bits: int, first: int, count: int
    ) -> tuple[Indices, Seconds, NDArray[np.int8]]:
        """When all these bits came to be set (1) or ceased to be (-1), in rows from `first`."""
        step = (self._new & bits == bits).view(np.int8) - (self._old & bits == bits).view(np.int8)
        own = np.flatnonzero((step != 0) & (self._row >= first) & (self._row < first + count))
        at_first = np.flatnonzero(self._flags[first : first + count] & bits == bits)
        return (
            np.concatenate([at_first, self._row[own] - first]),
            np.concatenate([np.zeros(len(at_first)), self._time[own]]),
            np.concatenate([np.ones(len(at_first), np.int8), step[own]]),
        )

    def _total(
        self, bits: int, first: int, count: int, device_of: Callable[[Indices], Any] | None = None
    ) -> Seconds:
        """With `device_of`, only the time in which that device could be reached counts."""
        row, time, step = self._steps(bits, first, count)
        left = self.length - time if device_of is None else self._up_after(device_of(row), time)
        return np.bincount(row, step * left, count).astype(np.float64)

    def _place(self, device: Any, time: Any) -> Any:
        """The devices' times are laid end to end, so that one search serves them all."""
        return device * (self.length + 1) + time

    def _downtime_of_paths(self) -> tuple[Seconds, Seconds]:
        """A device is down while it or any above it has failed or is silent."""
        rows, devices = self._rows, len(self._points.device_ids)
        up = self._steps(ON, rows.first_device, devices)
        heard = self._steps(ON, rows.first_heard, devices + 1)
        device, time = np.append(up[0], heard[0]), np.append(up[1], heard[1])
        step = np.append(up[2], heard[2])
        above, below = _device_and_behind(self._points)
        first, stop = np.searchsorted(above, device), np.searchsorted(above, device, "right")
        source = np.repeat(np.arange(len(device)), stop - first)
        reached = below[np.arange(len(source)) + (stop - np.cumsum(stop - first))[source]]
        # Each begins with all the signals on its path off, and is rid of them at its end.
        needed = np.bincount(below, np.where(above == devices, 1, 2))
        left_off = needed - np.bincount(reached, step[source], devices + 1)
        each = np.arange(devices + 1)
        places = (
            self._place(each, 0),
            self._place(reached, time[source]),
            self._place(each, self.length),
        )
        order = np.argsort(corners := np.concatenate(places), kind="stable")
        off = np.cumsum(np.concatenate([needed, -step[source], -left_off])[order])
        corners = corners[order]
        return corners, np.append(0, np.cumsum(np.diff(corners) * (off[:-1] > 0)))

    def _down_by(self, device: Any, time: Any) -> Seconds:
        return np.asarray(np.interp(self._place(device, time), self._corners, self._down))

    def _up_after(self, device: Indices, time: Seconds) -> Seconds:
        up, own = self.length - time, np.flatnonzero(self._was_down[device])
        up[own] -= self._down_by_the_end[device[own]] - self._down_by(device[own], time[own])
        return up

    def _dark(self, first: int, count: int) -> dict[str, Seconds]:
        return {
            "dark": self._total(DARK, first, count),
            "unplanned": self._total(UNPLANNED, first, count),
        }

    def of_points(self) -> dict[str, Seconds]:
        count, own = len(self._points), self._points.device
        device_of = np.where(own == NO_DEVICE, len(self._points.device_ids), own).__getitem__
        usable, by_hand = self._total(ON, 0, count, device_of), self._total(BY_HAND, 0, count)
        available = usable + by_hand - self._total(ON | BY_HAND, 0, count, device_of)
        shares = {"usable": usable, "substituted": by_hand, "available": available}
        return shares | {"unplanned": self._total(UNPLANNED, 0, count)}

    def of_devices(self) -> dict[str, Seconds]:
        span = self._rows.first_device, len(self._points.device_ids)
        return {
            "usable": self._up_after(np.arange(span[1]), np.zeros(span[1])),
            "planned": self._total(PLANNED, *span) - self._total(PLANNED, *span, lambda row: row),
            "unplanned": self._total(UNPLANNED, *span),
        }

    def of_substations(self) -> dict[str, Seconds]:
        return self._dark(self._rows.first_site, len(self._rows.sites))

    def of_owners(self) -> dict[str, Seconds]:
        return self._dark(self._rows.first_owner, len(self._rows.owners))

    def of_grid(self) -> dict[str, Seconds]:
        return self._dark(self._rows.grid, 1)

    def substation_seconds(self, bit: int, chosen: NDArray[np.bool_], known: Seconds) -> Seconds:
        """The sum over the chosen substations, up to each of these known times."""
        row, time, step = self._steps(bit, self._rows.first_site, len(chosen))
        step, until = step * chosen[row], (known - self._start).clip(0, self.length)
        before = np.searchsorted(time, until, "right")
        count, moment = (
            np.append(0, np.cumsum(one, dtype=np.float64))[before] for one in (step, step * time)
        )
        return np.asarray(count * until - moment)
