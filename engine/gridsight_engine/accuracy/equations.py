"""The DC model as weighted rows, for one position of the switches.

Power that Ohm's law does not give runs on *paths*: through a closed switch, from a bus to its
equipment, and from equipment or a bus to the outside. A path without a meter could carry anything,
so the places at its ends become one *junction*. Kirchhoff's law holds at each junction but the
outside. A metered path to the outside is part of that junction's row, and adds its variance to the
row's. With no such path the row is exact. A metered path between two junctions is a variable.

    variables  an angle for each set of buses that closed switches join; those paths; a multiplier
               for each exact row
    rows       the flow on each branch; each listed angle; those paths; each junction

A meter that is listed but not usable, and a branch that is open, keep their entries with weight or
value 0. So the same elimination tree serves until a switch or a piece of equipment moves.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridsight_engine.accuracy.ordering import Ints
from gridsight_engine.accuracy.passes import EquationRows
from gridsight_engine.jit.arithmetic import Flags, Indices, Numbers, allocating
from gridsight_engine.solver.numbering import Quantities
from gridsight_schemas.model.grid import Grid

NO_ROW = -1
_CANCELLED = 1e-13


class Weighed(NamedTuple):
    rows: EquationRows
    held: Flags
    """By variable."""
    settled: Flags
    """By row: whether a new weight for it would change nothing else here."""
    on_free_loop: Flags
    """By row: a path on a loop without a usable meter, around which any power could circle."""


def joined(count: int, ends: Indices) -> tuple[int, Indices]:
    """How many sets the pairs leave, and each member's."""
    if not len(ends):
        return count, np.arange(count)
    graph = coo_array((np.ones(len(ends), np.bool_), tuple(ends.T)), shape=(count, count))
    sets, labels = connected_components(graph, directed=False)
    return sets, labels.astype(np.int64)


def summed(rows: Indices, columns: Indices, values: Numbers, shape: tuple[int, int]) -> Any:
    """A CSR matrix in which terms that cancel leave an entry of exactly 0."""
    places = rows.astype(np.int32), columns.astype(np.int32)
    matrix = coo_array((values + 1j * np.abs(values), places), shape=shape).tocsr()
    sums = matrix.data
    matrix.data = np.where(np.abs(sums.real) > _CANCELLED * sums.imag, sums.real, 0)
    return matrix


