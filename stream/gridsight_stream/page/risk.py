"""The risk as the page shows it. It is worked out a little behind the events."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points
from gridsight_schemas.results.risk import Repair
from gridsight_stream.analysis.risk_lists import best_repairs, first_entries, worst_devices
from gridsight_stream.session.pipeline.publisher import RiskUpdate
from gridsight_stream.text import wording

MAX_LISTED = 50


class RiskView(NamedTuple):
    source: RiskUpdate
    critical: NDArray[np.int32]
    in_critical_sets: NDArray[np.int32]
    repair: NDArray[np.int32]
    """These three are rows of points, and the next two of branches."""
    fragile_branches: NDArray[np.int32]
    critical_branches: NDArray[np.int32]
    repairs: list[Repair]
    section: dict[str, Any]


def _rows(ids: Iterable[str], index: Mapping[str, int]) -> NDArray[np.int32]:
    return np.array([index[id] for id in ids], np.int32)


def _devices(risk: RiskUpdate, name_of: wording.NameOf) -> list[dict[str, Any]]:
    return [
        {"id": id, "name": wording.label("device", id, name_of), "darkens": count, "atLeast": False}
        for id, count in worst_devices(risk, MAX_LISTED)
    ]


def risk_view(risk: RiskUpdate, grid: Grid, points: Points, name_of: wording.NameOf) -> RiskView:
    def every(field: str) -> list[Any]:
        return first_entries(risk, field, len(points) + len(grid.branches))

    critical_branches = every("critical_branches")
    section = {
        "missing": risk.summary["missing"],
        "pointCount": risk.summary["critical_count"],
        "deviceCount": risk.summary["critical_device_count"],
        "devices": _devices(risk, name_of),
        "setCount": risk.summary["critical_set_count"],
        "fragileCount": risk.summary["fragile_branch_count"],
        "branchCount": len(critical_branches),
        "branches": critical_branches[:MAX_LISTED],
    }
    return RiskView(
        source=risk,
        critical=_rows(every("critical"), points.index),
        in_critical_sets=_rows(chain.from_iterable(every("critical_sets")), points.index),
        repair=_rows(every("repair"), points.index),
        fragile_branches=_rows(every("fragile_branches"), grid.branches.index),
        critical_branches=_rows(critical_branches, grid.branches.index),
        repairs=best_repairs(risk, MAX_LISTED),
        section=section,
    )
