"""Decide when a doubt, and its end, get an alert record. The status never waits for that."""

from __future__ import annotations

import logging
from dataclasses import dataclass

from gridsight_schemas.events.event import NO_TIME
from gridsight_schemas.results.records import AlertType
from gridsight_schemas.results.verdict import Doubt
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint
from gridsight_stream.session.incidents.announced import Announced
from gridsight_stream.session.incidents.storm import StormLimit
from gridsight_stream.session.pipeline.accuracy_state import AccuracyState
from gridsight_stream.session.pipeline.input_doubts import InputDoubts
from gridsight_stream.session.stage import Session, Stage
from gridsight_stream.text import wording

log = logging.getLogger("gridsight")

_FIRST_EVENT_WITHIN = 60 * 10**6
"""A new service has had no event and no accuracy yet, and may be healthy for all that."""
_OWN_ALERTS = ("events_lost", "federation")
"""These kinds have the alert types `incomplete`, `complete` and `federation`."""


@dataclass
class _Section:
    announced_complete: bool
    announced_doubts: list[str]


class DoubtAlerts(Stage):
    """A doubt is held as a loss is, and its end as a recovery. Each kind has a storm limit."""

    def __init__(
        self, session: Session, said: Announced, input: InputDoubts, accuracy: AccuracyState
    ) -> None:
        self._session, self._input, self._accuracy = session, input, accuracy
        self._announced, self._has_all_events = set(said.doubts), said.has_all_events
        self._first_look: int | None = None
        self._differs_since: dict[str, int] = {}
        self._storms: dict[str, StormLimit] = {}

    def end_batch(self) -> None:
        session, now = self._session, self._session.progress.now
        session.update_doubts()
        self._first_look = self._first_look or now
        present = {doubt.kind: doubt for doubt in session.live.doubts()}
        if self._input.has_all_events != self._has_all_events:
            self._tell_of_lost_events(present.get("events_lost"))
        differing = self._announced.symmetric_difference(present).difference(_OWN_ALERTS)
        if now - self._first_look < _FIRST_EVENT_WITHIN:
            awaited = {
                "feed_silent": self._input.heard_at == NO_TIME,
                "weak": not self._accuracy.latest,
            }
            differing -= {kind for kind in present if awaited.get(kind)}
        self._differs_since = {kind: self._differs_since.get(kind, now) for kind in differing}
        for kind in (*present, *sorted(self._announced - present.keys())):
            if kind in differing and self._has_waited(kind, kind in present, now):
                self._tell_of(kind, present.get(kind))

    def _has_waited(self, kind: str, is_raised: bool, now: int) -> bool:
        settings, storm = self._session.model.settings, self._storms.setdefault(kind, StormLimit())
        hold = settings.open_after if is_raised else settings.resolve_after
        return now - self._differs_since[kind] >= hold * 1e6 and not storm.is_reached(now)

    def _tell_of(self, kind: str, doubt: Doubt | None) -> None:
        grid = self._session.live.name
        self._announced ^= {kind}
        self._storms[kind].count(self._session.progress.now)
        del self._differs_since[kind]
        if doubt is None:
            self._tell("doubt_cleared", f"The {kind} doubt about {grid} has cleared.", kind)
        else:
            sentence = f"The verdict on {grid} is in doubt. {doubt.summary} {doubt.cure}"
            self._tell("doubt", sentence, kind)

    def _tell_of_lost_events(self, doubt: Doubt | None) -> None:
        grid, self._has_all_events = self._session.live.name, self._input.has_all_events
        if self._has_all_events:
            self._tell("complete", f"The state of {grid} is complete again.", "events_lost")
            return
        why = f" {doubt.summary}" if doubt else ""
        sentence = f"The state of {grid} is incomplete, so the verdict may be wrong.{why}"
        self._tell("incomplete", f"{sentence} Have the feed resend its state.", "events_lost")

    def _tell(self, type: AlertType, sentence: str, kind: str) -> None:
        level = logging.WARNING if type in ("doubt", "incomplete") else logging.INFO
        log.log(level, "%s", wording.plain(sentence))
        self._session.tell(type, sentence, kind)

    def save(self, checkpoint: Checkpoint) -> None:
        """`Announced` reads it."""
        checkpoint.save(_Section(self._has_all_events, sorted(self._announced)))
