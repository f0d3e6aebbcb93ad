"""Solve all the areas' summaries together. Given the same summaries, every area gets the same."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import accumulate
from operator import itemgetter

import numpy as np

from gridsight_engine.federation.border import Border
from gridsight_engine.federation.hypergraph import joined, solve
from gridsight_schemas.results.summaries import Group, Summary

_SOLVED_PARTS = itemgetter("buses", "variables", "equations", "restored", "offers")


def _solved_of_group(group: Group) -> tuple[bool, bool, bool, int]:
    return group["supplied"], group.get("idle", False), group["timed"], group["time"]


def _starts(areas: Iterable[str], lengths: Iterable[int]) -> tuple[dict[str, int], int]:
    *starts, total = accumulate(lengths, initial=0)
    return dict(zip(areas, starts, strict=True)), total


def solve_alike(old: Summary, new: Summary) -> bool:
    """Whether two summaries differ only in what `Whole.count` adds up, and in the `Border`."""
    return _SOLVED_PARTS(old) == _SOLVED_PARTS(new) and (
        list(map(_solved_of_group, old["groups"])) == list(map(_solved_of_group, new["groups"]))
    )


class Whole:
    """`missing` and `suggested` hold once each summary has been given to `count`.

    A far end that no area claims may lead to supply, so what it touches counts as energized.
    """

    def __init__(self, summaries: Mapping[str, Summary], border: Border) -> None:
        areas = {area: summaries[area] for area in border.areas}
        self._first_group, groups = _starts(areas, (len(s["groups"]) for s in areas.values()))
        self._first_variable, count = _starts(areas, (len(s["variables"]) for s in areas.values()))
        self._marks_supply = border.marks_supply
        self._group_of = group_of = [
            first + group
            for first, summary in zip(self._first_group.values(), areas.values(), strict=True)
            for group in summary["variables"]
        ]
        at_entry = np.array(list(self._first_variable.values()))[border.area] + border.variable
        pairs = np.unique(at_entry[border.first] * count + at_entry).tolist()
        same_variable = [divmod(pair, count) for pair in pairs]
        self._component = joined(groups, [(group_of[a], group_of[b]) for a, b in same_variable])
        fed = at_entry[border.unclaimed_entries].tolist()
        self.energized = {self._component[group_of[variable]] for variable in fed}
        self.timed: set[int] = set()
        clock: dict[int, int] = {}
        supplied, drawing = set(), set()
        for area, summary in areas.items():
            for number, group in enumerate(summary["groups"]):
                component = self.component(area, number)
                time = self._first_variable[area] + group["time"]
                same_variable.append((clock.setdefault(component, time), time))
                if group["supplied"] or not self._marks_supply:
                    supplied.add(component)
                if not group.get("idle") or not self._marks_supply:
                    drawing.add(component)
                if group["timed"]:
                    self.timed.add(component)
        self.energized |= supplied & drawing
        self._variable = joined(count, same_variable)
        self._solve(areas)

        self._counted = dict.fromkeys(areas, (0, 0))
        self.lagging: set[str] = set()
        """The areas that have yet to draw the same conclusions from the others' summaries."""

    def component(self, area: str, group: int) -> int:
        return self._component[self._first_group[area] + group]

    def island(self, area: str, variable: int) -> int:
        variable = self._variable[self._first_variable[area] + variable]
        return self._island.get(variable, variable)

    def component_at(self, area: str, variable: int) -> int:
        return self._component[self._group_of[self._first_variable[area] + variable]]

    def _solve(self, areas: Mapping[str, Summary]) -> None:
        unknowns: set[int] = set()
        equations, restored, offers = [], [], []
        for area, summary in areas.items():
            group_of, first = summary["variables"], self._first_variable[area]
            same = self._variable[first : first + len(group_of)]
            groups = range(len(summary["groups"]))
            alive = {group for group in groups if self.component(area, group) in self.energized}
            unknowns.update([same[v] for v, group in enumerate(group_of) if group in alive])
            for row in summary["equations"]:
                if group_of[row[0]] in alive:
                    equations.append([same[variable] for variable in row])
            for row in summary["restored"]:
                restored.append([same[variable] for variable in row])
            for place, offer in enumerate(summary["offers"]):
                if offer["group"] in alive:
                    row = [same[variable] for variable in offer["variables"]]
                    offers.append((offer["cost"], area, place, row))

        self._island, rank, _ = solve(equations)
        # Each component has one free angle, and a time reference that counts only if it is used.
        self.missing = len(unknowns) - rank - len(self.energized) - len(self.energized - self.timed)
        offers.sort()
        chosen = solve(restored, [offer[3] for offer in offers]).chosen if offers else []
        self.chosen = {offers[place][1:3] for place in chosen}
        """The area and place of each offer that is taken."""
        self.suggested = len(chosen)

    def count(self, area: str, summary: Summary) -> None:
        """Take the figures of a summary in place of its area's last, which must `solve_alike`."""
        missing = suggested = 0
        agrees, alive = True, set()
        for number, group in enumerate(summary["groups"]):
            component = self.component(area, number)
            agrees &= group["offers_angles"] == (component in self.timed)
            if component in self.energized:
                alive.add(number)
                missing += group["freedom"]
                suggested += group["suggested"]
        for interior in summary["interiors"]:
            if interior["supplied"] or not self._marks_supply:
                missing += interior["missing"]
                suggested += interior["suggested"]
        self.missing += missing - self._counted[area][0]
        self.suggested += suggested - self._counted[area][1]
        self._counted[area] = missing, suggested

        seen: set[int] = set()
        for share in summary["shares"]:
            if share["variables"] and share["group"] in alive:
                islands = {self.island(area, variable) for variable in share["variables"]}
                agrees &= len(islands) == 1 and seen.isdisjoint(islands)
                seen |= islands
        if agrees:
            self.lagging.discard(area)
        else:
            self.lagging.add(area)
