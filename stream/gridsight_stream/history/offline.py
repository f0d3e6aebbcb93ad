"""The history that a worker would have written, had each event arrived at its own time."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from gridsight_engine.interface import WITHOUT_RECORD, Arrival
from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.by_name import with_hints, with_ids
from gridsight_schemas.events.event import NO_TIME, YEAR_10000, BadEvent, Rejection, parse_time
from gridsight_schemas.events.readings import Readings
from gridsight_schemas.text.spelling import counted
from gridsight_stream.feeds.mapped import FeedRouter, MappedFeed
from gridsight_stream.feeds.router import Refusal, Router
from gridsight_stream.history.recorder import Earlier, HistoryRecorder
from gridsight_stream.history.records import MODEL, Record
from gridsight_stream.history.timeline import Edge, Timeline
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.incidents.announced import Announced
from gridsight_stream.session.pipeline.counters import GridCounters
from gridsight_stream.session.pipeline.offsets import Cursor
from gridsight_stream.settings.feed import FeedSettings
from gridsight_stream.settings.grid import Model

log = logging.getLogger("gridsight")

_WARNINGS = 20


class _AnyGridRouter(Router):
    def grid_of(self, event: Any) -> str:
        return next(iter(self.targets)) if type(event) is dict else super().grid_of(event)


class _Collector:
    """It sorts each message's events by their times. One without has that of the one before."""

    def __init__(self, model: Model) -> None:
        self.point_index = model.points.index
        self.steps: list[tuple[int, int, bytes, str | None]] = []
        """The time, the line, the events, and why they were refused if they were."""
        self.line, self.first, self._time = 0, NO_TIME, NO_TIME

    def set_aside(self, readings: Readings) -> NDArray[np.bool_]:
        return np.zeros(len(readings.point), np.bool_)

    def _collect(self, events: Sequence[Any], refusal: str | None) -> None:
        by_time: dict[int, list[Any]] = {}
        for event in events:
            with suppress(BadEvent, TypeError, LookupError):
                self._time = parse_time(event["time"]) % YEAR_10000 or self._time
                self.first = min(self.first or self._time, self._time)
            by_time.setdefault(self._time, []).append(event)
        self.steps += [
            (time, self.line, orjson.dumps(own), refusal) for time, own in by_time.items()
        ]

    def take(self, message: Any, arrival: Arrival) -> Sequence[Rejection]:
        self._collect(message if type(message) is list else [message], None)
        return ()

    def take_refused(
        self, events: Sequence[Any], reason: str, arrival: Arrival, *, apply_failures: bool
    ) -> None:
        self._collect(events, reason)


class FileSource:
    """It is known from the first event's time to the last's."""

    def __init__(
        self,
        model: Model,
        lines: Iterable[tuple[int, bytes]],
        source: str,
        feed: FeedSettings | None,
    ) -> None:
        self.name = model.settings.name or model.grid.name
        self._model, self._source, self._rejected = model, source, 0
        collector = self._collect(lines, feed)
        if collector.first == NO_TIME:
            raise InputError('no event has a "time", so there is no history', source=source)
        self.records = self._play(collector)
        if self._rejected > _WARNINGS:
            log.warning("%s: %s rejected in all", source, counted(self._rejected, "event"))

    def _reject(self, line: int, reason: str) -> None:
        self._rejected += 1
        if self._rejected <= _WARNINGS:
            log.warning("%s line %d: rejected: %s", self._source, line, reason)

    def _collect(self, lines: Iterable[tuple[int, bytes]], feed: FeedSettings | None) -> _Collector:
        collector, model = _Collector(self._model), self._model

        def refuse(refusal: Refusal) -> None:
            self._reject(collector.line, refusal.reason)

        router = (
            FeedRouter(MappedFeed(feed, model.points), self.name, collector, refuse)
            if feed
            else (Router if model.settings.name else _AnyGridRouter)(
                {self.name: collector}, [self.name], refuse
            )
        )
        for collector.line, raw in lines:
            for _, rest in router.sift([raw], None):
                router.deliver(raw, WITHOUT_RECORD, rest)
        return collector

    def _play(self, collector: _Collector) -> list[Record]:
        session = GridSession(
            self._model, 1, lambda *_: None, Cursor(), GridCounters(), Announced()
        )
        session.record_with(recorder := HistoryRecorder(session, Earlier()))
        names, unsent, records = session.live.names, recorder.journal.unsent, list[Record]()

        def send() -> None:
            while unsent:
                records.append(unsent[0])
                recorder.journal.note_sent(unsent[0])

        for time, line, raw, refusal in sorted(collector.steps, key=itemgetter(0)):
            session.tick(time := max(time, collector.first))
            events = with_ids(orjson.loads(raw), names)
            if refusal:
                session.take_refused(events, refusal, Arrival(time), apply_failures=True)
            else:
                for rejection in with_hints(session.take(events, Arrival(time)), events, names):
                    self._reject(line, rejection.reason)
            send()
        if session.input.heard_at == NO_TIME:
            raise InputError("no line could be used, so there is no history", source=self._source)
        session.finish_catching_up(session.progress.now)
        send()
        self.first, self._last = collector.first, max(session.progress.now, records[-1].until)
        return records

    def now(self) -> int:
        return self._last

    def timeline(self, since: int, until: int) -> Timeline:
        timeline = Timeline(
            self.name, (one for one in self.records if one.kind != MODEL), since, until
        )
        timeline.finish(Edge(self._last, "end_of_file"), lambda _: self._model.packed)
        return timeline
