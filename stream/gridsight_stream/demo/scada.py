"""Simulated SCADA: routine telemetry, and stories of things going wrong and coming back."""

from __future__ import annotations

import random
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import orjson

from gridsight_engine import Monitor
from gridsight_schemas.events.event import format_time
from gridsight_schemas.model.points import Kind
from gridsight_stream.demo.field import Event, Field
from gridsight_stream.kafka.sender import Sender
from gridsight_stream.settings.grid import Model
from gridsight_stream.text import wording

_SCAN_SECONDS, _POINTS_A_SECOND, _PER_MESSAGE = 1.0, 20_000, 2000
_TRIES = 300


class Scene(NamedTuple):
    title: str
    events: list[Event]
    frozen: str | None = None
    """A point whose value stands still until the next scene."""
    is_false: bool = False
    """Whether the events report what has not happened."""


def _event(kind: str, name: str, state: bool) -> Event:
    return {"type": kind, "id": name, "closed" if kind == "branch" else "available": state}


class Scada:
    def __init__(self, model: Model, sender: Sender, seed: int = 0) -> None:
        self._model, self._sender, self._random = model, sender, random.Random(seed)
        self._rehearsal = Monitor(model.grid, model.points)
        points, branches = model.points, model.grid.branches
        metered = ~points.pseudo & ~np.isin(points.kind, (Kind.ZERO_INJECTION, Kind.STATUS))
        self._meters = [points.ids[row] for row in np.flatnonzero(metered).tolist()]
        self._lines = [branches.ids[row] for row in np.flatnonzero(branches.closed.all(1)).tolist()]
        self._field, self._next_scan = Field(model.grid, points, seed), 0.0

    def _harm(self, kind: str, name: str) -> tuple[int, int]:
        self._rehearsal.apply(_event(kind, name, False))
        harm = self._rehearsal.missing, self._rehearsal.island_count
        self._rehearsal.apply(_event(kind, name, True))
        return harm

    def _cast(self, kind: str, names: Sequence[str], *, harmless: bool = False) -> str | None:
        """Of some picked at random, the one whose loss does the most harm, or the least."""
        sample = self._random.sample(names, min(len(names), _TRIES))
        if not sample:
            return None
        chosen = (min if harmless else max)(sample, key=lambda name: self._harm(kind, name))
        self._rehearsal.apply(_event(kind, chosen, False))
        return chosen

    def story(self) -> list[Scene]:
        """A meter fails, an RTU drops out and a line trips; then each returns."""
        grid = self._model.grid
        meter = self._cast("measurement", self._meters, harmless=True)
        device = self._cast("device", self._model.points.device_ids)
        line = self._cast("branch", self._lines)
        losses, returns = [], []
        if meter:
            failure = {"type": "measurement", "id": meter, "quality": "invalid"}
            losses.append(Scene(f"Meter {meter} goes invalid", [failure]))
            returns.append(
                Scene(f"Meter {meter} is repaired", [_event("measurement", meter, True)])
            )
        if device:
            losses.append(Scene(f"{device} drops out", [_event("device", device, False)]))
            returns.append(Scene(f"{device} is back", [_event("device", device, True)]))
        if line:
            ends = [grid.buses.ids[bus] for bus in grid.branches.ends[grid.branches.index[line]]]
            title = f"Line {line} trips, between {wording.buses(ends, grid.buses.name_of, 2)}"
            losses.append(Scene(title, [_event("branch", line, False)]))
            returns.append(Scene(f"Line {line} recloses", [_event("branch", line, True)]))
        self._rehearsal.apply([event for scene in returns for event in scene.events])
        return losses + returns[::-1]

    def _send(self, events: list[Event]) -> None:
        stamp = {"grid": self._model.settings.name, "time": format_time(time.time_ns() // 1000)}
        for first in range(0, len(events), _PER_MESSAGE):
            some = events[first : first + _PER_MESSAGE]
            self._sender.send(orjson.dumps([event | stamp for event in some]))
        self._sender.flush()

    def resend_everything(self) -> None:
        """Undo whatever an earlier run was in the middle of."""
        events = [_event("device", name, True) for name in self._model.points.device_ids]
        events += [_event("branch", name, True) for name in self._lines]
        self._send([*events, *self._field.scan(time.monotonic()), {"type": "resync"}])

    def play(self, scene: Scene) -> None:
        self._field.freeze(scene.frozen, time.monotonic())
        for event in [] if scene.is_false else scene.events:
            self._field.happen(event)
        self._send(scene.events)
        self._next_scan = 0
        self.scan_if_due()

    def scan_if_due(self) -> None:
        if (now := time.monotonic()) >= self._next_scan:
            self._next_scan = now + max(_SCAN_SECONDS, len(self._meters) / _POINTS_A_SECOND)
            self._send(self._field.scan(now))

    def idle(self, seconds: float) -> None:
        """Send routine readings."""
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            self.scan_if_due()
            time.sleep(0.1)
