"""The risk by row. It is worked out a little behind the events."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from gridsight_schemas.results.risk import CriticalDevice, Repair, Risk
from gridsight_stream.analysis.risk_lists import best_repairs, first_entries, worst_devices
from gridsight_stream.page.catalog import Catalog, Rows
from gridsight_stream.session.pipeline.publisher import RiskUpdate


def _rows(ids: Iterable[str], index: Mapping[str, int]) -> Rows:
    return np.array([index[id] for id in ids], np.int32)


class RiskView:
    def __init__(self, risk: RiskUpdate, catalog: Catalog) -> None:
        self.source, self._most = risk, catalog.sizes["point"] + catalog.sizes["link"]
        points, branches = catalog.points.index, catalog.grid.branches.index
        self.critical = _rows(self._every("critical"), points)
        self.in_critical_sets = _rows(chain.from_iterable(self._every("critical_sets")), points)
        self.fragile_branches = _rows(self._every("fragile_branches"), branches)
        self.critical_branches = _rows(self._every("critical_branches"), branches)

    def _every(self, field: str) -> list[Any]:
        return first_entries(self.source, field, self._most)

    @cached_property
    def repairs(self) -> list[Repair]:
        return best_repairs(self.source, self._most)

    @cached_property
    def devices(self) -> tuple[CriticalDevice, ...]:
        """All the critical ones, the worst first."""
        every = tuple(CriticalDevice(**entry) for entry in self._every("critical_devices"))
        return Risk((), every, ()).worst_devices

    def worst_devices(self, count: int) -> list[tuple[str, int]]:
        """With the buses that each would darken. The first few need little decoding."""
        few = worst_devices(self.source, count)
        if len(few) == count:
            return few
        return [(one.id, one.buses_darkened) for one in self.devices[:count]]
