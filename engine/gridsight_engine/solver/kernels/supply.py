"""What the model says of supply, whatever the switching.

A component is energized while it has a bus that supplies and a bus that can draw power.
"""

from typing import NamedTuple

import numpy as np

from gridsight_engine.jit.native import by_reference, entry, kernel
from gridsight_engine.solver.kernels.containers import Bytes, Ints
from gridsight_schemas.model.grid import GENERATOR, LOAD, Grid


@kernel
def mark_roles(supply: Bytes, draws: Bytes, zero_injection: Bytes, bus: Ints, kind: Bytes) -> None:
    """Turn the model's marks in `supply` into NEVER, ALWAYS or WITH_GENERATOR, and fill `draws`.

    A bus cannot draw power if it is zero-injection or holds only generators. `bus` and `kind` are
    the equipment's.
    """
    holds = draws
    for row in range(len(holds)):
        holds[row] = 0
    for piece in range(len(bus)):
        holds[bus[piece]] |= 1 << kind[piece]
    for row in range(len(holds)):
        only_generates = holds[row] == 1 << GENERATOR
        generates = only_generates | (holds[row] == 1 << GENERATOR | 1 << LOAD)
        supply[row] += supply[row] & generates
        draws[row] = (zero_injection[row] | only_generates) == 0


class Roles(NamedTuple):
    supply: Bytes
    draws: Bytes
    zero_injection: Bytes
    equipment_bus: Ints
    equipment_kind: Bytes


def find_roles(roles: Roles) -> None:
    bus, kind = roles.equipment_bus, roles.equipment_kind
    mark_roles(roles.supply, roles.draws, roles.zero_injection, bus, kind)


def supply_roles(grid: Grid) -> Roles:
    """For a grid that has no solver of its own."""
    buses, equipment = grid.buses, grid.equipment
    marks = buses.supply.astype(np.uint8), np.empty(len(buses), np.uint8)
    pieces = equipment.bus.astype(np.int32), equipment.kind.astype(np.uint8)
    roles = Roles(*marks, buses.zero_injection.astype(np.uint8), *pieces)
    entry(find_roles)(by_reference(roles))
    return roles
