"""Read the history topic. A record is written after its changes, so Kafka's time index finds it."""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import parse_time
from gridsight_stream.history.records import CHANGES, DAY, MODEL, SECOND, Record, decode, key_of
from gridsight_stream.history.timeline import Edge, Timeline
from gridsight_stream.kafka.log_reader import LogReader
from gridsight_stream.kafka.report_reader import recent_statuses
from gridsight_stream.kafka.topics import HISTORY, kafka_errors
from gridsight_stream.settings.connection import Connection

_TAIL_WITHIN = 20_000
"""Records of other grids. Each grid writes at least four a day."""
_WRITTEN_WITHIN = SECOND
_ALIVE_FOR = 12 * SECOND
"""An owner repeats its status every 10 seconds."""


def _reader(connection: Connection) -> closing[LogReader]:
    """The records have their own checksums, and kafka-python is slow to check Kafka's."""
    return closing(LogReader(connection, allow_old=True, check_crcs=False))


def tails(connection: Connection, grids: Collection[str]) -> dict[str, Record]:
    """Each grid's last record."""
    found: dict[str, Record] = {}
    with kafka_errors("reading the history"), _reader(connection) as reader:
        for grid in grids:
            parts = reader.backwards(HISTORY, 16)
            recent = islice((one for part in parts for one in reversed(part)), _TAIL_WITHIN)
            own = decode(one.value for one in recent if one.key == grid.encode())
            # The very last can be a former owner's.
            if last := max(islice(own, 3), key=lambda one: one.position, default=None):
                found[grid] = last
    return found


class _Topic:
    def __init__(self, reader: LogReader, grid: str) -> None:
        self._reader, self._grid = reader, grid
        self._first, self._end = reader.bounds(HISTORY)

    def _offset_at(self, time: int) -> int:
        offset = self._reader.offset_at(HISTORY, time // 1000)
        return self._end if offset is None else offset

    def _from(self, offset: int, kind: int = CHANGES) -> Iterator[Record]:
        key, records = (
            key_of(self._grid, kind).encode(),
            self._reader.between(HISTORY, offset, self._end),
        )
        return decode(one.value for one in records if one.key == key)

    def from_snapshot_before(self, time: int) -> Iterator[Record]:
        back = 0
        while (near := next(self._from(offset := self._offset_at(time - back)), None)) is None:
            if offset <= self._first or back > time:
                return iter(())
            back = 2 * back or DAY // 4
        return self._from(self._offset_at(near.base) if near.base else offset)

    def model(self, snapshot: Record) -> bytes | None:
        """If retention has taken it, a later copy will do."""
        copies = islice(self._from(self._offset_at(snapshot.model_at), MODEL), 50)
        return next((one.facts for one in copies if one.model == snapshot.model), None)


def _edge(status: dict[str, Any] | None, last: Record | None, now: int) -> Edge:
    """Nothing is written while nothing changes, so it is the status that shows a worker at work."""
    if status is None or status.get("history") != "on" or last is None:
        return Edge(0, "not_recorded")
    said_at = parse_time(status["time"])
    is_alive = now - said_at < _ALIVE_FOR
    if any(doubt["kind"] == "input_stalled" for doubt in status["doubts"]):
        return Edge(0, "no_worker")
    until = now if is_alive else said_at - _WRITTEN_WITHIN
    may_hold_changes = last.next_by + _WRITTEN_WITHIN > until
    return Edge(0 if may_hold_changes else until, None if is_alive else "no_worker")


class TopicSource:
    def __init__(self, connection: Connection, name: str) -> None:
        self._connection, self.name = connection, name

    def now(self) -> int:
        return time.time_ns() // 1000

    def timeline(self, since: int, until: int) -> Timeline:
        time.sleep(max(0, until + _WRITTEN_WITHIN - self.now()) / SECOND)
        now, name, topic_name = self.now(), self.name, self._connection.topic(HISTORY)
        with kafka_errors("reading the history"), _reader(self._connection) as reader:
            if not reader.exists(HISTORY):
                raise InputError(
                    f"there is no topic {topic_name}; check --prefix, and that a worker has run "
                    "without --no-history and may create it"
                )
            statuses = recent_statuses(reader, name) if reader.exists("status") else []
            status = max(reversed(statuses), key=lambda one: one["seq"], default=None)
            topic = _Topic(reader, name)
            timeline = Timeline(name, topic.from_snapshot_before(since), since, until)
            if status is None and timeline.last is None:
                raise InputError(
                    f"{topic_name} has no grid named {name!r}; check --name and --prefix"
                )
            edge = (
                Edge(0, "not_recorded") if reader.may_be_old else _edge(status, timeline.last, now)
            )
            timeline.finish(edge, topic.model)
        return timeline
