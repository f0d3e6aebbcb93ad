"""Which switching opened a pocket: that without which fewer of its buses would be dark."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gridsight_engine.pockets.search import Shape
from gridsight_engine.solver.kernels.containers import Ints
from gridsight_engine.solver.solver import Solver

_MOST_TRIED = 50
"""Each costs two steps of a solver. Of more, those next to a pocket are tried first."""

Element = tuple[int, ...]
"""The signals of one branch, switch or piece of equipment that have changed."""


def _elements(solver: Solver, signals: Ints) -> dict[Element, list[int]]:
    """Each with its buses."""
    numbering, network = solver.numbering, solver.state.network
    of_link: defaultdict[int, list[int]] = defaultdict(list)
    elements: dict[Element, list[int]] = {}
    for signal in signals.tolist():
        if signal < numbering.first_equipment:
            of_link[(signal - numbering.first_end) // 2].append(signal)
        else:
            elements[signal,] = [network.equipment_bus.item(signal - numbering.first_equipment)]
    for link, ends in of_link.items():
        elements[tuple(ends)] = network.ends[2 * link : 2 * link + 2].tolist()
    return elements


def _next_to(solver: Solver, shape: Shape, elements: dict[Element, list[int]]) -> list[Element]:
    network, section = solver.state.network, solver.state.topology.section
    around = [network.far[network.start[bus] : network.start[bus + 1]] for bus in shape.buses]
    sections = set(section[np.concatenate([shape.buses, *around])].tolist())
    return [
        one for one, buses in elements.items() if any(section[bus] in sections for bus in buses)
    ]


def _dark_counts(spare: Solver, undone: Sequence[int], shapes: Sequence[Shape]) -> list[int]:
    """How many of each shape's buses would be dark. The solver is put back."""

    def flip() -> None:
        for signal in undone:
            spare.set_signal(signal, not spare.values[signal])
        spare.settle()

    flip()
    dark = np.zeros(spare.state.network.buses, np.bool_)
    dark[spare.unobservable_buses()] = True
    flip()
    return [int(np.count_nonzero(dark[shape.buses])) for shape in shapes]


def switching_behind(
    solver: Solver, spare: Solver | None, shapes: Sequence[Shape], signals: Ints
) -> list[list[int]]:
    """For each shape, some of these position signals. Without a spare solver, those next to it."""
    elements = _elements(solver, signals)
    found = near = [_next_to(solver, shape, elements) for shape in shapes]
    if spare is not None:
        tried = list(dict.fromkeys([*(one for some in near for one in some), *elements]))
        now, found = _dark_counts(spare, (), shapes), [[] for _ in shapes]
        for element in tried[:_MOST_TRIED]:
            for place, count in enumerate(_dark_counts(spare, element, shapes)):
                found[place] += [element] * (count < now[place])
        # A breaker and its disconnector make a difference only together.
        for place, count in enumerate(_dark_counts(spare, signals.tolist(), shapes)):
            if count < now[place] and not found[place]:
                found[place] = near[place]
    return [[signal for element in some for signal in element] for some in found]
