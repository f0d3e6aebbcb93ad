"""One grid in the hands of its owner: apply, judge, publish.

A session begins from a checkpoint and catches up. Records that the last owner had already answered
for are applied in silence. Later ones raise their alerts, on the records' own clock, so a loss that
came and went during an outage is still announced. No state is published before it has caught up.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from time import perf_counter
from typing import Any

from gridsight_engine.interface import LiveGrid, Remainder
from gridsight_schemas.events.event import (
    DEVICE,
    MEASUREMENT,
    NO_TIME,
    Rejection,
    Resolved,
    format_time,
)
from gridsight_schemas.results.records import AlertType, Offsets
from gridsight_stream.federation.exchange import Exchange
from gridsight_stream.session.incidents.alerts import AlertWriter
from gridsight_stream.session.incidents.announced import Announced
from gridsight_stream.session.incidents.doubt_alerts import DoubtAlerts
from gridsight_stream.session.incidents.tracker import Announcement, Incidents
from gridsight_stream.session.pipeline.accuracy_state import AccuracyState
from gridsight_stream.session.pipeline.counters import GridCounters
from gridsight_stream.session.pipeline.input_doubts import InputDoubts
from gridsight_stream.session.pipeline.offsets import Cursor, furthest
from gridsight_stream.session.pipeline.publisher import Emit, ResultPublisher
from gridsight_stream.session.pipeline.staleness import Staleness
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
    ) -> None:
        self.model, self.counters, self._cursor = model, counters, cursor
        self.live: LiveGrid = model.live_grid()
        live, settings = self.live, model.settings
        self.publisher = ResultPublisher(live, epoch, emit)
        self.staleness, self.input = Staleness(live, settings), InputDoubts(live, settings)
        self.accuracy = AccuracyState(live, settings)
        self.incidents = Incidents(live, settings, said.incident)
        self.doubt_alerts, self._alerts = DoubtAlerts(live.name, said), AlertWriter(live)
        self.exchange: Exchange | None = None
        self.start: Offsets = {}
        """The state already reflects the records before these offsets."""
        self.silent_before, self.silent_until = said.offsets, said.time
        self.last_event_time = self.now = NO_TIME
        self.caught_up = False
        self.wants_checkpoint = False
        """Whether the input held something that a second reading could take differently."""
        self._missing, self._had_dropped_state = live.missing, False
        self._unseen = self._unpublished = True
        self._qualities_logged = 0

    def resume(self, offsets: Offsets, last_event_time: int, now: int) -> None:
        """The engine has been loaded with the state at `offsets`."""
        self.start, self.last_event_time, self.now = offsets, last_event_time, now
        if now != NO_TIME and self.staleness.enabled:
            self.staleness.expire(now)
            self.live.settle()
        self._missing, self._had_dropped_state = self.live.missing, self.has_dropped_state

    @property
    def offsets(self) -> Offsets:
        return furthest(self._cursor.offsets, self.start)

    @property
    def has_dropped_state(self) -> bool:
        return any(doubt.kind == "state_dropped" for doubt in self.live.doubts())

    def lose_events(self, after: Offsets, reason: str) -> None:
        """Input was deleted or cut unread. Only records from `after` on count as resent."""
        self.input.lost_after, self.input.lost_because = after, reason
        self.live.expect_resend()

    def set_stalled(self, reason: str | None) -> None:
        """Say why input is waiting that the worker cannot read or is far behind on, or None."""
        self.input.stalled = reason

    def restart_engine(self) -> None:
        """Its answers were wrong, so everything that rests on them is worked out and sent again."""
        self.live.restart_cold()
        self.publisher.forget_parts()
        self.incidents.allow_recovery()
        self._missing, self._unseen, self._unpublished = self.live.missing, True, True

    def take(self, message: Any, record_time: int, at_most: int) -> list[Rejection]:
        live = self.live
        rejections = live.stage(message, record_time, at_most)
        if live.was_heard:
            self._hear(record_time)
        self._settle(self._cursor.record)
        if self._had_dropped_state and not self.has_dropped_state:
            self._release_incident()
        return rejections

    def _release_incident(self) -> None:
        """It was kept open for the sake of ids that the files lack, and those are settled now."""
        self._had_dropped_state, self._unseen = False, True
        self.incidents.allow_recovery()
        if not self._is_answered_for:
            self._look(self._cursor.record)

    def take_routine(self, raw: bytes, grid: bytes, record_time: int) -> Remainder | None:
        return self.live.take_routine(raw, grid, record_time)

    @property
    def takes_bursts(self) -> bool:
        return self.caught_up and self.exchange is None and self.input.lost_after is None

    def take_burst(self, records: Sequence[Any], start: int) -> int:
        """Apply plain records from `start` of the burst that is loaded, and return the next one."""
        started, live = perf_counter(), self.live
        done, steps, changes = live.bursts.apply(start)
        if done > start:
            self._cursor.advance(records[start:done])
            self.last_event_time, self.input.heard_at = records[done - 1].timestamp * 1000, self.now
        if steps:
            live.steps += steps
            self.counters.update_seconds.recent += [(perf_counter() - started) / steps] * steps
            self._unpublished = self._unpublished or live.may_have_changed
        if changes:
            self._judge(changes, records[done - 1])
        return done

    def finish_burst(self) -> None:
        self.counters.message_updates.recent += self.live.bursts.finish()
        if self.staleness.enabled and self.live.was_heard:
            self.staleness.hear(self.now)

    def take_refused(
        self, events: Sequence[Any], reason: str, record_time: int, *, apply_failures: bool
    ) -> None:
        self.live.stage_refused(events, reason, record_time, apply_failures=apply_failures)
        self._settle(self._cursor.record)

    def _hear(self, record_time: int) -> None:
        doubts = self.input
        self.last_event_time, doubts.heard_at = record_time, self.now
        if self.staleness.enabled:
            self.staleness.hear(self.now)
        is_resent = doubts.lost_after is not None and not self._cursor.is_before(doubts.lost_after)
        if is_resent and self.live.count_as_resent():
            doubts.lost_after = None

    @property
    def _is_answered_for(self) -> bool:
        """Whether an earlier owner's alerts cover this moment."""
        return not self.caught_up and (
            self._cursor.is_before(self.silent_before) or self.now < self.silent_until
        )

    def _settle(self, record: Any = None) -> None:
        """End the step that a record made or, without one, the clock or another area."""
        started, live = perf_counter(), self.live
        changes = live.settle()
        if not changes:
            return
        self.counters.update_seconds.recent.append(perf_counter() - started)
        self.counters.message_updates.recent.append(live.take_message_count())
        self._unpublished = self._unpublished or live.may_have_changed
        self._judge(changes, record)

    def _judge(self, changes: list[Resolved], record: Any) -> None:
        missing, before = self.live.missing, self._missing
        # Measurements that are all lost, or all gained, cannot move a bus and keep the rank.
        one_measurement = len(changes) == 1 and MEASUREMENT <= changes[0][0] <= DEVICE
        if missing == before and (not missing or one_measurement):
            return
        self._missing, self._unseen = missing, True
        self.incidents.note_step(changes, missing < before)
        if self._is_answered_for:
            self.incidents.buses()
            return
        self.incidents.blame(changes)
        if not self.incidents.could_wait():
            self._look(record)

    def tick(self, now: int) -> None:
        """Move the clock on, and end each hold and each silence at its own time on the way."""
        if self.silent_until > now and not self._cursor.is_before(self.silent_before):
            now = self.silent_until
        staleness, incidents = self.staleness, self.incidents
        while (due := min(staleness.due, incidents.due)) <= max(now, self.now):
            self.now = max(self.now or now, due)
            if self.now >= staleness.due:
                staleness.expire(self.now)
                self._settle()
            if self.now >= incidents.due:
                self._look()
        self.now = max(self.now, now)
        if self.exchange is not None:
            self._listen(self.exchange)

    def _update_doubts(self) -> None:
        self.accuracy.update_doubt(self.now)
        self.input.update(self.now, self.exchange.troubles() if self.exchange else ())

    def _listen(self, exchange: Exchange) -> None:
        self._update_doubts()
        own = [one for one in self.live.doubts() if one.kind not in ("events_lost", "federation")]
        if exchange.listen(incomplete=self.input.lost_after is not None, unconfirmed=bool(own)):
            self._settle()

    def _look(self, record: Any = None) -> None:
        moment = self.now if record is None else max(record.timestamp, 0) * 1000
        origin = format_time(moment).replace("-", "").replace(":", "")
        self._unseen = False
        news = self.incidents.look(self.now, f"{origin}-{record.offset}" if record else origin)
        if news is not None:
            self.counters.incidents += news.type == "lost"
            self._alert(news)

    def _alert(self, news: Announcement) -> None:
        self._update_doubts()
        seq = self.publisher.next_seq()
        alert = self._alerts.write(
            news, seq=seq, now=self.now, complete=self.input.complete, at=self.offsets
        )
        self.publisher.publish_alert(alert)

    def _tell(self, kind: AlertType, sentence: str, doubt: str) -> None:
        buses = self.incidents.buses()
        self._alert(
            Announcement(kind, self.incidents.open, buses, [], 0, wording.plain(sentence), doubt)
        )

    def publish_changes(self) -> None:
        """The batch is over: send the alerts that could wait, and the parts that changed."""
        if self.exchange is not None:
            self._listen(self.exchange)
            self.exchange.speak(self.now)
        self._update_doubts()
        for news in self.doubt_alerts.look(
            self.now,
            self.live.doubts(),
            has_all_events=self.input.has_all_events,
            ever_heard=self.input.heard_at != NO_TIME,
            has_accuracy=self.accuracy.latest is not None,
        ):
            log.log(
                logging.WARNING if news.type in ("doubt", "incomplete") else logging.INFO,
                "%s",
                wording.plain(news.sentence),
            )
            self._tell(news.type, news.sentence, news.kind)
        if self.exchange is not None and (sentence := self.exchange.news()):
            self._tell("federation", sentence, "federation")
        if self._unseen and not self.incidents.must_wait(self.now):
            self._look()
        if self._unpublished:
            self._unpublished = False
            self.publisher.publish_parts()

    def publish_status(self) -> None:
        incident = self.incidents.open
        standing = {
            "complete": self.input.complete,
            "feed_stale": self.staleness.feed_is_stale,
            "incident": incident["id"] if incident else None,
        }
        self.publisher.publish_status(self.now, self.last_event_time, standing)

    def flush_counts(self) -> None:
        """Move what the parts have counted into the grid's counters."""
        self.counters.add(self.live.take_counts(), self.incidents.short_losses)
        self.incidents.short_losses = 0
        for word in self.live.unknown_qualities[self._qualities_logged :]:
            self._qualities_logged += 1
            log.warning("%s: %s", self.live.name, wording.unknown_quality(word))
