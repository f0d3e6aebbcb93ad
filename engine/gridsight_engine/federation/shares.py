"""Each area's share of the whole's islands: their sizes, their ids, and which are the main ones."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gridsight_engine.federation.hypergraph import solve
from gridsight_engine.federation.local import LocalGraph
from gridsight_engine.federation.summarize import Summarizer
from gridsight_engine.federation.whole import Whole
from gridsight_schemas.results.summaries import Share

MAX_AREAS = 1000
"""An island's id is a local id times this, plus the place of that area's name."""


class Piece(NamedTuple):
    """Islands of the core that the whole joins. Any other local island stays as it is."""

    labels: list[int]
    component: int
    variables: list[int]
    """Those of the summary that lie in it."""


def pieces_of(own: Summarizer, whole: Whole, area: str) -> list[Piece]:
    """Solve the area's equations again, with what the whole says of the summary's variables."""
    core, solved = own.core, [v for v, group in enumerate(own.variables) if group >= 0]
    first: dict[int, int] = {}
    same = [(first.setdefault(whole.island(area, v), own.labels[v]), own.labels[v]) for v in solved]
    joins = [pair for pair in same if pair[0] != pair[1]]
    island = solve([*core.equations, *joins] if joins else []).island
    components, pieces = list(own.group_of), dict[int, Piece]()
    for variable in solved:
        label, component = own.labels[variable], components[own.variables[variable]]
        piece = pieces.setdefault(island.get(label, label), Piece([], component, []))
        piece.variables.append(variable)
    for label, component in core.component.items():
        pieces.setdefault(island.get(label, label), Piece([], component, [])).labels.append(label)
    return list(pieces.values())


def share_of(piece: Piece, graph: LocalGraph, own: Summarizer) -> Share:
    total, anchor = 0, (0, 0)
    for label in piece.labels:
        _, size, island_id = graph.islands[label]
        total, anchor = total + size, max(anchor, (size, -island_id))
    return {
        "group": own.group_of.get(piece.component, -1),
        "variables": piece.variables,
        "size": total,
        "anchor_size": anchor[0],
        "anchor_id": -anchor[1],
    }


def shares_to_tell(shares: Sequence[Share], graph: LocalGraph, own: Summarizer) -> list[Share]:
    """Of the pieces' shares, those that others may join; and each group's largest other island."""
    rest = [
        (share["group"], -share["size"], share["anchor_id"], share["anchor_size"])
        for share in shares
        if share["group"] >= 0 and not share["variables"]
    ]
    rest += [
        (own.group_of[component], -size, island_id, size)
        for label, (component, size, island_id) in graph.islands.items()
        if label not in own.core.component and component in own.group_of
    ]
    largest: dict[int, Share] = {}
    for group, minus_size, anchor_id, anchor_size in sorted(rest):
        if group not in largest:
            largest[group] = {
                "group": group,
                "variables": [],
                "size": -minus_size,
                "anchor_size": anchor_size,
                "anchor_id": anchor_id,
            }
    return [share for share in shares if share["variables"]] + list(largest.values())


_Key = tuple[int, int]
"""The place of an area's name, and that of a share in its summary."""


class _SharedIsland:
    def __init__(self, component: int) -> None:
        self.component, self.size, self.id = component, 0, 0
        self.anchor_sizes: dict[_Key, int] = {}
        self.anchor_ids: dict[_Key, int] = {}

    def choose_id(self) -> None:
        largest = max(self.anchor_sizes.values())
        least = min(largest, (largest + 1) // 2)
        self.id = self.anchor_ids[min([k for k, n in self.anchor_sizes.items() if n >= least])]


class Naming:
    """Ids and main islands, the same in every area that has the same summaries.

    An island takes its id from one area's largest local island in it: that of the first area by
    name whose own is at least half the largest. So it keeps the id through small changes.
    """

    def __init__(self, whole: Whole, areas: Sequence[str]) -> None:
        self._whole, self._place = whole, {area: place for place, area in enumerate(areas)}
        self._shares: dict[str, Sequence[Share]] = {}
        self._shared: dict[int, _SharedIsland] = {}
        self._ranks: dict[int, dict[int | _Key, tuple[int, int]]] = defaultdict(dict)
        """By component of the whole, and then by island: its size, negated, and its id."""

    def take(self, shares: Mapping[str, Sequence[Share]]) -> None:
        """Some areas' shares, in place of their last."""
        touched: set[int] = set()
        for area, new in shares.items():
            self._remove(area, touched)
            self._shares[area] = new
            self._add(area, touched)
        for number in touched:
            island = self._shared[number]
            if island.anchor_sizes:
                island.choose_id()
                self._ranks[island.component][number] = -island.size, island.id
            else:
                del self._ranks[island.component][number], self._shared[number]

    def _remove(self, area: str, touched: set[int]) -> None:
        for place, share in enumerate(self._shares.get(area, ())):
            key = self._place[area], place
            if share["variables"] and share["size"]:
                touched.add(number := self._whole.island(area, share["variables"][0]))
                island = self._shared[number]
                island.size -= share["size"]
                del island.anchor_sizes[key], island.anchor_ids[key]
            elif share["size"]:
                del self._ranks[self._whole.component(area, share["group"])][key]

    def _add(self, area: str, touched: set[int]) -> None:
        for place, share in enumerate(self._shares[area]):
            if not share["size"]:
                continue
            key, anchored = (self._place[area], place), self.local_id(area, share["anchor_id"])
            if share["variables"]:
                touched.add(number := self._whole.island(area, share["variables"][0]))
                if number not in self._shared:
                    # Not by its group: the share of an area that lags can span two components.
                    component = self._whole.component_at(area, share["variables"][0])
                    self._shared[number] = _SharedIsland(component)
                island = self._shared[number]
                island.size += share["size"]
                island.anchor_sizes[key], island.anchor_ids[key] = share["anchor_size"], anchored
            else:
                component = self._whole.component(area, share["group"])
                self._ranks[component][key] = -share["size"], anchored

    def main(self, component: int) -> int:
        """The id of the largest island of a component of the whole, or 0."""
        return min(self._ranks[component].values(), default=(0, 0))[1]

    def local_id(self, area: str, island_id: int) -> int:
        """The whole's id for an island that lies in one area."""
        return island_id * MAX_AREAS + self._place[area]

    def id(self, area: str, share: Share) -> int:
        """0 for a share without buses."""
        if not share["size"]:
            return 0
        if share["variables"]:
            return self._shared[self._whole.island(area, share["variables"][0])].id
        return self.local_id(area, share["anchor_id"])
