"""The ratings of a network's branches, from their permanent limits."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

_SIDES: dict[str, int | str] = {"ONE": 1, "TWO": 2, "THREE": 3, "NONE": ""}
_PERMANENT = -1
_NO_LIMIT = 1e9


class Ratings:
    def __init__(self, network: Any) -> None:
        self._limits: dict[tuple[str, int | str], list[tuple[str, float]]] = defaultdict(list)
        table = network.get_loading_limits().reset_index()
        table = table[table["acceptable_duration"] == _PERMANENT]
        columns = (table[name] for name in ("element_id", "side", "type", "value"))
        for element, side, quantity, value in zip(*columns, strict=True):
            if 0 < value < _NO_LIMIT:
                self._limits[element, _SIDES.get(side, "")].append((quantity, value))

    def of(self, element: str, kilovolts: dict[int | str, float], rated: float = math.nan) -> float:
        """In MVA: the lowest limit at any of these sides, or else the rated power."""
        limits = (
            value * math.sqrt(3) * nominal / 1e3 if quantity == "CURRENT" else value
            for side, nominal in kilovolts.items()
            for quantity, value in self._limits.get((element, side), ())
        )
        return min(limits, default=rated)
