"""What crosses a boundary of Gridsight: grids, point lists, events and reports.

The names in `__all__` are the public interface. The modules behind them are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridsight_schemas.errors.input_error import InputError
    from gridsight_schemas.events.event import Rejection
    from gridsight_schemas.model.grid import Grid
    from gridsight_schemas.model.points import Points
    from gridsight_schemas.readers.grids import load_grid
    from gridsight_schemas.readers.point_list import load_points
    from gridsight_schemas.results.accuracy import Accuracy
    from gridsight_schemas.results.questions import Explanation, Forecast
    from gridsight_schemas.results.report import Island, Pocket, Report, Suggestion
    from gridsight_schemas.results.risk import Risk
    from gridsight_schemas.results.variances import Messages
    from gridsight_schemas.results.verdict import Doubt

__all__ = [
    "Accuracy",
    "Doubt",
    "Explanation",
    "Forecast",
    "Grid",
    "InputError",
    "Island",
    "Messages",
    "Pocket",
    "Points",
    "Rejection",
    "Report",
    "Risk",
    "Suggestion",
    "load_grid",
    "load_points",
]

_MODULES = {
    "Accuracy": "results.accuracy",
    "Doubt": "results.verdict",
    "Explanation": "results.questions",
    "Forecast": "results.questions",
    "Grid": "model.grid",
    "InputError": "errors.input_error",
    "Island": "results.report",
    "Messages": "results.variances",
    "Pocket": "results.report",
    "Points": "model.points",
    "Rejection": "events.event",
    "Report": "results.report",
    "Risk": "results.risk",
    "Suggestion": "results.report",
    "load_grid": "readers.grids",
    "load_points": "readers.point_list",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import on first use, so that `gridsight --help` need not load NumPy."""
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
