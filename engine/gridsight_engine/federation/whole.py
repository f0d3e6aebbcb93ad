"""Solve all the areas' summaries together. Given the same summaries, every area gets the same."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import accumulate

from gridsight_engine.federation.hypergraph import joined, solve
from gridsight_schemas.summaries import Summary


def _starts(areas: Iterable[str], lengths: Iterable[int]) -> tuple[dict[str, int], int]:
    *starts, total = accumulate(lengths, initial=0)
    return dict(zip(areas, starts, strict=True)), total


class Whole:
    """A far end that no area claims may lead to supply, so what it touches counts as energized."""

    def __init__(self, summaries: Mapping[str, Summary]) -> None:
        self._summaries = areas = dict(sorted(summaries.items()))
        self._first_group, groups = _starts(areas, (len(s["groups"]) for s in areas.values()))
        self._first_variable, count = _starts(areas, (len(s["variables"]) for s in areas.values()))
        self.marks_supply = any("marks_supply" in s["flags"] for s in areas.values())
        owned = {tie["own"] for summary in areas.values() for tie in summary["ties"]}
        self.unclaimed = {tie["far"] for s in areas.values() for tie in s["ties"]} - owned

        same_variable, same_component, fed = self._meet_at_buses()
        self._component = joined(groups, list(same_component))
        self.energized = {self._component[group] for group in fed}
        self.timed: set[int] = set()
        clock: dict[int, int] = {}
        for area, summary in areas.items():
            for number, group in enumerate(summary["groups"]):
                component, time = (
                    self.component(area, number),
                    self._first_variable[area] + group["time"],
                )
                same_variable.add((clock.setdefault(component, time), time))
                if group["supplied"] or not self.marks_supply:
                    self.energized.add(component)
                if group["timed"]:
                    self.timed.add(component)
        self._variable = joined(count, list(same_variable))
        self._solve(count)

    def _meet_at_buses(self) -> tuple[set[tuple[int, int]], set[tuple[int, int]], set[int]]:
        first: dict[str, tuple[int, int]] = {}
        same_variable, same_component = set(), set()
        for area, summary in self._summaries.items():
            variables, groups = self._first_variable[area], self._first_group[area]
            for bus in summary["buses"]:
                here = variables + bus["variable"], groups + summary["variables"][bus["variable"]]
                there = first.setdefault(bus["id"], here)
                same_variable.add((there[0], here[0]))
                same_component.add((there[1], here[1]))
        return same_variable, same_component, {first[b][1] for b in self.unclaimed if b in first}

    def component(self, area: str, group: int) -> int:
        return self._component[self._first_group[area] + group]

    def island(self, area: str, variable: int) -> int:
        return self._island[self._variable[self._first_variable[area] + variable]]

    def _rows(self, area: str, rows: Iterable[list[int]]) -> list[set[int]]:
        first = self._first_variable[area]
        return [{self._variable[first + variable] for variable in row} for row in rows]

    def _solve(self, count: int) -> None:
        unknowns: dict[int, int] = {}
        equations, restored, offers = [], [], []
        self.missing = self.suggested = 0
        for area, summary in self._summaries.items():
            groups, group_of = summary["groups"], summary["variables"]
            components = [self.component(area, number) for number in range(len(groups))]
            alive = [component in self.energized for component in components]
            for variable, group in enumerate(group_of):
                if group >= 0 and alive[group]:
                    unknowns[self._variable[self._first_variable[area] + variable]] = components[
                        group
                    ]
            for group_summary, is_alive in zip(groups, alive, strict=True):
                self.missing += group_summary["freedom"] * is_alive
                self.suggested += group_summary["suggested"] * is_alive
            for interior in summary["interiors"]:
                if interior["supplied"] or not self.marks_supply:
                    self.missing += interior["missing"]
                    self.suggested += interior["suggested"]
            equations += self._rows(
                area, (r for r in summary["equations"] if alive[group_of[r[0]]])
            )
            restored += self._rows(area, summary["restored"])
            for place, offer in enumerate(summary["offers"]):
                if alive[offer["group"]]:
                    offers.append(
                        (offer["cost"], area, place, self._rows(area, [offer["variables"]])[0])
                    )

        self._island, rank, _ = solve(count, equations)
        # Each component has one free angle, and a time reference that counts only if it is used.
        self.missing += (
            len(unknowns) - rank - len(self.energized) - len(self.energized - self.timed)
        )
        offers.sort()
        chosen = solve(count, restored, [offer[3] for offer in offers]).chosen if offers else []
        self.chosen = {offers[place][1:3] for place in chosen}
        """The area and place of each offer that is taken."""
        self.suggested += len(chosen)

    def agrees(self, area: str, summary: Summary) -> bool:
        """Whether the area has drawn the same conclusions from the others' summaries."""
        components = [self.component(area, number) for number in range(len(summary["groups"]))]
        islands = [
            {self.island(area, variable) for variable in share["variables"]}
            for share in summary["shares"]
            if share["variables"] and components[share["group"]] in self.energized
        ]
        return (
            all(len(island) == 1 for island in islands)
            and len(set().union(*islands)) == len(islands)
            and all(
                group["offers_angles"] == (component in self.timed)
                for group, component in zip(summary["groups"], components, strict=True)
            )
        )
