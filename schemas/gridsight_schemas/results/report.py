"""The answer: what is observable, and what would restore the rest."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

from gridsight_schemas.results.findings import Finding
from gridsight_schemas.results.frames import Row, WithFrames
from gridsight_schemas.results.records import Cause, FederationStatus, Verdict
from gridsight_schemas.results.risk import Repair, Risk
from gridsight_schemas.results.verdict import Doubt, verdict_of

_DIGITS = re.compile(r"[0-9]+")


def natural_key(text: str) -> tuple[str, str]:
    """Sorts "L9" before "L10". Reports use it, so that their order is not a file's row order."""
    if text.isdigit() and text.isascii():
        return text.rjust(20, "0"), text
    return _DIGITS.sub(lambda digits: digits[0].rjust(20, "0"), text), text


@dataclass(frozen=True)
class Island:
    """Buses whose angle differences the usable measurements determine."""

    id: int
    """Lasts while the island does."""
    buses: tuple[str, ...]


@dataclass(frozen=True)
class UnmeteredEquipment:
    """A piece of equipment whose power is not known."""

    id: str
    kind: str
    """One of load, generator and other."""


@dataclass(frozen=True)
class Suggestion:
    """One equation that would help to restore observability."""

    kind: str
    """One of flow, injection and angle."""
    elements: tuple[str, ...]
    """One branch or bus or, where switches fuse buses, each that still lacks an injection."""
    points: tuple[str, ...]
    """The pseudo rows of the point list that it uses."""
    cost: float
    equipment: tuple[UnmeteredEquipment, ...] = ()
    """What is unmetered on those buses, if the point list has any meter on equipment."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "elements": list(self.elements),
            "points": list(self.points),
            "cost": int(self.cost) if self.cost.is_integer() and self.cost < 2**53 else self.cost,
            **(
                {"equipment": [vars(one).copy() for one in self.equipment]}
                if self.equipment
                else {}
            ),
        }


def suggestion_from(entry: Mapping[str, Any]) -> Suggestion:
    elements, points = tuple(entry["elements"]), tuple(entry["points"])
    equipment = (UnmeteredEquipment(one["id"], one["kind"]) for one in entry.get("equipment", ()))
    return Suggestion(entry["kind"], elements, points, float(entry["cost"]), tuple(equipment))


_suggested_key = lru_cache(maxsize=1024)(natural_key)
"""The same few elements are suggested step after step."""


def cheapest_first(suggestions: Iterable[Suggestion]) -> tuple[Suggestion, ...]:
    return tuple(sorted(suggestions, key=lambda s: (s.cost, s.kind, _suggested_key(s.elements[0]))))


def largest_first(islands: Iterable[Island]) -> tuple[Island, ...]:
    return tuple(sorted(islands, key=lambda i: (-len(i.buses), natural_key(i.buses[0]))))


def shortfall(missing: int, suggested: int, federation: FederationStatus | None) -> int:
    """What would still be missing after all the suggestions, other areas' included."""
    return missing - suggested - (federation["suggested_elsewhere"] if federation else 0)


@dataclass(frozen=True)
class Pocket:
    """One place that is unobservable, with its own causes and its own cure."""

    id: str
    """Lasts while the pocket does."""
    buses: tuple[str, ...]
    substations: tuple[str, ...]
    """The one with most of its buses first."""
    missing: int
    causes: tuple[Cause, ...]
    """The devices and points that are down now and bear on it, and the switching that opened it."""
    owners: tuple[str, ...]
    """Who repairs its failed points. The one with most of them first."""
    expected: bool = False
    """Whether all its buses are accepted, not watched, or dark by a planned outage."""
    repairs: tuple[Repair, ...] | None = None
    """Each `missing` is this pocket's. None for a vast pocket, and in a federation."""
    restoration: tuple[Suggestion, ...] = ()
    """The cheapest suggestions that rest on no other pocket's cure."""

    def to_dict(self) -> dict[str, Any]:
        repairs = None if self.repairs is None else [one.to_dict() for one in self.repairs]
        return {
            "id": self.id,
            "buses": list(self.buses),
            "substations": list(self.substations),
            "missing": self.missing,
            "causes": [dict(cause) for cause in self.causes],
            "owners": list(self.owners),
            "expected": self.expected,
            "repairs": repairs,
            "restoration": [suggestion.to_dict() for suggestion in self.restoration],
        }


