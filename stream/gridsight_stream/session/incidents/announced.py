"""What the alerts topic already says of a grid, so that a new owner neither repeats nor skips."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.events.event import parse_time
from gridsight_schemas.results.records import AlertType, Cause, IncidentEntry, Offsets
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint

INCIDENT_ALERTS = ("lost", "worsened", "changed", "restored")
MAX_CAUSES = 20
MAX_LISTED = 500
"""Of each list of a pocket, and of the buses that lost supply, in one record."""

Buses = NDArray[np.int32]
Subject = Literal["incident", "pocket", "supply"]


class Reach(NamedTuple):
    """An alert answers for the input before its offsets, and for the silences up to its time."""

    offsets: Offsets
    time: int


class Announcement(NamedTuple):
    """What an alert is to say."""

    type: AlertType
    incident: IncidentEntry | None
    buses: Buses
    """Those that have gone dark since the last announcement come first."""
    causes: list[Cause]
    cause_count: int
    sentence: str = ""
    """Its summary, where that is not about the buses."""
    doubt: str | None = None
    fields: Mapping[str, Any] = MappingProxyType({})
    """Of the record, beside or in place of the grid's own."""
    without_supply: Sequence[int] = ()
    """The buses that left the incident by losing their supply."""


@dataclass
class _Saved:
    """From the sections of the parts that announce."""

    offsets: Offsets
    incident: Any
    incomplete_after: Offsets | None
    announced_complete: bool | None = None
    announced_doubts: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Announced:
    offsets: Offsets = field(default_factory=dict)
    """The checkpoint's. All that the input before them called for has been announced."""
    later: Mapping[Subject, Reach] = field(default_factory=dict)
    """Of the last alert on each subject, if it came after the checkpoint."""
    incident: IncidentEntry | None = None
    has_all_events: bool = True
    doubts: frozenset[str] = frozenset()
    """The kinds that have had a `doubt` alert, and no `doubt_cleared` since."""
    pocket_alerts: tuple[Mapping[str, Any], ...] = ()
    supply_alerts: tuple[Mapping[str, Any], ...] = ()
    """Those that came after the checkpoint."""

    @classmethod
    def at(cls, checkpoint: Checkpoint) -> Announced:
        saved = checkpoint.load(_Saved)
        complete = saved.announced_complete
        has_all_events = saved.incomplete_after is None if complete is None else complete
        return cls(saved.offsets, {}, saved.incident, has_all_events, saved.announced_doubts)

    def _up_to(self, subject: Subject, alert: Mapping[str, Any]) -> Announced:
        time = parse_time(alert["time"]) + 999  # alerts give whole milliseconds
        return replace(self, later={**self.later, subject: Reach(alert["offsets"], time)})

    def after(self, alert: Mapping[str, Any]) -> Announced:
        kind = alert["type"]
        if kind in INCIDENT_ALERTS:
            return replace(self._up_to("incident", alert), incident=alert["incident"])
        if "pocket" in alert:
            return replace(self._up_to("pocket", alert), pocket_alerts=(*self.pocket_alerts, alert))
        if "supply" in alert:
            return replace(self._up_to("supply", alert), supply_alerts=(*self.supply_alerts, alert))
        if kind in ("incomplete", "complete"):
            return replace(self, has_all_events=kind == "complete")
        if kind == "doubt":
            return replace(self, doubts=self.doubts | {alert["doubt"]})
        if kind == "doubt_cleared":
            return replace(self, doubts=self.doubts - {alert["doubt"]})
        return self
