"""Find the bus, equipment, branch or switch that a row names, or say why there is none."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from functools import cached_property

from gridsight_schemas.model.grid import MAX_ID_LENGTH, Buses, Equipment, Grid, Links
from gridsight_schemas.model.points import BUS_PREFIX, NO_ELEMENT
from gridsight_schemas.readers.tables.cells import damage, spelled_in, unguard, whole
from gridsight_schemas.text.spelling import quoted, suggestion

log = logging.getLogger("gridsight")

_JOINT = re.compile(r"\s*[-\u2013]\s*")
_CIRCUIT = re.compile(r"(.+?)\s*(?:[-#]|\bc(?:kt|ircuit)\b)\s*(\w{1,3})", re.IGNORECASE)


class NotFound(Exception):
    """The text is the cause, for a message."""


class Elements:
    """Looks up names in one grid. An exact id always wins over any other reading."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._where = grid.source or grid.name
        self._warned = False

    def bus(self, cell: str) -> int:
        if (row := _row(self.grid.buses, cell)) is None:
            raise self._unknown(cell, self.grid.buses)
        return row

    def bus_or_equipment(self, cell: str, *, equipment_first: bool) -> tuple[int, int]:
        """The row of a bus, and the row of the equipment on it that is meant, or NO_ELEMENT."""
        grid = self.grid
        bus, piece = _row(grid.buses, cell), _row(grid.equipment, cell)
        if piece is not None and (equipment_first or bus is None):
            return int(grid.equipment.bus[piece]), piece if equipment_first else NO_ELEMENT
        if bus is not None:
            return bus, NO_ELEMENT
        if cell.lower().startswith(BUS_PREFIX):
            return self.bus(cell[len(BUS_PREFIX) :].strip()), NO_ELEMENT
        raise self._unknown(cell, grid.buses, grid.equipment)

    def is_bus_or_equipment(self, cell: str) -> bool:
        found = (_row(part, cell) for part in (self.grid.buses, self.grid.equipment))
        return cell.lower().startswith(BUS_PREFIX) or any(row is not None for row in found)

    def link(self, cell: str, ends: Sequence[str], *choices: Links) -> tuple[Links, int]:
        """A branch or switch by its id, as FROM-TO-CIRCUIT, or by those three cells in `ends`."""
        first, second, circuit = ends
        if not cell:
            if not (first and second):
                raise NotFound('the row needs an "element", or a "from" and a "to" bus')
            return self._between(self.bus(first), self.bus(second), circuit, choices)
        for links in choices:
            if (row := _row(links, cell)) is not None:
                return links, row
        readings = list(self._readings(cell)) if len(cell) < 3 * MAX_ID_LENGTH else []
        if len(readings) > 1:
            raise NotFound(f"{quoted(cell)} can be split into buses in several ways; give the id")
        if not readings:
            raise self._unknown(cell, *choices)
        start, end, written = readings[0]
        return self._between(start, end, written or circuit, choices)

    def _between(
        self, first: int, second: int, circuit: str, choices: Sequence[Links]
    ) -> tuple[Links, int]:
        buses = self.grid.buses.ids
        pair = f"buses {quoted(buses[first])} and {quoted(buses[second])}"
        for links in choices:
            if not (rows := self._parallel[links].get((min(first, second), max(first, second)))):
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
                return links, matches[0]
            known = ", ".join(
                f"circuit {name or '?'} is {quoted(links.ids[row])}"
                for row, name in zip(rows[:8], circuits, strict=False)
            )
            if matches:
                fix = "give the id" if circuit else "give the circuit"
                raise NotFound(f"{len(matches)} circuits join {pair}; {fix} ({known})")
            raise NotFound(f"no circuit {quoted(circuit)} between {pair} ({known})")
        raise NotFound(f"no {self._noun(choices[0])} joins {pair} in {self._where}")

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
                first = self.grid.buses.index.get(pair[: joint.start()])
                second = self.grid.buses.index.get(pair[joint.end() :])
                if first is not None and second is not None:
                    yield first, second, circuit

    @cached_property
    def _parallel(self) -> dict[Links, dict[tuple[int, int], list[int]]]:
        found: dict[Links, dict[tuple[int, int], list[int]]] = {}
        for links in (self.grid.branches, self.grid.switches):
            rows = found[links] = {}
            for row, (first, second) in enumerate(links.ends.tolist()):
                rows.setdefault((min(first, second), max(first, second)), []).append(row)
        return found

    @cached_property
    def _named(self) -> dict[str, str]:
        buses = self.grid.buses
        return dict(zip(map(str.casefold, buses.names or ()), buses.ids, strict=False))

    def _noun(self, table: Buses | Links | Equipment) -> str:
        if table is self.grid.equipment:
            return "piece of equipment"
        if table is self.grid.buses:
            return "bus"
        return "branch" if table is self.grid.branches else "switch"

    def _unknown(self, cell: str, *tables: Buses | Links | Equipment) -> NotFound:
        noun = self._noun(tables[0])
        cause = f"no {noun} {quoted(cell)} in {self._where}"
        grid = self.grid
        for other in (grid.buses, grid.branches, grid.switches, grid.equipment):
            if _row(other, cell) is not None:
                return NotFound(f"{cause}: that is a {self._noun(other)}, and a {noun} is needed")
        if noun == "bus" and (bus := self._named.get(cell.casefold())):
            return NotFound(f"{cause}: that is the name of bus {quoted(bus)}; give the id")
        hints = filter(None, (suggestion(cell, table.index) for table in tables))
        return NotFound(cause + (damage(cell) or next(hints, "")))


def _row(table: Buses | Links | Equipment, cell: str) -> int | None:
    name = spelled_in(cell, table.index)
    return None if name is None else table.index[name]


def _circuit(name: str) -> str:
    return whole(name.strip("'\" ")).lstrip("0").casefold()