def pocket_from(entry: Mapping[str, Any]) -> Pocket:
    repairs = (
        Repair(one["device"], tuple(one["points"]), one["missing"])
        for one in entry["repairs"] or ()
    )
    return Pocket(
        id=entry["id"],
        buses=tuple(entry["buses"]),
        substations=tuple(entry["substations"]),
        missing=entry["missing"],
        causes=tuple(entry["causes"]),
        owners=tuple(entry["owners"]),
        expected=entry["expected"],
        repairs=None if entry["repairs"] is None else tuple(repairs),
        restoration=tuple(map(suggestion_from, entry["restoration"])),
    )


def worst_first(pockets: Iterable[Pocket]) -> tuple[Pocket, ...]:
    """The unexpected ones first, and of those the largest."""
    return tuple(
        sorted(pockets, key=lambda p: (p.expected, -len(p.buses), natural_key(p.buses[0])))
    )


@dataclass(frozen=True)
class Reactive:
    """The reactive model, where a bus is observable when its island holds a usable voltage."""

    unobservable_buses: tuple[str, ...]

    @property
    def observable(self) -> bool:
        return not self.unobservable_buses

    def to_dict(self) -> dict[str, Any]:
        return {"observable": self.observable, "unobservable_buses": list(self.unobservable_buses)}


@dataclass(frozen=True)
class Report(WithFrames):
    """The observability of one grid at one moment."""

    grid: str
    missing: int
    """How many more equations would make each energized component one island."""
    islands: tuple[Island, ...]
    """Largest first."""
    unobservable_buses: tuple[str, ...]
    """The energized buses outside the largest island of their component."""
    deenergized: tuple[str, ...]
    restoration: tuple[Suggestion, ...]
    """Independent suggestions at the least total cost: `missing` of them, if `restorable`."""
    reactive: Reactive | None = None
    """None unless the point list has reactive telemetry."""
    risk: Risk | None = None
    """None unless it was asked for."""
    federation: FederationStatus | None = None
    """For one area of a federation. Its lists are the area's, and `missing` is the whole's."""
    doubts: tuple[Doubt, ...] = ()
    """The reasons to think that the state behind this report is not the grid's."""
    unobservable_branches: tuple[str, ...] = ()
    """The closed, energized branches whose ends lie in different islands."""
    pockets: tuple[Pocket, ...] = ()
    """The unexpected ones first, and of those the largest."""
    findings: tuple[Finding, ...] | None = None
    """None unless the values are checked."""

    _TABLES: ClassVar = {
        "buses": ("status", "island", "pocket"),
        "branches": (),
        "restoration": ("kind", "cost", "suggestion"),
    }

    def _rows_of_buses(self) -> Iterator[Row]:
        dark = set(self.unobservable_buses)
        pockets = {bus: pocket.id for pocket in self.pockets for bus in pocket.buses}
        for island in self.islands:
            for bus in island.buses:
                status = "unobservable" if bus in dark else "observable"
                yield "bus", bus, status, island.id, pockets.get(bus)
        yield from (("bus", bus, "deenergized", None, None) for bus in self.deenergized)

    def _rows_of_branches(self) -> Iterator[Row]:
        return (("branch", branch) for branch in self.unobservable_branches)

    def _rows_of_restoration(self) -> Iterator[Row]:
        for number, one in enumerate(self.restoration, 1):
            type = "branch" if one.kind == "flow" else "bus"
            elements = [("equipment", piece.id) for piece in one.equipment]
            for element in elements or [(type, id) for id in one.elements]:
                yield *element, one.kind, one.cost, number

    @property
    def observable(self) -> bool:
        return self.missing == 0

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.missing, self.doubts)

    @property
    def restorable(self) -> bool:
        return shortfall(self.missing, len(self.restoration), self.federation) == 0

    def to_dict(self) -> dict[str, Any]:
        """The report as `gridsight analyze --json` prints it."""
        return {
            "grid": self.grid,
            "observable": self.observable,
            "verdict": self.verdict,
            "doubts": [doubt.to_dict() for doubt in self.doubts],
            "missing": self.missing,
            "islands": [{"id": island.id, "buses": list(island.buses)} for island in self.islands],
            "unobservable_buses": list(self.unobservable_buses),
            "unobservable_branches": list(self.unobservable_branches),
            "pockets": [pocket.to_dict() for pocket in self.pockets],
            "deenergized": list(self.deenergized),
            "restorable": self.restorable,
            "restoration": [suggestion.to_dict() for suggestion in self.restoration],
            **({} if self.findings is None else {"findings": [f.to_dict() for f in self.findings]}),
            **({"reactive": self.reactive.to_dict()} if self.reactive else {}),
            **(self.risk.to_dict() if self.risk else {}),
            **({"federation": self.federation} if self.federation else {}),
        }
