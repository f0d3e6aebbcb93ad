"""The cheapest plan that does all that is asked. One must exist."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, vstack

from gridsight_engine.placement.cuts import CutFinder, as_matrix, counting_cut
from gridsight_engine.placement.greedy import buy_greedily, without_spares
from gridsight_engine.placement.problem import Deadline, Problem
from gridsight_engine.placement.program import Program, assign_equations
from gridsight_engine.placement.reactances import RealMender
from gridsight_engine.placement.relaxation import Relaxation
from gridsight_engine.placement.search import PmuSearch
from gridsight_engine.placement.trial import Chosen
from gridsight_engine.placement.windows import improve_in_windows
from gridsight_engine.solver.kernels.containers import Floats
from gridsight_schemas.results.plan import Survive

_INJECTIONS_PER_SECOND = 50
"""With more injections than this for each second left, HiGHS would not get past its first node."""
_HOTTEST, _COLDEST = 0.22, 0.07
_COST_LEVELS = 40
_WINDOWS = range(150, 1000, 25)
"""How many candidates are chosen again together, in one round after another."""


class Best:
    """The best plan and the best bound so far."""

    def __init__(self, problem: Problem, tell: Callable[[float, float], None]) -> None:
        self._problem, self._tell = problem, tell
        self.mend: Callable[[Chosen], Chosen] = lambda chosen: chosen
        """Adds what a plan needs besides what the engine asks for."""
        self.chosen: Chosen = np.ones(problem.count, np.bool_)
        self.cost, self.bound = problem.cost_of(self.chosen), 0.0

    def offer(self, chosen: Chosen | None = None, bound: float = 0) -> None:
        if chosen is not None and self._problem.cost_of(chosen) <= self.cost:
            chosen = self.mend(chosen)
        if chosen is not None and (cost := self._problem.cost_of(chosen)) <= self.cost:
            self.chosen, self.cost = chosen, cost
        self.bound = max(self.bound, self._problem.rounded_up(bound))
        self._tell(self.cost, self.bound)

    @property
    def proven(self) -> bool:
        return self._problem.proves(self.bound, self.chosen)


def cheapest(
    problem: Problem,
    survive: Survive | None,
    deadline: Deadline,
    tell: Callable[[float, float], None],
) -> Best:
    best = Best(problem, tell)
    if not problem.count or not (survive or problem.missing_before):
        best.offer(np.zeros(problem.count, np.bool_))
    elif survive is None and problem.is_pmu.all():
        _with_pmus(problem, best, deadline)
    else:
        _with_cuts(problem, CutFinder(problem, survive), survive, best, deadline)
    if (free := best.chosen & (problem.cost == 0)).any():
        best.offer(without_spares(problem, best.chosen, free, survive, deadline))
    return best


def on_real_reactances(
    problem: Problem, survive: Survive | None, best: Best, deadline: Deadline
) -> None:
    """Mend the best plan, and search again if that made it dearer. Raises NoCandidateHelps."""
    mender, finder = RealMender(problem, survive), CutFinder(problem, survive)
    mender.cuts, began = finder.cuts, deadline.now()
    best.chosen = mender.mend(best.chosen, deadline.share(0.7))
    best.cost = problem.cost_of(best.chosen)
    best.mend = lambda chosen: mender.mend(chosen, deadline)
    searching = deadline.sooner(2 * (deadline.now() - began))
    if mender.cuts and not best.proven and not searching.passed:
        _with_cuts(problem, finder, survive, best, searching)


def _tighten(relaxation: Relaxation, best: Best, deadline: Deadline) -> None:
    """Add forts until the bound stops rising."""
    bounds: list[float] = []
    while not deadline.passed and not (bounds and best.proven):
        added = relaxation.improve()
        best.offer(bound=relaxation.bound)
        bounds.append(relaxation.bound)
        patience = 12 if added else 2
        if len(bounds) > patience and bounds[-1] <= bounds[-1 - patience] * 1.0002:
            return
        if relaxation.rounds % 4 == 0:
            relaxation.drop_slack()


def _anneal(search: PmuSearch, best: Best, deadline: Deadline, sweeps: int) -> None:
    """Cool over this many sweeps of the plan, or in the time left if that is less."""
    seconds, moves = deadline.left, max(int(search.chosen.sum()), 1)
    for sweep in range(0, sweeps, 5):
        if deadline.passed or best.proven:
            break
        done = max(sweep / sweeps, 1 - deadline.left / seconds)
        search.anneal(5 * moves, _HOTTEST + (_COLDEST - _HOTTEST) * done)
        best.offer(search.chosen)
    search.anneal(5 * moves, 0)
    best.offer(search.chosen)


def _with_pmus(problem: Problem, best: Best, deadline: Deadline) -> None:
    """The program is exact, so one solution of it is enough."""
    allowed = PmuSearch(problem, best.chosen).undominated()
    search, relaxation = PmuSearch(problem, allowed), Relaxation(problem, None, allowed)
    search.complete(np.zeros(problem.count, np.bool_))
    _anneal(search, best, deadline.share(0.05), 20)
    injections = problem.injections.shape[0]
    is_large = injections > _INJECTIONS_PER_SECOND * deadline.left
    _tighten(relaxation, best, deadline.share(0.45 if is_large else 0.2 if injections else 0.02))
    if injections and not best.proven:
        search.complete(relaxation.shares > 0.5)
        share, sweeps = (1, 10**6) if is_large else (0.15, 3000)
        _anneal(search, best, deadline.share(share), min(sweeps, 10 * problem.unknowns))
    if best.proven:
        return
    program = Program(problem.cost, allowed)
    program.at_least(1, (0, relaxation.matrix))
    if injections:
        assign_equations(program, problem)
    if deadline.left > 0.1 or not is_large:
        solution = program.solve(deadline.left)
        best.offer(solution.chosen, solution.bound)


def _with_cuts(
    problem: Problem, finder: CutFinder, survive: Survive | None, best: Best, deadline: Deadline
) -> None:
    """Solve with the constraints known so far, let the engine break the plan, and go round."""
    everything = np.ones(problem.count, np.bool_)
    relaxation, has_meters = Relaxation(problem, survive, everything), not problem.is_pmu.all()
    _tighten(relaxation, best, deadline.share(0.15))
    if has_meters:
        _count_by_cost(problem, finder, deadline.share(0.1))
        buy_greedily(problem, everything, deadline.share(0.2))
    start = problem.trial.bought if has_meters else relaxation.shares > 0.4
    best.offer(finder.repair(start, deadline.share(0.7)))
    # The final check goes through the same losses as a repair.
    deadline = deadline.sooner(finder.repair_seconds)

    searching, share, gap = deadline.share(0.95), 0.25, 0.01
    while not best.proven and searching.left > finder.repair_seconds:
        program = Program(problem.cost)
        matrix, least = _known(relaxation, finder)
        program.at_least(least, (0, matrix))
        if has_meters:
            assign_equations(program, problem)
        solution, known = (
            program.solve((searching.left - finder.repair_seconds) * share, gap),
            len(finder.cuts),
        )
        best.offer(bound=solution.bound)
        if solution.chosen is not None:
            if has_meters and problem.trial.follow(solution.chosen):
                finder.cuts[counting_cut(problem, searching)] = None
            repaired = finder.repair(solution.chosen, searching)
            if has_meters and not survive:
                repaired = without_spares(problem, repaired, everything, None, searching)
            best.offer(repaired)
        if not solution.finished and not has_meters:
            _improve(problem, finder, relaxation, best, searching.share(0.7))
        if len(finder.cuts) == known:
            if share == 1:
                break
            share, gap = 1, 0
        else:
            share, gap = 0.25, min(gap, (1 - best.bound / max(best.cost, 1e-300)) / 4)
    if not best.proven:
        _trim(problem, survive, finder, relaxation, best, deadline)


def _known(relaxation: Relaxation, finder: CutFinder) -> tuple[csr_array, Floats]:
    """All the constraints so far: a matrix, and the least that each row must come to."""
    forts = relaxation.matrix
    cuts, least = as_matrix(list(finder.cuts), forts.shape[1])
    least = np.concatenate([np.full(forts.shape[0], relaxation.least), least])
    return vstack([forts, cuts], format="csr"), least


def _improve(
    problem: Problem, finder: CutFinder, relaxation: Relaxation, best: Best, deadline: Deadline
) -> None:
    chosen = best.chosen
    for size in _WINDOWS:
        if best.proven or size >= problem.count or deadline.left < 2 * finder.repair_seconds:
            return
        until = deadline.sooner(1.5 * finder.repair_seconds)
        chosen = improve_in_windows(problem.cost, *_known(relaxation, finder), chosen, size, until)
        chosen = finder.repair(chosen, deadline)
        best.offer(chosen)


def _count_by_cost(problem: Problem, finder: CutFinder, deadline: Deadline) -> None:
    """A cut for each level of cost. For single meters on buses and branches, they prove greed."""
    levels = np.unique(problem.cost)
    for level in levels[:: 1 + len(levels) // _COST_LEVELS]:
        if deadline.passed or not problem.trial.follow(problem.cost < level):
            return
        finder.cuts[counting_cut(problem, deadline)] = None


def _trim(
    problem: Problem,
    survive: Survive | None,
    finder: CutFinder,
    relaxation: Relaxation,
    best: Best,
    deadline: Deadline,
) -> None:
    """Try the plan without each addition that no known constraint needs."""
    suspects, bought = best.chosen.copy(), best.chosen.astype(float)
    matrix, least = _known(relaxation, finder)
    entries = matrix.tocoo()
    suspects[entries.col[entries.data > (matrix @ bought - least)[entries.row]]] = False
    best.offer(without_spares(problem, best.chosen, suspects, survive, deadline))
