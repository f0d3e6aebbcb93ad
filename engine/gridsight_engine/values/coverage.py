"""Which wrong values and wrong positions the checks would show, and which they would not."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridsight_engine.values.checks import Checks
from gridsight_engine.values.meters import MW, SIGMAS, Floats, Mask, Sample
from gridsight_engine.values.single_points import twins
from gridsight_engine.values.suspects import smallest_errors, zone_tolerances


class Covered(NamedTuple):
    check: str
    """What would show a fault. docs/values.md lists the words."""
    smallest: float | None = None
    """The least error, or the least flow under a wrong "open", that would show, in MW."""


class ValueCoverage(NamedTuple):
    points: list[Covered]
    branches: list[Covered]
    switches: list[Covered]
    equipment: list[Covered]


def _listed(checks: dict[str, Mask], smallest: Floats) -> list[Covered]:
    """The first check that holds for each."""
    words = np.select(list(checks.values()), list(checks), "none").tolist()
    sizes = np.where(np.isfinite(smallest), smallest.round(1), 0).tolist()
    return [Covered(word, size or None) for word, size in zip(words, sizes, strict=True)]


def coverage(checks: Checks, sample: Sample) -> ValueCoverage:
    """Before any value has been read, every usable point is taken to send one."""
    meters, graph = checks.meters, checks.graph
    if not sample.has_value.any():
        sample = sample._replace(value=np.zeros(len(sample.value)), has_value=sample.usable)
    values = meters.values(sample)
    is_read = ~np.isnan(values)
    sums = graph.sums(values, sample.closed, sample.energized)
    in_one, in_two = np.full((2, len(values)), np.inf)
    in_one[graph.points], in_two[graph.points] = smallest_errors(sums)
    has_twin = np.zeros(len(values), np.bool_)
    has_twin[twins(meters, values, sample.closed)[0]] = True
    is_off = ~sample.closed[meters.element] | ~sample.energized[meters.bus]
    is_off &= is_read & (meters.unit == MW)
    points = _listed(
        {
            "two_sums": np.isfinite(in_two),
            "one_sum": np.isfinite(in_one),
            "twin": has_twin,
            "zero": is_off,
            "range": is_read & np.isfinite(checks.ranges.high),
        },
        np.where(is_off, np.fmin(in_one, SIGMAS * meters.sigma), in_one),
    )

    # A wrong "open" shows on the element's own meter, or else in the sum of a zone that it cuts.
    elements = np.arange(meters.first_bus)
    own = np.full(len(meters.ends), np.inf)
    active = np.flatnonzero(is_read & (meters.unit == MW))
    np.minimum.at(own, meters.element[active], SIGMAS * meters.sigma[active])
    own, tolerance = own[elements], zone_tolerances(sums)
    first, second = graph.element_zones(sums.zones, elements)
    by_sum = np.where(first != second, np.minimum(tolerance[first], tolerance[second]), np.inf)
    cutting = graph.cutting_elements(sums.zones)
    by_sum[cutting] = np.where(np.isfinite(tolerance[second]), tolerance[second], 0)[cutting]
    positions = _listed(
        {"meter": np.isfinite(own), "sum": np.isfinite(by_sum)},
        np.where(np.isfinite(own), own, by_sum),
    )
    return ValueCoverage(
        points,
        positions[: meters.first_switch],
        positions[meters.first_switch : meters.first_equipment],
        positions[meters.first_equipment :],
    )
