"""The error of each flow and the redundancy of each point of one grid, kept up to date."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from gridsight_engine.accuracy.advice import best_additions
from gridsight_engine.accuracy.coincidences import dependent_crossing_factors
from gridsight_engine.accuracy.covariance import Change, Covariance
from gridsight_engine.accuracy.equations import NO_ROW, Equations, Weighed
from gridsight_engine.accuracy.figures import Figures
from gridsight_engine.accuracy.tree import build_tree
from gridsight_engine.accuracy.zero_reactance import ShortsAsSwitches
from gridsight_engine.jit.arithmetic import Flags, Indices, Numbers
from gridsight_engine.solver.kernels.containers import NONE, Bytes
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.names import names_of
from gridsight_schemas.model.points import NO_DEVICE, Kind, Points
from gridsight_schemas.results.accuracy import (
    FlowStatus,
    Improvement,
    check_reactances,
    shown,
)
from gridsight_schemas.text.spelling import quoted

_MOST_ROWS_AT_ONCE = 32
"""Past this many changed rows, passing all the messages again is quicker than a solve for each."""
_IMPROVEMENTS = 5
MAX_TIES = 1000
"""At one bus. Its injection ties all its neighbours together, at the cube of their number."""


class FlowErrors:
    """Call `follow` with an engine's signals, and then read the figures of that state."""

    def __init__(self, grid: Grid, points: Points) -> None:
        self._grid, self._points = grid, points
        given = grid.branches.reactance
        reactance = np.full(len(grid.branches), np.nan) if given is None else given
        self._model = model = ShortsAsSwitches(grid, points, reactance)
        self._solver = solver = Solver(model.grid, model.points)
        self._lacking = np.flatnonzero(np.isnan(reactance[model.others]))
        self._susceptance = np.nan_to_num(grid.base_mva / reactance[model.others])
        self._shorts = solver.quantities.equipment - np.arange(len(model.shorts), 0, -1)

        self._quantity = solver.state.telemetry.quantity
        sigma = np.full(len(points), np.nan) if points.sigma is None else points.sigma
        counts = (self._quantity != NONE) & ~points.pseudo
        self._is_exact = counts & (points.kind == Kind.ZERO_INJECTION) & np.isnan(sigma)
        self._is_meter = counts & ~self._is_exact
        self._weight = np.where(self._is_meter, np.where(np.isnan(sigma), 1, sigma) ** -2.0, 0)
        of_power = self._weight[self._is_meter & (points.kind != Kind.ANGLE)]
        self._typical = float(1 / np.median(of_power)) if len(of_power) else 1.0
        self._signals: Bytes | None = None
        self._equations: Equations | None = None
        self._is_current = self._is_cautious = False
        self.work = Counter[str]()
        """How often it took each way: "trees" built, "passes" over one, and rows "updated"."""

    # Following the state

    def follow(self, signals: Bytes) -> FlowErrors:
        """Raises InputError if a closed, energized branch has no reactance, or past MAX_TIES."""
        solver, before = self._solver, self._signals
        if before is not None and np.array_equal(before, signals):
            return self
        self._signals, missing, positions = None, solver.missing, solver.numbering.positions
        solver.follow(self._model.signals(signals))
        is_same = not len(solver.take_changed_buses()) and solver.missing == missing
        if before is None:
            self._equations = None
            self._rebuild()
        else:
            is_same = is_same and np.array_equal(before[positions], signals[positions])
            if not (is_same and self._change_meters()):
                self._rebuild()
        self._signals = signals.copy()
        return self

    def _change_meters(self) -> bool:
        """Only telemetry has changed, and no island. False if that takes more than new weights."""
        assert self._equations
        usable = self._solver.state.telemetry.usable
        changed = np.flatnonzero(usable != self._usable)
        if len(changed) > 4 * _MOST_ROWS_AT_ONCE or self._is_exact[changed].any():
            return False
        quantities = np.unique(self._quantity[changed[self._is_meter[changed]]])
        rows = np.setdiff1d(self._equations.row_of[quantities], NO_ROW)
        if len(rows) > _MOST_ROWS_AT_ONCE or not self._weighed.settled[rows].all():
            return False
        self._usable[changed] = usable[changed]
        for quantity in quantities.tolist():
            meters = np.flatnonzero(self._quantity == quantity)
            self._weights[quantity] = sum(self._weight[meters] * usable[meters])
        weight_of = self._equations.weight_of
        return self._update([Change(row, weight_of(row, self._weights)) for row in rows.tolist()])

    def _update(self, changes: list[Change]) -> bool:
        self._is_current = self._covariance.update(changes)
        self.work["updated"] += len(changes) * self._is_current
        return self._is_current

    def _known_zeros(self) -> Flags:
        """By quantity."""
        solver, state, first = self._solver, self._solver.state, self._solver.quantities
        is_zero = np.zeros(first.end, np.bool_)
        is_zero[first.injections : first.angles] = self._grid.buses.zero_injection
        is_open = state.topology.closed[state.network.branches :] == 0
        is_zero[first.switch_flows : first.equipment] = is_open
        connected = state.signals.value[solver.numbering.columns["equipment"].signals]
        is_zero[first.equipment :] = connected == 0
        is_zero[self._quantity[self._is_exact & (self._usable != 0)]] = True
        return is_zero

    def _rebuild(self) -> None:
        self._rewrite()
        covariance = self._covariance
        if self._is_cautious or not covariance.rows.exact.any():
            return
        if covariance.dependent or covariance.spoiled().any() or not covariance.obeys_exact_rows:
            self._is_cautious, self._equations = True, None  # from now on, no anchors
            self._rewrite()

    def _rewrite(self) -> None:
        """Write the rows again, and keep what can be kept of the tree and of its messages."""
        solver, state, grid = self._solver, self._solver.state, self._model.grid
        self._usable, meters = state.telemetry.usable.copy(), np.flatnonzero(self._is_meter)
        closed = state.topology.closed[: len(grid.branches)] != 0
        islands = state.islands.of[: len(grid.buses)].astype(np.int64)
        self._is_live = closed & (islands[grid.branches.ends[:, 0]] != NONE)
        check_reactances(
            self._grid, self._model.others[self._lacking[self._is_live[self._lacking]]]
        )
        quantities, count = self._quantity[meters], solver.quantities.end
        weights = (self._weight * self._usable)[meters]
        self._weights = np.bincount(quantities, weights, count).astype(float)

        is_zero, equations = self._known_zeros(), self._equations
        if equations is None or not np.array_equal(is_zero, equations.is_zero):
            equations = Equations(
                grid, is_zero, np.bincount(quantities, None, count) > 0, self._shorts
            )
        matrix = equations.matrix(self._susceptance, closed)
        if equations is not self._equations:
            self._refuse_if_dense(equations, matrix)
            indptr, indices = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
            anchors = np.where(self._is_cautious, np.int32(-1), equations.anchors())
            tree = build_tree(indptr, indices, equations.variables, equations.exact_rows, anchors)
            self._covariance = Covariance(tree, equations.variables, self._typical)
            self._equations, self._is_current = equations, False
            self.work["trees"] += 1

        place = self._covariance.tree.place.astype(np.int64)
        weigh = matrix.data, self._weights, self._typical, closed
        if not dependent_crossing_factors(solver, self._susceptance, closed):
            self._take(equations.weigh(*weigh, islands, place))
            if not (self._covariance.dependent and solver.missing):
                return
        # The islands do not hold for these reactances, so the pivots must find what is determined.
        components = np.where(islands == NONE, NONE, state.topology.component).astype(np.int64)
        self._take(equations.weigh(*weigh, components, place))
        self._weighed.settled[:] = False

    def _refuse_if_dense(self, equations: Equations, matrix: Any) -> None:
        rows_of = np.bincount(matrix.indices, minlength=matrix.shape[1])[equations.angle_of]
        lengths = np.diff(matrix.indptr)
        # A branch puts a bus's angle in two rows: its own, and that of the injection beyond.
        ties = np.maximum(rows_of // 2, np.append(lengths, 1)[equations.row_of_bus] - 1)
        if ties.max(initial=0) > MAX_TIES:
            grid, bus = self._grid, int(ties.argmax())
            raise InputError(
                f"accuracy allows a bus {MAX_TIES:,} branches and metered switches, and bus "
                f"{quoted(names_of(grid).label('bus', bus))} has about {ties[bus]:,}",
                source=grid.source or grid.name,
            )

    def _take(self, weighed: Weighed) -> None:
        self._weighed, covariance, new = weighed, self._covariance, weighed.rows
        if self._is_current and np.array_equal(weighed.held, covariance.held):
            old, indptr = covariance.rows, covariance.tree.indptr
            entries = np.flatnonzero(old.values != new.values)
            moved = np.unique(np.searchsorted(indptr, entries, "right") - 1)
            rows = np.union1d(moved, np.flatnonzero(old.weight != new.weight))
            if len(rows) <= _MOST_ROWS_AT_ONCE and not new.exact[rows].any():
                values = {row: new.values[indptr[row] : indptr[row + 1]] for row in moved.tolist()}
                changes = [Change(row, new.weight[row], values.get(row)) for row in rows.tolist()]
                if self._update(changes):
                    return
        covariance.compute(new, weighed.held)
        self._is_current = True
        self.work["passes"] += 1

    # The figures

    @property
    def dependent(self) -> int:
        """How many unknowns the real reactances leave undetermined."""
        return self._covariance.dependent

    def _flow_rows(self) -> Indices:
        """By branch of the given grid."""
        assert self._equations
        rows = np.empty(len(self._grid.branches), np.int64)
        rows[self._model.others] = np.arange(len(self._model.others))
        rows[self._model.shorts] = self._equations.row_of[self._shorts]
        return rows

    def flows(self) -> tuple[Numbers, Bytes]:
        """By branch: its error in MW, or NaN if it has none, and its `FlowStatus`."""
        covariance, solver, model = self._covariance, self._solver, self._model
        variance, count = covariance.variance, len(model.others)
        status = np.zeros(len(variance) + 1, np.uint8)
        status[:-1][covariance.spoiled()] = FlowStatus.ROUNDING
        status[:-1][covariance.undetermined] = FlowStatus.DEPENDENT
        status[:-1][self._weighed.on_free_loop] = FlowStatus.DEPENDENT
        if solver.missing:
            status[:-1][self._weighed.on_free_loop] = FlowStatus.UNOBSERVABLE
            status[solver.unobservable_branches()] = FlowStatus.UNOBSERVABLE
        status[:count][~self._is_live] = status[NO_ROW] = FlowStatus.OUT
        rows: Indices | slice = slice(count)
        if len(model.shorts):
            rows = self._flow_rows()
            is_dead = solver.island_ids[self._grid.branches.ends[model.shorts, 0]] == 0
            status[rows[model.shorts[is_dead]]] = FlowStatus.OUT
            variance, error = np.append(variance, 0)[rows], np.append(covariance.error, 0)[rows]
        else:
            variance, error = variance[rows], covariance.error[rows]
        sigma = np.sqrt(np.where(variance > np.minimum(4 * error, covariance.floor), variance, 0))
        sigma[status[rows] != FlowStatus.KNOWN] = np.nan
        return sigma, status[rows]

    @cached_property
    def _bus_of_quantity(self) -> Indices:
        grid = self._model.grid
        buses, branches, switches = np.arange(len(grid.buses)), grid.branches, grid.switches
        parts = (branches.ends[:, 0], switches.ends[:, 0], buses, buses, switches.ends[:, 0])
        return np.concatenate([*parts, grid.equipment.bus], dtype=np.int64)

    def redundancies(self) -> tuple[Indices, Numbers]:
        """The usable meters' rows in the point list, and their redundancies. NaN where spoiled."""
        assert self._equations
        covariance, weight = self._covariance, self._covariance.rows.weight
        points = np.flatnonzero(self._is_meter & (self._usable != 0))
        of_row = 1 - weight * covariance.variance
        of_row[of_row < 4 * weight * covariance.error + 1e-12] = 0
        of_row[covariance.spoiled() & (weight > 0)] = np.nan
        quantity = self._quantity[points]
        total = self._weights[quantity]
        # The parts of a junction's row share its residual in proportion to their variances.
        of_quantity = np.append(of_row * weight, 0)[self._equations.row_of[quantity]] / total
        reads_zero = self._equations.is_zero | (self._solver.island_ids[self._bus_of_quantity] == 0)
        reads_zero[: len(self._is_live)] = ~self._is_live
        of_quantity[reads_zero[quantity]] = 1
        share = self._weight[points] / total
        return points, np.clip((1 - share) + share * of_quantity, 0, 1)

    def improvements(self) -> tuple[Improvement, ...]:
        """Failed points to repair, and branches on which to put a typical meter."""
        assert self._equations
        equations, settled, rows = self._equations, self._weighed.settled, self._flow_rows()
        branches = np.flatnonzero(self.flows()[1] == FlowStatus.KNOWN)
        failed = np.flatnonzero(self._is_meter & (self._usable == 0))
        at = equations.row_of[self._quantity[failed]]
        is_of_use = np.append(settled & ~self._covariance.spoiled(), False)[at]
        failed, at = failed[is_of_use], at[is_of_use]
        gains = equations.gains(self._quantity[failed], self._weight[failed], self._weights)
        gains = np.r_[gains, np.full(len(branches), 1 / self._typical)]
        candidates = np.r_[at, rows[branches]]
        chosen = best_additions(self._covariance, rows[branches], candidates, gains, _IMPROVEMENTS)
        points, found = self._points, []
        for one, variance in chosen:
            worst = float(shown(np.array([variance**0.5]))[0])
            if one < len(failed):
                device = points.device[failed[one]]
                name = None if device == NO_DEVICE else points.device_ids[device]
                found.append(Improvement("repair", points.ids[failed[one]], name, worst))
            else:
                branch = self._grid.branches.ids[branches[one - len(failed)]]
                found.append(Improvement("meter", branch, None, worst))
        return tuple(found)

    def figures(self) -> Figures:
        meters, of_meters = self.redundancies()
        is_listed = (self._is_meter | self._is_exact) & (self._usable != 0)
        redundancy = np.zeros(len(self._points))
        redundancy[meters] = of_meters
        sigma, status = self.flows()
        columns = shown(sigma), status, shown(redundancy), is_listed, self._is_exact
        return Figures(self._grid, self._points, *columns)
