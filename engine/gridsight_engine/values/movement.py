"""The checks that need a history: values that stand still, and old entries by hand."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypedDict

import numpy as np

from gridsight_engine.values.meters import (
    AMPERES,
    SIGMAS,
    Floats,
    Mask,
    Meters,
    Rows,
    Sample,
    Symptom,
    sum_by,
)
from gridsight_engine.values.travel import Travel
from gridsight_schemas.events.event import NO_TIME

_EXPECTED_SIGMAS = 10.0
"""How far a still point would have travelled, had it moved as its neighbours did."""


class StoredStillness(TypedDict):
    value: float | None
    since: int
    frozen: bool


class Movement:
    """Times are in microseconds, and values are as they were sent."""

    def __init__(self, meters: Meters, frozen_after: int, manual_after: int) -> None:
        self._meters, self._frozen_after, self._manual_after = meters, frozen_after, manual_after
        count = len(meters.unit)
        self.listener = Travel(count, frozen_after)
        self._value, self._since, self._read_at, self._travel, _ = self.listener.tracks
        self._frozen_since = np.full(count, -1, np.int64)
        """`_since` as it was when the point was found frozen. It is so while the two are equal."""
        self._by_hand = np.empty(0, np.intp)

    def _is_still(self) -> Mask:
        still: Mask = (self._read_at - self._since >= self._frozen_after) & (self._since != NO_TIME)
        return still

    def symptoms(self, sample: Sample, values: Floats, now: int) -> Iterator[Symptom]:
        meters = self._meters
        still = np.flatnonzero(self._is_still() | (self._frozen_since == self._since))
        is_large = np.abs(values[still]) > SIGMAS * meters.sigma[still]
        still = still[is_large & ~sample.substituted[still] & (meters.unit[still] <= AMPERES)]
        new = still[self._frozen_since[still] != self._since[still]]
        if len(new):
            new = new[
                self._expected_travel(new, sample, values) > _EXPECTED_SIGMAS * meters.sigma[new]
            ]
            self._frozen_since[new] = self._since[new]
        frozen = still[self._frozen_since[still] == self._since[still]]

        entered = np.flatnonzero(sample.substituted & sample.usable)
        self._by_hand = entered = entered[meters.unit[entered] >= 0]
        self._since[entered[self._since[entered] == NO_TIME]] = now
        old = entered[now - self._since[entered] >= self._manual_after]
        for rows, is_frozen in ((frozen, True), (old, False)):
            for point in rows.tolist():
                value = float(self._value[point] * meters.scale[point])
                yield Symptom(
                    "frozen" if is_frozen else "manual",
                    None if np.isnan(value) else value,
                    (point,),
                    evidence=(point,),
                    unit=int(meters.unit[point]),
                )

    def _expected_travel(self, rows: Rows, sample: Sample, values: Floats) -> Floats:
        """Its neighbours are the points of its unit at its bus and at the buses next to that.

        A point that is smaller than they are is expected to move less, so that a small load within
        its dead band is not taken for frozen.
        """
        meters, expected = self._meters, np.zeros(len(rows))
        section, count = meters.sections(sample.closed), len(meters.grid.buses)
        near, far = section[
            meters.ends[: meters.first_switch][sample.closed[: meters.first_switch]]
        ].T
        is_moving = ~self._is_still() & ~np.isnan(values)
        for unit in np.unique(meters.unit[rows]).tolist():
            others = np.flatnonzero(is_moving & (meters.unit == unit) & ~meters.always_zero)
            mine, totals = meters.unit[rows] == unit, []
            for weights in (
                (self._travel * np.abs(meters.scale))[others],
                np.abs(values[others]),
                np.ones(len(others)),
            ):
                local = sum_by(section[meters.bus[others]], weights, count)
                total = local + sum_by(near, local[far], count) + sum_by(far, local[near], count)
                totals.append(total[section[meters.bus[rows[mine]]]])
            travel, size, number = totals
            own_size = np.abs(values[rows[mine]])
            expected[mine] = travel * own_size / np.maximum(size, own_size * number.clip(1))
        return expected

    def save(self) -> dict[str, StoredStillness]:
        """By id, for the points that are frozen or entered by hand."""
        is_frozen = self._frozen_since == self._since
        return {
            self._meters.points.ids[point]: {
                "value": None if np.isnan(self._value[point]) else float(self._value[point]),
                "since": int(self._since[point]),
                "frozen": bool(is_frozen[point]),
            }
            for point in np.union1d(np.flatnonzero(is_frozen), self._by_hand).tolist()
        }

    def load(self, stored: dict[str, StoredStillness]) -> None:
        index = self._meters.points.index
        for point, one in ((index[name], one) for name, one in stored.items() if name in index):
            self._value[point] = np.nan if one["value"] is None else one["value"]
            self._since[point] = self._read_at[point] = one["since"]
            self._frozen_since[point] = one["since"] if one["frozen"] else -1
        self._by_hand = np.array([index[n] for n in stored if n in index], np.intp)
