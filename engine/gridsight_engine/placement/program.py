"""Integer programs over the candidates, for SciPy's HiGHS."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array, csr_array, eye_array

from gridsight_engine.placement.problem import Problem, incidence, ones_of
from gridsight_engine.placement.trial import Chosen
from gridsight_engine.solver.kernels.containers import Floats

_OPTIMAL, _OUT_OF_TIME = 0, 1


class Solution(NamedTuple):
    chosen: Chosen | None
    """None if the time ran out first."""
    bound: float
    """On the objective, which is never negative."""
    finished: bool


class Program:
    """Every variable lies between 0 and its limit. The first ones are the candidates."""

    def __init__(self, objective: Floats, allowed: Chosen | None = None) -> None:
        self._count = self._width = len(objective)
        self._objective = [objective]
        self._limits = [np.ones(len(objective)) if allowed is None else allowed.astype(float)]
        self._whole = [np.ones(len(objective))]
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._least: list[np.ndarray] = []

    def variables(
        self, count: int, *, cost: float | Floats = 0, limit: float = 1, whole: bool = False
    ) -> int:
        """Add some, and give the place of the first."""
        self._objective.append(np.full(count, cost, float))
        self._limits.append(np.full(count, float(limit)))
        self._whole.append(np.full(count, float(whole)))
        self._width += count
        return self._width - count

    def at_least(self, least: float | Floats, *terms: tuple[int, csr_array]) -> None:
        """Each term is the place of a first variable, and the coefficients from there on."""
        first_row = sum(map(len, self._least))
        for first, matrix in terms:
            part = coo_array(matrix)
            self._entries.append((part.data, part.row + first_row, part.col + first))
        self._least.append(np.broadcast_to(least, terms[0][1].shape[0]))

    def solve(self, seconds: float, gap: float = 0) -> Solution:
        if seconds <= 0:
            return Solution(None, 0, False)
        data, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        least = np.concatenate(self._least)
        places = rows.astype(np.int32), columns.astype(np.int32)
        result = milp(
            np.concatenate(self._objective),
            integrality=np.concatenate(self._whole),
            bounds=Bounds(0, np.concatenate(self._limits)),
            constraints=LinearConstraint(
                csr_array((data, places), shape=(len(least), self._width)), lb=least
            ),
            options={"time_limit": seconds, "mip_rel_gap": gap},
        )
        if result.status not in (_OPTIMAL, _OUT_OF_TIME) or result.x is None:
            return Solution(None, 0, False)
        bound = result.mip_dual_bound
        bound = max(bound, 0) if bound is not None and math.isfinite(bound) else 0
        return Solution(result.x[: self._count] > 0.5, bound, result.status == _OPTIMAL)


def _shares(
    program: Program, reach: csr_array, *most: tuple[int, csr_array]
) -> tuple[int, csr_array]:
    """Let each row hand out equations among the unknowns that it reaches: one, or else `most`."""
    pairs = coo_array(reach)
    first, each = program.variables(pairs.nnz), np.arange(pairs.nnz)
    handed_out = incidence(pairs.row, each, (reach.shape[0], pairs.nnz))
    program.at_least(0 if most else -1, (first, -handed_out), *most)
    return first, incidence(pairs.col, each, (reach.shape[1], pairs.nnz))


def assign_equations(program: Program, problem: Problem, missing: int | None = None) -> None:
    """Require a PMU or an equation of its own for each unknown, but for the variable `missing`.

    With PMUs alone that is exactly observability. With other meters it is only necessary.
    """
    covers = ones_of(problem.reach.multiply(problem.is_pmu[:, None]).tocsr())
    terms = [(0, covers.T), _shares(program, problem.injections)]
    if len(meters := np.flatnonzero(~problem.is_pmu)):
        places = np.arange(len(meters)), meters
        most = csr_array((problem.equations_of[meters], places), (len(meters), problem.count))
        terms.append(_shares(program, problem.reach[meters], (0, most)))
    if len(meters) or missing is not None:
        # While a component has no angle at all, one of its unknowns is the probe.
        components = problem.floating.shape[0]
        probes = program.variables(components)
        terms.append(_shares(program, problem.floating, (probes, eye_array(components))))
        pairs = coo_array(covers @ problem.floating.T)
        each = np.arange(pairs.nnz)
        program.at_least(
            -1,
            (0, -incidence(each, pairs.row, (pairs.nnz, problem.count))),
            (probes, -incidence(each, pairs.col, (pairs.nnz, components))),
        )
    if missing is not None:
        left = program.variables(problem.unknowns)
        terms.append((left, eye_array(problem.unknowns)))
        total = csr_array(np.ones((1, problem.unknowns)))
        program.at_least(0, (missing, eye_array(1)), (left, -total))
    program.at_least(1, *terms)
