"""Share the grids among the members of the consumer group.

Producers may put any grid's event on any partition, so partitions cannot stand for grids. Instead
the assignment names each member's grids, and every member that has one gets all the partitions. It
skips the other grids' events, and no event is ever forwarded.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import orjson
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment,
    ConsumerProtocolMemberMetadata,
)

_VERSION = 1


def share(
    able: Mapping[str, Collection[str]], holding: Mapping[str, Collection[str]]
) -> dict[str, list[str]]:
    """Give each grid to one member that has its files: evenly, and moving as few as possible.

    Of two members that both claim to hold a grid, the one listed first keeps it.
    """
    shares: dict[str, list[str]] = {member: [] for member in able}
    homeless: list[str] = []
    for grid in sorted({grid for grids in able.values() for grid in grids}):
        holder = next((m for m in holding if grid in holding[m] and grid in able[m]), None)
        (homeless if holder is None else shares[holder]).append(grid)

    def idlest(grid: str) -> str:
        return min((m for m in sorted(able) if grid in able[m]), key=lambda m: len(shares[m]))

    for grid in homeless:
        shares[idlest(grid)].append(grid)
    while moves := [
        (len(shares[member]), member, grid)
        for member in shares
        for grid in shares[member]
        if len(shares[idlest(grid)]) + 1 < len(shares[member])
    ]:
        _, member, grid = max(moves)
        shares[idlest(grid)].append(grid)
        shares[member].remove(grid)
    return shares


def _partitions(cluster: Any, topics: Collection[str]) -> list[tuple[str, list[int]]]:
    return [(topic, sorted(cluster.partitions_for_topic(topic) or ())) for topic in sorted(topics)]


class GridAssignor:
    """An aiokafka partition assignor. `on_assigned` gets this member's grids and everyone's."""

    name = "gridsight"

    def __init__(
        self, grids: Sequence[str], on_assigned: Callable[[list[str], list[str]], int]
    ) -> None:
        self._grids, self._on_assigned = list(grids), on_assigned
        self._holding: list[str] = []
        self._generation = -1

    def metadata(self, topics: Collection[str]) -> Any:
        about_me = {
            "version": _VERSION,
            "grids": self._grids,
            "holding": self._holding,
            "generation": self._generation,
        }
        return ConsumerProtocolMemberMetadata(0, sorted(topics), orjson.dumps(about_me))

    def assign(self, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        about = {member: orjson.loads(metadata.user_data) for member, metadata in members.items()}
        latest_first = sorted(about, key=lambda member: -about[member]["generation"])
        shares = share(
            {member: about[member]["grids"] for member in about},
            {member: about[member]["holding"] for member in latest_first},
        )
        everyones = sorted(grid for grids in shares.values() for grid in grids)
        return {
            member: ConsumerProtocolMemberAssignment(
                0,
                _partitions(cluster, members[member].subscription) if grids else [],
                orjson.dumps({"version": _VERSION, "grids": grids, "all": everyones}),
            )
            for member, grids in shares.items()
        }

    def on_assignment(self, assignment: Any) -> None:
        given = orjson.loads(assignment.user_data)
        self._holding = given["grids"]
        self._generation = self._on_assigned(given["grids"], given["all"])
