"""A summary as JSON, in pieces. Each piece has a slice of every list in it.

Most of a summary lists the ties, and an event changes only a few figures. So each list is encoded,
decoded and checked only when it has changed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, cast

import msgspec
import orjson

from gridsight_schemas.results.summaries import Summary, is_sound

UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)

_ITEMS_PER_PIECE = 200
"""So that no record comes near 1 MB, however long the boundary is."""
_CHECKED_ALONE = ("ties", "conflicts", "buses", "equations", "restored", "offers")
"""Lists whose soundness rests on nothing but `variables` and the number of groups."""

_decode_lists = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode
_decode_list = msgspec.json.Decoder(list[Any]).decode


class SummaryEncoder:
    """Takes one area's summaries in turn. A list that is the same object must be unchanged."""

    def __init__(self) -> None:
        self._lists: dict[str, list[Any]] = {}
        self._slices: dict[str, list[orjson.Fragment]] = {}

    def pieces(self, summary: Summary) -> Iterator[dict[str, Any]]:
        """The body of each record, for orjson to write."""
        for key, items in cast(dict[str, list[Any]], summary).items():
            if items is not self._lists.get(key):
                self._lists[key] = items
                self._slices[key] = [
                    orjson.Fragment(orjson.dumps(items[first : first + _ITEMS_PER_PIECE]))
                    for first in range(0, len(items), _ITEMS_PER_PIECE)
                ]
        count = max(1, *map(len, self._slices.values()))
        for piece in range(count):
            lists = {k: one[piece] if piece < len(one) else [] for k, one in self._slices.items()}
            yield {"piece": piece, "pieces": count, "summary": lists}


class SummaryDecoder:
    """Takes one area's summaries in turn. A list whose text is unchanged stays the same object."""

    def __init__(self) -> None:
        self._lists: dict[str, list[Any]] = {}
        self._texts: dict[str, list[msgspec.Raw]] = {}

    def decode(self, pieces: Sequence[msgspec.Raw]) -> Summary | None:
        """None if the summary cannot be used."""
        known = self._lists
        try:
            slices = list(map(_decode_lists, pieces))
            texts = {key: [one[key] for one in slices] for key in slices[0]}
            lists = {
                key: known[key]
                if parts == self._texts.get(key)
                else [item for part in parts for item in _decode_list(part)]
                for key, parts in texts.items()
            }
            unchecked = lists.copy()
            has_same_variables = lists["variables"] is known.get("variables")
            if has_same_variables and len(lists["groups"]) == len(known["groups"]):
                unchecked |= {key: [] for key in _CHECKED_ALONE if lists[key] is known[key]}
        except (KeyError, IndexError, *UNREADABLE):
            return None
        if not is_sound(unchecked):
            return None
        self._lists, self._texts = lists, texts
        return cast(Summary, lists)
