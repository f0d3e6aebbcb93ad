"""An area's tie lines, and how its neighbours see them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gridsight_engine.solver.kernels.containers import Bytes
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.results.records import TieConflict
from gridsight_schemas.results.summaries import Summary, Tie


class Ties:
    """A tie counts as closed only while neither area has been told that an end of it is open."""

    def __init__(self, name: str, grid: Grid, foreign: np.typing.NDArray[np.bool_]) -> None:
        self._name, self._grid, self._foreign = name, grid, foreign
        ends, ids = grid.branches.ends, grid.buses.ids
        self.rows = np.flatnonzero(foreign[ends].any(axis=1))
        self._own_side = foreign[ends[self.rows, 0]].astype(np.intp)
        own, far = ends[self.rows, self._own_side], ends[self.rows, 1 - self._own_side]
        self._keys = [
            (grid.branches.ids[row], ids[here], ids[there])
            for row, here, there in zip(self.rows.tolist(), own.tolist(), far.tolist(), strict=True)
        ]
        self._known = set(self._keys)
        self._theirs: dict[tuple[str, str, str], tuple[str, Tie]] = {}
        self._misdescribed: list[TieConflict] = []

    def _is_own(self, bus: str) -> bool:
        row = self._grid.buses.index.get(bus)
        return row is not None and not self._foreign[row]

    def _conflict(self, tie: str, area: str, reason: str) -> TieConflict:
        return {"tie": tie, "areas": sorted([self._name, area]), "reason": reason}

    def hear(self, summaries: Mapping[str, Summary]) -> None:
        self._theirs, self._misdescribed = {}, []
        for area, summary in sorted(summaries.items()):
            for tie in summary["ties"]:
                key = tie["id"], tie["far"], tie["own"]
                if key in self._known:
                    self._theirs[key] = area, tie
                elif self._is_own(tie["far"]):
                    reason = f"{self._name} has no such tie from bus {tie['far']} to {tie['own']}"
                    self._misdescribed.append(self._conflict(tie["id"], area, reason))
                elif self._is_own(tie["own"]):
                    reason = f"both areas have bus {tie['own']} as their own"
                    self._misdescribed.append(self._conflict(tie["id"], area, reason))

    def describe(self, end_is_closed: Bytes) -> list[Tie]:
        """`end_is_closed` has two entries for each branch."""
        own = end_is_closed[2 * self.rows + self._own_side].tolist()
        far = end_is_closed[2 * self.rows + 1 - self._own_side].tolist()
        ties: list[Tie] = []
        for key, here, there in zip(self._keys, own, far, strict=True):
            theirs = self._theirs.get(key)
            agreed = theirs is None or (theirs[1]["own_closed"] and theirs[1]["far_closed"])
            ties.append(
                {
                    "id": key[0],
                    "own": key[1],
                    "far": key[2],
                    "own_closed": bool(here),
                    "far_closed": bool(there),
                    "used": bool(here and there and agreed),
                }
            )
        return ties

    def conflicts(self, ties: list[Tie]) -> list[TieConflict]:
        """An area need not know that its neighbour's end is open, but it may not contradict it."""
        found = list(self._misdescribed)
        for key, tie in zip(self._keys, ties, strict=True):
            if not tie["far_closed"] and key in self._theirs and self._theirs[key][1]["own_closed"]:
                area = self._theirs[key][0]
                reason = (
                    f"{self._name} has the end at bus {tie['far']} open, and {area} has it closed"
                )
                found.append(self._conflict(tie["id"], area, reason))
        return found


def used_alike(summaries: Mapping[str, Summary]) -> bool:
    """Whether both areas' equations assume the same state of each tie."""
    used = {(t["id"], t["own"], t["far"]): t["used"] for s in summaries.values() for t in s["ties"]}
    return all(used.get((tie, far, own)) == state for (tie, own, far), state in used.items())
