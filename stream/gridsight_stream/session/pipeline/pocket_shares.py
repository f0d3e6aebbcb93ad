"""Cut the pockets into shares, which travel in the restoration topic's parts.

A pocket has a share in each part that holds any of its buses. Its other lists are dealt out over
those shares in order, so no record is large however large the pocket is.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from gridsight_engine.interface import LiveGrid, Tracked
from gridsight_schemas.results.records import POCKET_LISTS
from gridsight_schemas.results.report import Pocket


def _shares(pocket: Pocket, parts: list[int]) -> dict[int, dict[str, Any]]:
    """`parts` is beside its buses."""
    entry, buses_in = pocket.to_dict(), defaultdict[int, list[str]](list)
    for part, bus in zip(parts, pocket.buses, strict=True):
        buses_in[part].append(bus)
    shares, count = {}, len(buses_in)
    for place, part in enumerate(sorted(buses_in)):
        shares[part] = entry | {"buses": buses_in[part]}
        for key in POCKET_LISTS:
            if size := -(-len(entry[key] or ()) // count):
                shares[part][key] = entry[key][place * size : (place + 1) * size]
    return shares


class PocketShares:
    def __init__(self, live: LiveGrid, buses_per_part: int) -> None:
        self._live, self._buses_per_part = live, buses_per_part
        self._seen: dict[int, Tracked] = {}
        self._moment: tuple[int, int, int | None] = -1, -1, None
        self._shares: dict[int, dict[int, dict[str, Any]]] = {}
        self.in_part: defaultdict[int, dict[int, dict[str, Any]]] = defaultdict(dict)
        """By part, and then by pocket."""

    def changed_parts(self) -> set[int]:
        live, seen, changed = self._live, self._seen, set[int]()
        before, overruled_at = self._moment, live.pockets.tracker.source.overruled_at()
        self._moment = live.events.steps, live.outages.revision, overruled_at
        if before == self._moment:
            return changed
        live.pockets.tracker.update()
        tracked, is_revised = live.pockets.tracker.open, before[1] != self._moment[1]
        if tracked == seen and not is_revised:
            return changed
        new = [one for n, one in tracked.items() if is_revised or seen.get(n) is not one]
        for number in seen.keys() - tracked.keys():
            changed |= self._put(number, {})
        for one, pocket in zip(new, live.pockets.describe(new, live.outages.expected), strict=True):
            parts = (one.shape.buses // self._buses_per_part).tolist()
            changed |= self._put(one.number, _shares(pocket, parts))
        self._seen = dict(tracked)
        return changed

    def _put(self, number: int, shares: dict[int, dict[str, Any]]) -> set[int]:
        old = self._shares.pop(number, {})
        for part in old:
            del self.in_part[part][number]
        for part, share in shares.items():
            self.in_part[part][number] = share
            self._shares[number] = shares
        return {part for part in old.keys() | shares if old.get(part) != shares.get(part)}
