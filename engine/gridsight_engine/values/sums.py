"""Kirchhoff's current law: what enters a zone must leave it, or be lost in it.

The grid is drawn as a graph in which every meter of active power is an edge. Its nodes are the
buses, the middle of each branch, the point at which a bus's equipment meets, and the outside world.
Several meters on one thing stand in a row, with a node between each two. Edges with no reading join
nodes into zones, and every zone but the outside's has a sum. So a bus, a line with a meter at each
end and two meters on one thing are all checked alike.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from gridsight_engine.values.meters import (
    MW,
    RELATIVE_SIGMA,
    SIGMAS,
    Floats,
    Mask,
    Meters,
    Rows,
    components,
    sum_by,
)
from gridsight_schemas.model.grid import LOAD

_LARGEST_LOSS, _UNKNOWN_LOSS = 0.25, 0.05
"""Shares of a branch's flow: the most that it can lose, and the most if it has no resistance."""
_LOSS_SIGMA = 0.06
"""As a share of the loss r·P², or of a shunt's power. The voltage is not quite nominal."""
_REACTIVE_LOSS = 0.5
"""Reactive power can add this share to the loss."""
_ERCOT_MW, _ERCOT_SHARE = 5.0, 0.05


class Zones(NamedTuple):
    of_node: Rows
    """The buses come first, then the branches."""
    tail: Rows
    """By meter: the zone that a positive flow leaves. The outside's if it has no reading."""
    head: Rows
    outside: int
    size: int
    read: Mask
    """By meter."""
    closed: Mask
    """By element."""


class Sums(NamedTuple):
    zones: Zones
    flow: Floats
    """By meter, from tail to head."""
    meter_variance: Floats
    loss: Floats
    """By branch: what was taken off its zone's sum."""
    residual: Floats
    """By zone: what enters and is not seen to leave."""
    variance: Floats
    unseen_loss: Floats
    """How much of the residual could be losses that were not taken off."""
    failing: Mask

    def excess(self) -> Floats:
        """By zone: the part of the residual that no loss could explain."""
        excess: Floats = self.residual - self.residual.clip(0, self.unseen_loss)
        return excess


def _bridges(count: int, tail: Rows, head: Rows) -> Mask:
    """By edge: whether it is on no cycle. Each edge outside a spanning forest closes one."""
    root, roots = count, np.unique(components(count, tail, head), return_index=True)[1]
    ends = np.concatenate([tail, np.full(len(roots), root)]), np.concatenate([head, roots])
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(count + 1, count + 1))
    order, parent = breadth_first_order(graph, root, directed=False)
    child = np.where(parent[head] == tail, head, np.where(parent[tail] == head, tail, root))
    children, tree = np.unique(child, return_index=True)
    in_tree = np.zeros(len(tail), np.bool_)
    in_tree[tree[children != root]] = True

    # Give each cycle a random mark. The marks below a bridge all come in pairs, and cancel.
    marks = np.random.default_rng(0).integers(1, 2**62, len(tail)) * ~in_tree
    at_node = np.zeros(count + 1, np.int64)
    for end in (tail, head):
        np.bitwise_xor.at(at_node, end, marks)
    below, parents = at_node.tolist(), parent.tolist()
    for node in order[:0:-1].tolist():
        below[parents[node]] ^= below[node]
    is_bridge: Mask = in_tree & (np.array(below)[child] == 0)
    return is_bridge


