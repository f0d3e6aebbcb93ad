"""Find a feed's readings in a record, and their fields in each, by dotted paths."""

from __future__ import annotations

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from gridsight_schemas.events.event import BadEvent, shown_as_json
from gridsight_stream.settings.feed import KEY, FeedSettings, Paths

_PLAIN = {str, int, float, type(None)}
_FLAG_WORDS = {True: "true", False: "false"}


def dig(item: Any, path: str) -> Any:
    """None if it is not there. A key may have dots of its own, and a number indexes a list."""
    if isinstance(item, dict) and path in item:
        return item[path]
    head, _, rest = path.partition(".")
    if isinstance(item, list) and head.isdecimal() and int(head) < len(item):
        return dig(item[int(head)], rest) if rest else item[int(head)]
    return dig(item.get(head), rest) if rest and isinstance(item, dict) else None


def _first(item: Any, paths: Paths) -> Any:
    return next((found for path in paths if (found := dig(item, path)) is not None), None)


def field_of(readings: Sequence[Any], paths: Paths) -> list[Any]:
    """One field of each reading. None where it is missing."""
    if not paths:
        return [None] * len(readings)
    try:
        column: Any = readings
        for key in paths[0].split("."):
            column = map(itemgetter(key), column)
        found = list(column)
        if len(paths) == 1 or None not in found:
            return found
    except (KeyError, TypeError):
        pass
    return [_first(reading, paths) for reading in readings]


def hashable(column: list[Any]) -> list[Any]:
    """With words in place of objects, arrays and booleans, since as keys True and 1 are one."""
    if _PLAIN.issuperset(map(type, column)):
        return column
    return [_FLAG_WORDS[one] if type(one) is bool else _flat(one) for one in column]


def _flat(given: Any) -> Any:
    return shown_as_json(given) if isinstance(given, list | dict) else given


class ReadingFinder:
    """A field that a reading lacks is looked for in its record, as a time often has to be."""

    def __init__(self, feed: FeedSettings) -> None:
        self._where, self._ids = feed.readings, feed.id
        paths = (*feed.id, *feed.value, *feed.quality, *feed.time, *feed.bad_if)
        self._heads = {path.partition(".")[0] for path in (*paths, *feed.substituted_if)}
        self._fields = self._heads | {*paths}

    def readings_in(self, record: Any, key: bytes | None) -> list[Any]:
        """Raises BadEvent."""
        if self._where and type(record) is list:
            return [one for part in record for one in self.readings_in(part, key)]
        found = _first(record, self._where) if self._where else record
        readings = self._listed(found)
        if self._where and (outside := self._heads.intersection(record)):
            for name in outside:
                for reading in readings:
                    if type(reading) is dict:
                        reading.setdefault(name, record[name])
        if key is not None and KEY in self._ids:
            name = key.decode(errors="replace").strip('"')
            readings = [{KEY: name} | one if type(one) is dict else one for one in readings]
        return readings

    def _listed(self, found: Any) -> list[Any]:
        if type(found) is list:
            return found
        if type(found) is not dict:
            wanted = f"no readings at {self._where[0]}" if self._where else "no reading"
            raise BadEvent(f"the record has {wanted}, but {shown_as_json(found)}")
        if self._fields.isdisjoint(found) and all(type(one) is dict for one in found.values()):
            return [one | {KEY: name} for name, one in found.items()]  # a map of readings
        return [found]
