"""One grid in the hands of its owner: apply, compare, publish.

A session begins from a checkpoint and catches up. Records that the last owner had already answered
for are applied in silence. Later ones raise their alerts, on the records' own clock, so a loss that
came and went during an outage is still announced. No state is published before it has caught up.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

from gridsight_schemas.events import DEVICE, LATE, NO_TIME, format_time
from gridsight_schemas.records import AlertType, IncidentEntry, Offsets
from gridsight_stream.federation.exchange import Exchange
from gridsight_stream.incidents.alerts import AlertWriter
from gridsight_stream.incidents.tracker import Announcement, Incidents
from gridsight_stream.pipeline.completeness import Gap, is_before
from gridsight_stream.pipeline.counters import GridCounters
from gridsight_stream.pipeline.live_grid import LiveGrid
from gridsight_stream.pipeline.publisher import ResultPublisher
from gridsight_stream.pipeline.staleness import Staleness


@dataclass
class Cursor:
    """How far a worker has read. Its sessions share one."""

    offsets: Offsets = field(default_factory=dict)
    record: Any = None
    """The record being applied: anything with a topic, partition, offset and timestamp."""


@dataclass(frozen=True)
class Announced:
    """What the alerts topic already says of a grid."""

    offsets: Offsets = field(default_factory=dict)
    incident: IncidentEntry | None = None
    complete: bool = True


def furthest(one: Offsets, other: Offsets) -> Offsets:
    """For each partition of `one`, the later of the two."""
    padded = {topic: other.get(topic, []) + [0] * len(one[topic]) for topic in one}
    return {topic: list(map(max, one[topic], padded[topic])) for topic in one}


class GridSession:
    def __init__(
        self,
        live: LiveGrid,
        publisher: ResultPublisher,
        cursor: Cursor,
        counters: GridCounters,
        said: Announced,
    ) -> None:
        self.live, self.publisher, self.counters, self._cursor = live, publisher, counters, cursor
        self.staleness, self.incidents = Staleness(live), Incidents(live, said.incident)
        self.start: Offsets = {}
        """The state already reflects the records before these offsets."""
        self.silent_before = said.offsets
        self.gap: Gap | None = None
        self.exchange: Exchange | None = None
        self.last_event_time = NO_TIME
        self.caught_up = False
        self.now = NO_TIME
        self._said_complete = said.complete
        self._missing = live.engine.missing
        self._unseen = self._unpublished = True
        self._has_reactive = live.reactive.engine is not None
        self._alerts = AlertWriter(live)
        self._work = live.engine.state.effort.spent.data
        self._outdated = live.engine.state.restoration.outdated.data

    def resume(self, offsets: Offsets, last_event_time: int) -> None:
        """The engine has been loaded with the state at `offsets`."""
        self.start, self.last_event_time = offsets, last_event_time
        self._missing = self.live.engine.missing

    @property
    def offsets(self) -> Offsets:
        return furthest(self._cursor.offsets, self.start)

    def _at_record_before(self, offsets: Offsets) -> bool:
        record = self._cursor.record
        return record is not None and is_before(
            offsets, record.topic, record.partition, record.offset
        )

    def take(self, event: Any, record_time: int) -> None:
        taken = self.live.take(event, record_time)
        self.last_event_time = record_time
        if taken is None:
            if self.gap is not None and not self._at_record_before(self.gap.after):
                self.gap.remaining = 0
            return
        (target, row, _, _), outcome = taken
        self.counters.outcomes[target][outcome] += 1
        if self.staleness.enabled:
            self.staleness.hear(target, row, self.now)
        if self.gap is not None and outcome != LATE and not self._at_record_before(self.gap.after):
            self.gap.confirm(target, row)

    def settle(self) -> None:
        started = perf_counter()
        changes = self.live.settle()
        if self.gap is not None and self.gap.remaining <= 0:
            self.gap = None
        if not changes:
            return
        self.counters.update_seconds.recent.append(perf_counter() - started)
        self.counters.message_updates.recent.append(self._work[0])
        missing, before = self.live.engine.missing, self._missing
        if self._outdated[0] or self._has_reactive:
            self._unpublished = True
        # Measurements that are all lost, or all gained, cannot move a bus and keep the rank.
        if missing == before and (not missing or (len(changes) == 1 and changes[0][0] <= DEVICE)):
            return
        self._missing, self._unseen = missing, True
        if not self._at_record_before(self.silent_before):
            self.incidents.blame(changes)
            if not self.incidents.could_wait():
                self._look()

    def tick(self, now: int) -> None:
        """Move the clock on: end the holds and the silences that are due."""
        self.now = max(self.now, now)
        if self.now >= self.staleness.due:
            self.staleness.expire(self.now)
            self.settle()
        self._listen()
        if self.now >= self.incidents.due:
            self._look()

    def _listen(self) -> None:
        if self.exchange is not None and self.exchange.listen(incomplete=self.gap is not None):
            self.settle()

    def _look(self) -> None:
        record = self._cursor.record
        moment = self.now if record is None else max(record.timestamp, 0) * 1000
        origin = format_time(moment).replace("-", "").replace(":", "")
        self._unseen = False
        notice = self.incidents.look(self.now, f"{origin}-{record.offset}" if record else origin)
        if notice is not None:
            self.counters.incidents += notice.type == "lost"
            self._alert(notice)

    def _alert(self, notice: Announcement) -> None:
        alert = self._alerts.write(
            notice,
            seq=self.publisher.next_seq(),
            now=self.now,
            complete=self.gap is None,
            at=self.offsets,
        )
        self.publisher.publish_alert(alert)

    def publish_changes(self) -> None:
        """The batch is over: send the alerts that could wait, and the parts that changed."""
        if self._said_complete != (self.gap is None):
            self._said_complete = self.gap is None
            kind: AlertType = "complete" if self._said_complete else "incomplete"
            self._alert(Announcement(kind, self.incidents.open, self.incidents.buses(), [], 0))
        if self.exchange is not None:
            self._listen()
            self.exchange.speak(self.now)
            if news := self.exchange.news():
                self._alert(
                    Announcement(
                        "federation", self.incidents.open, self.incidents.buses(), [], 0, news
                    )
                )
        if self._unseen and not self.incidents.must_wait(self.now):
            self._look()
        if self._unpublished:
            self._unpublished = False
            self.publisher.publish_parts()

    def publish_status(self) -> None:
        incident = self.incidents.open
        standing = {
            "complete": self.gap is None,
            "feed_stale": self.staleness.feed_is_stale,
            "incident": incident["id"] if incident else None,
        }
        self.publisher.publish_status(self.now, self.last_event_time, standing)

    def flush_counts(self) -> None:
        """Move what the parts have counted into the counters."""
        counters, engine, resolver = self.counters, self.live.engine, self.live.resolver
        counters.warm_runs += engine.warm_runs
        counters.cold_runs += engine.cold_runs
        counters.times_replaced += resolver.times_replaced
        counters.short_losses += self.incidents.short_losses
        engine.warm_runs = engine.cold_runs = 0
        resolver.times_replaced = self.incidents.short_losses = 0
        counters.update_seconds.fold()
        counters.message_updates.fold()
