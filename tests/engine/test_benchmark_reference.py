"""The benchmark checks its answers with a faster form of the oracle, so the two must agree."""

import random
from dataclasses import replace

import numpy as np

from benchmarks.reference import Reference
from gridsight_schemas.model.points import Kind
from tests.oracle import Oracle
from tests.random_grids import either_model, make_points, random_event, random_grid, random_stations


def model(rng, stations):
    """With flows and injections alone, which is all that the benchmark draws."""
    if stations:
        grid, points = random_stations(rng, rng.choice([3, 10, 40]), pseudo=0)
        kind = np.where(points.kind <= Kind.INJECTION, points.kind, Kind.INJECTION).astype(np.int8)
        return grid, replace(points, kind=kind)
    grid, flows = random_grid(rng, rng.choice([3, 10, 40])), rng.choice([0.1, 0.3, 0.9])
    rows = [(Kind.FLOW, row, 0) for row in range(len(grid.branches)) if rng.random() < flows]
    rows += [(Kind.INJECTION, bus) for bus in range(len(grid.buses)) if rng.random() < 0.9]
    return grid, make_points(rows, devices=1)


@either_model
def test_the_reference_agrees_with_the_oracle_and_notices_a_wrong_island(stations):
    for seed in range(100):
        rng = random.Random(seed)
        grid, points = model(rng, stations)
        reference, oracle = Reference(grid, points), Oracle(grid, points)
        for _ in range(5):
            event = random_event(rng, grid, points)
            event.pop("end", None)
            reference.apply(event)
            oracle.apply(event)
            answer, expected = reference.solve(), oracle.solve()
            labels = np.zeros(len(grid.buses), np.int64)
            for number, island in enumerate(expected.islands, 1):
                labels[[grid.buses.index[bus] for bus in island]] = number
            answer.check(labels, expected.missing)
            assert answer.island_count == len(expected.islands)
            assert answer.unobservable_count() == expected.unobservable_count
            assert answer.agrees(np.minimum(labels, 1)) == (len(expected.islands) < 2)
            assert answer.agrees(np.arange(len(labels))) == (len(set(labels)) == len(labels))
