"""The checks that need no sum: no value, a value out of range, and meters of one thing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from statistics import median

import numpy as np

from gridsight_engine.values.meters import (
    AMPERES,
    KV,
    MVAR,
    MW,
    RELATIVE_SIGMA,
    SIGMAS,
    Floats,
    Mask,
    Meters,
    Rows,
    Sample,
    Symptom,
)

_OVERLOAD = 2.0
"""Times the rating. A real overload must not be taken for a faulty meter."""
_LOWEST_VOLTAGE, _HIGHEST_VOLTAGE = 0.7, 1.3
_MOST_POWER = 20_000.0
"""MW or Mvar, where there is no rating. No line or unit carries this."""


def without_value(meters: Meters, sample: Sample) -> Iterator[Symptom]:
    empty = np.flatnonzero(sample.has_value & ~np.isfinite(sample.value))
    for point in empty[(sample.usable & ~meters.always_zero)[empty]].tolist():
        if meters.unit[point] >= 0:
            yield Symptom("no_value", None, (point,), evidence=(point,))


class Ranges:
    """What each point can read."""

    def __init__(self, meters: Meters) -> None:
        self._meters, unit, rating = meters, meters.unit, meters.rating[meters.element]
        power = np.fmin(_OVERLOAD * rating + SIGMAS * meters.sigma, _MOST_POWER)
        current = _OVERLOAD * rating * 1000 / (np.sqrt(3) * meters.nominal_kv)
        self.high: Floats = np.select(
            [(unit == MW) | (unit == MVAR), unit == KV, unit == AMPERES],
            [power, _HIGHEST_VOLTAGE * meters.nominal_kv, current],
            np.nan,
        )
        self._low = np.where(unit == KV, _LOWEST_VOLTAGE * meters.nominal_kv, -self.high)

    def outside(self, values: Floats, energized: Mask) -> Rows:
        meters, rows = self._meters, np.flatnonzero((values > self.high) | (values < self._low))
        is_dead = (meters.unit[rows] == KV) & ~energized[meters.bus[rows]]
        wild: Rows = rows[~is_dead | (values[rows] > self.high[rows])]
        return wild

    def symptom(self, point: int, value: float, factor: float | None) -> Symptom:
        """`factor` is the unit that the sums point to."""
        meters = self._meters
        if meters.unit[point] == KV:
            nominal = float(meters.nominal_kv[point])
            factors = (-1.0, 1e-3, 1e3, 3**0.5, 1e-3 * 3**0.5, nominal, nominal / 100)
            factor = next((one for one in factors if abs(one * value / nominal - 1) < 0.12), None)
        return Symptom(
            "out_of_range",
            value,
            (point,),
            evidence=(point,),
            place=int(meters.element[point]),
            unit=int(meters.unit[point]),
            factors={} if factor is None else {point: factor},
        )


def twins(meters: Meters, values: Floats, closed: Mask) -> tuple[Rows, Rows]:
    """The points that share a reactive power, a current or a voltage, and a label for each group.

    Twins of active power are part of the sums.
    """
    rows = np.flatnonzero((meters.unit >= MVAR) & (meters.unit <= AMPERES))
    rows = rows[~np.isnan(values[rows])]
    if not len(rows):
        return rows, rows
    unit, place = meters.unit[rows], 2 * meters.element[rows] + meters.at_to_end[rows]
    place = np.where(unit == KV, meters.sections(closed)[meters.bus[rows]], place)
    _, group, size = np.unique(4 * place + unit, return_inverse=True, return_counts=True)
    return rows[size[group] > 1], group[size[group] > 1]


def disagreements(meters: Meters, values: Floats, closed: Mask) -> Iterator[Symptom]:
    rows, group = twins(meters, values, closed)
    if not len(rows):
        return
    tolerance = SIGMAS * np.hypot(meters.sigma[rows], RELATIVE_SIGMA * values[rows]) / np.sqrt(2)
    low, high = np.full(group.max() + 1, -np.inf), np.full(group.max() + 1, np.inf)
    np.maximum.at(low, group, values[rows] - tolerance)
    np.minimum.at(high, group, values[rows] + tolerance)
    members = defaultdict[int, dict[int, float]](dict)
    for at in np.flatnonzero((low > high)[group]).tolist():
        members[int(group[at])][int(rows[at])] = float(tolerance[at])
    for tolerances in members.values():
        yield _disagreement(meters, values, tolerances)


def _disagreement(meters: Meters, values: Floats, tolerances: dict[int, float]) -> Symptom:
    """A suspect is a meter without which the others agree."""
    points = list(tolerances)
    clashes = [
        pair
        for pair in combinations(points, 2)
        if abs(values[pair[0]] - values[pair[1]]) > tolerances[pair[0]] + tolerances[pair[1]]
    ]
    single = [point for point in points if all(point in pair for pair in clashes)]
    expected = {p: float(median(values[other] for other in points if other != p)) for p in single}
    factors = {
        point: factor
        for point, value in expected.items()
        for factor in (-1.0, 1e-3, 1e3)
        if abs(factor * values[point] - value)
        < 0.03 * abs(value) + meters.sigma[point]
        < abs(value)
    }
    first = points[0]
    unit = int(meters.unit[first])
    return Symptom(
        "disagreement",
        float(np.ptp(values[points])),
        tuple(single or points),
        evidence=tuple(points),
        place=meters.first_bus + int(meters.bus[first])
        if unit == KV
        else int(meters.element[first]),
        unit=unit,
        expected=expected,
        factors=factors,
    )
