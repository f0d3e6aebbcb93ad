"""A feed in a shape of its own: into the same columns as our own events, and the same applier."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.events.event import (
    MAX_MESSAGE_BYTES,
    NO_TIME,
    as_number,
    format_time,
    parse_message,
    parse_time,
)
from gridsight_schemas.events.readings import (
    GOOD,
    NO_POINT,
    SUBSTITUTED,
    UNREAD,
    UNUSABLE,
    Readings,
)
from gridsight_schemas.model.points import Points, reporting_points
from gridsight_stream.feeds.avro import AvroDecoder
from gridsight_stream.feeds.columns import (
    UNREADABLE_TIME,
    PointRows,
    Remembered,
    time_reader,
    value_column,
)
from gridsight_stream.feeds.paths import ReadingFinder, field_of, hashable
from gridsight_stream.feeds.qualities import UNLISTED, Qualities, is_raised
from gridsight_stream.feeds.router import EventSink, Refusal
from gridsight_stream.feeds.sieve import (
    Rest,
    by_record,
    decodable_runs,
    flattened,
    is_worth_sifting,
)
from gridsight_stream.feeds.tally import FeedTally
from gridsight_stream.settings.feed import FeedSettings

if TYPE_CHECKING:
    from gridsight_engine.interface import Arrival

NO_TAG_MATCHES = "no tag in it is a point's id or name"

_WORDS = {GOOD: "good", SUBSTITUTED: "substituted", UNUSABLE: "invalid"}
_FIRST_IN_MICROSECONDS = 1e14
_POSSIBLE_TAG = re.compile(r'(?<=")[^"\\]{1,300}+(?=")|[\w.:/-]{1,300}+')


def _tags(points: Points) -> Mapping[str, int]:
    """A point's id, or its name if no other has it."""
    if points.names is None:
        return points.index
    counts = Counter(points.names)
    named = {name: row for row, name in enumerate(points.names) if name and counts[name] == 1}
    return named | points.index


def _time(given: Any, zone: ZoneInfo) -> int:
    """Historians also count microseconds or nanoseconds, and Avro gives a time as such."""
    if isinstance(given, datetime):
        return parse_time(given.isoformat(), zone)
    if (number := as_number(given)) >= _FIRST_IN_MICROSECONDS:
        given = number / (1e3 if number < 1e3 * _FIRST_IN_MICROSECONDS else 1e6)
    return parse_time(given, zone)


class Read(NamedTuple):
    """Of the readings of some records."""

    matched: NDArray[np.intp]
    """The places of those whose tag is a point's."""
    columns: Readings
    """Of those alone. The quality is as the feed gives it, even where the time is unreadable."""
    untagged: list[int]


