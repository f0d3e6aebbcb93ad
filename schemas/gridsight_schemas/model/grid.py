"""A grid model, held in columns so that 700,000 buses cost no more than their arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.measurements import Measurements

MAX_ID_LENGTH = 256
"""Characters in an id. It bounds the size of every published record."""

FORMAT_VERSION = 1
"""Of the native JSON format."""


def index_of(ids: Sequence[str]) -> dict[str, int]:
    """Map each id to its row."""
    return dict(zip(ids, range(len(ids)), strict=True))


SWITCH_KINDS = ("other", "breaker", "disconnector")


@dataclass(frozen=True, eq=False)
class Links:
    """Branches or switches."""

    ids: Sequence[str]
    ends: NDArray[np.int32]
    """Shape (n, 2): the rows of the from bus and the to bus."""
    closed: NDArray[np.bool_]
    """Shape (n, 2): whether each end starts closed. A switch is closed when both columns are."""
    circuits: Sequence[str] | None = None
    """What tells parallel links apart, where the source says."""
    numbers: NDArray[np.int64] | None = None
    """The ids as integers, where the source numbers its elements. It speeds up look-ups."""
    reactance: NDArray[np.float64] | None = None
    """Of branches: per unit on the grid's `base_mva`, times any ratio. NaN where not known."""
    names: Sequence[str] | None = None
    """An empty string for a link without a name."""
    kind: NDArray[np.int8] | None = None
    """Of switches: the place in SWITCH_KINDS."""
    resistance: NDArray[np.float64] | None = None
    """Of branches: per unit on the grid's `base_mva`. NaN where not known."""
    rating: NDArray[np.float64] | None = None
    """Of branches: in MVA. NaN where not known."""

    @classmethod
    def none(cls) -> Links:
        return cls([], np.empty((0, 2), np.int32), np.empty((0, 2), np.bool_))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return index_of(self.ids)


@dataclass(frozen=True, eq=False)
class Buses:
    """Buses. The optional columns are None where the source has nothing for any bus."""

    ids: Sequence[str]
    supply: NDArray[np.bool_]
    zero_injection: NDArray[np.bool_]
    names: Sequence[str] | None = None
    """An empty string for a bus without a name."""
    areas: Sequence[str] | None = None
    coordinates: NDArray[np.float64] | None = None
    """Shape (n, 2): x (or longitude) and y (or latitude), NaN for a bus without a position."""
    substations: Sequence[str] | None = None
    """An empty string for a bus that the source puts in none."""
    numbers: NDArray[np.int64] | None = None
    """The ids as integers, as for `Links`."""
    foreign: NDArray[np.bool_] | None = None
    """In one area of a federation: the far ends of its ties, which belong to its neighbours."""
    busbar: NDArray[np.bool_] | None = None
    """In a node-breaker model: the busbars, as against the nodes that only connect things."""
    nominal_kv: NDArray[np.float64] | None = None
    """NaN where not known."""
    shunt_mw: NDArray[np.float64] | None = None
    """What the fixed shunts at a bus draw at nominal voltage."""

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return index_of(self.ids)

    def name_of(self, bus_id: str) -> str:
        """The bus's name, or an empty string."""
        return self.names[self.index[bus_id]] if self.names else ""


EQUIPMENT_KINDS = ("load", "generator", "other")
LOAD, GENERATOR, OTHER = range(len(EQUIPMENT_KINDS))


@dataclass(frozen=True, eq=False)
class Equipment:
    """What draws or feeds power at a bus. A fixed shunt is not equipment."""

    ids: Sequence[str]
    bus: NDArray[np.int32]
    kind: NDArray[np.int8]
    """The place in EQUIPMENT_KINDS."""
    connected: NDArray[np.bool_]
    names: Sequence[str] | None = None

    @classmethod
    def none(cls) -> Equipment:
        return cls([], np.empty(0, np.int32), np.empty(0, np.int8), np.empty(0, np.bool_))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return index_of(self.ids)


@dataclass(frozen=True, eq=False)
class Grid:
    """A grid model as its file describes it, before any event. Get one from `load_grid`."""

    name: str
    buses: Buses
    branches: Links
    switches: Links = field(default_factory=Links.none)
    source: str = ""
    """The name of its file, for messages."""
    equipment: Equipment = field(default_factory=Equipment.none)
    base_mva: float = 100.0
    unplaced: Mapping[str, str] = field(default_factory=dict)
    """By the source's id: why something that carries power is not in this model. While there is
    any, the verdict has the `model` doubt."""
    measurements: Measurements = field(default_factory=Measurements)
    """Those that the model itself carries. `load_points(None, grid)` makes them its points."""
