"""Find elements by any of the words that the page prints for them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from operator import itemgetter
from sys import intern
from typing import Any, NamedTuple

from gridsight_schemas.model.names import folded
from gridsight_stream.page.catalog import Catalog, Ref
from gridsight_stream.page.grid_state import GridState
from gridsight_stream.page.pocket_cards import name_of, target_of

_TYPES = ("station", "bus", "device", "link", "equipment", "point")
_BETWEEN_WORDS = re.compile("[\\s/(),\N{EN DASH}]+")
_MOST_LABELS_TRIED = 200


class _Texts(NamedTuple):
    """By row."""

    own: list[str]
    """Its id and its name, between tabs."""
    kinds: list[str]
    places: list[str]


def _closeness(text: str, own: str) -> int:
    if text not in own:
        return 4
    if f"\t{text}" not in own:
        return 3
    return 1 if f"\t{text}\t" in own else 2


class Search:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    def _places(self, type: str) -> Iterator[str]:
        """By row: the stations or buses that the page may print beside it."""
        catalog = self._catalog
        sites, rows = catalog.grid.buses.substations, range(catalog.sizes["bus"])
        names = [catalog.site_name(bus) for bus in rows]
        if sites and not catalog.stations:
            names = [f"{name} {site}" for name, site in zip(names, sites, strict=True)]
        if type == "link":
            return (f"{names[one]} {names[other]}" for one, other in catalog.ends.tolist())
        at = {"bus": rows, "equipment": catalog.grid.equipment.bus, "point": catalog.point_bus}
        if type in at and (catalog.stations or sites):
            return (names[bus] for bus in at[type])
        return iter([""] * catalog.sizes[type])

    @cached_property
    def _index(self) -> dict[str, _Texts]:
        catalog, index = self._catalog, {}
        for type in _TYPES:
            index[type] = texts = _Texts([], [], [])
            also = " measurement" * (type == "point")
            for row, place in enumerate(self._places(type)):
                ref = Ref(type, row)
                own = dict.fromkeys(map(folded, (catalog.id(ref), catalog.name(ref))))
                texts.own.append("\t".join(["", *own, ""]))
                texts.kinds.append(
                    intern(f" {catalog.kind(ref)} {catalog.in_model(ref)[0]}{also} ")
                )
                texts.places.append(intern(folded(place)))
        return index

    def _ranked(self, query: str) -> list[tuple[int, str, int]]:
        """Exact matches, then those that begin with the text, then those that hold it, and last
        those that hold each of its words. "branch 12" is an exact match for that branch."""
        words = sorted(filter(None, _BETWEEN_WORDS.split(query)), key=len, reverse=True) or [query]
        kind, _, rest = query.partition(" ")
        kind, exact, found = f" {kind} ", f"\t{query}\t", []
        for type, (own, kinds, places) in self._index.items():
            rows: Sequence[int] = range(len(own))
            for word in words:
                rows = [n for n in rows if word in own[n] or word in kinds[n] or word in places[n]]
            for row in rows:
                text = rest if rest and kind in kinds[row] else query
                rank = 0 if exact in own[row] else _closeness(text, own[row])
                found.append((rank, type, row))
        if len(found) <= _MOST_LABELS_TRIED:
            found = [
                (min(n, 1) if self._is_label(t, r, query, rest) else n, t, r) for n, t, r in found
            ]
        return sorted(found, key=itemgetter(0))

    def _is_label(self, type: str, row: int, *texts: str) -> bool:
        return folded(self._catalog.label(Ref(type, row))) in texts

    def _match(self, ref: Ref) -> dict[str, Any]:
        catalog = self._catalog
        words = {"kind": catalog.kind(ref), "text": catalog.label(ref), "place": catalog.place(ref)}
        return {"target": ref, **words}

    def matches(self, state: GridState, text: str, count: int) -> dict[str, Any]:
        """An empty text finds nothing, but builds the index for the next."""
        query = folded(text)
        found = self._ranked(query) if self._index and query else []
        pockets = [
            {
                "target": target_of(one),
                "kind": "pocket",
                "text": one.id,
                "place": name_of(state, one),
            }
            for one in state.frame.pockets
            if folded(one.id) == query.removeprefix("pocket ")
        ]
        elements = [self._match(Ref(type, row)) for _, type, row in found[:count]]
        return {"total": len(pockets) + len(found), "matches": pockets + elements}