class MappedFeed:
    """It serves one grid. `decode` turns a record's bytes into plain data."""

    def __init__(
        self, feed: FeedSettings, points: Points, decode: Callable[[bytes], Any] = parse_message
    ) -> None:
        self.settings, self._points, self._decode = feed, points, decode
        self.tally, self._finder = FeedTally(reporting_points(points)), ReadingFinder(feed)
        self.tags = _tags(points)
        self._rows, zone, qualities = PointRows(self.tags), ZoneInfo(feed.zone), Qualities(feed)
        self._qualities = Remembered(qualities.of, np.int8)
        self._positions = Remembered(qualities.position, np.float64)
        self._flags = Remembered(is_raised, np.bool_)
        self._times = time_reader(lambda one: _time(one, zone))
        self._is_status = np.zeros(len(points), np.bool_)
        self._is_status[list(points.positions)] = True

    @classmethod
    def of_topic(cls, feed: FeedSettings, points: Points, schemas: Mapping[int, Any]) -> MappedFeed:
        decode = AvroDecoder(feed, schemas) if feed.format == "avro" else parse_message
        return cls(feed, points, decode)

    def readings_in(self, raw: bytes, key: bytes | None = None) -> list[Any]:
        """Raises BadEvent. A record with no value only deletes its key from a compacted topic."""
        return self._finder.readings_in(self._decode(raw), key) if raw else []

    def read(self, items: list[Any], recorded: Any, message: Any) -> Read:
        feed, tags = self.settings, field_of(items, self.settings.id)
        point = self._rows.of(tags)
        matched, untagged = np.flatnonzero(is_known := point != NO_POINT), []
        if len(matched) < len(items):
            tags = hashable(tags)
            untagged = [at for at, tag in enumerate(tags) if tag is None] if None in tags else []
            unknown = (tag for tag in compress(tags, (~is_known).tolist()) if tag is not None)
            self.tally.note_unknown(len(items) - len(matched) - len(untagged), unknown)
            items, point = list(compress(items, is_known.tolist())), point[matched]
        self.tally.note_points(point)
        value = self._values(field_of(items, feed.value), point)
        quality, has_value = self._quality(items, value), np.full(len(items), bool(feed.value))
        time = self._times.column(hashable(field_of(items, feed.time)))
        columns = point, quality, value, has_value, time, recorded[matched], message[matched]
        return Read(matched, Readings(*columns), untagged)

    def _values(self, given: list[Any], point: NDArray[np.intp]) -> NDArray[np.float64]:
        if not (is_status := self._is_status[point]).any():
            return value_column(given)
        value = np.empty(len(given))
        value[~is_status] = value_column(list(compress(given, (~is_status).tolist())))
        positions = hashable(list(compress(given, is_status.tolist())))
        value[is_status] = self._positions.column(positions)
        return value

    def _quality(self, items: list[Any], value: NDArray[np.float64]) -> NDArray[np.int8]:
        """A feed without qualities vouches for a reading by giving it a value."""
        feed = self.settings
        if feed.quality:
            given = hashable(field_of(items, feed.quality))
            quality = self._qualities.column(given)
            if (is_unlisted := quality == UNLISTED).any():
                self.tally.note_unlisted(compress(given, is_unlisted.tolist()))
                quality[is_unlisted] = UNUSABLE
        else:
            quality = np.where(np.isfinite(value), GOOD, UNUSABLE).astype(np.int8)
        for paths, meaning in ((feed.substituted_if, SUBSTITUTED), (feed.bad_if, UNUSABLE)):
            for path in paths:
                raised = self._flags.column(hashable(field_of(items, (path,))))
                quality[raised & (quality != UNUSABLE)] = meaning
        return quality

    def event(self, columns: Readings, at: int, item: Any) -> dict[str, Any]:
        """In Gridsight's own shape."""
        name, time = self._points.ids[columns.point[at]], int(columns.time[at])
        event: dict[str, Any] = {"type": "measurement", "id": name}
        event["quality"] = _WORDS[columns.quality[at]]
        if columns.has_value[at]:
            event["value"] = float(columns.value[at])
        if time == UNREADABLE_TIME:
            event["time"] = f"({field_of([item], self.settings.time)[0]})"
        elif time != NO_TIME:
            event["time"] = format_time(time, "microseconds")
        return event

    def mentioned_in(self, raw: bytes) -> list[dict[str, Any]]:
        """A record that cannot be read may hold the failure of any point that it names."""
        words = dict.fromkeys(
            _POSSIBLE_TAG.findall(raw[:MAX_MESSAGE_BYTES].decode(errors="replace"))
        )
        names = (self._points.ids[self.tags[word]] for word in words if word in self.tags)
        return [{"type": "measurement", "id": name, "available": "unreadable"} for name in names]


class FeedRouter:
    """As `Router`, for one feed of one grid."""

    def __init__(
        self, feed: MappedFeed, grid: str, target: EventSink, refuse: Callable[[Refusal], None]
    ) -> None:
        self._feed, self._grid, self._target, self._refuse = feed, grid, target, refuse

    def sift(
        self, raws: Sequence[bytes], recorded: NDArray[np.int64] | None, keys: Sequence[Any] = ()
    ) -> Iterator[tuple[int, Rest]]:
        def decode(at: int) -> list[Any]:
            return self._feed.readings_in(raws[at], keys[at] if keys else None)

        for first, decoded, error in decodable_runs(range(len(raws)), decode):
            stop = first + len(decoded)
            stamps = None if recorded is None else recorded[first:stop]
            yield from ((first + at, rest) for at, rest in self._sift(decoded, stamps))
            if error is not None:
                yield stop, Rest([], [], str(error))

    def _sift(self, decoded: list[Any], recorded: Any) -> Iterator[tuple[int, Rest]]:
        items, sizes = flattened(decoded)
        if not items:
            return
        message = np.repeat(np.arange(len(sizes)), sizes)
        stamps = 0 * message if recorded is None else recorded[message]
        matched, columns, untagged = self._feed.read(items, stamps, message)
        left = np.arange(len(matched))
        if recorded is not None and is_worth_sifting(len(matched)):
            quality = np.where(columns.time == UNREADABLE_TIME, UNREAD, columns.quality)
            left = left[~self._target.set_aside(columns._replace(quality=quality))]
        starts, of_record = np.cumsum(sizes) - sizes, dict(by_record(left, columns.message))
        faulty = dict.fromkeys(
            message[untagged].tolist(), f"a reading has no {self._feed.settings.id[0]}"
        )
        for at in sorted(of_record.keys() | faulty.keys()):
            own = of_record.get(at, left[:0])
            events = [self._feed.event(columns, one, items[matched[one]]) for one in own.tolist()]
            yield at, Rest(events, (matched[own] - starts[at]).tolist(), faulty.get(at))

    def deliver(self, raw: bytes | None, arrival: Arrival, rest: Rest | None) -> None:
        assert rest is not None
        for rejection in self._target.take(rest.events, arrival) if rest.events else ():
            at = rejection.index or 0
            self._refuse(Refusal(rejection.reason, self._grid, rest.places[at], rest.events[at]))
        if rest.fault is not None:
            self._refuse(Refusal(rest.fault, self._grid, None, {}))
            if not rest.events and (named := self._feed.mentioned_in(raw or b"")):
                self._target.take_refused(named, rest.fault, arrival, apply_failures=False)
