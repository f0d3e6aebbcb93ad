"""For `check --feed`: how a sample of a feed is read, and how well it fits the point list."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import BadEvent, format_time, shown_as_json
from gridsight_schemas.model.points import Points
from gridsight_schemas.readers.event_file import read_event_lines
from gridsight_schemas.text.spelling import counted, some
from gridsight_stream.feeds.columns import UNREADABLE_TIME
from gridsight_stream.feeds.mapped import NO_TAG_MATCHES, MappedFeed
from gridsight_stream.feeds.paths import field_of
from gridsight_stream.settings.feed import FeedSettings
from gridsight_stream.text.wording import plain, unlisted_quality

_FIELDS = ("id", "value", "quality", "time")
_LISTED = 10


def _first_reading(feed: MappedFeed, item: Any, event: dict[str, Any] | None) -> dict[str, Any]:
    fields = {}
    for name in (name for name in _FIELDS if getattr(feed.settings, name)):
        paths, read = getattr(feed.settings, name), (event or {}).get(name)
        given = field_of([item], paths)[0]
        shown = shown_as_json(given) if given is not None else None
        fields[name] = {"path": paths[0], "given": shown, "read": None if read != read else read}
    return fields


def check_feed(
    settings: FeedSettings, points: Points, sample: str
) -> tuple[dict[str, Any], list[InputError]]:
    """What was found, and the problems."""
    feed, problems, first, records = MappedFeed(settings, points), [], None, 0
    times: list[int] = []
    for line, raw in read_event_lines(sample):
        records += 1
        try:
            items = feed.readings_in(raw)
        except BadEvent as error:
            problems.append(InputError(str(error), source=sample, line=line))
            continue
        if not items:
            continue
        matched, columns, untagged = feed.read(items, *np.zeros((2, len(items)), np.int64))
        if len(matched) and not (first and first["id"]["read"]):
            first = _first_reading(
                feed, items[matched[0]], feed.event(columns, 0, items[matched[0]])
            )
        first = first or _first_reading(feed, items[0], None)
        if untagged:
            problems.append(
                InputError(f"a reading has no {settings.id[0]}", source=sample, line=line)
            )
        if len(faulty := matched[columns.time == UNREADABLE_TIME]):
            given = shown_as_json(field_of([items[faulty[0]]], settings.time)[0])
            problems.append(InputError(f"{given} is not a time", source=sample, line=line))
        if len(known := columns.time[columns.time > 0]):
            times = [min(*times, int(known.min()), 2**62), max(*times, int(known.max()), 0)]
    tally = feed.tally
    if not tally.matched:
        problems.append(InputError(NO_TAG_MATCHES, source=sample))
    found = {
        "records": records,
        "first_reading": first,
        "matched_readings": tally.matched,
        "unknown_readings": tally.unmatched,
        "points_heard": tally.heard_count,
        "points_unheard": [points.ids[row] for row in np.flatnonzero(tally.unheard).tolist()],
        "unknown_tags": list(map(str, tally.unknown_tags)),
        "unlisted_qualities": dict(tally.unlisted),
        "times": list(map(format_time, times)),
    }
    return found, problems[: 2 * _LISTED]


def feed_lines(found: dict[str, Any], points: Points) -> Iterator[str]:
    def name_of(point: str) -> str:
        return plain(point if points.names is None else points.names[points.index[point]] or point)

    readings = found["matched_readings"] + found["unknown_readings"]
    yield f"Sample    {counted(found['records'], 'record')} with {counted(readings, 'reading')}"
    for name, one in (found["first_reading"] or {}).items():
        read = "" if one["read"] is None else f", read as {shown_as_json(one['read'])}"
        yield f"  {name:<8}" + plain(f"{one['path']} is {one['given'] or 'missing'}{read}")
    if found["times"]:
        yield f"Times     {' to '.join(found['times'])}"
    yield f"Matched   {counted(found['points_heard'], 'point')}"
    if tags := found["unknown_tags"]:
        yield f"Unknown   {counted(len(tags), 'tag')}: {some(tags, _LISTED, plain)}"
    if unheard := found["points_unheard"]:
        yield f"Unheard   {counted(len(unheard), 'point')}: {some(unheard, _LISTED, name_of)}"
    for quality, count in found["unlisted_qualities"].items():
        yield f"Unlisted  {unlisted_quality(quality, count)}"
