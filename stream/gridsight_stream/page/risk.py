"""The risk as the page shows it. It is worked out a little behind the events."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.points import Points
from gridsight_schemas.risk import Repair
from gridsight_stream.analysis.risk_lists import best_repairs, first_entries, worst_devices
from gridsight_stream.pipeline.publisher import RiskUpdate

MAX_LISTED = 50


class RiskView(NamedTuple):
    source: RiskUpdate
    critical: NDArray[np.int32]
    repair: NDArray[np.int32]
    """Both are rows of points."""
    repairs: list[Repair]
    section: dict[str, Any]


def risk_view(risk: RiskUpdate, points: Points) -> RiskView:
    def rows(field: str) -> NDArray[np.int32]:
        return np.array(
            [points.index[p] for p in first_entries(risk, field, len(points))], np.int32
        )

    section = {
        "missing": risk.summary["missing"],
        "pointCount": risk.summary["critical_count"],
        "deviceCount": risk.summary["critical_device_count"],
        "devices": [{"id": name, "darkens": n} for name, n in worst_devices(risk, MAX_LISTED)],
    }
    return RiskView(risk, rows("critical"), rows("repair"), best_repairs(risk, MAX_LISTED), section)
