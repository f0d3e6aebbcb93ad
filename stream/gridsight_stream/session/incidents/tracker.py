"""Decide when a loss of observability opens, changes and resolves an incident."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from gridsight_engine.interface import NEVER, Change, LiveGrid
from gridsight_schemas.events.event import format_time
from gridsight_schemas.results.records import AlertType, Cause, IncidentEntry
from gridsight_stream.session.incidents.announced import MAX_CAUSES, Announcement, Buses
from gridsight_stream.session.incidents.storm import StormLimit
from gridsight_stream.settings.grid import GridSettings

_NO_BUSES: Buses = np.empty(0, np.int32)


@dataclass
class _Unannounced:
    """How the state differs from the last announcement."""

    difference: str | None = None
    """One of loss, change and recovery."""
    since: int = 0
    origin: str = ""
    causes: list[Cause] = field(default_factory=list)
    cause_count: int = 0


class Incidents:
    """A grid has at most one open incident. It covers the lost buses that users care about.

    Whatever differs from the last announcement is held: a loss or a change for `open_after`, a
    recovery for `resolve_after`. If it goes away in that time, nothing is said. A bus leaves the
    incident only after something that can have helped it, never after a mere loss of telemetry.
    """

    def __init__(
        self, live: LiveGrid, settings: GridSettings, announced: IncidentEntry | None
    ) -> None:
        self._live = live
        self.open = announced if announced and announced["open"] else None
        self._open_after = round(settings.open_after * 1e6)
        self._resolve_after = round(settings.resolve_after * 1e6)
        self._held = _Unannounced()
        self._announced: set[int] = set()
        self._lost, self._lost_at = _NO_BUSES, (-1, -1)
        self._may_have_improved = True
        self.due = NEVER
        """When the hold ends."""
        self.short_losses = 0
        self._storm = StormLimit()

    @property
    def _has_all_buses(self) -> bool:
        """Whether the grid's `missing` is the incident's too."""
        return not (self._live.federation or self._live.outages.expects_any)

    def buses(self) -> Buses:
        """The lost buses that users care about, in natural order."""
        live = self._live
        moment = live.events.steps, live.outages.revision
        if self._lost_at != moment or self._may_have_improved:
            lost = live.islands.lost_buses() if live.missing else _NO_BUSES
            if len(self._lost) and not self._may_have_improved:
                lost = live.islands.in_order(np.union1d(lost, self._lost))
            self._lost = lost[~live.outages.expected[lost]]
            self._lost_at, self._may_have_improved = moment, False
        return self._lost

    def allow_recovery(self) -> None:
        self._may_have_improved = True

    def note_step(self, changes: Sequence[Change], missing_fell: bool) -> None:
        """A summary does not say whether its area lost or gained, but `missing` does."""
        self._may_have_improved |= any(
            not change.is_loss_of_telemetry and (missing_fell or not change.is_from_another_area)
            for change in changes
        )

    def blame(self, changes: Sequence[Change]) -> None:
        held = self._held
        held.cause_count += len(changes)
        held.causes += map(Change.cause, changes[: MAX_CAUSES - len(held.causes)])

    def could_wait(self) -> bool:
        """Whether the last step is sure to be no new loss and no recovery.

        Other changes are looked at once for each batch, which bounds the alerts of a storm.
        """
        missing = self._live.missing
        if not self._has_all_buses or self._held.difference is not None:
            return False
        return 0 < missing <= self.open["missing"] if self.open else missing == 0

    def must_wait(self, now: int) -> bool:
        """Whether a change that could wait has to, because so many were announced lately."""
        return self._storm.is_reached(now) and self.could_wait()

    def look(self, now: int, origin: str) -> Announcement | None:
        """`origin` names the record that led here, so that a replay gives the same incident id."""
        buses, held = self.buses(), self._held
        missing = self._live.missing if self._has_all_buses else 0
        fingerprint = zlib.crc32(
            "\n".join(self._live.islands.bus_ids(buses)).encode(errors="replace")
        )
        if self.open is None:
            difference = "loss" if len(buses) else None
        elif not len(buses):
            difference = "recovery"
        else:
            is_counted = missing and self.open["missing"]
            same = fingerprint == self.open["fingerprint"]
            same = same and (not is_counted or missing == self.open["missing"])
            difference = None if same or not self._live.missing else "change"

        if difference != held.difference:
            self.short_losses += held.difference == "loss"
            held.difference, held.since, held.origin = difference, now, origin
        if difference is None:
            self._held = _Unannounced()
        self._set_due()
        if now < self.due:
            return None
        if difference == "change":
            self._storm.count(now)
        return self._announce(missing, buses, fingerprint)

    def _set_due(self) -> None:
        held = self._held
        hold = self._resolve_after if held.difference == "recovery" else self._open_after
        self.due = NEVER if held.difference is None else held.since + hold

    def _announce(self, missing: int, buses: Buses, fingerprint: int) -> Announcement:
        before, held, bus_count = self.open, self._held, len(buses)
        kind: AlertType = "restored"
        if before is None:
            kind = "lost"
        elif bus_count:
            worse = 0 < before["missing"] < missing or bus_count > before["bus_count"]
            kind = "worsened" if worse else "changed"
        first, peak = first_and_peak_size(before) if before else (bus_count, 0)
        incident: IncidentEntry = {
            "id": before["id"] if before else f"{self._live.name}-{held.origin}",
            "open": bus_count > 0,
            "since": before["since"] if before else format_time(held.since),
            "missing": missing,
            "bus_count": bus_count,
            "fingerprint": fingerprint,
            "first_bus_count": first,
            "peak_bus_count": max(peak, bus_count),
        }
        rows = buses.tolist()
        newest_first = np.array(sorted(rows, key=self._announced.__contains__), np.int32)
        dead = [] if bus_count else [b for b in self._announced if not self._live.islands.ids[b]]
        self._announced = set(rows)
        self.open = incident if bus_count else None
        self._held, self.due = _Unannounced(), NEVER
        return Announcement(
            kind, incident, newest_first, held.causes, held.cause_count, without_supply=dead
        )

    def export_state(self) -> dict[str, Any]:
        return {"held": asdict(self._held), "buses": list(self._live.islands.bus_ids(self.buses()))}

    def import_state(self, state: Mapping[str, Any], *, with_hold: bool) -> None:
        """The hold is over if an alert about the incident was written after this state."""
        rows = self._live.grid.buses.index
        lost = np.array([rows[bus] for bus in state["buses"] if bus in rows], np.int32)
        self._lost = lost[~self._live.outages.expected[lost]]
        self._announced, self._may_have_improved = set(self._lost.tolist()), False
        if with_hold:
            self._held = _Unannounced(**state["held"])
            self._held.causes = list(self._held.causes)
            self._set_due()


def first_and_peak_size(incident: IncidentEntry) -> tuple[int, int]:
    """In buses. An incident that the first release opened has only its latest size."""
    latest = incident["bus_count"]
    return incident.get("first_bus_count", latest), incident.get("peak_bus_count", latest)