class Equations:
    def __init__(self, grid: Grid, is_zero: Flags, listed: Flags, reported: Indices) -> None:
        """The flags are by quantity: whether it is known to be 0, and whether it has a meter.
        The `reported` quantities are switches' flows that must be variables."""
        self.is_zero, self._branch_ends = is_zero, grid.branches.ends
        first, buses, branches = Quantities.of(grid), len(grid.buses), len(grid.branches)
        closed = ~is_zero[first.switch_flows : first.equipment]
        self.angles, self.angle_of = joined(buses, grid.switches.ends[closed].astype(np.int64))

        equipped, at = np.unique(grid.equipment.bus, return_inverse=True)
        outside = buses + len(equipped)
        behind = np.full(buses, outside)
        behind[equipped] = buses + np.arange(len(equipped))
        paths = np.r_[first.injections : first.angles, first.switch_flows : first.end]
        ends = np.concatenate(
            [
                np.column_stack([np.arange(buses), behind]),
                grid.switches.ends,
                np.column_stack([buses + at, np.full(len(at), outside)]),
            ]
        )
        is_reported = np.isin(paths, reported)
        exists, is_kept = ~is_zero[paths], listed[paths] | is_reported
        self._outside, junction = joined(outside + 1, ends[exists & ~is_kept])
        self._outside -= 1
        swap = np.arange(self._outside + 1)  # the outside comes last
        swap[[junction[outside], self._outside]] = self._outside, junction[outside]
        junction = swap[junction]
        self._junction_of_bus, ends = junction[:buses], junction[ends]
        is_apart, is_inner = ends[:, 0] != ends[:, 1], ends.max(axis=1, initial=0) < self._outside
        is_variable = exists & is_kept & (is_reported | (is_apart & is_inner))
        is_folded = exists & is_kept & is_apart & ~is_variable
        self._path_ends, self._folded = ends[is_variable], paths[is_folded]

        self._metered_buses = np.flatnonzero(listed[first.angles : first.switch_flows])
        self._own = np.r_[:branches, first.angles + self._metered_buses, paths[is_variable]]
        """The quantity of each row that is not a junction's."""
        self._first_path = branches + len(self._metered_buses)
        self.row_of = np.full(first.end, NO_ROW)
        """By quantity."""
        self.row_of[self._own] = np.arange(len(self._own))
        self._folded_at = ends[is_folded].min(axis=1, initial=self._outside)
        self.row_of[self._folded] = len(self._own) + self._folded_at
        self.row_of_bus = len(self._own) + self._junction_of_bus
        """Its junction's. The outside has none, and gives one past the last row."""
        is_exact = np.bincount(self._folded_at, minlength=self._outside) == 0
        self.exact_rows = (len(self._own) + np.flatnonzero(is_exact)).astype(np.int32)
        self.variables = self.angles + len(self._path_ends)

    def anchors(self) -> Ints:
        """By exact row: its junction's own angle, unless another exact row has that too, or -1."""
        angles = np.full(self._outside + 1, -1, np.int32)
        angles[self._junction_of_bus] = self.angle_of
        angles = angles[self.exact_rows - len(self._own)]
        angles[np.bincount(angles + 1)[angles + 1] > 1] = -1
        return angles

    def matrix(self, susceptance: Numbers, closed: Flags) -> Any:
        """In MW for each radian. An open branch keeps its own row, and carries nothing."""
        own, count = len(self._own), len(self._own) + self._outside
        angles, junctions = (
            self.angle_of[self._branch_ends],
            self._junction_of_bus[self._branch_ends],
        )
        branches, carried = np.arange(len(angles)), susceptance * closed
        paths = np.arange(self.angles, self.variables)
        multipliers = self.variables + np.arange(len(self.exact_rows))
        metered = self.angle_of[self._metered_buses]
        terms = [
            (np.arange(len(angles), self._first_path), metered, np.full(len(metered), 180 / np.pi)),
            (np.arange(self._first_path, own), paths, np.ones(len(paths))),
            (self.exact_rows, multipliers, np.zeros(len(multipliers))),
        ]
        is_between = junctions[:, 0] != junctions[:, 1]
        for end, sign in enumerate((1.0, -1.0)):
            terms.append((branches, angles[:, end], sign * susceptance))
            at = np.flatnonzero(is_between & (junctions[:, end] < self._outside))
            terms.append((own + junctions[at, end], angles[at, end], carried[at]))
            terms.append((own + junctions[at, end], angles[at, 1 - end], -carried[at]))
            at = np.flatnonzero(self._path_ends[:, end] < self._outside)
            terms.append((own + self._path_ends[at, end], paths[at], np.full(len(at), sign)))
        rows, columns, values = map(np.concatenate, zip(*terms, strict=True))
        return summed(rows, columns, values, (count, self.variables + len(multipliers)))

    def weight_of(self, row: int, weights: Numbers) -> float:
        """Of a settled row, from the weights by quantity."""
        if row < len(self._own):
            return float(weights[self._own[row]])
        parts = weights[self._folded[self._folded_at == row - len(self._own)]]
        return float(1 / (1 / parts).sum()) if parts.all() else 0.0

    def gains(self, quantities: Numbers, added: Numbers, weights: Numbers) -> Numbers:
        """How much weight its row would gain, if each quantity alone gained the `added` weight."""
        parts, gains = weights[self._folded], added.copy()
        variance = np.divide(1, parts, out=np.zeros(len(parts)), where=parts > 0)
        at = np.flatnonzero(self.row_of[quantities] >= len(self._own))
        junctions, now = self.row_of[quantities[at]] - len(self._own), weights[quantities[at]]
        unknown = np.bincount(self._folded_at, parts == 0, self._outside)[junctions]
        total = np.bincount(self._folded_at, variance, self._outside)[junctions]
        with np.errstate(divide="ignore"):
            after = 1 / (total - np.where(now > 0, 1 / now, 0) + 1 / (now + added[at]))
            gains[at] = np.where(unknown == (now == 0), after - np.where(unknown, 0, 1 / total), 0)
        return gains

    def weigh(
        self,
        values: Numbers,
        weights: Numbers,
        typical: float,
        closed: Flags,
        islands: Indices,
        place: Indices,
    ) -> Weighed:
        """`weights` are by quantity. `islands` are by bus, and -1 where it is de-energized."""
        own, outside, ends = len(self._own), self._outside, self._branch_ends
        with np.errstate(divide="ignore"):
            variance = np.bincount(self._folded_at, 1 / weights[self._folded], outside + 1)
        weight = np.r_[weights[self._own], 1 / np.where(variance, variance, typical)[:outside]]

        # Only the factors inside an island count. Those across islands are critical.
        is_dead, is_crossing = islands < 0, closed & (islands[ends[:, 0]] != islands[ends[:, 1]])
        is_void = np.zeros(len(weight) + 1, np.bool_)
        is_void[: len(ends)] = ~closed | is_crossing | is_dead[ends[:, 0]]
        is_void[len(ends) : self._first_path] = is_dead[self._metered_buses]
        is_void[own + self._junction_of_bus[ends[is_crossing]]] = True
        is_void[own + self._junction_of_bus[is_dead]] = True
        weight[is_void[:-1]] = 0
        exact = np.zeros(len(weight), np.bool_)
        exact[self.exact_rows] = weight[self.exact_rows] > 0

        # An island's probe is the time reference, or else its last variable to be eliminated.
        label = np.zeros(self.angles, np.int64)
        label[self.angle_of] = islands + 1
        last = np.zeros(label.max(initial=0) + 1, place.dtype)
        np.maximum.at(last, label, place[: self.angles])
        metered = islands[self._metered_buses] + 1
        last[metered[weight[len(ends) : self._first_path] > 0]] = -1
        held = np.zeros(len(place), np.bool_)
        held[: self.angles] = (label == 0) | (place[: self.angles] == last[label])
        held[self.variables :] = ~exact[self.exact_rows]

        on_loop = np.zeros(len(weight), np.bool_)
        free = np.flatnonzero(weight[self._first_path : own] == 0)
        if len(free):
            leaks = np.flatnonzero(weight[own:] == 0)
            pairs = np.r_[np.c_[leaks, np.full(len(leaks), outside)], self._path_ends[free]]
            closes, looped = _loops(pairs, outside + 1)
            held[self.angles + free] = closes[len(leaks) :]
            on_loop[np.r_[own + leaks, self._first_path + free]] = looped
        settled = ~is_void[:-1] & ~on_loop
        settled[len(ends) : self._first_path] &= last[metered] < 0
        return Weighed(EquationRows(values, weight, exact), held, settled, on_loop)


