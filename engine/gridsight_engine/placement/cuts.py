"""Constraints that the engine finds, from the failures that break a plan.

The engine proves each one itself: with every other candidate bought, something is still missing.
"""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridsight_engine.placement.problem import Deadline, Problem, row_of
from gridsight_engine.placement.trial import Chosen
from gridsight_engine.solver.front_ends import with_front_ends
from gridsight_engine.solver.kernels.containers import NONE, Floats
from gridsight_schemas.results.plan import Survive


class Cut(NamedTuple):
    """The weights of those that are bought must add up to `least`, or the loss is not survived."""

    candidates: tuple[int, ...]
    weights: tuple[float, ...]
    least: int
    loss: int = NONE


def one_of(candidates: Iterable[int], least: int = 1, loss: int = NONE) -> Cut:
    ordered = tuple(sorted(candidates))
    return Cut(ordered, (1,) * len(ordered), least, loss)


def as_matrix(cuts: Sequence[Cut], count: int) -> tuple[csr_array, Floats]:
    starts = np.cumsum([0, *(len(cut.candidates) for cut in cuts)])
    columns = np.array([one for cut in cuts for one in cut.candidates], np.int32)
    weights = np.array([one for cut in cuts for one in cut.weights], float)
    least = np.array([cut.least for cut in cuts], float)
    return csr_array((weights, columns, starts), shape=(len(cuts), count)), least


def counting_cut(problem: Problem, deadline: Deadline) -> Cut:
    """What the trial's plan leaves missing takes as many equations from the other candidates."""
    trial, before = problem.trial, problem.trial.bought.copy()
    missing = trial.missing
    for candidate in np.flatnonzero(~before).tolist():
        if deadline.passed:
            break
        if trial.set([candidate], True) < missing:
            trial.set([candidate], False)
    others = np.flatnonzero(~trial.bought)
    trial.follow(before)
    weights = np.minimum(problem.equations_of[others], missing)
    return Cut(tuple(others.tolist()), tuple(weights.tolist()), missing)


class CutFinder:
    def __init__(self, problem: Problem, survive: Survive | None) -> None:
        self._problem, self._survive = problem, survive
        self._random = random.Random(0)
        self._uses = np.zeros(problem.count)
        self.cuts: dict[Cut, None] = {}
        """All that `repair` has found, in order."""
        self.repair_seconds = 0.0
        """How long the latest repair took."""
        trial = problem.trial
        devices = trial.solver.points.device
        shared = set(with_front_ends(trial.solver.points, devices[: trial.first]).tolist())
        self._candidate_lost_by = {
            trial.solver.numbering.first_device + device: candidate
            for candidate, device in enumerate(devices[[p[0] for p in trial.points_of]].tolist())
            if survive == "device" and device not in shared
        }

    def repair(self, chosen: Chosen, deadline: Deadline) -> Chosen:
        """Add to a plan until it survives, and keep the cut of each failure on the way.

        Once through is enough: losing what was added leaves a plan that was already observable.
        """
        trial, began = self._problem.trial, deadline.now()
        trial.follow(chosen)
        self._mend(NONE, deadline)
        for loss in trial.failing(trial.losses(self._survive)):
            with trial.losing(loss):
                self._mend(loss, deadline)
        self.repair_seconds = deadline.now() - began
        return trial.bought.copy()

    def _mend(self, loss: int, deadline: Deadline) -> None:
        problem, trial = self._problem, self._problem.trial
        while trial.missing:
            if deadline.passed:
                self._mend_in_haste()
                return
            needed = self.needed(loss, deadline)
            self._uses[needed] += 1
            if loss in self._candidate_lost_by:
                self.cuts[one_of([*needed, self._candidate_lost_by[loss]], 2)] = None
            else:
                twice = loss == NONE and self._survive == "device"
                self.cuts[one_of(needed, 1 + twice)] = None
            trial.set([min(needed, key=lambda one: problem.cost[one] / self._uses[one])], True)

    def _mend_in_haste(self) -> None:
        problem, trial = self._problem, self._problem.trial
        dark = np.unique(problem.electrical[trial.solver.unobservable_buses()]).tolist()
        for bus in dark:
            if trial.missing and (offers := self._unbought_near([bus])):
                trial.set([min(offers, key=problem.cost.__getitem__)], True)
        for offers in (self._unbought_near(dark), np.flatnonzero(~trial.bought).tolist()):
            if trial.missing:
                trial.set(offers, True)

    def needed(self, loss: int, deadline: Deadline) -> list[int]:
        """A few candidates of which any plan needs one to survive the loss that the trial is in."""
        everything = self._problem.everything
        with everything.losing(loss):
            for withheld in self._growing_sets():
                if everything.set(withheld, False):
                    break
                everything.set(withheld, True)
            self._random.shuffle(withheld)
            needed = []
            for candidate in withheld:
                if deadline.passed:
                    needed.append(candidate)
                elif not everything.set([candidate], True):
                    everything.set([candidate], False)
                    needed.append(candidate)
            everything.set(needed, True)
        return needed

    def _unbought_near(self, buses: Iterable[int]) -> list[int]:
        near, bought = self._problem.near_bus, self._problem.trial.bought
        return sorted({one for bus in buses for one in row_of(near, bus) if not bought[one]})

    def _growing_sets(self) -> Iterator[list[int]]:
        """The unbought candidates near one dark bus, then near more of them, and at last all."""
        problem = self._problem
        dark = problem.electrical[problem.trial.solver.unobservable_buses()].tolist()
        region = [self._random.choice(dark)]
        others = set(dark) - set(region)
        for done, bus in enumerate(region, 1):
            # An injection ties together dark buses that are two branches apart.
            for middle in row_of(problem.neighbours, bus):
                found = others.intersection(row_of(problem.neighbours, middle))
                region += sorted(found)
                others -= found
            if done.bit_count() == 1 or done == len(region):
                yield self._unbought_near(region[:done])
        yield self._unbought_near(dark)
        yield np.flatnonzero(~problem.trial.bought).tolist()
