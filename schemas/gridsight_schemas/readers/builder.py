"""Put a grid together one element at a time, for formats that are not already in columns."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.disjoint_sets import DisjointSets
from gridsight_schemas.model.grid import (
    GENERATOR,
    LOAD,
    OTHER,
    SWITCH_KINDS,
    Buses,
    Equipment,
    Grid,
    Links,
)
from gridsight_schemas.model.substations import InferredSubstations
from gridsight_schemas.readers.meters import Meter, place_meters
from gridsight_schemas.readers.problems import (
    Problems,
    printable,
    repeats,
    unfit_ids,
    warn_of_unplaced,
)
from gridsight_schemas.text.spelling import quoted


class Role(Enum):
    """The kind of a piece of equipment, and whether it can energize its bus."""

    CONSUMER = LOAD, False
    PRODUCER = GENERATOR, True
    INFEED = OTHER, True
    """Storage, a converter, or the equivalent of a neighbouring grid."""
    COMPENSATOR = OTHER, False


@dataclass(slots=True)
class Bus:
    id: str
    name: str = ""
    area: str = ""
    substation: str = ""
    position: tuple[float, float] = (math.nan, math.nan)
    junction: bool = False
    """The model shows all that is attached here, so that an empty bus is zero-injection."""
    loaded: bool = False
    """Power is drawn here, whether or not the model says by what."""
    busbar: bool = False
    nominal_kv: float = math.nan
    shunt_mw: float = 0.0


class Link(NamedTuple):
    id: str
    ends: tuple[int, int]
    closed: tuple[bool, bool]
    circuit: str = ""
    reactance: float = math.nan
    resistance: float = math.nan
    rating: float = math.nan
    name: str = ""
    kind: str = "other"
    """Of a switch: one of SWITCH_KINDS."""

    def with_impedance(self, impedance: complex, rating: float = math.nan) -> Link:
        return self._replace(reactance=impedance.imag, resistance=impedance.real, rating=rating)


class Winding(NamedTuple):
    side: str
    bus: int
    closed: bool
    impedance: complex
    rating: float


class Piece(NamedTuple):
    id: str
    bus: int
    role: Role
    name: str = ""


@dataclass
class Builder:
    source: str
    base_mva: float = 100.0
    buses: list[Bus] = field(default_factory=list)
    branches: list[Link] = field(default_factory=list)
    switches: list[Link] = field(default_factory=list)
    equipment: list[Piece] = field(default_factory=list)
    shunts: dict[str, int] = field(default_factory=dict)
    """The bus of each fixed shunt, for the meters on it."""
    transformers: list[tuple[int, int]] = field(default_factory=list)
    """Their ends, from which substations are inferred if the model names none."""
    unplaced: dict[str, str] = field(default_factory=dict)
    meters: list[Meter] = field(default_factory=list)

    def add_bus(self, bus: Bus) -> int:
        self.buses.append(bus)
        return len(self.buses) - 1

    def add_bus_beside(self, row: int, bus_id: str, name: str) -> int:
        """A bus that the source only implies, such as the star point of a transformer."""
        near = self.buses[row]
        bus = Bus(bus_id, name, near.area, near.substation, near.position, junction=True)
        bus.nominal_kv = near.nominal_kv
        return self.add_bus(bus)

    def add_equipment(self, piece_id: str, bus: int, role: Role, name: str = "") -> None:
        self.equipment.append(Piece(piece_id, bus, role, name))

    def add_star(self, transformer: str, name: str, windings: Sequence[Winding]) -> None:
        star = self.add_bus_beside(windings[0].bus, f"{transformer}.star", name and f"{name}.star")
        for side, bus, closed, impedance, rating in windings:
            leg = Link(f"{transformer}.{side}", (bus, star), (closed, True))
            leg = leg._replace(name=name and f"{name}.{side}").with_impedance(impedance, rating)
            self.branches.append(leg)
            self.transformers.append(leg.ends)

    def behind_open_switches(self) -> set[int]:
        """The buses at which open switches cut one branch end off from everything else.

        A file often marks such a branch as out of service too. A feed reports only the switches,
        so that mark would keep the branch open after they had closed.
        """
        nodes = DisjointSets()
        for switch in self.switches:
            if all(switch.closed):
                nodes.join(*switch.ends)
        buses = [end for branch in self.branches for end in branch.ends]
        attached = Counter(map(nodes.find, buses + [piece.bus for piece in self.equipment]))
        opened = {nodes.find(end) for s in self.switches if not all(s.closed) for end in s.ends}
        alone = {node for node in opened if attached[node] == 1}
        return {r for r, bus in enumerate(self.buses) if bus.junction and nodes.find(r) in alone}

    def grid(self, name: str, *, zero_injection: bool) -> Grid:
        problems = Problems(self.source)
        if not self.buses:
            problems.add("the model has no buses")
        equipment = Equipment(
            _checked([piece.id for piece in self.equipment], "equipment", problems),
            np.array([piece.bus for piece in self.equipment], np.int32),
            np.array([piece.role.value[0] for piece in self.equipment], np.int8),
            np.ones(len(self.equipment), np.bool_),
            _labels([piece.name for piece in self.equipment]),
        )
        buses = self._buses(problems, zero_injection)
        branches = _in_columns(self.branches, "branch", problems)
        switches = _in_columns(self.switches, "switch", problems)
        problems.raise_any()
        unplaced = {printable(key)[:200]: why for key, why in sorted(self.unplaced.items())}
        warn_of_unplaced(unplaced, self.source)
        grid = Grid(name, buses, branches, switches, "", equipment, self.base_mva, unplaced)
        loaded = {row for row, bus in enumerate(self.buses) if bus.loaded}
        return place_meters(self.meters, grid, self.shunts, loaded.union(equipment.bus.tolist()))

    def _buses(self, problems: Problems, zero_injection: bool) -> Buses:
        supply = np.zeros(len(self.buses), np.bool_)
        supply[[piece.bus for piece in self.equipment if piece.role.value[1]]] = True
        passive = np.array([(b.junction or zero_injection) and not b.loaded for b in self.buses])
        passive[[piece.bus for piece in self.equipment]] = False
        positions = np.array([bus.position for bus in self.buses], np.float64)
        busbar = np.array([bus.busbar for bus in self.buses], np.bool_)
        ids = _checked([bus.id for bus in self.buses], "bus", problems)
        shunts = np.nan_to_num([bus.shunt_mw for bus in self.buses], posinf=0, neginf=0)
        names = _labels([bus.name for bus in self.buses])
        return Buses(
            ids=ids,
            supply=supply,
            zero_injection=passive.astype(np.bool_),
            names=names,
            areas=_labels([bus.area for bus in self.buses]),
            coordinates=positions if np.isfinite(positions).any() else None,
            substations=self._substations(ids, names),
            busbar=busbar if busbar.any() else None,
            nominal_kv=_known([bus.nominal_kv for bus in self.buses], above=0),
            shunt_mw=shunts if shunts.any() else None,
        )

    def _substations(self, ids: list[str], names: list[str] | None) -> Sequence[str]:
        pairs = np.array([*self.transformers, *(switch.ends for switch in self.switches)])
        inferred = InferredSubstations(ids, names, pairs)
        given = _labels([bus.substation for bus in self.buses])
        if given is None or all(given):
            return given or inferred
        # A bus in no substation joins that of a bus that it is switched or transformed to.
        known = {site: name for site, name in zip(inferred, given, strict=True) if name}
        return [name or known.get(site, site) for site, name in zip(inferred, given, strict=True)]


def _checked(ids: list[str], noun: str, problems: Problems) -> list[str]:
    ids = [text.strip() for text in ids]  # fixed-width formats pad them
    for _, cause in unfit_ids(ids, noun):
        problems.add(cause)
    for row, _ in repeats(ids):
        problems.add(f"duplicate {noun} id {quoted(ids[row])}")
    return ids


def _labels(texts: list[str]) -> list[str] | None:
    labels = list(map(printable, texts))
    return labels if any(labels) else None


def _known(numbers: list[float], above: float = -math.inf) -> NDArray[np.float64] | None:
    column = np.array(numbers, np.float64)
    known = np.isfinite(column) & (column > above)
    return np.where(known, column, np.nan) if known.any() else None


def _in_columns(links: list[Link], noun: str, problems: Problems) -> Links:
    kinds = np.array([SWITCH_KINDS.index(link.kind) for link in links], np.int8)
    return Links(
        _checked([link.id for link in links], noun, problems),
        np.array([link.ends for link in links], np.int32).reshape(-1, 2),
        np.array([link.closed for link in links], np.bool_).reshape(-1, 2),
        _labels([link.circuit for link in links]),
        reactance=_known([link.reactance for link in links]),
        names=_labels([link.name for link in links]),
        kind=kinds if kinds.any() else None,
        resistance=_known([link.resistance for link in links]),
        rating=_known([link.rating for link in links], above=0),
    )
