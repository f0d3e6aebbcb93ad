"""A report by `paper`'s two algorithms, in floating point, in place of their compiled form.

The engine gives what the paper leaves open: the independent equations of line 2, the first
messages, and the candidates with their costs. It also gives the islands their ids.
"""

from __future__ import annotations

import numpy as np

from gridsight_engine.gbp import paper
from gridsight_engine.gbp.messages import LiveMessages
from gridsight_engine.gbp.paper import FactorGraph, Nodes
from gridsight_engine.solver.answers import Answers
from gridsight_engine.solver.solver import RestorationRows, Solver
from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.results.report import Report, cheapest_first

MAX_EDGE_PASSES = 500_000_000
"""Each probe and each candidate costs a pass over its graph. This many take tens of seconds."""


def _refuse_if_long(solver: Solver, passes: int, graph: FactorGraph) -> None:
    if passes * (size := len(graph.factor) + graph.variable_count) > MAX_EDGE_PASSES:
        raise InputError(
            f"the paper's algorithms would pass {passes:,} times over {size:,} edges and "
            f"variables, and the limit is {MAX_EDGE_PASSES:,} in all. Leave out --paper",
            source=solver.grid.source or solver.grid.name,
        )


def _islands(messages: LiveMessages) -> Nodes:
    """Algorithm 1. By variable: its island, counted from 0, or -1 if it is not in the graph."""
    island_of = np.full(messages.graph.variable_count, -1)
    found = paper.observable_islands(messages.graph, messages.variables, messages.from_probe)
    for number, variables in enumerate(found):
        island_of[variables] = number
    return island_of


def _between_islands(graph: FactorGraph, island_of: Nodes) -> FactorGraph:
    """The factors that touch several islands, with the islands as their variables."""
    factor, island = np.unique(np.c_[graph.factor, island_of[graph.variable]], axis=0).T
    crosses = np.bincount(factor)[factor] > 1
    return FactorGraph(factor[crosses], island[crosses], int(island_of.max(initial=-1)) + 1)


def _restoration(
    solver: Solver, messages: LiveMessages, island_of: Nodes, graph: FactorGraph, missing: int
) -> RestorationRows:
    """Algorithm 2 chooses the factors. The engine says which points each of them takes."""
    candidates, rows = solver.candidates(), solver.restoration()
    _refuse_if_long(solver, len(candidates), graph)
    offered = _between_islands(messages.edges_at(candidates), island_of)
    starts, ends = (offered.factor.searchsorted(candidates + step).tolist() for step in (0, 1))
    touched = [offered.variable[start:end] for start, end in zip(starts, ends, strict=True)]
    graph = graph._replace(factor=np.unique(graph.factor, return_inverse=True)[1])
    chosen = candidates[paper.restore_observability(graph, touched, missing)]
    if set(chosen.tolist()) != set(rows.factors.tolist()):
        raise InputError(
            "Algorithm 2 chose other measurements than the engine, as it may when a variance "
            "overflows. Leave out --paper",
            source=solver.grid.source or solver.grid.name,
        )
    return rows


def report_by_paper(name: str, solver: Solver, answers: Answers) -> Report:
    """Raises InputError if that would take minutes."""
    messages, topology, branches = LiveMessages(solver), solver.state.topology, solver.grid.branches
    _refuse_if_long(solver, len(messages.probes), messages.graph)
    island_of = _islands(messages)
    between = _between_islands(messages.graph, island_of)

    buses = answers.order_buses()
    buses = buses[island_of[buses] >= 0]
    _, first, island, sizes = np.unique(island_of[buses], True, True, True)
    ids = np.zeros_like(solver.island_ids)
    ids[buses] = solver.island_ids[buses[first]][island]
    largest_first = np.lexsort((first, -sizes))
    components, main = np.unique(topology.component[buses[first[largest_first]]], True)
    missing = between.variable_count - len(components) - len(np.unique(between.factor))

    is_apart = np.not_equal(*island_of[branches.ends].T) & (topology.closed[: len(branches)] != 0)
    rows = _restoration(solver, messages, island_of, between, missing)
    islands, deenergized = answers.islands(ids)
    return Report(
        grid=name,
        missing=missing,
        islands=islands,
        unobservable_buses=answers.ids(buses[~np.isin(island, largest_first[main])]),
        deenergized=deenergized,
        unobservable_branches=answers.branch_ids(np.flatnonzero(is_apart).astype(np.int32)),
        restoration=cheapest_first(answers.suggestions(rows)),
    )