@allocating
def _loops(pairs: Indices, count: int) -> tuple[Flags, Flags]:
    """By edge: whether it closes a loop of earlier ones, and whether it lies on any loop."""
    closes, looped = np.zeros(len(pairs), np.bool_), np.zeros(len(pairs), np.bool_)
    leader, degree = np.arange(count), np.zeros(count, np.int64)
    edges, loose_ends = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for edge in range(len(pairs)):
        one, other = pairs[edge, 0], pairs[edge, 1]
        while leader[one] != one or leader[other] != other:
            leader[one], leader[other] = leader[leader[one]], leader[leader[other]]
            one, other = leader[one], leader[other]
        closes[edge] = looped[edge] = one == other
        leader[one], mark = other, np.random.randint(1, 2**62)
        for end in (pairs[edge, 0], pairs[edge, 1]):
            if closes[edge]:
                loose_ends[end] ^= mark
            else:
                degree[end], edges[end] = degree[end] + 1, edges[end] ^ edge
    # Strip the forest leaf by leaf. An edge is on a loop if one that closes has one end below it.
    for start in range(count):
        leaf = start
        while degree[leaf] == 1:
            edge, degree[leaf] = edges[leaf], 0
            above, looped[edge] = pairs[edge, 0] + pairs[edge, 1] - leaf, loose_ends[leaf] != 0
            degree[above], edges[above] = degree[above] - 1, edges[above] ^ edge
            loose_ends[above] ^= loose_ends[leaf]
            leaf = above
    return closes, looped
