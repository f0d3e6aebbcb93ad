"""Number one grid's results, and hand on those that differ from what was published."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import orjson

from gridsight_engine.interface import LiveGrid
from gridsight_schemas.events.event import NO_TIME, format_time
from gridsight_schemas.results.records import SEQ_PER_EPOCH, VERSION, AlertRecord, StatusRecord
from gridsight_schemas.results.verdict import verdict_of
from gridsight_stream.session.pipeline.parts import Body, IslandParts, RestorationParts

HEARTBEAT = 10 * 10**6
"""Microseconds after which an unchanged status is repeated, to show that its owner is alive."""

Emit = Callable[[str, str, Mapping[str, Any]], None]
"""Takes the topic's short name, the key and the record."""


class RiskUpdate(NamedTuple):
    summary: Body
    parts: dict[int, dict[str, bytes]]
    """Those that have changed, with each field as JSON."""
    whole: bytes
    """JSON, for the HTTP route."""
    steps: int = -1
    """The live grid's, when it was asked for."""


def part_key(grid: str, epoch: int, part: int) -> str:
    """With the epoch in the key, a former owner's late record cannot replace the new owner's."""
    return f"{grid}/{epoch}/{part}"


class ResultPublisher:
    def __init__(self, live: LiveGrid, epoch: int, emit: Emit) -> None:
        self._live, self.epoch, self._emit = live, epoch, emit
        self.seq = epoch * SEQ_PER_EPOCH
        self._islands, self._restoration = IslandParts(live), RestorationParts(live)
        self._counts: dict[tuple[str, int], int] = {}
        self._checksums: Counter[str] = Counter()
        self.risk: RiskUpdate | None = None
        self._said: dict[str, Any] = {}
        self._said_at = 0
        self.status: StatusRecord | None = None
        self.recent_alerts: deque[AlertRecord] = deque(maxlen=50)
        self.recent_pocket_alerts: deque[AlertRecord] = deque(maxlen=200)
        """Apart, because they repeat the incident's, and a storm has hundreds."""

    def next_seq(self) -> int:
        self.seq += 1
        return self.seq

    @property
    def nearly_out_of_numbers(self) -> bool:
        return self.seq % SEQ_PER_EPOCH > SEQ_PER_EPOCH - 10**6

    def publish_alert(self, alert: AlertRecord) -> None:
        (self.recent_pocket_alerts if "pocket" in alert else self.recent_alerts).append(alert)
        self._emit("alerts", self._live.name, alert)

    def forget_parts(self) -> None:
        """Send every part of the islands again."""
        self._islands = IslandParts(self._live)

    def publish_parts(self, *, islands_may_differ: bool, with_pockets: bool) -> None:
        changes = {
            "islands": self._islands.changes() if islands_may_differ else {},
            "restoration": self._restoration.changes(
                suggestions_may_differ=islands_may_differ, with_pockets=with_pockets
            ),
        }
        if not any(changes.values()):
            return
        self.next_seq()
        for topic, bodies in changes.items():
            self._send_parts(topic, bodies)

    def _send_parts(self, topic: str, bodies: Mapping[int, Body]) -> None:
        name, count = self._live.name, self.seq % SEQ_PER_EPOCH
        for part, body in bodies.items():
            self._checksums[topic] += count - self._counts.get((topic, part), 0)
            self._counts[topic, part] = count
            head = {"version": VERSION, "grid": name, "seq": self.seq, "part": part}
            self._emit(topic, part_key(name, self.epoch, part), head | body)

    def publish_encoded_part(self, topic: str, part: int, fields: Mapping[str, bytes]) -> None:
        self.next_seq()
        body = {field: orjson.Fragment(json) for field, json in fields.items()}
        self._send_parts(topic, {part: body})

    def publish_totals(self, topic: str, summary: Body, now: int) -> None:
        head = {"version": VERSION, "grid": self._live.name, "seq": self.next_seq()}
        tail = {"time": format_time(now), "checksum": self._checksums[topic]}
        self._emit(topic, self._live.name, head | summary | tail)

    def publish_whole(self, topic: str, body: Body, now: int) -> int:
        """A record that needs no parts. Returns its `seq`."""
        head = {"version": VERSION, "grid": self._live.name, "seq": self.next_seq()}
        self._emit(topic, self._live.name, head | {"time": format_time(now)} | body)
        return self.seq

    def publish_risk(self, update: RiskUpdate, now: int) -> None:
        """The totals, once each of the update's parts has been published."""
        before, self.risk = self.risk, update
        if update.parts or before is None or update.summary != before.summary:
            self.publish_totals("risk", update.summary, now)

    def publish_status(self, now: int, last_event_time: int, more: Mapping[str, Any]) -> None:
        """`more` has the status's fields that the engine does not know."""
        live, federation, doubts = self._live, self._live.federation, self._live.doubts()
        content = {
            "observable": live.missing == 0,
            "verdict": verdict_of(live.missing, doubts),
            "doubts": [doubt.to_dict() for doubt in doubts],
            "missing": live.missing,
            "island_count": live.islands.count,
            "unobservable_bus_count": self._islands.unobservable_count,
            "deenergized_bus_count": live.islands.deenergized_count,
            "restorable": live.restoration.shortfall == 0,
            "reactive_unobservable_bus_count": self._islands.reactive_unobservable_count,
            **more,
            **({"federation": federation} if federation else {}),
            "checksum": self._checksums["islands"] + self._checksums["restoration"],
        }
        if self.status is None or content != self._said:
            seq = self.next_seq()
        elif abs(now - self._said_at) >= HEARTBEAT:
            seq = self.status["seq"]
        else:
            return
        self._said, self._said_at = content, now
        head = {"version": VERSION, "grid": self._live.name, "seq": seq, "time": format_time(now)}
        last_event = None if last_event_time == NO_TIME else format_time(last_event_time)
        self.status = cast(StatusRecord, head | content | {"last_event_time": last_event})
        self._emit("status", self._live.name, self.status)
