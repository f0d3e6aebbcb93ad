"""Find the bus, equipment, branch or switch that a row names, or say why there is none."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from functools import cached_property

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.grid import MAX_ID_LENGTH, Grid, Links
from gridsight_schemas.model.names import Element, names_of, with_article
from gridsight_schemas.readers.tables.cells import damage, spellings, unguard, whole
from gridsight_schemas.text.spelling import quoted

log = logging.getLogger("gridsight")

LINKS = ("branch", "switch")

_JOINT = re.compile(r"\s*[-\u2013]\s*")
_CIRCUIT = re.compile(r"(.+?)\s*(?:[-#]|\bc(?:kt|ircuit)\b)\s*(\w{1,3})", re.IGNORECASE)
_ENDS = {"from": 0, "to": 1}


class Elements:
    """Reads the cells that name an element. Each method raises an InputError with the cause."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.names = grid, names_of(grid)
        self._where = grid.source or grid.name
        self._warned = False

    def matches(self, cell: str, types: Sequence[str], substation: str = "") -> list[Element]:
        """An id that several types have means the first of them."""
        names = self.names
        for text in spellings(cell):
            is_id = any(names.has(type, text) for type in types)
            found = names.matches_in(substation, text, *types) if substation and not is_id else []
            if found := found or names.matches(text, *types):
                return found[:1] if is_id or self._is_piece_and_its_bus(found) else found
        return []

    def _is_piece_and_its_bus(self, found: Sequence[Element]) -> bool:
        """A node is often named after what stands on it."""
        if len(found) != 2 or {one.type for one in found} != {"equipment", "bus"}:
            return False
        return len({self.names.buses_of(one.type, one.row)[0] for one in found}) == 1

    def one(self, cell: str, types: Sequence[str], substation: str = "") -> Element:
        found = self.matches(cell, types, substation)
        if len(found) > 1:
            raise self.names.ambiguous(cell, found)
        if not found:
            raise self._unknown(cell, types)
        return found[0]

    def named(
        self, cell: str, ends: Sequence[str], types: Sequence[str], substation: str = ""
    ) -> Element:
        """As `one`. A link may also be FROM-TO-CIRCUIT, or those three cells in `ends`."""
        first, second, circuit = ends
        links = [type for type in types if type in LINKS]
        if not cell and links and first and second:
            return self._between(self._bus(first), self._bus(second), circuit, links)
        if not cell and "bus" in types and first and not second:
            return self.one(first, ["bus"], substation)
        if not cell and links:
            raise InputError('the row needs an "element", or a "from" and a "to" bus')
        if not cell:
            raise InputError('the point needs a bus in the "element" column')
        if links and len(cell) < 3 * MAX_ID_LENGTH and not self.matches(cell, types):
            readings = list(self._readings(cell))
            if len(readings) > 1:
                cause = f"{quoted(cell)} can be split into buses in several ways; give the id"
                raise InputError(cause)
            for start, end, written in readings:
                return self._between(start, end, written or circuit, links)
        return self.one(cell, types, substation)

    def check_inside(self, found: Element, cell: str, substation: str) -> None:
        """A name that only another substation has is a slip, however unique it is."""
        own = self.names.buses_of_substation(substation)
        if own and set(own).isdisjoint(self.names.buses_of(found.type, found.row)):
            where = " and ".join(map(quoted, self.names.substations(found.type, found.row)))
            cause = f"{found.type} {quoted(cell)} is not in {quoted(substation)}"
            raise InputError(f"{cause}, but in {where}" if where else cause)

    def links(self, type: str) -> Links:
        return self.grid.branches if type == "branch" else self.grid.switches

    def end(self, link: Element, cell: str) -> int:
        """0 for a link's from end and 1 for its to end, by that word, its bus or its substation."""
        if cell.lower() in _ENDS:
            return _ENDS[cell.lower()]
        buses = self.links(link.type).ends[link.row].tolist()
        meant = {one.row for one in self.matches(cell, ["bus"])}.intersection(buses)
        if len(meant) != 1:
            meant = meant or set(self.names.buses_of_substation(cell)).intersection(buses)
        if len(meant) == 1:
            return int(buses.index(meant.pop()))
        name = quoted(self.names.label(link.type, link.row))
        first, second = (quoted(self.names.label("bus", bus)) for bus in buses)
        fault = "is at both ends" if meant else "is at neither end"
        raise InputError(
            f'the end {quoted(cell)} {fault} of {link.type} {name}; write "from" for {first}, '
            f'or "to" for {second}'
        )

    def _bus(self, cell: str) -> int:
        return self.one(cell, ["bus"]).row

    def _between(self, first: int, second: int, circuit: str, types: Sequence[str]) -> Element:
        label = self.names.label
        for type in types:
            links = self.links(type)
            if not (rows := self._parallel[type].get((min(first, second), max(first, second)))):
                continue
            given = [links.circuits[row] if links.circuits else "" for row in rows]
            circuits = given if any(given) else [str(n + 1) for n in range(len(rows))]
            matches = [
                row
                for row, name in zip(rows, circuits, strict=True)
                if not circuit or _circuit(name) == _circuit(circuit)
            ]
            if len(matches) == 1:
                if len(rows) > 1 and not any(given):
                    self._warn_of_counting()
                return Element(type, matches[0], links.ids[matches[0]])
            known = ", ".join(
                f"circuit {name or '?'} is {quoted(label(type, row))}"
                for row, name in zip(rows[:8], circuits, strict=False)
            )
            pair = self._pair(first, second)
            if matches:
                fix = "give the id" if circuit else "give the circuit"
                raise InputError(f"{len(matches)} circuits join {pair}; {fix} ({known})")
            raise InputError(f"no circuit {quoted(circuit)} between {pair} ({known})")
        raise InputError(f"no {types[0]} joins {self._pair(first, second)} in {self._where}")

    def _pair(self, first: int, second: int) -> str:
        one, other = (quoted(self.names.label("bus", bus)) for bus in (first, second))
        return f"buses {one} and {other}"

    def _warn_of_counting(self) -> None:
        if not self._warned:
            log.warning(
                "%s has no circuit numbers, so parallel branches count 1, 2, ... in file order",
                self._where,
            )
        self._warned = True

    def _readings(self, cell: str) -> Iterator[tuple[int, int, str]]:
        cell = unguard(cell)
        numbered = _CIRCUIT.fullmatch(cell)
        for pair, circuit in [(cell, ""), *([numbered.groups()] if numbered else [])]:
            for joint in _JOINT.finditer(pair):
                first = self.names.matches(pair[: joint.start()], "bus")
                second = self.names.matches(pair[joint.end() :], "bus")
                if len(first) == len(second) == 1:
                    yield first[0].row, second[0].row, circuit

    @cached_property
    def _parallel(self) -> dict[str, dict[tuple[int, int], list[int]]]:
        found: dict[str, dict[tuple[int, int], list[int]]] = {}
        for type in LINKS:
            rows = found[type] = {}
            for row, (first, second) in enumerate(self.links(type).ends.tolist()):
                rows.setdefault((min(first, second), max(first, second)), []).append(row)
        return found

    def _unknown(self, cell: str, types: Sequence[str]) -> InputError:
        prefix, _, rest = cell.partition(":")
        if prefix.lower() in types and rest:
            cell, types = rest.strip(), [prefix.lower()]
        noun = "element" if len(types) > 2 else "bus" if "bus" in types else types[0]
        cause = f"no {noun} {quoted(cell)} in {self._where}"
        for other in self.matches(cell, ("bus", *LINKS, "equipment")):
            needed = "a switch, a branch or equipment" if len(types) > 2 else with_article(noun)
            return InputError(
                f"{cause}: that is {with_article(other.type)}, and {needed} is needed"
            )
        return InputError(cause + (damage(cell) or self.names.hint(cell, *types)))


def _circuit(name: str) -> str:
    return whole(name.strip("'\" ")).lstrip("0").casefold()
