"""Disjoint sets, for the readers and the starter list. The engine has its own compiled ones."""

from __future__ import annotations


class DisjointSets:
    """Sets of integers, each named by its least member. Every integer starts alone."""

    def __init__(self) -> None:
        self._parent: dict[int, int] = {}

    def find(self, member: int) -> int:
        parent = self._parent
        while (above := parent.get(member)) is not None:
            parent[member] = parent.get(above, above)
            member = parent[member]
        return member

    def join(self, first: int, second: int) -> bool:
        """Return whether they were apart."""
        low, high = sorted((self.find(first), self.find(second)))
        if low != high:
            self._parent[high] = low
        return low != high
