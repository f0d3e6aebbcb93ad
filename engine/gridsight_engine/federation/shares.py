"""Each area's share of the whole's islands: their sizes, their ids, and which are the main ones."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gridsight_engine.federation.hypergraph import solve
from gridsight_engine.federation.local import LocalGraph
from gridsight_engine.federation.summarize import Summarized
from gridsight_engine.federation.whole import Whole
from gridsight_schemas.summaries import Share, Summary

MAX_AREAS = 1000
"""An island's id is a local id times this, plus the place of that area's name."""


class Piece(NamedTuple):
    """Local islands that the whole joins."""

    labels: list[int]
    component: int
    share: Share


def pieces_of(graph: LocalGraph, own: Summarized, whole: Whole, area: str) -> list[Piece]:
    """Solve the area's equations again, with what the whole says of the summary's variables."""
    solved = [v for v, group in enumerate(own.summary["variables"]) if group >= 0]
    first: dict[int, int] = {}
    same = [(first.setdefault(whole.island(area, v), own.labels[v]), own.labels[v]) for v in solved]
    joins = [pair for pair in same if pair[0] != pair[1]]
    island = solve(graph.count, [*graph.equations, *joins] if joins else []).island
    labels: dict[int, list[int]] = defaultdict(list)
    variables: dict[int, list[int]] = defaultdict(list)
    for variable in solved:
        variables[island[own.labels[variable]]].append(variable)
    for label in graph.islands:
        labels[island[label]].append(label)
    group_of = {component: group for group, component in enumerate(own.components)}
    pieces = []
    for key in {**variables, **labels}:
        component = graph.component[
            labels[key][0] if labels[key] else own.labels[variables[key][0]]
        ]
        sizes = [
            (graph.size[label], -graph.id[label]) for label in labels[key] if graph.size[label]
        ]
        anchor_size, anchor_id = max(sizes, default=(0, 0))
        share: Share = {
            "group": group_of.get(component, -1),
            "variables": variables[key],
            "size": sum(size for size, _ in sizes),
            "anchor_size": anchor_size,
            "anchor_id": -anchor_id,
        }
        pieces.append(Piece(labels[key], component, share))
    return pieces


def shares_of(pieces: Sequence[Piece]) -> list[Share]:
    """Those that others may join, and for each group the largest of the rest."""
    largest: dict[int, Share] = {}
    private = [p.share for p in pieces if p.share["group"] >= 0 and not p.share["variables"]]
    for share in sorted(private, key=lambda share: (-share["size"], share["anchor_id"])):
        largest.setdefault(share["group"], share)
    shared = [piece.share for piece in pieces if piece.share["variables"]]
    return shared + [largest[group] for group in sorted(largest)]


class Naming:
    """Ids and main islands, the same in every area that has the same summaries.

    An island takes its id from one area's largest local island in it: that of the first area by
    name whose own is at least half the largest. So it keeps the id through small changes.
    """

    def __init__(
        self, summaries: Mapping[str, Summary], whole: Whole, areas: Sequence[str]
    ) -> None:
        self._whole, self._place = whole, {area: place for place, area in enumerate(areas)}
        shared: dict[int, list[tuple[str, Share]]] = defaultdict(list)
        ranked: list[tuple[int, int, int]] = []
        for area, summary in sorted(summaries.items()):
            for share in summary["shares"]:
                if share["variables"] and share["size"]:
                    shared[whole.island(area, share["variables"][0])].append((area, share))
                elif share["size"]:
                    component = whole.component(area, share["group"])
                    ranked.append((-share["size"], self._anchored(area, share), component))
        self._ids: dict[int, int] = {}
        for island, shares in shared.items():
            largest = max(share["anchor_size"] for _, share in shares)
            area, share = next(one for one in shares if 2 * one[1]["anchor_size"] >= largest)
            self._ids[island] = self._anchored(area, share)
            size = sum(share["size"] for _, share in shares)
            ranked.append((-size, self._ids[island], whole.component(area, share["group"])))
        self.main = {component: id for _, id, component in sorted(ranked, reverse=True)}
        """By component of the whole: the id of its largest island."""

    def _anchored(self, area: str, share: Share) -> int:
        return share["anchor_id"] * MAX_AREAS + self._place[area]

    def id(self, area: str, share: Share) -> int:
        if share["variables"]:
            return self._ids[self._whole.island(area, share["variables"][0])]
        return self._anchored(area, share)
