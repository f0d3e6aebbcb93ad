"""Which messages an event changed, and in which pass of the update rules."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridsight_engine.gbp import paper
from gridsight_engine.gbp.messages import LiveMessages
from gridsight_engine.gbp.paper import FactorGraph, Nodes, Variances
from gridsight_engine.solver.solver import Solver


class ChangedMessage(NamedTuple):
    sender: str
    receiver: str
    variance: float
    """The new one. It was the other of 0 and infinity."""


class Pass(NamedTuple):
    by_rules: bool
    """False where the engine set these messages itself: for a factor that came or went, for a
    change of the matching, or for equations that determine their variables only together."""
    messages: list[ChangedMessage]


class Trace(NamedTuple):
    passes: list[Pass]
    cold_messages: int
    """A cold start sends at least these: one each way on each edge of the graph."""


def _keys(graph: FactorGraph) -> Nodes:
    return graph.factor * graph.variable_count + graph.variable


def _both_ways(messages: LiveMessages) -> tuple[Variances, Variances]:
    graph = messages.inner_graph
    to_variable, virtual = (
        messages.from_all_probes(graph),
        paper.virtual_factors(graph, messages.probes),
    )
    return to_variable, paper.variable_to_factor(graph, to_variable, virtual)


def _named(
    messages: LiveMessages, edges: Nodes, variances: Variances, *, to_variable: bool
) -> list[ChangedMessage]:
    graph, found = messages.inner_graph, []
    for edge in edges.tolist():
        factor = messages.factor_name(int(graph.factor[edge]))
        variable = messages.variable_name(int(graph.variable[edge]))
        ends = (factor, variable) if to_variable else (variable, factor)
        found.append(ChangedMessage(*ends, float(variances[edge])))
    return found


def trace(before: LiveMessages, after: LiveMessages) -> Trace:
    """Each island has its own probe, and a factor between islands carries only infinity.

    The rules are run on the new graph from the old messages. A message belongs to the first pass
    in which they give it the value that the engine has now.
    """
    graph, old_keys = after.inner_graph, _keys(before.inner_graph)
    _, old_edges, edges = np.intersect1d(old_keys, _keys(graph), True, return_indices=True)
    old, goal = _both_ways(before), _both_ways(after)
    to_variable, to_factor = np.full((2, len(graph.factor)), np.inf)
    to_variable[edges], to_factor[edges] = old[0][old_edges], old[1][old_edges]

    gone = np.setdiff1d(np.flatnonzero(old[0] == 0), old_edges, True)
    withdrawn = _named(before, gone, np.full(len(old_keys), np.inf), to_variable=True)
    passes = [Pass(False, withdrawn)] if withdrawn else []
    virtual = paper.virtual_factors(graph, after.probes)
    while (to_variable != goal[0]).any() or (to_factor != goal[1]).any():
        outward = paper.variable_to_factor(graph, to_variable, virtual)
        sent = np.flatnonzero((outward == goal[1]) & (to_factor != goal[1]))
        to_factor[sent] = goal[1][sent]
        inward = paper.factor_to_variable(graph, to_factor)
        received = np.flatnonzero((inward == goal[0]) & (to_variable != goal[0]))
        by_rules = len(sent) + len(received) > 0
        if not by_rules:
            received = np.flatnonzero(to_variable != goal[0])
        to_variable[received] = goal[0][received]
        changed = _named(after, sent, to_factor, to_variable=False)
        passes.append(
            Pass(by_rules, changed + _named(after, received, to_variable, to_variable=True))
        )
    return Trace(passes, 2 * len(after.graph.factor))


class Tracer:
    def __init__(self, solver: Solver) -> None:
        self._solver, self._messages = solver, LiveMessages(solver)

    def since_last(self) -> Trace:
        before, self._messages = self._messages, LiveMessages(self._solver)
        return trace(before, self._messages)
