"""Decide when a loss of observability opens, changes and resolves an incident."""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from gridsight_engine.kernels.containers import Ints
from gridsight_schemas.events import Resolved, format_time
from gridsight_schemas.records import AlertType, IncidentEntry
from gridsight_stream.pipeline.live_grid import LiveGrid
from gridsight_stream.pipeline.staleness import NEVER

MAX_CAUSES = 20
_CHANGE_EVERY, _CHANGE_BURST = 10**6, 20
"""In a storm, an open incident's lesser changes are told once a second, after a first burst."""
_NO_BUSES = np.empty(0, np.int32)


class Announcement(NamedTuple):
    """Something to announce."""

    type: AlertType
    incident: IncidentEntry | None
    buses: Ints
    """Those that have gone dark since the last notice come first."""
    causes: list[Resolved]
    cause_count: int
    sentence: str = ""
    """Its summary, where that is not about the buses."""


class Incidents:
    """A grid has at most one open incident. It covers the unobservable buses that users care about.

    Whatever differs from the last announcement is held: a loss or a change for `open_after`, a
    recovery for `resolve_after`. If it goes away in that time, nothing is said.
    """

    def __init__(self, live: LiveGrid, announced: IncidentEntry | None) -> None:
        settings, buses = live.model.settings, live.model.grid.buses
        self._live = live
        self.open = announced if announced and announced["open"] else None
        self._open_after = round(settings.open_after * 1e6)
        self._resolve_after = round(settings.resolve_after * 1e6)
        self._cared_for = None
        if settings.watch or settings.accept or settings.federation:
            self._cared_for = np.full(len(buses), not settings.watch)
            self._cared_for[[buses.index[bus] for bus in settings.watch]] = True
            self._cared_for[[buses.index[bus] for bus in settings.accept]] = False
        self._held: str | None = None
        self._held_since = 0
        self._origin = ""
        self._announced: set[int] = set()
        self._causes: list[Resolved] = []
        self._cause_count = 0
        self.due = NEVER
        """When the hold ends."""
        self.short_losses = 0
        self._changes_paid_until = 0

    def buses(self) -> Ints:
        """The unobservable buses that users care about, in natural order."""
        buses = self._live.answers.unobservable_buses()
        return buses if self._cared_for is None else buses[self._cared_for[buses]]

    def blame(self, changes: list[Resolved]) -> None:
        self._cause_count += len(changes)
        self._causes += changes[: MAX_CAUSES - len(self._causes)]

    def could_wait(self) -> bool:
        """Whether the last step is sure to be no new loss and no recovery.

        Other changes are looked at once for each batch, which bounds the alerts of a storm.
        """
        missing = self._live.engine.missing
        if self._cared_for is not None or self._held is not None:
            return False
        return 0 < missing <= self.open["missing"] if self.open else missing == 0

    def must_wait(self, now: int) -> bool:
        """Whether a change that could wait has to, because so many were announced lately."""
        return self._changes_paid_until - now >= _CHANGE_EVERY * _CHANGE_BURST and self.could_wait()

    def look(self, now: int, origin: str) -> Announcement | None:
        """`origin` names the record that led here, so that a replay gives the same incident id."""
        buses = self.buses() if self._live.engine.missing else _NO_BUSES
        missing = self._live.engine.missing if self._cared_for is None else 0
        fingerprint = zlib.crc32("\n".join(self._live.answers.ids(buses)).encode(errors="replace"))
        if self.open is None:
            difference = "loss" if len(buses) else None
        elif not len(buses):
            difference = "recovery"
        else:
            same = (missing, fingerprint) == (self.open["missing"], self.open["fingerprint"])
            difference = None if same else "change"

        if difference != self._held:
            self.short_losses += self._held == "loss"
            self._held, self._held_since, self._origin = difference, now, origin
        hold = self._resolve_after if difference == "recovery" else self._open_after
        self.due = NEVER if difference is None else self._held_since + hold
        if difference is None:
            self._causes, self._cause_count = [], 0
        if now < self.due:
            return None
        if difference == "change":
            latest = now + _CHANGE_EVERY * (_CHANGE_BURST + 1)
            paid_until = max(self._changes_paid_until, now) + _CHANGE_EVERY
            self._changes_paid_until = min(paid_until, latest)
        return self._announce(missing, buses, fingerprint)

    def _announce(self, missing: int, buses: Ints, fingerprint: int) -> Announcement:
        before, bus_count = self.open, len(buses)
        kind: AlertType = "restored"
        if before is None:
            kind = "lost"
        elif bus_count:
            worse = missing > before["missing"] or bus_count > before["bus_count"]
            kind = "worsened" if worse else "changed"
        incident: IncidentEntry = {
            "id": before["id"] if before else f"{self._live.name}-{self._origin}",
            "open": bus_count > 0,
            "since": before["since"] if before else format_time(self._held_since),
            "missing": missing,
            "bus_count": bus_count,
            "fingerprint": fingerprint,
        }
        rows = buses.tolist()
        newest_first = np.array(sorted(rows, key=self._announced.__contains__), np.int32)
        notice = Announcement(kind, incident, newest_first, self._causes, self._cause_count)
        self._announced = set(rows)
        self.open = incident if bus_count else None
        self._held, self.due, self._causes, self._cause_count = None, NEVER, [], 0
        return notice
