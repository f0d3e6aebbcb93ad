"""Gridsight's Python interface. docs/reference.md describes every name.

>>> from gridsight import Monitor, load_grid, load_points
>>> grid = load_grid("examples/six-bus/grid.json")
>>> Monitor(grid, load_points("examples/six-bus/points.csv", grid)).verdict
'observable'
"""

from typing import TYPE_CHECKING, Any

from gridsight._placement import place
from gridsight_engine import Monitor
from gridsight_schemas import (
    Accuracy,
    Doubt,
    Explanation,
    Forecast,
    Grid,
    InputError,
    Island,
    Messages,
    Pocket,
    Points,
    Rejection,
    Report,
    Risk,
    Suggestion,
    load_grid,
    load_points,
)
from gridsight_schemas.results.plan import Plan

if TYPE_CHECKING:
    from gridsight_stream.history.past import History

__all__ = [
    "Accuracy",
    "Doubt",
    "Explanation",
    "Forecast",
    "Grid",
    "History",
    "InputError",
    "Island",
    "Messages",
    "Monitor",
    "Plan",
    "Pocket",
    "Points",
    "Rejection",
    "Report",
    "Risk",
    "Suggestion",
    "load_grid",
    "load_points",
    "place",
]


def __getattr__(name: str) -> Any:
    """`History` belongs to the service, which a study need not load."""
    if name != "History":
        raise AttributeError(f"module 'gridsight' has no attribute {name!r}")
    from gridsight_stream.history.past import History

    return History
