"""From what a person types to an element, and from an element to what a person reads.

An id wins. Otherwise a name will do if it is unique, and so will SUBSTATION/NAME. Names match in
any letter case. `branch:12` says which type is meant.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple
from unicodedata import normalize

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.grid import EQUIPMENT_KINDS, Grid
from gridsight_schemas.model.points import NO_DEVICE, Points, bus_of_points
from gridsight_schemas.text.spelling import counted, quoted, some, suggestion

TYPES = ("bus", "branch", "switch", "equipment", "point", "device")
_SYNONYMS = {"measurement": "point", **dict.fromkeys(EQUIPMENT_KINDS, "equipment")}
_MOST_CANDIDATES = 8


class Element(NamedTuple):
    type: str
    """One of TYPES."""
    row: int
    id: str


class BadName(InputError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])  # without the quotes of a KeyError


class UnknownName(BadName):
    """Nothing has this id or name."""


class AmbiguousName(BadName):
    """Several elements have this id or name."""


class _Column(NamedTuple):
    ids: Sequence[str]
    rows: Mapping[str, int]
    names: Sequence[str] | None


def folded(name: str) -> str:
    """A name without its letter case and padding."""
    return " ".join(normalize("NFKC", name).casefold().split())


class Names:
    """The names in one model. Each index is built on first use, so get it from `names_of`.

    A type is one of TYPES. "measurement" means "point", and a kind of equipment "equipment".

    >>> from gridsight_schemas import load_grid
    >>> names = Names(load_grid({"buses": [{"id": "7", "name": "MILL"}], "branches": []}))
    >>> names.find("mill", "bus").id, names.label("bus", "7")
    ('7', 'MILL (7)')
    """

    def __init__(self, grid: Grid, points: Points | None = None) -> None:
        self.grid, self.points = grid, points
        self._columns: dict[str, _Column] = {}
        self._shared_names: dict[tuple[str, str], dict[str, list[int]]] = {}
        self._by_name: dict[str, dict[str, list[int]]] = {}

    def find(self, text: str, *types: str) -> Element:
        """The one element of these types (by default, of any) that `text` stands for."""
        found = self.matches(text, *types)
        if not found:
            raise self.unknown(text, *types)
        if len(found) > 1:
            raise self.ambiguous(text, found)
        return found[0]

    def matches(self, text: str, *types: str) -> list[Element]:
        """All that `text` could stand for. Never raises."""
        wanted = _types(types)
        found = self._with_id(text, wanted) or self._with_name(text, wanted)
        if found:
            return found
        prefix, colon, rest = text.partition(":")
        if colon and (only := _SYNONYMS.get(prefix.lower(), prefix.lower())) in wanted:
            return self.matches(rest.strip(), only)
        if text.endswith(")"):  # as `label` writes it
            found = self._with_id(text[:-1].rpartition(" (")[2], wanted)
            found = [one for one in found if self.label(one.type, one.row) == text]
        for at in (at for at, letter in enumerate(text) if letter == "/"):
            found += self.matches_in(text[:at], text[at + 1 :].strip(), *wanted)
        return found

    def matches_in(self, substation: str, text: str, *types: str) -> list[Element]:
        """Those with this id or name in a substation. A line is in those of both its ends."""
        site, wanted = folded(substation), _types(types)
        if site not in self._buses_by_substation:
            return []
        by_id = self._with_id(text, wanted)
        by_id = [one for one in by_id if site in map(folded, self.substations(one.type, one.row))]
        alike = (
            Element(type, row, self._column(type).ids[row])
            for type in wanted
            for row in self._by_substation(type, folded(text)).get(site, ())
        )
        return by_id or self._exact_first(text, alike)

    def buses(self, text: str) -> list[int]:
        """The row of a bus, or the rows of all the buses of a substation."""
        if (row := self.grid.buses.index.get(text)) is not None:
            return [row]
        own = self.buses_of_substation(text)
        if own and all(one.row in own for one in self._with_name(text, ["bus"])):
            return own
        if own:
            cause = f"{quoted(text)} is a substation, and also the name of a bus outside it"
            raise AmbiguousName(f"{cause}; write {quoted('substation:' + text)}, or the bus's id")
        prefix, _, rest = text.partition(":")
        if prefix.lower() == "substation" and (own := self.buses_of_substation(rest)):
            return own
        try:
            return [self.find(text, "bus").row]
        except UnknownName:
            sites = set(filter(None, self.grid.buses.substations or ()))
            hint = self.hint(text, "bus") or suggestion(text, sites)
            cause = f"no bus or substation {quoted(text)} in {self._source('bus')}{hint}"
            raise UnknownName(cause) from None

    def one_bus(self, text: str, rather: Iterable[int]) -> int:
        """As `buses`. Of a substation's, one of `rather` and a busbar, where there is one."""
        rows, busbar = self.buses(text), self.grid.buses.busbar
        rows = sorted(set(rows).intersection(map(int, rather))) or rows
        return next((row for row in rows if busbar is not None and busbar[row]), rows[0])

    def buses_of_substation(self, substation: str) -> list[int]:
        return list(self._buses_by_substation.get(folded(substation), ()))

    def has(self, type: str, id: str) -> bool:
        return id in self._column(type).rows

    def prepare(self) -> None:
        """Build now what the first label would have to wait for."""
        for type in TYPES:
            column = self._column(type)
            if column.names and not (type == "bus" and self.grid.buses.numbers is not None):
                self._alike("", [type])
                self.matches_in("", "", type)
                self.substations(type, 0)

    def name(self, type: str, element: int | str) -> str:
        """The model's own name for a row or an id, or an empty string."""
        column = self._column(type)
        if not column.names:
            return ""
        row = column.rows.get(element) if isinstance(element, str) else element
        return "" if row is None else column.names[row]

    def label(self, type: str, element: int | str) -> str:
        """What a person reads for a row or an id: NAME, or else SUBSTATION/NAME if others share it.

        Without a name it is the id. Where even the substation does not tell it apart, the id
        follows in brackets. People know a bus by its number too, so that is "MILL (14)".
        """
        type, column = _SYNONYMS.get(type, type), self._column(type)
        if not (name := self.name(type, element)):
            return element if isinstance(element, str) else column.ids[element]
        row = column.rows[element] if isinstance(element, str) else int(element)
        if name == column.ids[row] or (type == "bus" and column.ids[row].isdecimal()):
            return bus_label(column.ids[row], name)
        itself = [Element(type, row, column.ids[row])]
        is_rare = len(self._named(type, folded(name))) <= _MOST_CANDIDATES
        if is_rare and self.matches(name, type) == itself:
            return name
        sites = self.substations(type, row)
        for site in sites:
            if self.matches_in(site, name, type) == itself:
                return f"{site}/{name}"
        return f"{'/'.join([*sites[:1], name])} ({column.ids[row]})"

    def substations(self, type: str, element: int | str) -> list[str]:
        """Where a row or an id stands. A line has two, and a device that of its first point."""
        sites = self.grid.buses.substations
        buses = self.buses_of(type, element) if sites else []
        return list(filter(None, dict.fromkeys(sites[bus] for bus in buses))) if sites else []

    def buses_of(self, type: str, element: int | str) -> list[int]:
        """The rows of the buses at which a row or an id stands. None for an unknown id."""
        type, grid = _SYNONYMS.get(type, type), self.grid
        row = self._column(type).rows.get(element) if isinstance(element, str) else element
        if row is None:
            return []
        if type in ("branch", "switch"):
            return list((grid.branches if type == "branch" else grid.switches).ends[row].tolist())
        if type == "device":
            return [self._bus_of_device[row]] if row in self._bus_of_device else []
        if type == "point":
            return [self._bus_of_point[row]]
        return [int(grid.equipment.bus[row]) if type == "equipment" else row]

    def unknown(self, text: str, *types: str) -> UnknownName:
        """The error for a text that matches nothing of these types."""
        wanted = _types(types)
        nouns = " or ".join(filter(None, [", ".join(wanted[:-1]), wanted[-1]]))
        cause = f"no {nouns} {quoted(text)} in {self._source(*wanted)}"
        if others := self.matches(text):
            return UnknownName(f"{cause}: that is {with_article(others[0].type)}")
        return UnknownName(cause + self.hint(text, *wanted))

    def ambiguous(self, text: str, found: Sequence[Element]) -> AmbiguousName:
        """The error for a text that matches all of these."""
        mixed = len({one.type for one in found}) > 1

        def spelled(one: Element) -> str:
            label = self.label(one.type, one.row)
            typed = label if self.matches(label, one.type) == [one] else one.id
            return quoted(f"{one.type}:{typed}" if mixed else typed)

        what = counted(len(found), "element" if mixed else found[0].type)
        what = what.replace("equipments", "pieces of equipment")
        choices = some(found, _MOST_CANDIDATES, spelled)
        return AmbiguousName(f"{quoted(text)} could mean {what}; write one of {choices}")

    def hint(self, text: str, *types: str) -> str:
        """What may have been meant, as the end of a message, or an empty string."""
        site, slash, name = text.rpartition("/")
        if slash and (elsewhere := self.matches(name, *types)):
            sites = {s for one in elsewhere for s in self.substations(one.type, one.row)}
            meant = [f"{site}/{name}" for site in sorted(sites)]
            return suggestion(text, meant) or f" ({quoted(name)} is not in {quoted(site)})"
        for type in types:
            column = self._column(type)
            if hint := suggestion(text, column.rows):
                return hint
        known = {name for type in types for name in self._column(type).names or ()}
        return suggestion(name if slash else text, known - {""})

    def _source(self, *types: str) -> str:
        listed = [type in ("point", "device") for type in types]
        grid = self.grid.source or self.grid.name
        return "the point list" if all(listed) else f"{grid} or its points" if any(listed) else grid

    def _column(self, type: str) -> _Column:
        return self._columns.get(type) or self._columns.setdefault(type, self._new_column(type))

    def _new_column(self, type: str) -> _Column:
        type, grid, points = _SYNONYMS.get(type, type), self.grid, self.points
        if type not in ("point", "device"):
            part = getattr(grid, "equipment" if type == "equipment" else f"{type}es")
            return _Column(part.ids, part.index, part.names)
        if points is None:
            return _Column((), {}, None)
        if type == "point":
            return _Column(points.ids, points.index, points.names)
        return _Column(points.device_ids, points.device_index, points.device_names)

    def _with_id(self, text: str, types: Sequence[str]) -> list[Element]:
        rows = ((type, self._column(type).rows.get(text)) for type in types)
        return [Element(type, row, text) for type, row in rows if row is not None]

    def _with_name(self, text: str, types: Sequence[str]) -> list[Element]:
        return self._exact_first(text, self._alike(text, types))

    def _exact_first(self, text: str, alike: Iterable[Element]) -> list[Element]:
        found = list(alike)
        return [one for one in found if self.name(one.type, one.row) == text] or found

    def _alike(self, text: str, types: Sequence[str]) -> list[Element]:
        name = folded(text)
        return [
            Element(type, row, self._column(type).ids[row])
            for type in types
            for row in self._named(type, name)
        ]

    def _named(self, type: str, name: str) -> Sequence[int]:
        """The rows with a name that is already folded."""
        if type not in self._by_name:
            self._by_name[type] = _rows_by_name(self._column(type).names)
        return self._by_name[type].get(name, ())

    def _by_substation(self, type: str, name: str) -> Mapping[str, list[int]]:
        """Those rows by their substation. It is kept for a name that many share, such as BB1."""
        if (found := self._shared_names.get((type, name))) is None:
            found, rows = defaultdict(list), self._named(type, name)
            for row in rows:
                for site in self.substations(type, row):
                    found[folded(site)].append(row)
            if len(rows) > _MOST_CANDIDATES:
                self._shared_names[type, name] = found
        return found

    @cached_property
    def _buses_by_substation(self) -> dict[str, list[int]]:
        return _rows_by_name(self.grid.buses.substations)

    @cached_property
    def _bus_of_point(self) -> list[int]:
        return [] if self.points is None else bus_of_points(self.points, self.grid).tolist()

    @cached_property
    def _bus_of_device(self) -> dict[int, int]:
        devices = [] if self.points is None else self.points.device.tolist()
        buses = dict(zip(devices[::-1], self._bus_of_point[::-1], strict=True))
        buses.pop(NO_DEVICE, None)
        return buses


def names_of(grid: Grid, points: Points | None = None) -> Names:
    """The one `Names` of a model. It is kept with the model, and goes when that does."""
    kept: dict[Grid, Names] = vars(grid if points is None else points).setdefault("_names", {})
    return kept.get(grid) or kept.setdefault(grid, Names(grid, points))


def bus_label(id: str, name: str) -> str:
    """Of a bus whose name no other has."""
    return f"{name} ({id})" if name not in ("", id) and id.isdecimal() else name or id


def with_article(type: str) -> str:
    return "a piece of equipment" if type == "equipment" else f"a {type}"


def _types(types: Sequence[str]) -> list[str]:
    return [_SYNONYMS.get(type, type) for type in types or TYPES]


def _rows_by_name(names: Sequence[str] | None) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, name in enumerate(names or ()):
        if name:
            rows[folded(name)].append(row)
    return dict(rows)
