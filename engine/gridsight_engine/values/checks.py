"""Every check of the values, in order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridsight_engine.values import single_points
from gridsight_engine.values.meters import Meters, Sample, Symptom
from gridsight_engine.values.movement import Movement
from gridsight_engine.values.positions import OutOfService
from gridsight_engine.values.sums import FlowGraph
from gridsight_engine.values.suspects import failed_sums, smallest_errors


class Checks:
    def __init__(self, meters: Meters, *, ercot: bool = False) -> None:
        self.meters = meters
        self.graph, self.ranges = FlowGraph(meters, ercot), single_points.Ranges(meters)

    def run(self, sample: Sample, movement: Movement | None = None, now: int = 0) -> list[Symptom]:
        meters, graph = self.meters, self.graph
        values = meters.values(sample)

        # 1. What one point shows by itself.
        empty = list(single_points.without_value(meters, sample))
        values[[one.points[0] for one in empty]] = np.nan
        still = list(movement.symptoms(sample, values, now)) if movement else []
        wild = self.ranges.outside(values, sample.energized).tolist()
        readings = values[wild].tolist()

        # 2. What the points show together.
        out_of_service = OutOfService(meters, sample, values)
        values[out_of_service.outdated] = np.nan
        sums = graph.sums(values, out_of_service.closed, sample.energized)
        failed = list(failed_sums(graph, sums, sample, out_of_service.could_be_closed))
        confirmed = np.zeros(len(values), np.bool_)
        if out_of_service.has_life:
            confirmed[graph.points] = smallest_errors(sums)[0] < np.abs(sums.flow)
        together = [
            *out_of_service.symptoms(failed, confirmed),
            *single_points.disagreements(meters, values, sample.closed),
        ]

        # 3. A point that is wrong by itself accounts for any mismatch of which it is a suspect.
        factors = {point: factor for one in together for point, factor in one.factors.items()}
        alone = [
            self.ranges.symptom(point, value, factors.get(point))
            for point, value in zip(wild, readings, strict=True)
        ]
        expected = {point: value for one in together for point, value in one.expected.items()}
        alone += [
            replace(one, expected={point: expected[point]}) if point in expected else one
            for one in still
            for point in one.points
        ]
        known = {one.points[0] for one in alone if one.kind != "manual"}
        kept = [one for one in together if one.contradicts_position or known.isdisjoint(one.points)]
        return kept + alone + empty
