"""Stop trusting what has been silent for too long, once the input shows that it has."""

from __future__ import annotations

from gridsight_engine.interface import NEVER
from gridsight_schemas.events.event import NO_TIME
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint
from gridsight_stream.session.stage import Session, Stage


class Staleness(Stage):
    def __init__(self, session: Session) -> None:
        self._session, self._progress, self._events = session, session.progress, session.live.events

    @property
    def due(self) -> int:
        due = self._events.silence.due
        return due if due <= self._progress.heard_until(NEVER) else NEVER

    def reach_due(self) -> None:
        self._session.judge(self._events.expire(self._progress.heard_until(self._progress.now)))

    def load(self, checkpoint: Checkpoint, model_changed: bool) -> None:
        if self._progress.now != NO_TIME and self._events.silence.has_limits:
            self._events.expire(self._progress.now)
