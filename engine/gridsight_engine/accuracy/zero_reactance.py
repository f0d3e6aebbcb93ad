"""A branch without reactance keeps its ends at one angle whatever it carries, as a switch does."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridsight_engine.jit.arithmetic import Numbers
from gridsight_engine.solver.kernels.containers import Bytes
from gridsight_engine.solver.numbering import Numbering, points_on_switches
from gridsight_schemas.model.grid import Grid, Links
from gridsight_schemas.model.points import NO_ELEMENT, Points, on_branches

_NEGLIGIBLE = 1e-12
"""Per unit."""


class ShortsAsSwitches:
    """The same grid and points, with those branches moved to the end of the switches."""

    def __init__(self, grid: Grid, points: Points, reactance: Numbers) -> None:
        is_short = np.abs(reactance) < _NEGLIGIBLE
        self.shorts, self.others = np.flatnonzero(is_short), np.flatnonzero(~is_short)
        """Rows of the given grid's branches."""
        self.grid, self.points = grid, points
        if not len(self.shorts):
            return
        branches, switches = grid.branches, grid.switches
        links = np.r_[self.others, len(branches) : len(branches) + len(switches), self.shorts]
        ids = [str(link) for link in range(len(links))]
        ends = np.r_[branches.ends, switches.ends][links]
        closed = np.r_[branches.closed, switches.closed][links]
        cut = len(self.others)
        closed[cut:] = closed[cut:].all(axis=1, keepdims=True)
        self.grid = replace(
            grid,
            branches=Links(ids[:cut], ends[:cut], closed[:cut]),
            switches=Links(ids[cut:], ends[cut:], closed[cut:]),
        )
        moved_to, element = np.argsort(links), points.element.copy()
        on_link = on_branches(points.kind) & (element != NO_ELEMENT)
        rows, at = points_on_switches(points, grid)
        element[rows], on_link[rows] = len(branches) + at, True
        element[on_link] = moved_to[element[on_link]]
        rows = np.flatnonzero(on_link & (element >= cut))
        switch_of = {points.ids[row]: ids[element[row]] for row in rows.tolist()}
        element[rows] = NO_ELEMENT
        self.points = replace(points, element=element, switch_of=switch_of, grid=self.grid)
        numbering = Numbering(grid, points)
        self._ends, self._links = slice(numbering.first_end, numbering.first_equipment), links

    def signals(self, values: Bytes) -> Bytes:
        if not len(self.shorts):
            return values
        ends, cut = values[self._ends].reshape(-1, 2)[self._links], len(self.others)
        ends[cut:] = ends[cut:].min(axis=1, keepdims=True)
        values = values.copy()
        values[self._ends] = ends.ravel()
        return values
