"""What a feed's own words, numbers, bits and flags say of a reading and of a position."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from gridsight_schemas.events.event import QUALITIES
from gridsight_schemas.events.readings import GOOD, SUBSTITUTED, UNUSABLE
from gridsight_stream.settings.feed import FeedSettings

UNLISTED = SUBSTITUTED + 1
"""Unusable, and worth telling the user of."""

_FLAGS = {"true": True, "false": False}


def _plain(given: Any) -> Any:
    """So that "192", 192.0 and "0xC0" are all 192, and "Good " is "good"."""
    if not isinstance(given, str):
        return given
    word = given.strip().lower()
    try:
        return int(word, 16) if word.startswith("0x") else float(word)
    except ValueError:
        return _FLAGS.get(word, word)


def _set(values: Iterable[Any]) -> set[Any]:
    return set(map(_plain, values))


def is_raised(flag: Any) -> bool:
    return _plain(flag) not in (None, False, "")


class Qualities:
    def __init__(self, feed: FeedSettings) -> None:
        self._feed, self._has_bits = feed, bool(feed.bad_bits)
        self._good, self._bad = _set(feed.good or ()), _set(feed.bad)
        self._substituted = _set(feed.substituted)
        if feed.good is None and not self._has_bits:  # then they are Gridsight's own words
            self._good, self._substituted = {"good"}, self._substituted | {"substituted"}
            self._bad |= QUALITIES.keys() - self._good - self._substituted
        self._positions = dict.fromkeys(_set(feed.open), 0) | dict.fromkeys(_set(feed.closed), 1)

    def of(self, given: Any) -> int:
        feed, quality = self._feed, _plain(given)
        if self._feed.good is None and not self._has_bits and isinstance(quality, bool):
            return GOOD if quality else UNUSABLE
        is_whole = isinstance(quality, int | float) and math.isfinite(quality) and quality % 1 == 0
        bits = int(quality) if is_whole else 0
        if quality in self._bad or bits & feed.bad_bits:
            return UNUSABLE
        if quality in self._substituted:
            return SUBSTITUTED
        if quality in self._good or (is_whole and self._has_bits and feed.good is None):
            return SUBSTITUTED if bits & feed.substituted_bits else GOOD
        return UNUSABLE if isinstance(quality, bool) else UNLISTED

    def position(self, value: Any) -> float:
        """1 for closed, 0 for open, and NaN for anything else."""
        return self._positions.get(_plain(value), math.nan)
