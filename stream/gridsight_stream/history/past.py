"""`History`: the questions that can be asked of a grid's past, from Kafka or from a file."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import orjson

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import format_time
from gridsight_stream.history.availability import (
    DEFAULT_THRESHOLDS,
    Availability,
    Threshold,
    availability_in,
)
from gridsight_stream.history.episodes import Episodes, episodes_in
from gridsight_stream.history.moment import Moment, moment_in
from gridsight_stream.history.selection import Selection, Texts
from gridsight_stream.history.timeline import Timeline
from gridsight_stream.history.times import When, read_time
from gridsight_stream.settings import options
from gridsight_stream.settings.connection import Connection
from gridsight_stream.settings.grid import GridSettings, Model

if TYPE_CHECKING:
    from gridsight_schemas.model.grid import Grid
    from gridsight_schemas.model.points import Points


class Source(Protocol):
    name: str

    def now(self) -> int:
        """What `8h` counts back from."""

    def timeline(self, since: int, until: int) -> Timeline: ...


def _settings(kind: type, given: dict[str, Any]) -> dict[str, Any]:
    specs = options.declared(kind)
    if unknown := given.keys() - specs.keys():
        raise TypeError(f"there is no setting {min(unknown)!r}")
    return {key: options.read_flag(key, specs[key]["read"], value) for key, value in given.items()}


def file_settings(name: str, grid: str, points: str | None, given: dict[str, Any]) -> GridSettings:
    """A file may hold changes alone, so its silences are gaps only if a limit is given."""
    if "feed_silent_after" not in given:
        given = given | {"ignore_doubt": (*given.get("ignore_doubt", ()), "feed_silent")}
    return GridSettings(name, grid, points, **given)


class History:
    """A grid's past. It keeps no connection, and may be asked from several threads at once.

    A time is a `datetime`, or text such as "2027-01-12T22:00Z", "22:00" or "8h".
    """

    def __init__(self, source: Source) -> None:
        self._source = source

    @classmethod
    def on_topic(cls, connection: Connection, name: str) -> History:
        from gridsight_stream.history.topic import TopicSource

        return cls(TopicSource(connection, name))

    @classmethod
    def from_kafka(cls, name: str, **connection: Any) -> History:
        """What the service recorded. The settings are the command's: `brokers`, `prefix`, ..."""
        return cls.on_topic(Connection(**_settings(Connection, connection)), name)

    @classmethod
    def from_events(
        cls,
        grid: Grid,
        points: Points,
        events: str | os.PathLike[str] | Iterable[Any],
        **settings: Any,
    ) -> History:
        """From an event file, a list of events or a DataFrame. The settings are `serve`'s."""
        from gridsight_schemas.events.by_name import with_ids
        from gridsight_schemas.model.names import names_of
        from gridsight_schemas.readers.event_file import read_event_lines
        from gridsight_stream.history.offline import FileSource
        from gridsight_stream.settings.grid import checked_model

        model: Model = checked_model(
            file_settings("", "", None, _settings(GridSettings, settings)), grid, points
        )
        if isinstance(events, str | os.PathLike):
            return cls(FileSource(model, read_event_lines(events), os.fspath(events), None))
        messages = with_ids(
            events if hasattr(events, "columns") else list(events), names_of(grid, points)
        )
        lines = enumerate((orjson.dumps(one, default=str) for one in messages), 1)
        return cls(FileSource(model, lines, "events", None))

    def _timeline(self, since: When, until: When | None) -> Timeline:
        now = self._source.now()
        start = read_time(since, now, "since")
        end = now if until is None else read_time(until, now, "until", after=start)
        end = min(end, max(now, time.time_ns() // 1000))
        if end <= start:
            raise InputError(
                f"since ({format_time(start)}) must be earlier than {format_time(end)}"
            )
        return self._source.timeline(start, end)

    def at(self, when: When) -> Moment:
        """The report as it was then, on the model that was then in force."""
        now = self._source.now()
        if (moment := read_time(when, now, "at")) > max(now, time.time_ns() // 1000):
            raise InputError(f"{format_time(moment)} has not come yet")
        # Times are shown in milliseconds, so one stands for all of its millisecond.
        moment = min(moment + 999 - moment % 1000, max(moment, now))
        return moment_in(self._source.timeline(moment, moment), moment)

    def between(
        self,
        since: When,
        until: When | None = None,
        *,
        substation: Texts = (),
        device: Texts = (),
        owner: Texts = (),
        point: Texts = (),
    ) -> Episodes:
        """The pockets, gaps, outages, doubts and findings. The keywords choose pockets."""
        selection = Selection(substation=substation, device=device, owner=owner, point=point)
        return episodes_in(self._timeline(since, until), selection)

    def availability(
        self,
        since: When,
        until: When | None = None,
        *,
        thresholds: Sequence[str] = DEFAULT_THRESHOLDS,
        substation: Texts = (),
        device: Texts = (),
        owner: Texts = (),
        point: Texts = (),
    ) -> Availability:
        """The shares of the known time. The last four keywords choose among the points."""
        selection = Selection(substation=substation, device=device, owner=owner, point=point)
        wanted = [
            Threshold.read(one)
            for one in ([thresholds] if isinstance(thresholds, str) else thresholds)
        ]
        return availability_in(self._timeline(since, until), selection, wanted)
