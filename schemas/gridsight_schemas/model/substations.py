"""Group buses into substations, for a model that does not say which is where."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

from gridsight_schemas.model.disjoint_sets import DisjointSets

_LAST_NUMBER = re.compile(r"\s+\d+$")


def place_names(names: Sequence[str]) -> list[str]:
    """Each bus's name less its last number: "ODESSA 2 0" stands in "ODESSA 2"."""
    stems = [_LAST_NUMBER.sub("", name) for name in names]
    if len(set(stems)) < max(2, len(names) // 20):  # "Bus 1", "Bus 2", ... name no place
        return [""] * len(names)
    return stems


def infer_substations(
    ids: Sequence[str], names: Sequence[str] | None, pairs: Iterable[Sequence[int]]
) -> list[str]:
    """`pairs` are the ends of switches and transformers, which never leave a substation."""
    names = names or [""] * len(ids)
    places, sites = place_names(names), DisjointSets()
    for first, second in pairs:
        sites.join(first, second)
    roots = [sites.find(row) for row in range(len(ids))]
    uses = Counter(names[root] for root in set(roots))
    own = [name if name and uses[name] == 1 else bus for name, bus in zip(names, ids, strict=True)]
    return [places[root] or own[root] for root in roots]


class InferredSubstations(Sequence[str]):
    """`infer_substations`, worked out on first use, because an analysis never needs it."""

    def __init__(self, ids: Sequence[str], names: Sequence[str] | None, pairs: Any) -> None:
        self._ids, self._names, self._pairs = ids, names, pairs

    @cached_property
    def _labels(self) -> list[str]:
        return infer_substations(self._ids, self._names, self._pairs.tolist())

    def __len__(self) -> int:
        return len(self._ids)

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __getitem__(self, row: Any) -> Any:
        return self._labels[row]
