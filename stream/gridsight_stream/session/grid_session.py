"""One grid in the hands of its owner: apply, judge, publish.

A session begins from a checkpoint and catches up, as `progress` describes. So a loss that came and
went during an outage is still announced. No state is published before it has caught up.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.interface import Applied, Arrival, StoredState
from gridsight_schemas.events.event import NO_TIME, Rejection
from gridsight_schemas.events.readings import Readings
from gridsight_schemas.results.records import AlertType, Cause
from gridsight_stream.federation.exchange import Connect
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint
from gridsight_stream.session.incidents.alerts import AlertWriter
from gridsight_stream.session.incidents.announced import Announced, Announcement
from gridsight_stream.session.incidents.doubt_alerts import DoubtAlerts
from gridsight_stream.session.incidents.incident_stage import IncidentStage
from gridsight_stream.session.incidents.outage_stage import OutageStage
from gridsight_stream.session.incidents.pocket_stage import PocketStage
from gridsight_stream.session.incidents.supply_stage import SupplyStage
from gridsight_stream.session.pipeline.accuracy_state import AccuracyState
from gridsight_stream.session.pipeline.areas import OtherAreas
from gridsight_stream.session.pipeline.counters import GridCounters
from gridsight_stream.session.pipeline.findings import Findings
from gridsight_stream.session.pipeline.input_doubts import InputDoubts
from gridsight_stream.session.pipeline.offsets import Cursor
from gridsight_stream.session.pipeline.publisher import Emit, ResultPublisher
from gridsight_stream.session.pipeline.staleness import Staleness
from gridsight_stream.session.progress import Progress, ProgressSection
from gridsight_stream.session.stage import Recorder, Stage, Step
from gridsight_stream.settings.grid import Model
from gridsight_stream.text import wording

log = logging.getLogger("gridsight")


class GridSession:
    def __init__(
        self,
        model: Model,
        epoch: int,
        emit: Emit,
        cursor: Cursor,
        counters: GridCounters,
        said: Announced,
        connect: Connect | None = None,
    ) -> None:
        """`connect` joins an area to its federation."""
        self.model, self.counters, self.live = model, counters, model.live_grid()
        self.progress = Progress(cursor, said)
        self.publisher = ResultPublisher(self.live, epoch, emit)
        self._alerts, self._unpublished = AlertWriter(self.live), True
        self._missing = self.live.missing

        self.input = InputDoubts(self)
        self.accuracy = AccuracyState(self)
        self.findings = Findings(self)
        self._incident = IncidentStage(self, said)
        self.incidents = self._incident.tracker
        self.pockets, self.supply = PocketStage(self, said), SupplyStage(self, said)
        self.stages: list[Stage] = [
            Staleness(self),
            self.input,
            self.accuracy,
            self.findings,
            *([OtherAreas(self, self.input, connect)] if connect else []),
            DoubtAlerts(self, said, self.input, self.accuracy),
            OutageStage(self),
            self._incident,
            self.pockets,
            self.supply,
        ]
        self.recorder = Recorder()

    def record_with(self, recorder: Recorder) -> None:
        """Before `load`."""
        self.recorder = recorder
        self.stages.append(recorder)

    # Apply

    @property
    def point_index(self) -> Mapping[str, int]:
        return self.live.points.index

    def set_aside(self, readings: Readings) -> NDArray[np.bool_]:
        progress = self.progress
        if len(readings.recorded):
            self.recorder.before_record(int(readings.recorded[0]))
        taken, recorded, heard_at = self.live.events.set_aside(
            readings,
            (progress.now, progress.cursor.now),
            may_be_resent=self.input.may_be_resent(progress.cursor.group),
        )
        if heard_at != NO_TIME:
            self.input.hear(recorded, heard_at)
        return taken

    def _as_met(self, arrival: Arrival) -> Arrival:
        is_resent = self.input.may_be_resent([self.progress.cursor.record])
        return Arrival(arrival.recorded, self.progress.now, arrival.at_most, is_resent)

    def take(self, message: Any, arrival: Arrival) -> Sequence[Rejection]:
        self.recorder.before_record(arrival.recorded)
        started = perf_counter()
        applied = self.live.events.apply(message, self._as_met(arrival))
        if applied.changes:
            self.counters.update_seconds.recent.append(perf_counter() - started)
        if applied.is_sign_of_life:
            self.input.hear(arrival.recorded, self.progress.now)
        self.judge(applied, self.progress.cursor.record)
        self._incident.follow_dropped_ids()
        return applied.rejections

    def take_refused(
        self, events: Sequence[Any], reason: str, arrival: Arrival, *, apply_failures: bool
    ) -> None:
        self.recorder.before_record(arrival.recorded)
        applied = self.live.events.apply_refused(
            events, reason, self._as_met(arrival), apply_failures=apply_failures
        )
        self.judge(applied, self.progress.cursor.record)

    def restart_solver(self) -> None:
        """Its answers were wrong, so everything that rests on them is worked out and sent again."""
        self.live.events.restart_cold()
        self.publisher.forget_parts()
        self._incident.look_again()
        self.pockets.look_again()
        self._unpublished, self._missing = True, self.live.missing

    # Judge

    def judge(self, applied: Applied, record: Any = None) -> None:
        if not (changes := applied.changes):
            return
        live, before = self.live, self._missing
        self.counters.message_updates.recent.append(live.passes.take_sent_count())
        missing = self._missing = live.missing
        # One point or device that leaves `missing` as it was can change only a pocket's causes.
        is_one_way = len(changes) == 1 and changes[0].is_of_a_point_or_device
        may_move_buses = missing != before or (missing != 0 and not is_one_way)
        step = Step(changes, record, before, missing, live.islands.may_have_changed, may_move_buses)
        self._unpublished |= step.islands_may_differ
        for stage in self.stages:
            stage.take_step(step)

    @property
    def due(self) -> int:
        """When the next hold or silence ends."""
        return min([stage.due for stage in self.stages])

    def tick(self, now: int) -> None:
        """Move the clock on, and end each hold and each silence at its own time on the way."""
        progress = self.progress
        now = max(progress.not_before_the_alerts(now), progress.now)
        while (due := self.due) <= now:
            self.recorder.before_tick(time := max(progress.now or now, due))
            progress.now = time
            for stage in self.stages:
                if stage.due <= progress.now:
                    stage.reach_due()
        self.recorder.before_tick(now)
        progress.now = now
        for stage in self.stages:
            stage.after_tick()

    def update_doubts(self) -> None:
        for stage in self.stages:
            stage.update_doubts()

    # Publish

    def announce(self, news: Announcement) -> None:
        self.update_doubts()
        news = news._replace(incident=news.incident or self.incidents.open)
        seq, now, offsets = self.publisher.next_seq(), self.progress.now, self.progress.offsets
        alert = self._alerts.write(news, seq=seq, now=now, complete=self.input.complete, at=offsets)
        self.publisher.publish_alert(alert)

    def tell(
        self,
        kind: AlertType,
        sentence: str,
        doubt: str | None = None,
        *,
        causes: Sequence[Cause] = (),
        fields: Mapping[str, Any] | None = None,
    ) -> None:
        about = self.incidents.buses(), list(causes), len(causes)
        self.announce(
            Announcement(kind, None, *about, wording.plain(sentence), doubt, fields or {})
        )

    def publish_changes(self) -> None:
        """The batch is over: send the alerts that could wait, and the parts that changed."""
        for stage in self.stages:
            stage.end_batch()
        islands_may_differ, self._unpublished = self._unpublished, False
        self.publisher.publish_parts(
            islands_may_differ=islands_may_differ, with_pockets=self.pockets.take_turn_to_publish()
        )

    @property
    def history_state(self) -> str:
        if self.recorder not in self.stages:
            return "off"
        return "failing" if self.recorder.is_failing else "on"

    def publish_status(self) -> None:
        incident, progress = self.incidents.open, self.progress
        more = {
            "complete": self.input.complete,
            "feed_stale": self.live.events.silence.feed_is_silent,
            "incident": incident["id"] if incident else None,
            "model": self.model.id,
            "history": self.history_state,
            **({"findings_seq": self.findings.seq} if self.findings.seq else {}),
        }
        self.publisher.publish_status(progress.now, progress.last_event_time, more)

    def flush_counts(self) -> None:
        """Move what the parts have counted into the grid's counters."""
        counts = self.live.events.take_counts()
        self.counters.add(counts, self.incidents.short_losses)
        self.incidents.short_losses = 0
        for word in counts.unknown_qualities:
            log.warning("%s: %s", self.live.name, wording.unknown_quality(word))

    # Recover

    def finish_catching_up(self, now: int) -> None:
        """Publish the parts. The status follows once the broker has them."""
        self.progress.reach_end()
        self.tick(now)
        self.publish_changes()

    def save(self) -> Checkpoint:
        checkpoint = Checkpoint()
        checkpoint.save(self.progress.section())
        checkpoint.save(self.live.storage.export())
        for stage in self.stages:
            stage.save(checkpoint)
        return checkpoint

    def load(self, checkpoint: Checkpoint) -> None:
        """Into a new session, whose model may differ from the one that the checkpoint had."""
        changes = self.live.storage.load(checkpoint.load(StoredState))
        for change in changes:
            for verb, names in (("dropped", change.dropped), ("added", change.added)):
                if names:
                    what, listed = (
                        f"{change.elements} {verb}",
                        wording.some(names, 10, wording.plain),
                    )
                    log.warning("%s: %s since the checkpoint: %s", self.live.name, what, listed)
        self.progress.resume(checkpoint.load(ProgressSection))
        for stage in self.stages:
            stage.load(checkpoint, bool(changes))
        self._missing = self.live.missing
