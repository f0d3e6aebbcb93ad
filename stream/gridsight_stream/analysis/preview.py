"""What the page shows of a forecast, in a form that can cross between processes."""

from __future__ import annotations

from typing import NamedTuple

from gridsight_schemas.results.accuracy import WorstError
from gridsight_schemas.results.questions import Forecast
from gridsight_schemas.results.records import Verdict
from gridsight_schemas.results.verdict import Doubt


class Preview(NamedTuple):
    verdict: Verdict
    doubts: tuple[Doubt, ...]
    missing_before: int
    missing: int
    dark: tuple[str, ...]
    """The buses of all the pockets that there would be."""
    loses_supply: tuple[str, ...]
    gains_supply: tuple[str, ...]
    no_voltage: tuple[str, ...]
    worst_error: WorstError | None


def preview_of(forecast: Forecast) -> Preview:
    pockets = forecast.report.pockets if forecast.missing else ()
    return Preview(
        forecast.verdict,
        forecast.doubts,
        forecast.missing_before,
        forecast.missing,
        tuple(bus for pocket in pockets for bus in pocket.buses),
        forecast.loses_supply,
        forecast.gains_supply,
        forecast.reactive_goes_dark,
        forecast.worst_error,
    )
