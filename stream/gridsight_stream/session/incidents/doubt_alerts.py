"""Decide when a doubt, and its end, get an alert record."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gridsight_schemas.results.records import AlertType
from gridsight_schemas.results.verdict import Doubt
from gridsight_stream.session.incidents.announced import Announced

_FIRST_EVENT_WITHIN = 60 * 10**6
"""A new service has had no event and no accuracy yet, and may be healthy for all that."""
_OWN_ALERTS = ("events_lost", "federation")
"""These kinds have the alert types `incomplete`, `complete` and `federation`."""


class DoubtNews(NamedTuple):
    type: AlertType
    kind: str
    sentence: str


class DoubtAlerts:
    def __init__(self, grid: str, said: Announced) -> None:
        self._grid = grid
        self.announced, self.has_all_events = set(said.doubts), said.has_all_events
        self._first_look: int | None = None

    def look(
        self,
        now: int,
        doubts: Sequence[Doubt],
        *,
        has_all_events: bool,
        ever_heard: bool,
        has_accuracy: bool,
    ) -> Iterator[DoubtNews]:
        grid, self._first_look = self._grid, self._first_look or now
        if has_all_events != self.has_all_events:
            self.has_all_events = has_all_events
            why = "".join(f" {one.summary}" for one in doubts if one.kind == "events_lost")
            if has_all_events:
                yield DoubtNews(
                    "complete", "events_lost", f"The state of {grid} is complete again."
                )
            else:
                sentence = f"The state of {grid} is incomplete, so the verdict may be wrong.{why}"
                yield DoubtNews(
                    "incomplete", "events_lost", f"{sentence} Have the feed resend its state."
                )
        if not doubts and not self.announced:
            return
        present = {doubt.kind: doubt for doubt in doubts if doubt.kind not in _OWN_ALERTS}
        is_new = now - self._first_look < _FIRST_EVENT_WITHIN
        awaited = {"feed_silent": not ever_heard, "weak": not has_accuracy}
        for kind, doubt in present.items():
            if kind not in self.announced and not (is_new and awaited.get(kind)):
                self.announced.add(kind)
                yield DoubtNews(
                    "doubt",
                    kind,
                    f"The verdict on {grid} is in doubt. {doubt.summary} {doubt.cure}",
                )
        for kind in sorted(self.announced - present.keys()):
            self.announced.remove(kind)
            yield DoubtNews("doubt_cleared", kind, f"The {kind} doubt about {grid} has cleared.")
