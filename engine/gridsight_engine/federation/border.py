"""Where the areas meet, and whether they agree on the ties. No measurement changes it."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate
from operator import itemgetter

import numpy as np

from gridsight_engine.federation.ties import used_alike
from gridsight_engine.solver.kernels.containers import Longs
from gridsight_schemas.results.summaries import Summary

_OWN_PARTS = itemgetter("flags", "ties", "conflicts")
_ID, _VARIABLE = itemgetter("id"), itemgetter("variable")


class Border:
    """An *entry* is one item of one summary's `buses`. They are numbered through all the areas."""

    def __init__(self, summaries: Mapping[str, Summary]) -> None:
        self.areas = areas = sorted(summaries)
        ordered = [summaries[area] for area in areas]
        self.marks_supply = any("marks_supply" in one["flags"] for one in ordered)
        self.incomplete = [area for area in areas if "incomplete" in summaries[area]["flags"]]
        self.unconfirmed = [area for area in areas if "unconfirmed" in summaries[area]["flags"]]
        self.conflicts = [conflict for one in ordered for conflict in one["conflicts"]]
        owned = {tie["own"] for one in ordered for tie in one["ties"]}
        self.unclaimed = {tie["far"] for one in ordered for tie in one["ties"]} - owned
        has_trouble = self.unclaimed or self.conflicts or self.incomplete
        self.is_agreed = not has_trouble and used_alike(summaries)

        lengths = [len(one["buses"]) for one in ordered]
        self._start = dict(zip(areas, accumulate(lengths, initial=0), strict=False))
        entries = [bus for one in ordered for bus in one["buses"]]
        first: dict[str, int] = {}
        self.first: Longs = np.array(
            [first.setdefault(bus["id"], entry) for entry, bus in enumerate(entries)], np.int64
        )
        """By entry: the first entry for the same bus."""
        self.area: Longs = np.repeat(np.arange(len(areas)), lengths)
        self.variable: Longs = np.array(list(map(_VARIABLE, entries)), np.int64)
        self.unclaimed_entries = [first[bus] for bus in self.unclaimed if bus in first]

    def follow(self, area: str, old: Summary, new: Summary) -> bool:
        """Take an area's new summary. False if it calls for a new `Border`."""
        if _OWN_PARTS(old) != _OWN_PARTS(new):
            return False
        if old["buses"] is not new["buses"]:
            if list(map(_ID, old["buses"])) != list(map(_ID, new["buses"])):
                return False
            start = self._start[area]
            self.variable[start : start + len(new["buses"])] = list(map(_VARIABLE, new["buses"]))
        return True
