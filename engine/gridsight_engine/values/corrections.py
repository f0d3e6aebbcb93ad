"""Work out, from one scan, which signs, ends and scales in a point list are wrong.

A new list is often wrong in the same way on many rows, and then no single row explains a sum. So
whole groups are tried first: a kind of point, or a device. A change is kept only if it clears
several sums and breaks none to speak of.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array

from gridsight_engine.values.checks import Checks
from gridsight_engine.values.meters import MVAR, MW, Mask, Meters, Rows, Sample, Symptom
from gridsight_schemas.model.grid import index_of
from gridsight_schemas.model.points import NO_DEVICE

_ROUNDS, _DEVICES_TRIED = 8, 20
_FEWEST_CLEARED, _ALIKE = 3, 0.3
_OTHER_END = 0.0
"""In place of a factor."""


def _changed(meters: Meters, rows: Rows, factor: float) -> Meters:
    scale, at_to_end = meters.scale.copy(), meters.at_to_end.copy()
    if factor == _OTHER_END:
        at_to_end[rows] ^= True
    else:
        scale[rows] = [float(f"{one * factor:.6g}") for one in scale[rows]]
    return Meters(meters.grid, replace(meters.points, scale=scale, at_to_end=at_to_end))


def _seem_at_other_end(meters: Meters) -> Mask:
    """The flows whose device has more to do with the substation at the branch's other end."""
    buses, device = meters.grid.buses, meters.points.device
    names = [
        name or bus for name, bus in zip(buses.substations or buses.ids, buses.ids, strict=True)
    ]
    numbers = index_of(names)
    station = np.array([numbers[name] for name in names])
    rows = np.flatnonzero((device != NO_DEVICE) & (meters.unit >= 0))
    here = station[meters.bus[rows]]
    there = station[meters.ends[meters.element[rows]].sum(axis=1) - meters.bus[rows]]
    seems = np.zeros(len(device), np.bool_)
    if len(rows):
        pairs = np.tile(device[rows], 2), np.concatenate([here, there])
        touches = coo_array((np.ones(2 * len(rows)), pairs)).tocsr()
        seems[rows] = touches[device[rows], there] > touches[device[rows], here]
    flows: Mask = seems & meters.on_branch & (meters.unit == MW)
    return flows


def _has_twin(meters: Meters) -> Mask:
    """The flows that share their end of a branch with another, while its other end has none."""
    flows = meters.on_branch & (meters.unit == MW)
    place = 2 * meters.element + meters.at_to_end
    count = np.bincount(place[flows], minlength=2 * len(meters.ends))
    twins: Mask = flows & (count[place] > 1) & (count[place ^ 1] == 0)
    return twins


