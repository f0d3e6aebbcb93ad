"""Find what each row of a point list is on, and at which end."""

from __future__ import annotations

import logging
from itertools import compress, repeat

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.grid import Buses, Grid, Links
from gridsight_schemas.model.names import Element
from gridsight_schemas.model.points import INJECTION_KINDS, NO_ELEMENT, Kind, Position
from gridsight_schemas.readers.elements import LINKS, Elements
from gridsight_schemas.readers.tables import UNKNOWN, Table
from gridsight_schemas.readers.tables.columns import rows_of
from gridsight_schemas.text.spelling import counted, quoted, some

log = logging.getLogger("gridsight")

MW, MVAR = len(Kind), len(Kind) + 1
"""Stand in the column of kinds until the element shows whether it is a flow or an injection."""

_ANY = (*LINKS, "equipment", "bus")
_TYPES: dict[int, tuple[str, ...]] = {
    **dict.fromkeys((Kind.FLOW, Kind.REACTIVE_FLOW), LINKS),
    **dict.fromkeys(INJECTION_KINDS, ("equipment", "bus")),
    **dict.fromkeys((MW, MVAR, Kind.CURRENT), _ANY),
    Kind.ANGLE: ("bus", "equipment"),
    Kind.VOLTAGE: ("bus", "equipment", *LINKS),
    Kind.STATUS: ("switch", "branch", "equipment"),
}
"""What a point of each kind can be on. The first wins an id that several have."""
_THROUGH_OR_INTO: dict[int, tuple[Kind, Kind]] = {
    MW: (Kind.FLOW, Kind.INJECTION),
    MVAR: (Kind.REACTIVE_FLOW, Kind.REACTIVE_INJECTION),
    Kind.CURRENT: (Kind.CURRENT, Kind.INJECTION_CURRENT),
}
_ON_BRANCH = [kind for kind in Kind if kind.on_branch]
_ON_BUS = [Kind.ANGLE, Kind.VOLTAGE, *INJECTION_KINDS]


