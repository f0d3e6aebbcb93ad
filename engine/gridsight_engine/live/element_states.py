"""The state of every element at one moment, by its row in the model."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.events.apply import EventApplier


class Reported(NamedTuple):
    """What events have said of one kind of element. A branch has a column for each end."""

    value: NDArray[np.bool_]
    """Available, closed or connected."""
    since: NDArray[np.int64]
    """When it last changed, or NO_TIME."""
    unknown: NDArray[np.bool_]
    """Of a position: whether its last report was of bad quality."""


class ElementStates(NamedTuple):
    """Copies, which later events do not touch."""

    reported: dict[str, Reported]
    """By event type."""
    silent_devices: NDArray[np.bool_]
    usable_points: NDArray[np.bool_]
    suggested_branches: NDArray[np.int32]
    suggested_buses: NDArray[np.int32]


def element_states(events: EventApplier) -> ElementStates:
    solver, since = events.solver, events.order.arrays.since
    numbering, network = solver.numbering, solver.local.state.network
    values, is_unknown = solver.values != 0, np.zeros(numbering.count, np.bool_)
    is_unknown[list(events.unknown_positions())] = True
    reported: dict[str, Reported] = {}
    for column in numbering.columns.values():
        one = Reported(
            values[column.signals], since[column.signals].copy(), is_unknown[column.signals]
        )
        if column.type == "branch" and "branch" in reported:
            ends: list[Any] = [
                np.column_stack(pair) for pair in zip(reported["branch"], one, strict=True)
            ]
            reported["branch"] = Reported(*ends)
        reported.setdefault(column.type, one)
    quantities, first = solver.restoration().quantities, solver.local.quantities
    at_buses = quantities[(quantities >= first.injections) & (quantities < first.switch_flows)]
    fed = network.equipment_bus[quantities[quantities >= first.equipment] - first.equipment]
    return ElementStates(
        reported,
        silent_devices=~values[numbering.first_heard : numbering.feed_heard],
        usable_points=solver.usable != 0,
        suggested_branches=quantities[quantities < network.links],
        suggested_buses=np.concatenate(
            [(at_buses - first.injections) % max(network.buses, 1), fed]
        ),
    )
