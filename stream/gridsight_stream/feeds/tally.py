"""How well a feed and a point list fit each other."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.events.event import shown_as_json

MOST_TAGS, MOST_QUALITIES = 10_000, 20


class FeedTally:
    """`expected` marks the points that a feed can speak of."""

    def __init__(self, expected: NDArray[np.bool_]) -> None:
        self.matched = self.unmatched = 0
        """Readings."""
        self._expected_count, self.unheard = int(expected.sum()), expected.copy()
        """By point."""
        self.unknown_tags: dict[Any, None] = {}
        """The first MOST_TAGS."""
        self.unlisted: Counter[str] = Counter()
        """Readings by their quality, as JSON. Past MOST_QUALITIES, they count as "others"."""

    @property
    def heard_count(self) -> int:
        return self._expected_count - int(self.unheard.sum())

    def note_points(self, points: NDArray[np.intp]) -> None:
        self.matched += len(points)
        self.unheard[points] = False

    def note_unknown(self, count: int, tags: Iterable[Any]) -> None:
        self.unmatched += count
        if len(self.unknown_tags) < MOST_TAGS:
            self.unknown_tags |= dict.fromkeys(tags)

    def note_unlisted(self, qualities: Iterable[Any]) -> None:
        for quality, count in Counter(qualities).items():
            shown = shown_as_json(quality)
            has_room = shown in self.unlisted or len(self.unlisted) < MOST_QUALITIES
            self.unlisted[shown if has_room else "others"] += count