class PointElements:
    """The columns of `Points` that say where each point is. Faults are left in the table.

    A kind that depends on the element is settled in `kind` itself.
    """

    def __init__(self, table: Table, kind: NDArray[np.int8], grid: Grid) -> None:
        self._table, self._kind, self._grid = table, kind, grid
        self._elements = Elements(grid)
        self.element = _exact_elements(table, kind, grid)
        self.equipment = _exact_equipment(table, kind, grid)
        self.at_to_end = np.zeros(len(table), np.bool_)
        self.switches: dict[int, str] = {}
        self.positions: dict[int, Position] = {}

        on_equipment = self.equipment != NO_ELEMENT
        self.element[on_equipment] = grid.equipment.bus[self.equipment[on_equipment]]
        open_rows = self.element < 0
        if "end" in table.columns or "substation" in table.columns:
            open_rows |= self._ends_in_words()
        rows = np.flatnonzero(open_rows & (kind != UNKNOWN)).tolist()
        names = ("element", "end", "substation", "from", "to", "circuit")
        columns = [table[name] for name in names if rows]
        for row in rows:
            try:
                self._place(row, *(column[row] for column in columns))
            except InputError as error:
                table.fault(row, error.cause)
                self.element[row] = NO_ELEMENT
        kind[kind >= MW] = UNKNOWN
        self._warn_of_unknown_substations()

    def _warn_of_unknown_substations(self) -> None:
        cells, is_known = (
            self._table.distinct("substation")[0],
            self._elements.names.buses_of_substation,
        )
        if unknown := [cell for cell in cells if cell and not is_known(cell)]:
            log.warning(
                "%s: the model lacks %s (%s), so a flow there without an `end` counts as metered "
                "at its from end",
                self._table.problems.source,
                counted(len(unknown), "substation"),
                some(unknown, 5, quoted),
            )

    def _ends_in_words(self) -> NDArray[np.bool_]:
        """Take the ends that are "from" or "to". Returns the flows whose end needs a look-up."""
        cells, rows = self._table.distinct("end")
        words = np.array([cell.lower() for cell in cells], object)[rows]
        is_flow = np.isin(self._kind, _ON_BRANCH)
        self.at_to_end = is_flow & (words == "to")
        settled = ["from", "to", *([] if "substation" in self._table.columns else [""])]
        return is_flow & ~np.isin(words, settled)

    def _place(self, row: int, cell: str, end: str, substation: str, *ends: str) -> None:
        kind = int(self._kind[row])
        found = self._elements.named(cell, ends, _TYPES[kind], substation)
        if kind in (MW, MVAR, Kind.STATUS) and found.id == cell:
            found = self._only_with_id(found, kind, end)
        if substation and cell and found.id != cell:
            self._elements.check_inside(found, cell, substation)
        is_link = found.type in LINKS
        if kind in _THROUGH_OR_INTO:
            kind = self._kind[row] = _THROUGH_OR_INTO[kind][not is_link]
        if not is_link:
            self.at_to_end[row] = False
            on_bus = found.type == "bus"
            self.element[row] = found.row if on_bus else self._grid.equipment.bus[found.row]
            if kind == Kind.STATUS:
                self.positions[row] = Position("equipment", found.row)
            elif kind in INJECTION_KINDS and not on_bus:
                self.equipment[row] = found.row
            return
        side = self._side(found, end, substation)
        if kind in _ON_BRANCH:
            self.at_to_end[row] = side == 1
            self.element[row] = found.row if found.type == "branch" else NO_ELEMENT
            if found.type == "switch":
                self.switches[row] = found.id
            return
        self.element[row] = self._elements.links(found.type).ends[found.row, side or 0]
        if kind == Kind.STATUS and found.type == "switch":
            self.positions[row] = Position("switch", found.row)
        elif kind == Kind.STATUS:
            which = None if side is None else "to" if side else "from"
            self.positions[row] = Position("branch", found.row, which)  # type: ignore[arg-type]

    def _side(self, link: Element, end: str, substation: str) -> int | None:
        """Without an `end`, a line is metered in the row's own substation."""
        if end:
            return self._elements.end(link, end)
        try:
            return self._elements.end(link, substation) if substation else None
        except InputError:
            return None

    def _only_with_id(self, found: Element, kind: int, end: str) -> Element:
        """These kinds do not say whether branch 12 or bus 12 is meant, and it is not guessed."""
        same = self._elements.names.matches(found.id, *(LINKS if end else _TYPES[kind]))
        if len(same) > 1 and {one.type for one in same} != {"equipment", "bus"}:
            choices = " or ".join(quoted(f"{one.type}:{one.id}") for one in same)
            raise InputError(f"several elements have the id {quoted(found.id)}; write {choices}")
        return found


def _exact_elements(table: Table, kind: NDArray[np.int8], grid: Grid) -> NDArray[np.int32]:
    """The rows of the elements that are given by their exact id, and -1 for the others."""
    element = np.full(len(table), -1, np.int32)
    if "element" not in table.columns:
        return element
    numbers = None if grid.buses.numbers is None else table.columns["element"].numbers()
    part: Links | Buses
    for kinds, part in ((_ON_BRANCH, grid.branches), (_ON_BUS, grid.buses)):
        chosen = np.isin(kind, kinds)
        if numbers is not None and part.numbers is not None:
            element[chosen] = rows_of(numbers[chosen], part.numbers)
        else:
            names = compress(table["element"], chosen.tolist())
            element[chosen] = np.fromiter(map(part.index.get, names, repeat(-1)), np.int32)
    if numbers is None and "'" in "".join(table["element"]):  # a guarded id is not its own text
        element[[cell.startswith("'") for cell in table["element"]]] = -1
    return element


def _exact_equipment(table: Table, kind: NDArray[np.int8], grid: Grid) -> NDArray[np.int32]:
    """The rows of the equipment that injections give by its exact id, and NO_ELEMENT elsewhere."""
    equipment = np.full(len(table), NO_ELEMENT, np.int32)
    # Where the buses are numbered the equipment is not, so it cannot hide a bus.
    if len(grid.equipment) and grid.buses.numbers is None:
        chosen = np.isin(kind, INJECTION_KINDS)
        cells = compress(table["element"], chosen.tolist())
        index = grid.equipment.index
        equipment[chosen] = [
            NO_ELEMENT if c[:1] == "'" else index.get(c, NO_ELEMENT) for c in cells
        ]
    return equipment
