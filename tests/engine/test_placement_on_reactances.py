"""Plans against the rank of the real DC equations, and budgets that weigh a loss."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from gridsight import InputError, load_grid, load_points, place

EQUAL = Path(__file__).with_name("equal_reactances.json")


def determines_all(grid, pmus):
    count, ends = len(grid.buses), grid.branches.ends
    incidence = np.eye(count)[ends[:, 0]] - np.eye(count)[ends[:, 1]]
    flows = incidence / grid.branches.reactance[:, None]
    buses = [grid.buses.index[bus] for bus in pmus]
    sums = (incidence.T @ flows)[grid.buses.zero_injection]
    rows = [np.eye(count)[buses], flows[np.isin(ends, buses).any(axis=1)], sums]
    return np.linalg.matrix_rank(np.vstack(rows)) == count


def test_equal_lines_cost_one_more_pmu():
    grid = load_grid(EQUAL)
    plan = place(grid)
    assert determines_all(grid, plan.pmus)
    assert not any(determines_all(grid, [bus]) for bus in grid.buses.ids)
    assert (plan.cost, plan.optimal, plan.real_reactances) == (2, True, True)
    assert not place(grid, budget=1).complete


def test_where_no_candidate_helps_there_is_no_plan():
    plan = place(load_grid(EQUAL), candidates=[{"id": "A", "kind": "pmu", "element": "Hub"}])
    assert plan.cost is None
    assert {"X", "Y"} <= set(plan.uncoverable)


def test_the_plan_for_case39_survives_on_its_reactances():
    grid = load_grid("case39", zero_injection=True)
    plan = place(grid, survive="device")
    assert all(determines_all(grid, rest) for rest in combinations(plan.pmus, len(plan.pmus) - 1))
    assert plan.losses_checked_on_reactances == len(plan.pmus)
    assert plan.optimal


def spurs():
    """Two spurs of one bus and one of four, from a ring. Each hangs on one meter."""
    lines = ["H-A", "H-B", "H-C1", "C1-C2", "C2-C3", "C3-C4", *(f"H-R{n}" for n in range(6))]
    ends = [line.split("-") for line in lines]
    grid = load_grid(
        {
            "buses": [{"id": bus} for bus in dict.fromkeys(np.ravel(ends).tolist())],
            "branches": [{"id": f"{a}-{b}", "from": a, "to": b} for a, b in ends],
        }
    )
    rows = [(f"P{line}", "flow", line, line if n < 3 else "") for n, line in enumerate(lines)]
    return grid, rows


def test_a_budget_can_go_to_the_loss_that_darkens_most():
    grid, rows = spurs()
    offers = [
        {"id": line, "kind": "flow", "element": line, "cost": cost}
        for line, cost in (("H-A", "$1"), ("H-B", "$ 1"), ("H-C1", "2$"))
    ]
    options = {"candidates": offers, "survive": "device", "budget": 2}
    counted = place(grid, load_points(rows, grid), **options)
    weighed = place(grid, load_points(rows, grid), weigh="buses", **options)
    assert (counted.darkened_before, counted.critical, counted.darkened) == (6, 1, 4)
    assert (weighed.critical, weighed.darkened) == (2, 2)
    offers[0]["cost"] = "1 EUR"
    with pytest.raises(InputError, match="give them all in one"):
        place(grid, load_points(rows, grid), **options)


def test_candidates_behind_one_front_end_fail_together():
    buses = [{"id": "A"}, {"id": "B"}]
    grid = load_grid({"buses": buses, "branches": [{"id": "L", "from": "A", "to": "B"}]})
    offers = [
        {"id": name, "kind": "flow", "element": "L", "device": name, "via": via, "cost": cost}
        for name, via, cost in (("R1", "FE1", 1), ("R2", "FE1", 1), ("R3", "FE2", 5))
    ]
    assert place(grid, candidates=offers, survive="device").cost == 6