class _Search:
    def __init__(self, meters: Meters, sample: Sample, ercot: bool) -> None:
        self.meters, self._sample, self._ercot = meters, sample, ercot
        self._singles: list[tuple[Rows, float]] = []

    def trouble(self, meters: Meters) -> tuple[int, Mask]:
        """How many sums and ranges fail, and which points have a part in that."""
        checks, sample = Checks(meters, ercot=self._ercot), self._sample
        values = meters.values(sample)
        sums = checks.graph.sums(values, sample.closed, sample.energized)
        wild = checks.ranges.outside(values, sample.energized)
        wild = wild[meters.unit[wild] == MW]
        involved = np.zeros(len(values), np.bool_)
        involved[checks.graph.points] = (
            sums.failing[sums.zones.tail] | sums.failing[sums.zones.head]
        )
        involved[wild] = True
        return int(sums.failing.sum()) + len(wild), involved

    def _groups(self, involved: Mask) -> Iterator[tuple[Rows, float]]:
        meters = self.meters
        active, device = (meters.unit == MW) & ~meters.always_zero, meters.points.device
        is_flow, element = meters.element < meters.first_equipment, meters.element
        twins = np.flatnonzero(_has_twin(meters))
        firsts = twins[np.unique(element[twins], return_index=True)[1]]
        for rows in (np.setdiff1d(twins, firsts), firsts):
            yield rows, _OTHER_END
        kinds = [
            active,
            is_flow,
            ~is_flow,
            meters.at_to_end,
            is_flow & ~meters.on_branch,
            meters.draws,
            ~is_flow & ~meters.draws,
            (element >= meters.first_bus) & ~meters.grid.buses.supply[meters.bus],
        ]
        troubled = np.bincount(device[involved & (device != NO_DEVICE)])
        worst = np.argsort(-troubled, kind="stable")[:_DEVICES_TRIED]
        kinds += [device == one for one in worst[troubled[worst] > 1]]
        for kind in kinds:
            rows = np.flatnonzero(kind & active)
            for factor in (-1.0, 1e-3, 1e-6, 1e3, meters.grid.base_mva):
                # Smaller values pass every sum, so a group shrinks only if it is far too large.
                if 0 < factor < 1 and not self._is_too_large(rows, factor):
                    continue
                if involved[rows].sum() * 4 >= len(rows):
                    yield rows, factor

    def _is_too_large(self, rows: Rows, factor: float) -> bool:
        sizes = np.abs(self.meters.values(self._sample)[rows])
        sizes = sizes[sizes > 0]
        return bool(len(sizes)) and bool(np.median(sizes) * factor > 1)

    def correct_ends_by_device(self) -> None:
        """Where a device stands is evidence of its own, so the sums need only improve."""
        trial = _changed(self.meters, _seem_at_other_end(self.meters).nonzero()[0], _OTHER_END)
        if self.trouble(self.meters)[0] - self.trouble(trial)[0] >= _FEWEST_CLEARED:
            self.meters = trial

    def correct_a_group(self) -> bool:
        before, involved = self.trouble(self.meters)
        best, fewest = None, before - _FEWEST_CLEARED + 1
        for rows, factor in self._groups(involved) if before >= _FEWEST_CLEARED else ():
            if len(rows) > 1:
                count, left = self.trouble(trial := _changed(self.meters, rows, factor))
                most_left = 1 / 4 if factor == _OTHER_END else 2 / 3
                is_cured = left[rows].sum() < most_left * involved[rows].sum()
                breaks_little = 10 * (left & ~involved).sum() <= (involved & ~left).sum()
                if count < fewest and is_cured and breaks_little:
                    best, fewest = trial, count
        self.meters = best or self.meters
        return best is not None

    def symptoms(self) -> list[Symptom]:
        return Checks(self.meters, ercot=self._ercot).run(self._sample)

    def _likely_unit(self, symptom: Symptom) -> dict[int, float]:
        """For a power that is hundreds of times too large, even if no sum can confirm it yet."""
        if symptom.kind != "out_of_range" or symptom.unit not in (MW, MVAR):
            return {}
        load = abs(symptom.amount or 0) / self.meters.rating[symptom.place]
        factor = next((one for one in (1e-3, 1e-6) if 0.02 < load * one < 1.5), None)
        return {symptom.points[0]: factor} if factor else {}

    def correct_single_points(self) -> bool:
        """Those that are the only explanation of their kind for a symptom."""
        far, twins = _seem_at_other_end(self.meters), _has_twin(self.meters)
        changes: dict[float, set[int]] = {}
        symptoms, values = self.symptoms(), self.meters.values(self._sample)
        shared = Counter(point for symptom in symptoms for point in symptom.evidence)
        # A value that is far too large drowns its sums, so their other points wait for a round.
        wild = [one for one in symptoms if one.kind == "out_of_range"]
        for symptom in [one for one in wild if one.factors or self._likely_unit(one)] or symptoms:
            amount = symptom.amount or 0
            factors = symptom.factors or self._likely_unit(symptom)
            # A point that another failing sum shares may be the reversed one, and be hidden by it.
            if symptom.kind != "out_of_range" and any(
                shared[point] > 1 and abs(2 * abs(values[point]) - amount) < _ALIKE * amount
                for point in symptom.evidence
                if point not in factors
            ):
                continue
            likely = [point for point in factors if far[point] and factors[point] == -1]
            if len(found := likely or list(factors)) == 1 and not symptom.contradicts_position:
                point = found[0]
                is_end = factors[point] == -1 and (far[point] or twins[point])
                changes.setdefault(_OTHER_END if is_end else factors[point], set()).add(point)
        for factor, points in changes.items():
            self._singles.append((np.array(sorted(points)), factor))
            self.meters = _changed(self.meters, *self._singles[-1])
        return bool(changes)

    def undo_unproven(self) -> None:
        """Take back the changes of single points that are still part of a sum that fails."""
        involved = self.trouble(self.meters)[1]
        for rows, factor in self._singles:
            self.meters = _changed(self.meters, rows[involved[rows]], factor and 1 / factor)


def corrected(
    meters: Meters, sample: Sample, *, ercot: bool = False
) -> tuple[Meters, list[Symptom]]:
    """The meters as they should be, and the symptoms that are left."""
    search = _Search(meters, sample, ercot)
    search.correct_ends_by_device()
    for _ in range(_ROUNDS):
        for _ in range(_DEVICES_TRIED):
            if not search.correct_a_group():
                break
        if not search.correct_single_points():
            break
    search.undo_unproven()
    return search.meters, search.symptoms()
