"""Find what would explain the sums that fail.

A meter, or something reported open, lies between two zones. Each zone's other readings say what
must flow through it. It is a suspect if the two agree: an error in it would then explain all that
both zones show. A suspect that explains two failing zones is preferred to one that explains one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridsight_engine.values.meters import (
    RELATIVE_SIGMA,
    SIGMAS,
    Floats,
    Mask,
    Rows,
    Sample,
    Symptom,
    components,
)
from gridsight_engine.values.sums import FlowGraph, Sums
from gridsight_schemas.results.findings import FindingKind

_AGREEING_SIGMAS = 4.0
_UNIT_FACTORS = (1e-6, 1e-3, 1e3)
_LOSS_DOUBT = 0.5


class _Edges(NamedTuple):
    """The meters and open elements that border a failing zone."""

    meter: Rows
    """-1 for an open element."""
    element: Rows
    tail: Rows
    head: Rows
    flow: Floats


class _Range(NamedTuple):
    """What a zone says of the flow through an edge. The outside allows anything."""

    best: Floats
    low: Floats
    high: Floats
    variance: Floats

    def allows(self, flow: Floats, own_variance: Floats) -> Mask:
        gap = np.maximum(self.low - flow, flow - self.high).clip(0)
        variance = self.variance + own_variance + (RELATIVE_SIGMA * flow) ** 2
        allowed: Mask = gap**2 <= _AGREEING_SIGMAS**2 * variance
        return allowed


def _bordering(graph: FlowGraph, sums: Sums, failing: Mask, could_be_closed: Rows) -> _Edges:
    zones = sums.zones
    meters = np.flatnonzero(failing[zones.tail] | failing[zones.head])
    tail, head = graph.element_zones(zones, could_be_closed)
    kept = (failing[tail] | failing[head]) & (tail != head)
    return _Edges(
        np.concatenate([meters, np.full(kept.sum(), -1)]),
        np.concatenate([graph.element[meters], could_be_closed[kept]]),
        np.concatenate([zones.tail[meters], tail[kept]]),
        np.concatenate([zones.head[meters], head[kept]]),
        np.concatenate([sums.flow[meters], np.zeros(kept.sum())]),
    )


def _range(graph: FlowGraph, sums: Sums, edges: _Edges, zone: Rows, inward: int) -> _Range:
    """`inward` is 1 where the flow enters the zone, and -1 where it leaves."""
    is_meter = edges.meter >= 0
    rest = sums.residual[zone] - inward * edges.flow
    variance = sums.variance[zone].copy()
    variance[is_meter] -= sums.meter_variance[edges.meter[is_meter]]
    unseen = sums.unseen_loss[zone].copy()

    # A branch's loss was worked out from the reading in question, so it is worked out again.
    on_branch = np.flatnonzero(edges.element < graph.meters.first_switch)
    holds_loss = graph.of_branches(sums.zones)[edges.element[on_branch]] == zone[on_branch]
    rows = on_branch[np.where(is_meter[on_branch], holds_loss, inward > 0)]
    branches = edges.element[rows]
    rest[rows] += sums.loss[branches]
    loss = graph.loss(branches, rest[rows])
    rest[rows] -= loss
    unseen[rows] += _LOSS_DOUBT * loss

    best, other = -inward * rest, inward * (unseen - rest)
    variance = np.where(zone == sums.zones.outside, np.inf, variance.clip(1e-12))
    return _Range(best, np.minimum(best, other), np.maximum(best, other), variance)


def _factors(
    graph: FlowGraph, edges: _Edges, ranges: tuple[_Range, _Range], expected: Floats
) -> Floats:
    """By edge: the sign or unit that makes its reading fit both zones, or NaN."""
    sizes = (*_UNIT_FACTORS, graph.meters.grid.base_mva)
    factors = np.array([-1.0, *sizes, *(-size for size in sizes)])
    best = factors[np.abs(np.outer(edges.flow, factors) - expected[:, None]).argmin(axis=1)]
    flow, own = best * edges.flow, graph.own_variance[edges.meter]

    def fits(flow: Floats) -> Mask:
        return ranges[0].allows(flow, own) & ranges[1].allows(flow, own)

    # A meter at the line's other end reads the reversed flow, and the loss.
    loss, on_branch = np.zeros(len(flow)), edges.element < graph.meters.first_switch
    loss[on_branch] = graph.loss(edges.element[on_branch], flow[on_branch])
    is_telling = (edges.meter >= 0) & (flow**2 > 4 * own)
    # Noise around zero, made large enough, fits too often by chance.
    is_telling &= (np.abs(best) <= 1) | (np.abs(flow - expected) < 0.03 * np.abs(expected))
    return np.where(is_telling & (fits(flow) | fits(flow + loss)), best, np.nan)


def _judged(graph: FlowGraph, sums: Sums, sample: Sample) -> Mask:
    """The failing zones, less those whose readings are all older than a switching beside them."""
    zones, switched = sums.zones, np.flatnonzero(sample.switched_in)
    if not len(switched):
        return sums.failing
    switched_in, read_in = np.zeros((2, zones.size), np.int64)
    for zone in graph.element_zones(zones, switched):
        np.maximum.at(switched_in, zone, sample.switched_in[switched])
    meters = np.flatnonzero(sums.failing[zones.tail] | sums.failing[zones.head])
    for zone in (zones.tail, zones.head):
        np.maximum.at(read_in, zone[meters], sample.read_in[graph.points[meters]])
    return sums.failing & (read_in >= switched_in)


def failed_sums(
    graph: FlowGraph, sums: Sums, sample: Sample, could_be_closed: Rows
) -> Iterator[Symptom]:
    """`could_be_closed` are the open elements that no meter of their own shows to be open."""
    if not sums.failing.any():
        return
    failing = _judged(graph, sums, sample)
    edges = _bordering(graph, sums, failing, could_be_closed)
    if not len(edges.meter):
        return
    tail, head = (
        _range(graph, sums, edges, edges.tail, -1),
        _range(graph, sums, edges, edges.head, 1),
    )
    gap = np.maximum(tail.low - head.high, head.low - tail.high).clip(0)
    explains = gap**2 <= _AGREEING_SIGMAS**2 * (tail.variance + head.variance)
    expected = np.where(tail.variance < head.variance, tail.best, head.best)
    factors = _factors(graph, edges, (tail, head), expected)

    # The best evidence first. A zone that fails for a reason of its own clears nothing beside it.
    joins_two = failing[edges.tail] & failing[edges.head]
    tiers = [explains & joins_two, explains | joins_two, edges.meter >= 0]
    tier = np.select(tiers, range(len(tiers)), len(tiers))
    pairs = tiers[0]
    group = components(sums.zones.size, edges.tail[pairs], edges.head[pairs])
    members: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for zone in (edges.tail, edges.head):
        for row in np.flatnonzero(failing[zone]).tolist():
            members[int(group[zone[row]])][int(zone[row])].append(row)

    describer = _Describer(graph, sums, edges, np.where(explains, expected, np.nan), factors)
    for zones in members.values():
        rows = np.unique([row for rows in zones.values() for row in rows])
        yield describer.symptom(zones, rows[tier[rows] == tier[rows].min()].tolist())


class _Describer:
    def __init__(
        self, graph: FlowGraph, sums: Sums, edges: _Edges, expected: Floats, factors: Floats
    ) -> None:
        meters, buses = graph.meters, len(graph.meters.grid.buses)
        self._point = np.where(edges.meter >= 0, graph.points[edges.meter], -1).tolist()
        self._element, self._excess = edges.element.tolist(), sums.excess()
        self._residual, self._variance = sums.residual, sums.variance
        self._expected = (expected * graph.sign[edges.meter]).tolist()
        self._factors = factors.tolist()
        self._bus = np.full(sums.zones.size, -1)
        """By zone: a bus to name it by, a busbar if it has one."""
        self._bus[sums.zones.of_node[:buses]] = meters.first_bus + np.arange(buses)
        if (busbar := meters.grid.buses.busbar) is not None:
            self._bus[sums.zones.of_node[:buses][busbar]] = meters.first_bus + busbar.nonzero()[0]

    def symptom(self, zones: dict[int, list[int]], suspects: list[int]) -> Symptom:
        """`zones` has the edges of each zone that fails."""
        point, element = self._point, self._element
        read = {zone: [row for row in rows if point[row] >= 0] for zone, rows in zones.items()}
        positions = tuple(element[row] for row in suspects if point[row] < 0)
        meters = [row for row in suspects if point[row] >= 0]
        dead_ends = [zone for zone in zones if positions and len(read[zone]) == 1]
        busless = [zone for zone in zones if self._bus[zone] < 0]
        kind: FindingKind = (
            "flow_while_open" if dead_ends else "disagreement" if busless else "imbalance"
        )
        zone = max(dead_ends or busless or zones, key=lambda one: abs(self._excess[one]))
        evidence = dict.fromkeys(point[row] for one in (zone, *zones) for row in read[one])
        single = [row for row in suspects if not np.isnan(self._expected[row])]
        return Symptom(
            kind,
            abs(float(self._residual[zone])),
            tuple(point[row] for row in meters),
            positions,
            tuple(evidence),
            int(self._bus[zone]) if kind == "imbalance" else element[read[zone][-1]],
            expected={point[row]: self._expected[row] for row in single if point[row] >= 0},
            factors={
                point[row]: self._factors[row] for row in meters if not np.isnan(self._factors[row])
            },
            closing_explains=bool(dead_ends) or any(point[row] < 0 for row in single),
        )


def smallest_errors(sums: Sums) -> tuple[Floats, Floats]:
    """By meter: the error that one sum would show, and that two would. Infinite if none would."""
    tolerance = zone_tolerances(sums)
    both = tolerance[sums.zones.tail], tolerance[sums.zones.head]
    return np.minimum(*both), np.maximum(*both)


def zone_tolerances(sums: Sums) -> Floats:
    tolerance: Floats = SIGMAS * np.sqrt(sums.variance) + sums.unseen_loss
    tolerance[sums.zones.outside] = np.inf
    return tolerance
