"""Power or voltage on something that is reported open, or is de-energized."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from gridsight_engine.values.meters import (
    KV,
    MVAR,
    MW,
    SIGMAS,
    Floats,
    Mask,
    Meters,
    Rows,
    Sample,
    Symptom,
    components,
)
from gridsight_schemas.model.grid import GENERATOR, LOAD

_LIVE_VOLTAGE = 0.5
"""Of the nominal. Less can be induced in a dead line."""


class OutOfService:
    """The points on what is open or de-energized, and what they read."""

    def __init__(self, meters: Meters, sample: Sample, values: Floats) -> None:
        self._meters, self._sample, self._values = meters, sample, values
        self._open = np.flatnonzero(~sample.closed)
        self._area = self._dead_areas()
        dead, is_open = ~sample.energized[meters.bus], ~sample.closed[meters.element]
        self.points: Rows = np.flatnonzero((dead | is_open) & (meters.unit >= 0))
        rows, element = self.points, meters.element[self.points]

        since = np.zeros(len(self._area) + 1, np.int64)
        for end in meters.ends[self._open].T:
            np.maximum.at(since, self._area[end], sample.switched_in[self._open])
        since[-1] = 0
        cut_off_in = np.where(
            is_open[rows], sample.switched_in[element], since[self._area[meters.bus[rows]]]
        )
        is_fresh = (sample.read_in[rows] >= cut_off_in) | meters.always_zero[rows]
        self.outdated: Rows = rows[~is_fresh]
        """Points whose value is from before the position was reported."""
        shows_life = is_fresh & self._shows_life(rows)
        self._alive = rows[shows_life]
        self.has_life = bool(shows_life.any())
        active = self._alive[meters.unit[self._alive] == MW]
        self.closed: Mask = sample.closed.copy()
        """As reported, but closed wherever active power is read."""
        self.closed[meters.element[active]] = True
        quiet = rows[is_fresh & (meters.unit[rows] == MW) & ~np.isnan(values[rows])]
        self.could_be_closed: Rows = np.setdiff1d(self._open, meters.element[quiet])
        """The open elements whose own meters say nothing."""

    def _dead_areas(self) -> Rows:
        """By bus: a label for the de-energized buses that are connected, or -1."""
        energized, links = self._sample.energized, self._meters.first_equipment
        if energized.all():
            return np.full(len(energized), -1)
        ends = self._meters.ends[:links]
        ends = ends[self._sample.closed[:links] & ~energized[ends[:, 0]] & ~energized[ends[:, 1]]]
        return np.where(energized, -1, components(len(energized), ends[:, 0], ends[:, 1]))

    def _shows_life(self, rows: Rows) -> Mask:
        meters, closed, equipment = self._meters, self._sample.closed, self._meters.grid.equipment
        unit, size, area = meters.unit[rows], np.abs(self._values[rows]), self._area
        # A line that is open at one end still draws its charging power at the other.
        is_charged = meters.on_branch[rows] & self._sample.energized[meters.bus[rows]]
        power = (unit == MW) | ((unit == MVAR) & ~is_charged)
        # A generator has its voltage before it is synchronized.
        connected = closed[meters.first_equipment : meters.first_bus]
        spinning = area[equipment.bus[connected & (equipment.kind == GENERATOR)]]
        here = area[meters.bus[rows]]
        voltage = (unit == KV) & (here >= 0) & ~np.isin(here, spinning)
        limit = np.fmax(
            SIGMAS * meters.sigma[rows], voltage * _LIVE_VOLTAGE * meters.nominal_kv[rows]
        )
        shows: Mask = (power | voltage) & (size > limit)
        return shows

    def symptoms(self, failed: Sequence[Symptom], confirmed: Mask) -> Iterator[Symptom]:
        """Its own, and those of the `failed` sums that they do not account for.

        `confirmed` says by point whether a sum that holds would show its whole value as an error.
        """
        meters, groups = self._meters, defaultdict[tuple[bool, int], list[int]](list)
        for point in self._alive.tolist():
            element = int(meters.element[point])
            area = int(self._area[meters.ends[element]].max())
            groups[(True, area) if area >= 0 else (False, element)].append(point)
        by_suspect = defaultdict[tuple[bool, int], list[int]](list)
        for number, one in enumerate(failed if groups else ()):
            closing = one.positions if one.closing_explains else ()
            for key in (*((True, p) for p in one.points), *((False, e) for e in closing)):
                by_suspect[key].append(number)
        borders, explained = self._borders() if groups else {}, set()
        for (is_area, label), points in groups.items():
            elements = dict.fromkeys(meters.element[points].tolist())
            positions = [element for element in elements if not self._sample.closed[element]]
            positions = positions or (borders.get(label, []) if is_area else [])
            keys = (*((True, p) for p in points), *((False, e) for e in positions))
            related = {number for key in keys for number in by_suspect.get(key, ())}
            explained |= related
            yield self._symptom(points, positions, [failed[n] for n in sorted(related)], confirmed)
        yield from (one for number, one in enumerate(failed) if number not in explained)

    def _borders(self) -> dict[int, list[int]]:
        """By de-energized area: the open elements that would energize it, or else all its open."""
        meters, equipment = self._meters, self._meters.grid.equipment
        feeding, others = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
        areas = self._area[meters.ends[self._open]]
        dead = areas.max(axis=1, initial=-1) >= 0
        for element, pair in zip(self._open[dead].tolist(), areas[dead].tolist(), strict=True):
            piece = element - meters.first_equipment
            feeds = equipment.kind[piece] != LOAD if piece >= 0 else min(pair) < 0
            for area in set(pair) - {-1}:
                (feeding if feeds else others)[area].append(element)
        return others | feeding

    def _symptom(
        self, points: list[int], positions: list[int], related: list[Symptom], confirmed: Mask
    ) -> Symptom:
        meters, values = self._meters, self._values
        points.sort(key=lambda point: (meters.unit[point], -abs(values[point])))
        first = points[0]
        named = [one for one in positions if any(one in other.positions for other in related)]
        expected = [other.expected[first] for other in related if first in other.expected]
        is_alone = len(points) == 1
        is_refuted = bool(expected) and abs(expected[0]) < abs(values[first]) / 2
        if is_alone and is_refuted:
            suspects, positions = points, named
        else:
            suspects = points if is_alone and not (named or confirmed[first]) else []
            positions = named or positions
        return Symptom(
            "flow_while_open",
            abs(float(values[first])),
            tuple(suspects if positions else points),
            tuple(positions),
            tuple(dict.fromkeys([*points, *(p for one in related for p in one.evidence)])),
            int(meters.element[first]),
            int(meters.unit[first]),
        )
