"""The simulated grid as it really is, and what its meters send."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import NO_DEVICE, Kind, Points
from gridsight_stream.demo.power_flow import PowerFlow

Event = dict[str, Any]

_NOISE, _DEAD_BAND = 0.15, 1.0
"""In each point's sigma."""
_REFRESH_SECONDS = 45


class Field:
    """A value is sent when it leaves its dead band, and otherwise now and then."""

    def __init__(self, grid: Grid, points: Points, seed: int = 0) -> None:
        self._grid, self._points, self._flow = grid, points, PowerFlow(grid, points)
        self._random, count = np.random.default_rng(seed), len(points)
        self._sigma = np.ones(count) if points.sigma is None else np.nan_to_num(points.sigma, nan=1)
        self._sigma[np.isin(points.kind, (Kind.VOLTAGE, Kind.ANGLE, Kind.STATUS))] = 0.01
        self._scale = np.ones(count) if points.scale is None else points.scale
        self._works = ~points.pseudo & (points.kind != Kind.ZERO_INJECTION)
        self._devices_down: set[int] = set()
        self._sent, self._due = np.zeros(count), np.full(count, -np.inf)
        self._frozen: tuple[int, float] | None = None

    def happen(self, event: Event) -> None:
        points, is_up = self._points, bool(event.get("available"))
        if event["type"] == "measurement":
            row = points.index[event["id"]]
            self._works[row], self._due[row] = is_up, -np.inf
        elif event["type"] == "device":
            change = self._devices_down.discard if is_up else self._devices_down.add
            change(points.device_index[event["id"]])
        elif event["type"] == "branch":
            self._flow.closed[self._grid.branches.index[event["id"]]] = event["closed"]

    def freeze(self, point: str | None, now: float) -> None:
        """While a point is frozen the load swings fast, so that a demo need not wait for long."""
        self._frozen = None if point is None else (self._points.index[point], now)

    def _is_reachable(self, device: int) -> bool:
        via = self._points.device_via
        while device != NO_DEVICE and device not in self._devices_down:
            device = NO_DEVICE if via is None else via[device]
        return device == NO_DEVICE

    def _is_closed(self, type: str, row: int) -> bool:
        if type == "equipment":
            return bool(self._grid.equipment.connected[row])
        return bool(self._flow.closed[row + len(self._grid.branches) * (type == "switch")])

    def scan(self, now: float) -> list[Event]:
        """`now` is in seconds."""
        points, level = self._points, 1 + 0.05 * math.sin(now / 100)
        level += 0.15 * math.sin((now - self._frozen[1]) / 2) if self._frozen else 0
        values = self._flow.readings(level)
        values += _NOISE * self._sigma * self._random.standard_normal(len(values))
        for row, position in points.positions.items():
            values[row] = self._is_closed(position.type, position.row)
        if self._frozen:
            values[self._frozen[0]], self._due[self._frozen[0]] = self._sent[self._frozen[0]], now

        reachable = np.array([*map(self._is_reachable, range(len(points.device_ids))), True])
        is_due = (now >= self._due) | (np.abs(values - self._sent) > _DEAD_BAND * self._sigma)
        rows = np.flatnonzero(is_due & self._works & reachable[points.device])
        self._sent[rows] = values[rows]
        self._due[rows] = now + _REFRESH_SECONDS * self._random.uniform(0.5, 1, len(rows))
        raw = (values[rows].round(4) / self._scale[rows]).tolist()
        return [
            {"type": "measurement", "id": points.ids[row], "quality": "good", "value": value}
            for row, value in zip(rows.tolist(), raw, strict=True)
        ]
