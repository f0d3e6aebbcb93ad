"""A point list, held in columns and resolved against one grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.grid import index_of


class Kind(IntEnum):
    """What a point measures. Files spell a kind as its name in lower case."""

    FLOW = 0
    INJECTION = 1
    ZERO_INJECTION = 2
    ANGLE = 3
    REACTIVE_FLOW = 4
    REACTIVE_INJECTION = 5
    VOLTAGE = 6

    @property
    def on_branch(self) -> bool:
        return self in (Kind.FLOW, Kind.REACTIVE_FLOW)


def on_branches(kinds: NDArray[np.int8]) -> NDArray[np.bool_]:
    """`Kind.on_branch` for a whole column."""
    return np.array([kind.on_branch for kind in Kind])[kinds]


NO_DEVICE = -1
NO_ELEMENT = -1


@dataclass(frozen=True, eq=False)
class Points:
    """The measurements of one grid. Get them from `load_points`."""

    ids: Sequence[str]
    kind: NDArray[np.int8]
    element: NDArray[np.int32]
    """The row of the branch or bus. NO_ELEMENT for a point that can give no equation, such as a
    flow through a switch: it still takes events."""
    device: NDArray[np.int32]
    """The row in `device_ids`, or NO_DEVICE."""
    pseudo: NDArray[np.bool_]
    cost: NDArray[np.float64]
    """Finite and not negative."""
    device_ids: Sequence[str]
    switch_of: Mapping[str, str] = field(default_factory=dict)
    """For the id of each point with NO_ELEMENT, the id of the switch that it is metered on."""
    equipment: NDArray[np.int32] | None = None
    """The row of the equipment that an injection is on, or NO_ELEMENT. `element` is its bus."""
    sigma: NDArray[np.float64] | None = None
    """The standard deviation in MW, or in degrees for an angle. NaN where none is given."""

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return index_of(self.ids)

    @cached_property
    def device_index(self) -> dict[str, int]:
        return index_of(self.device_ids)
