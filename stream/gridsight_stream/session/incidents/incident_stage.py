"""Show the grid's incident each step that can matter to it, and announce what it finds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridsight_schemas.events.event import format_time
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint
from gridsight_stream.session.incidents.announced import Announced
from gridsight_stream.session.incidents.tracker import Incidents
from gridsight_stream.session.stage import Session, Stage, Step


@dataclass
class IncidentSection:
    incident: dict[str, Any] | None
    incident_state: dict[str, Any] | None = None
    missing: int = 0


class IncidentStage(Stage):
    def __init__(self, session: Session, said: Announced) -> None:
        self._session, self._live, self._progress = session, session.live, session.progress
        self.tracker = Incidents(session.live, session.model.settings, said.incident)
        self._unseen = True
        self._outages = self._live.outages.revision
        self._is_kept_open = False
        """For the sake of troubled ids that the files lack."""

    def take_step(self, step: Step) -> None:
        if not step.may_move_buses:
            return
        self._unseen = True
        self.tracker.note_step(step.changes, step.missing < step.missing_before)
        if self._progress.was_announced("incident"):
            self.tracker.buses()
            return
        self.tracker.blame(step.changes)
        if not self.tracker.could_wait():
            self._look(step.record)

    def _has_dropped_state(self) -> bool:
        return any(doubt.kind == "state_dropped" for doubt in self._live.doubts())

    def follow_dropped_ids(self) -> None:
        if self._is_kept_open and not self._has_dropped_state():
            self._is_kept_open = False
            self.look_again()
            if not self._progress.was_announced("incident"):
                self._look(self._progress.cursor.record)

    def look_again(self) -> None:
        self.tracker.allow_recovery()
        self._unseen = True

    @property
    def due(self) -> int:
        return self.tracker.due

    def reach_due(self) -> None:
        self._look()

    def end_batch(self) -> None:
        before, self._outages = self._outages, self._live.outages.revision
        self._unseen |= before != self._outages
        if self._unseen and not self.tracker.must_wait(self._progress.now):
            self._look()

    def _look(self, record: Any = None) -> None:
        now = self._progress.now
        moment = now if record is None else max(record.timestamp, 0) * 1000
        origin = format_time(moment).replace("-", "").replace(":", "")
        self._unseen = False
        news = self.tracker.look(now, f"{origin}-{record.offset}" if record else origin)
        if news is not None:
            self._session.counters.incidents += news.type == "lost"
            self._session.announce(news)

    def save(self, checkpoint: Checkpoint) -> None:
        incident, state = self.tracker.open, self.tracker.export_state()
        checkpoint.save(IncidentSection(incident and dict(incident), state, self._live.missing))

    def load(self, checkpoint: Checkpoint, model_changed: bool) -> None:
        saved, missing = checkpoint.load(IncidentSection), self._live.missing
        self._is_kept_open = self._has_dropped_state()
        if saved.incident_state is None:
            return
        self.tracker.import_state(
            saved.incident_state, with_hold=not self._progress.has_later_alerts("incident")
        )
        # New files or settings can end an incident, but not by leaving out what had failed.
        if (model_changed or missing != saved.missing or not missing) and not self._is_kept_open:
            self.tracker.allow_recovery()
        self.tracker.buses()
