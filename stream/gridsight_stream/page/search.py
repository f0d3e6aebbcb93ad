"""Find elements by any of the words that the page prints for them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from gridsight_schemas.model.names import folded
from gridsight_stream.page.catalog import Catalog, Ref

_TYPES = ("station", "bus", "device", "link", "equipment", "point")
_BETWEEN_WORDS = re.compile("[\\s/(),\N{EN DASH}]+")
_MOST_LABELS_TRIED = 200


class Search:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    def _places(self, type: str) -> Iterator[str]:
        """By row: the stations or buses that the page may print beside it."""
        catalog = self._catalog
        sites, rows = catalog.grid.buses.substations, range(catalog.sizes["bus"])
        names = [
            catalog.site_name(bus) if catalog.stations or not sites else sites[bus] for bus in rows
        ]
        if type == "link":
            return (f"{names[one]} {names[other]}" for one, other in catalog.ends.tolist())
        at = {"bus": rows, "equipment": catalog.grid.equipment.bus, "point": catalog.point_bus}
        if type in at and (catalog.stations or sites):
            return (names[bus] for bus in at[type])
        return iter([""] * catalog.sizes[type])

    @cached_property
    def _lines(self) -> dict[str, list[str]]:
        """By type and row: its id, its name, its kinds and its places, with a tab after each."""
        catalog, lines = self._catalog, {}

        def line(ref: Ref, place: str) -> str:
            kinds = f"{catalog.kind(ref)} {catalog.in_model(ref)[0]}"
            own = folded(catalog.id(ref)), folded(catalog.name(ref))
            return "\t".join(["", *own, kinds, folded(place)])

        for type in _TYPES:
            lines[type] = [line(Ref(type, row), at) for row, at in enumerate(self._places(type))]
        return lines

    def _ranked(self, query: str) -> list[Ref]:
        """Exact matches, then those that begin with the text, then those that hold it, and last
        those that hold each of its words. "branch 12" is an exact match for that branch."""
        words = sorted(filter(None, _BETWEEN_WORDS.split(query)), key=len, reverse=True) or [query]
        kind, _, rest = query.partition(" ")
        found: list[tuple[int, Ref]] = []
        for type, lines in self._lines.items():
            rows: Any = range(len(lines))
            for word in words:
                rows = [row for row in rows if word in lines[row]]
            for row in rows:
                _, id, name, kinds, _ = lines[row].split("\t")
                own, text = f"\t{id}\t{name}\t", rest if rest and kind in kinds.split() else query
                tests = (f"\t{query}\t", f"\t{text}\t", f"\t{text}", text, "")
                found.append((next(n for n, t in enumerate(tests) if t in own), Ref(type, row)))
        if len(found) <= _MOST_LABELS_TRIED:
            label = self._catalog.label
            found = [(min(n, 1) if folded(label(r)) in (query, rest) else n, r) for n, r in found]
        return [ref for _, ref in sorted(found, key=lambda one: one[0])]

    def matches(self, text: str, count: int) -> dict[str, Any]:
        """An empty text finds nothing, but builds the index for the next."""
        catalog, query = self._catalog, folded(text)
        found = self._ranked(query) if self._lines and query else []
        return {
            "total": len(found),
            "matches": [
                {
                    "target": ref,
                    "kind": catalog.kind(ref),
                    "text": catalog.label(ref),
                    "place": catalog.place(ref),
                }
                for ref in found[:count]
            ],
        }
