"""What an area's equations and candidates imply about its boundary.

Variables are numbered as they first appear, so a summary changes only when what it says does.

The cheapest restoration of the whole takes candidates in order of cost. One that is independent
even if the other areas fixed the entire boundary is *sure* to be taken. The rest, at most one for
each boundary variable, are *offers*, and every area makes the same choice among all of them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence, Set

from gridsight_engine.federation.hypergraph import constraining, solve
from gridsight_engine.federation.local import Candidate, Core, LocalGraph
from gridsight_engine.solver.kernels.containers import NONE
from gridsight_schemas.results.summaries import Group, Interior, Summary


def _candidates(
    core: Core, boundary: Collection[int], timed_elsewhere: Set[int]
) -> tuple[list[Candidate], list[Candidate]]:
    angles = [one for one in core.angles if core.component[one.variables[0]] in timed_elsewhere]
    basis = sorted(core.suggestions + angles)
    if angles:
        chosen = solve(core.equations, [one.variables for one in basis]).chosen
        basis = [basis[place] for place in chosen]
    if not basis:
        return [], []
    ground = next(iter(boundary), 0)

    def fixed(row: list[int]) -> set[int]:
        return {ground if variable in boundary else variable for variable in row}

    rows, offers = list(map(fixed, core.equations)), [fixed(one.variables) for one in basis]
    sure = set(solve(rows, offers).chosen)
    return (
        [one for place, one in enumerate(basis) if place in sure],
        [one for place, one in enumerate(basis) if place not in sure],
    )


class Summarizer:
    """It serves for as long as the core stays as it is, and knows what a summary's numbers mean."""

    def __init__(self, core: Core, ends: Sequence[str], timed_groups: Set[int]) -> None:
        """`ends` has the ids of the ends of the closed ties, in the order of `core.at_ends`."""
        self.core, at_ends = core, dict.fromkeys(core.at_ends)
        component = core.component | {label: c for c, label in core.time.items()}
        components = dict.fromkeys(component[label] for label in at_ends)
        self.group_of = group_of = {c: group for group, c in enumerate(components)}
        """By component, in the order of the groups."""
        boundary = at_ends | dict.fromkeys(core.time[c] for c in components)
        self._timed = {c for c in components if core.time[c] >= 0}
        self._timed_elsewhere = {c for c in components if group_of[c] in timed_groups} - self._timed
        self.sure, self.offers = _candidates(core, boundary, self._timed_elsewhere)

        equations = [core.equations[row] for row in constraining(core.equations, boundary)]
        solved = boundary | dict.fromkeys(label for row in equations for label in row)

        fixed = core.equations + [one.variables for one in self.sure]
        offered = [one.variables for one in self.offers]
        kept = constraining(fixed + offered, boundary)
        restored = [fixed[row] for row in kept if row < len(fixed)]
        self.labels = list(solved | dict.fromkeys(one for row in restored + offered for one in row))
        """By variable: the local graph's."""
        number = {label: variable for variable, label in enumerate(self.labels)}

        self._far_freedom: dict[frozenset[int], int] = {}
        self._time = {c: number[core.time[c]] for c in components}
        self._shown = Counter(component[label] for label in solved if label >= 0)
        self._shown.subtract(component[row[0]] for row in equations)
        self._sure = Counter(component[one.variables[0]] for one in self.sure)
        self.variables = [group_of[component[one]] if one in solved else -1 for one in self.labels]
        self._summary: Summary = {
            "flags": [],
            "ties": [],
            "conflicts": [],
            "buses": [
                {"id": bus, "variable": number[label]}
                for bus, label in zip(ends, core.at_ends, strict=True)
            ],
            "variables": self.variables,
            "groups": [],
            "interiors": [],
            "equations": [[number[label] for label in row] for row in equations],
            "restored": [[number[label] for label in row] for row in restored],
            "offers": [
                {
                    "group": group_of[component[one.variables[0]]],
                    "cost": one.cost,
                    "variables": [number[label] for label in one.variables],
                }
                for one in self.offers
            ],
            "shares": [],
        }

    def freedom_of_far_ends(self, energized: Set[int]) -> int:
        """What the equations leave free at the far ends, once all the area's buses are fixed."""
        far = frozenset(label for label in self.core.far if self.core.component[label] in energized)
        if far not in self._far_freedom:
            rows = [{one if one in far else NONE for one in row} for row in self.core.equations]
            self._far_freedom[far] = len(far) - solve(rows).rank
        return self._far_freedom[far]

    def sure_count(self, graph: LocalGraph, component: int) -> int:
        return graph.suggested[component] + self._sure.get(component, 0)

    def summary(self, graph: LocalGraph) -> Summary:
        """The flags, ties, conflicts and shares are left empty."""
        groups: list[Group] = [
            {
                "supplied": component in graph.supplied,
                "idle": component not in graph.drawing,
                "timed": component in self._timed,
                "offers_angles": component in self._timed or component in self._timed_elsewhere,
                "time": self._time[component],
                "freedom": graph.freedom[component] - self._shown[component],
                "suggested": self.sure_count(graph, component),
            }
            for component in self.group_of
        ]
        interiors: list[Interior] = [
            {"supplied": True, "missing": 0, "suggested": 0},
            {"supplied": False, "missing": 0, "suggested": 0},
        ]
        energized = graph.energized_alone
        for component, freedom in graph.freedom.items():
            if component not in self.group_of:
                interior = interiors[component not in energized]
                interior["missing"] += freedom - 1
                interior["suggested"] += self.sure_count(graph, component)
        summary = self._summary.copy()
        summary["groups"], summary["interiors"] = groups, interiors
        return summary
