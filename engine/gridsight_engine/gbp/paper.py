"""Cosovic, Delalic, Raca and Vukobratovic, *Observability Analysis for Large-Scale Power Systems
Using Factor Graphs*: its equations and algorithms, in its own order and with its line numbers.

A variable node x is a bus's angle, and a factor node f is a measurement's equation. Only variances
are passed. Every variable also has a virtual factor, whose variance is infinite unless it is the
probe, where it is 0.

One thing differs. The paper starts every message at a finite value, from which a variance may need
hundreds of sweeps to look like 0 or infinity. Here the caller gives the starting messages. Started
from the engine's, the first sweep changes nothing, and "finite" needs no threshold.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Variances = NDArray[np.float64]
Nodes = NDArray[np.int64]


class FactorGraph(NamedTuple):
    """Edge e joins `factor[e]` and `variable[e]`. Messages are held by edge, in each direction."""

    factor: Nodes
    variable: Nodes
    variable_count: int


class FixedPoint(NamedTuple):
    to_variable: Variances
    to_factor: Variances
    sweeps: int


Start = Callable[[int], Variances]
"""For a probe: the first messages from the factors to the variables."""


def _inverse(values: Variances) -> Variances:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / values


def _sum_of_the_others(node: Nodes, values: Variances) -> Variances:
    """By edge: the sum over its node's other edges. Infinities are counted apart from the rest."""
    infinite = np.isinf(values)
    finite = np.where(infinite, 0.0, values)
    rest = np.maximum(np.bincount(node, finite)[node] - finite, 0.0)
    return np.where(np.bincount(node, infinite)[node] > infinite, np.inf, rest)


def virtual_factors(graph: FactorGraph, probes: int | Nodes) -> Variances:
    variances = np.full(graph.variable_count, np.inf)
    variances[probes] = 0.0
    return variances


def factor_to_variable(
    graph: FactorGraph, to_factor: Variances, own: Variances | float = 0
) -> Variances:
    """v(f → x) = v(f) + Σ v(y → f), over the factor's other variables y. `own` is v(f), by edge."""
    return own + _sum_of_the_others(graph.factor, to_factor)


def variable_to_factor(graph: FactorGraph, to_variable: Variances, virtual: Variances) -> Variances:
    """1 / v(x → f) = Σ 1 / v(g → x), over the variable's other factors g, its virtual one too."""
    others = _sum_of_the_others(graph.variable, _inverse(to_variable))
    return _inverse(others + _inverse(virtual)[graph.variable])


def marginal_variances(graph: FactorGraph, to_variable: Variances, virtual: Variances) -> Variances:
    """1 / v(x) = Σ 1 / v(f → x), over all the variable's factors."""
    precisions = np.bincount(graph.variable, _inverse(to_variable), graph.variable_count)
    return _inverse(precisions + _inverse(virtual))


def pass_messages(
    graph: FactorGraph,
    to_variable: Variances,
    virtual: Variances,
    most_sweeps: int,
    own: Variances | float = 0,
) -> FixedPoint:
    """The message-passing framework. The stopping criterion is that no message has changed."""
    sweeps, before = 0, None
    while sweeps < most_sweeps and (before is None or (before != to_variable).any()):
        to_factor = variable_to_factor(graph, to_variable, virtual)
        before, to_variable = to_variable, factor_to_variable(graph, to_factor, own)
        sweeps += 1
    return FixedPoint(to_variable, variable_to_factor(graph, to_variable, virtual), sweeps)


def observable_islands(graph: FactorGraph, variables: Nodes, start: Start) -> Iterator[Nodes]:
    """Algorithm 1. `graph` has the linearly independent equations (line 2)."""
    remaining, edges = variables, np.arange(len(graph.factor))  # lines 6 to 8
    while len(remaining):  # line 11
        part = FactorGraph(graph.factor[edges], graph.variable[edges], graph.variable_count)
        probe = int(remaining[0])
        virtual = virtual_factors(part, probe)  # line 12
        messages = pass_messages(
            part, start(probe)[edges], virtual, len(variables)
        )  # lines 13 to 23
        marginals = marginal_variances(part, messages.to_variable, virtual)  # lines 24 to 28
        is_observable = np.isfinite(marginals)  # lines 29 to 34
        yield remaining[is_observable[remaining]]
        remaining = remaining[~is_observable[remaining]]  # lines 35 to 37
        edges = edges[~np.isin(part.factor, part.factor[is_observable[part.variable]])]


def _start_from_a_matching(graph: FactorGraph, slack: int) -> Variances:
    """Each factor is finite towards one variable of its own, other than the slack."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    edges = graph.factor[graph.variable != slack], graph.variable[graph.variable != slack]
    shape = graph.factor.max(initial=0) + 1, graph.variable_count
    owned = maximum_bipartite_matching(csr_array((np.ones(len(edges[0])), edges), shape), "column")
    return np.where(owned[graph.factor] == graph.variable, 1.0, np.inf)


def restore_observability(
    graph: FactorGraph, candidates: Sequence[Nodes], missing: int
) -> list[int]:
    """Algorithm 2: the places of the first `missing` candidates that are independent.

    The variables of `graph` are islands, and its factors are the independent measurements between
    them. A candidate is a pseudo-measurement, given as the islands that it touches.
    """
    chosen: list[int] = []
    for place, islands in enumerate(candidates):  # line 16
        if len(chosen) == missing:  # line 15
            break
        virtual = virtual_factors(graph, slack := int(islands[0]))  # lines 17 and 18
        to_variable, infinite = _start_from_a_matching(graph, slack), -1  # line 19
        # Lines 20 to 29. A loop's variances grow for ever, so stop once no more turn infinite.
        while infinite < (infinite := int(np.isinf(to_variable).sum())):
            to_variable = pass_messages(graph, to_variable, virtual, 1, own=1.0).to_variable
        # The candidate has sent nothing yet, so what its islands send it is their marginals.
        to_residual = 1.0 + marginal_variances(graph, to_variable, virtual)[islands].sum()
        if np.isinf(to_residual):  # lines 30 to 42
            factor = np.full(len(islands), graph.factor.max(initial=-1) + 1)
            graph = FactorGraph(
                np.r_[graph.factor, factor], np.r_[graph.variable, islands], graph.variable_count
            )
            chosen.append(place)
    return chosen
