"""What an area's equations and candidates imply about its boundary.

Variables are numbered as they first appear, so a summary changes only when what it says does.

The cheapest restoration of the whole takes candidates in order of cost. One that is independent
even if the other areas fixed the entire boundary is *sure* to be taken. The rest, at most one for
each boundary variable, are *offers*, and every area makes the same choice among all of them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass

from gridsight_engine.federation.hypergraph import constraining, solve
from gridsight_engine.federation.local import Candidate, LocalGraph
from gridsight_schemas.summaries import Group, Interior, Summary


@dataclass(frozen=True)
class Summarized:
    """A summary, and what its numbers mean to the area that wrote it."""

    summary: Summary
    labels: list[int]
    """By variable: the local graph's."""
    components: list[int]
    """By group."""
    sure: list[Candidate]
    offers: list[Candidate]


def _candidates(
    graph: LocalGraph, boundary: Set[int], timed_elsewhere: set[int]
) -> tuple[list[Candidate], list[Candidate]]:
    angles = graph.pseudo_angles(timed_elsewhere)
    basis = sorted(graph.suggestions() + angles)
    if angles:
        chosen = solve(graph.count, graph.equations, [one.variables for one in basis]).chosen
        basis = [basis[place] for place in chosen]
    if not basis:
        return [], []

    def fixed(row: list[int]) -> set[int]:
        return {graph.count if variable in boundary else variable for variable in row}

    rows, offers = list(map(fixed, graph.equations)), [fixed(one.variables) for one in basis]
    sure = set(solve(graph.count + 1, rows, offers).chosen)
    return (
        [one for place, one in enumerate(basis) if place in sure],
        [one for place, one in enumerate(basis) if place not in sure],
    )


def summarize(graph: LocalGraph, ends: Mapping[str, int], timed_groups: Set[int]) -> Summarized:
    """`ends` has the row of each end of each closed tie. The ties and shares are left empty."""
    at_ends = {bus: int(graph.of_bus[row]) for bus, row in ends.items()}
    components = list(dict.fromkeys(graph.component[label] for label in at_ends.values()))
    group_of = {component: group for group, component in enumerate(components)}
    boundary = dict.fromkeys([*at_ends.values(), *map(graph.time, components)])
    untimed = {c for c in components if group_of[c] in timed_groups and not graph.is_timed(c)}
    sure, offers = _candidates(graph, boundary.keys(), untimed)

    equations = [graph.equations[row] for row in constraining(graph.equations, boundary)]
    solved = boundary | dict.fromkeys(label for row in equations for label in row)

    fixed = graph.equations + [one.variables for one in sure]
    offered = [one.variables for one in offers]
    restored = [fixed[row] for row in constraining(fixed + offered, boundary) if row < len(fixed)]
    labels = list(solved | dict.fromkeys(label for row in restored + offered for label in row))
    number = {label: variable for variable, label in enumerate(labels)}

    shown = Counter(graph.component[label] for label in solved if label in graph.size)
    shown.subtract(graph.component[row[0]] for row in equations)
    suggested = Counter(graph.component[one.variables[0]] for one in sure)
    groups: list[Group] = [
        {
            "supplied": component in graph.supplied,
            "timed": graph.is_timed(component),
            "offers_angles": graph.is_timed(component) or component in untimed,
            "time": number[graph.time(component)],
            "freedom": graph.freedom[component] - shown[component],
            "suggested": suggested[component],
        }
        for component in components
    ]
    interiors: list[Interior] = []
    for supplied in (True, False):
        inner = [
            c for c in graph.freedom if c not in group_of and (c in graph.supplied) == supplied
        ]
        missing, count = sum(graph.freedom[c] - 1 for c in inner), sum(suggested[c] for c in inner)
        interiors.append({"supplied": supplied, "missing": missing, "suggested": count})
    summary: Summary = {
        "flags": [],
        "ties": [],
        "conflicts": [],
        "buses": [{"id": bus, "variable": number[label]} for bus, label in at_ends.items()],
        "variables": [group_of[graph.component[one]] if one in solved else -1 for one in labels],
        "groups": groups,
        "interiors": interiors,
        "equations": [[number[label] for label in row] for row in equations],
        "restored": [[number[label] for label in row] for row in restored],
        "offers": [
            {
                "group": group_of[graph.component[one.variables[0]]],
                "cost": one.cost,
                "variables": [number[label] for label in one.variables],
            }
            for one in offers
        ],
        "shares": [],
    }
    return Summarized(summary, labels, components, sure, offers)