class FlowGraph:
    def __init__(self, meters: Meters, ercot: bool = False) -> None:
        self.meters, self._ercot = meters, ercot
        grid, ends = meters.grid, meters.ends
        buses, branches = len(grid.buses), len(grid.branches)
        middles, feeds = buses + np.arange(branches), buses + branches
        self._outside = outside = feeds + buses
        switches, equipment = ends[branches : meters.first_equipment], grid.equipment.bus

        # A place for meters: each element, and then the to end of each branch.
        everywhere = np.arange(buses)
        tails = [ends[:branches, 0], switches[:, 0], np.full(len(equipment), outside)]
        heads = [middles, switches[:, 1], feeds + equipment]
        tail = np.concatenate([*tails, feeds + everywhere, ends[:branches, 1]])
        head = np.concatenate([*heads, everywhere, middles])
        element = np.concatenate([np.arange(len(ends)), np.arange(branches)])

        self.points: Rows = np.flatnonzero(meters.unit == MW)
        """By meter."""
        self.element: Rows = meters.element[self.points]
        self.sign: Floats = np.where(meters.draws[self.points], -1.0, 1.0)
        self.own_variance: Floats = meters.sigma[self.points] ** 2
        self.own_variance[meters.always_zero[self.points]] = 0
        place = self.element + len(ends) * meters.at_to_end[self.points]
        self._tail, self._head = tail[place], head[place]
        order = np.argsort(place, kind="stable")
        twins = np.flatnonzero(place[order][1:] == place[order][:-1])
        between = outside + 1 + np.arange(len(twins))
        self._head[order[twins]] = self._tail[order[twins + 1]] = between
        self._nodes = outside + 1 + len(twins)

        bare = np.bincount(place, minlength=len(tail)) == 0
        unknown = ~grid.buses.zero_injection & (np.bincount(equipment, minlength=buses) == 0)
        sources = np.bincount(equipment[grid.equipment.kind != LOAD], minlength=buses)
        unknown |= grid.buses.supply & ~grid.buses.zero_injection & (sources == 0)
        if grid.buses.foreign is not None:
            unknown |= grid.buses.foreign
        unlisted = np.flatnonzero(unknown)
        self._bare_tail = np.concatenate([tail[bare], np.full(len(unlisted), outside)])
        self._bare_head = np.concatenate([head[bare], feeds + unlisted])
        self._bare_element = np.concatenate([element[bare], meters.first_bus + unlisted])

        self._on_branch = np.flatnonzero(self.element < branches)
        self._shunts = np.flatnonzero(meters.shunt)
        self._resistance = np.nan_to_num(meters.resistance).clip(0)
        self._no_resistance = np.flatnonzero(np.isnan(meters.resistance))
        self._healthy: tuple[Mask, Rows, Rows, Rows] | None = None
        """The positions, and with every meter read, the zones of the nodes, tails and heads."""

    def zones(self, read: Mask, closed: Mask) -> Zones:
        """Switching is rare and failed points are few, so the two are dealt with in turn."""
        if self._healthy is None or not np.array_equal(self._healthy[0], closed):
            edges = self._unread_edges(np.ones(len(read), np.bool_), closed)
            of_node = components(self._nodes, *edges[:2])
            self._healthy = closed.copy(), of_node, of_node[self._tail], of_node[self._head]
        _, of_node, tail, head = self._healthy
        is_closed, size = closed[self.element], int(of_node.max()) + 1
        unread = np.flatnonzero(is_closed & ~read)
        joined, ends = np.unique([tail[unread], head[unread]], return_inverse=True)
        merged = components(len(joined), *ends.reshape(2, -1))
        zone = np.arange(size)
        zone[joined] = joined[np.unique(merged, return_index=True)[1]][merged]

        of_node, tail, head, read = zone[of_node], zone[tail], zone[head], read & is_closed
        outside, idle = int(of_node[self._outside]), np.flatnonzero(~read | (tail == head))
        tail[idle] = head[idle] = outside
        return Zones(of_node, tail, head, outside, size, read, closed)

    def _unread_edges(self, read: Mask, closed: Mask) -> tuple[Rows, Rows, Rows]:
        """The tail, head and element of each closed edge that has no reading."""
        bare = np.flatnonzero(closed[self._bare_element])
        unread = np.flatnonzero(~read & closed[self.element])
        return (
            np.concatenate([self._bare_tail[bare], self._tail[unread]]),
            np.concatenate([self._bare_head[bare], self._head[unread]]),
            np.concatenate([self._bare_element[bare], self.element[unread]]),
        )

    def cutting_elements(self, zones: Zones) -> Rows:
        """The elements whose opening would cut their zone in two, and so give it one more sum."""
        tail, head, element = self._unread_edges(zones.read, zones.closed)
        cutting = np.unique(element[_bridges(self._nodes, tail, head)])
        return cutting[cutting < self.meters.first_bus]

    def of_branches(self, zones: Zones) -> Rows:
        first = len(self.meters.grid.buses)
        return zones.of_node[first : first + self.meters.first_switch]

    def element_zones(self, zones: Zones, elements: Rows) -> tuple[Rows, Rows]:
        """The two zones that each branch, switch or piece of equipment would join if it closed."""
        meters = self.meters
        first, second = meters.ends[elements].T
        is_link = elements < meters.first_equipment
        feeds = len(meters.grid.buses) + meters.first_switch
        return (
            np.where(is_link, zones.of_node[first], zones.outside),
            zones.of_node[np.where(is_link, second, feeds + second)],
        )

    def loss(self, branches: Rows | slice, flow: Floats) -> Floats:
        size = np.abs(flow)
        loss: Floats = size * np.minimum(self._resistance[branches] * size, _LARGEST_LOSS)
        return loss

    def sums(self, values: Floats, closed: Mask, energized: Mask) -> Sums:
        meters, flow = self.meters, values[self.points] * self.sign
        zones = self.zones(~np.isnan(flow), closed)
        flow[~zones.read] = 0
        count, tail, head = zones.size, zones.tail, zones.head
        meter_variance = self.own_variance + (RELATIVE_SIGMA * flow) ** 2
        entering, leaving = sum_by(head, flow, count), sum_by(tail, flow, count)
        variance = sum_by(head, meter_variance, count) + sum_by(tail, meter_variance, count)

        # A branch's loss follows from its own meter, or else is bounded by what crosses its zone.
        metered = self._on_branch[zones.read[self._on_branch]]
        carried = np.full(meters.first_switch, np.nan)
        carried[self.element[metered]] = np.abs(flow[metered])
        branch_zone, unmetered = self.of_branches(zones), np.flatnonzero(np.isnan(carried))
        size = np.abs(flow)
        crossing = (sum_by(head, size, count) + sum_by(tail, size, count)) / 2
        carried[unmetered] = closed[unmetered] * np.fmin(
            crossing[branch_zone[unmetered]], 2 * meters.rating[unmetered]
        )
        loss = self.loss(slice(None), carried)
        unseen = _REACTIVE_LOSS * loss
        unseen[unmetered] += loss[unmetered]
        unseen[self._no_resistance] = _UNKNOWN_LOSS * carried[self._no_resistance]
        loss[unmetered] = 0
        drawn = sum_by(branch_zone, loss, count)
        shunts = self._shunts[energized[self._shunts]]
        np.add.at(drawn, zones.of_node[shunts], meters.shunt[shunts])

        residual = entering - leaving - drawn
        variance += (_LOSS_SIGMA * drawn) ** 2
        unseen_loss = sum_by(branch_zone, unseen, count)
        has_meters = variance > 0
        if self._ercot:
            self._use_ercot_tolerance(zones, variance)
        excess = residual - residual.clip(0, unseen_loss)
        failing = has_meters & (excess**2 > SIGMAS**2 * variance)
        failing[zones.outside] = False
        return Sums(zones, flow, meter_variance, loss, residual, variance, unseen_loss, failing)

    def _use_ercot_tolerance(self, zones: Zones, variance: Floats) -> None:
        """For a zone with a bus: the greater of 5 MW and 5% of its largest line rating."""
        meters, largest = self.meters, np.zeros(zones.size)
        lines = np.flatnonzero(zones.closed[: meters.first_switch])
        for end in meters.ends[lines].T:
            np.maximum.at(largest, zones.of_node[end], np.nan_to_num(meters.rating[lines]))
        with_bus = zones.of_node[: len(meters.grid.buses)]
        variance[with_bus] = (np.maximum(_ERCOT_MW, _ERCOT_SHARE * largest[with_bus]) / SIGMAS) ** 2
