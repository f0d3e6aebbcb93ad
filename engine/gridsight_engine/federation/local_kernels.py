"""Compiled loops that read an area's graph of islands from its engine. Only an area compiles them.

Take the boundary's islands out of that graph, and the rest falls into clusters. A cluster that
touches at most one boundary island hangs from it alone: it says nothing about the boundary, and
nothing that a neighbour measures can fix it. Such clusters are only counted. The others, with the
boundary itself, are the *core*, which is listed row by row.
"""

from typing import NamedTuple

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import (
    NONE,
    Bytes,
    Floats,
    Ints,
    Longs,
    Stack,
    push,
    representative,
)
from gridsight_engine.solver.kernels.graph import component_of, home_bus, variables_of
from gridsight_engine.solver.kernels.islands import list_members
from gridsight_engine.solver.kernels.state import State

ISLAND_COLUMNS, COMPONENT_COLUMNS = 5, 4
_IN_CORE = -2


class Reading(NamedTuple):
    far_ends: Ints
    ends: Stack
    """The buses at the ends of the closed ties."""

    # Working space, by island where nothing else is said:
    is_boundary: Bytes
    own_size: Ints
    cluster: Ints
    hangs_from: Ints
    """By cluster: the one boundary island that it touches, or NONE, or _IN_CORE."""
    row: Ints
    """By component: where it starts in `components`."""

    # Results:
    at_ends: Ints
    """The island of each of `ends`."""
    islands: Longs
    """For each: its slot, its component, its own buses, its id, and whether it is in the core."""
    components: Ints
    """For each: its slot, the island of its time reference or NONE, its islands less its
    equations, and its suggestions outside the core."""
    rows: Stack
    """For each of the core's equations and suggestions: its factor, its place in `costs` (NONE
    for an equation), the number of its variables, and their islands."""
    costs: Floats


@inlined
def _time_island(state: State, component: int) -> int:
    is_timed = state.topology.first_angle[component] != NONE
    island: int = state.islands.of[state.network.buses + component] if is_timed else NONE
    return island


@kernel
def _mark_boundary(state: State, reading: Reading) -> None:
    islands = state.islands
    for k in range(islands.live.size[0]):
        island = islands.live.slots[k]
        reading.is_boundary[island], reading.own_size[island] = 0, islands.size[island]
        reading.cluster[island], reading.hangs_from[island] = island, NONE
    for k in range(len(reading.far_ends)):
        reading.own_size[islands.of[reading.far_ends[k]]] -= 1
    for k in range(reading.ends.size[0]):
        bus = reading.ends.items[k]
        reading.at_ends[k] = islands.of[bus]
        reading.is_boundary[islands.of[bus]] = 1
        time = _time_island(state, state.topology.component[bus])
        if time != NONE:
            reading.is_boundary[time] = 1
    for k in range(islands.live.size[0]):
        island = islands.live.slots[k]
        # A pseudo angle would tie any island to a time reference that another area has.
        is_untimed = _time_island(state, component_of(state, islands.probe[island])) == NONE
        may_take_angle = is_untimed and len(state.telemetry.pseudo_angles) > 0
        if reading.is_boundary[island] or reading.own_size[island] == 0 or may_take_angle:
            reading.hangs_from[island] = _IN_CORE


@inlined
def _hang(reading: Reading, cluster: int, island: int) -> None:
    if reading.hangs_from[cluster] == NONE:
        reading.hangs_from[cluster] = island
    elif island != NONE and island != reading.hangs_from[cluster]:
        reading.hangs_from[cluster] = _IN_CORE


@kernel
def _join_clusters(state: State, reading: Reading, factor: int) -> None:
    count, cluster, touched = variables_of(state, factor), NONE, NONE
    for i in range(count):
        island = state.islands.of[state.scratch.variables[i]]
        if reading.is_boundary[island]:
            is_only = (touched == NONE or touched == island) and reading.own_size[island] > 0  # noqa: SIM109
            touched = island if is_only else _IN_CORE
        else:
            other = representative(reading.cluster, island)
            cluster = other if cluster == NONE else cluster
            reading.cluster[other] = cluster
            _hang(reading, cluster, reading.hangs_from[other])
    if cluster != NONE:
        _hang(reading, cluster, touched)


@inlined
def _is_in_core(reading: Reading, island: int) -> bool:
    return bool(reading.hangs_from[representative(reading.cluster, island)] == _IN_CORE)


@kernel
def _list_if_in_core(state: State, reading: Reading, factor: int, place: int) -> bool:
    count, variables = variables_of(state, factor), state.scratch.variables
    for i in range(count):
        if not _is_in_core(reading, state.islands.of[variables[i]]):
            return False
    push(reading.rows, factor)
    push(reading.rows, place)
    push(reading.rows, count)
    for i in range(count):
        push(reading.rows, state.islands.of[variables[i]])
    return True


@kernel
def _list_islands(state: State, reading: Reading) -> None:
    islands, components, table = state.islands, state.topology.components, reading.components
    for k in range(components.size[0]):
        at, component = COMPONENT_COLUMNS * k, components.slots[k]
        table[at], table[at + 1] = component, _time_island(state, component)
        table[at + 2], table[at + 3], reading.row[component] = 0, 0, at
    for k in range(islands.live.size[0]):
        at, island = ISLAND_COLUMNS * k, islands.live.slots[k]
        component, owner = component_of(state, islands.probe[island]), state.matching.owner[island]
        reading.islands[at], reading.islands[at + 1] = island, component
        reading.islands[at + 2] = reading.own_size[island]
        reading.islands[at + 3] = state.identity.of_island[island]
        reading.islands[at + 4] = _is_in_core(reading, island)
        if owner == NONE:
            table[reading.row[component] + 2] += 1
        else:
            _list_if_in_core(state, reading, owner, NONE)


@kernel
def _list_suggestions(state: State, reading: Reading) -> None:
    factors, points, place = state.restoration.factors, state.restoration.points, NONE
    for k in range(factors.size[0]):
        factor = factors.items[k]
        if k == 0 or factor != factors.items[k - 1]:
            place += 1
            reading.costs[place] = 0
            if not _list_if_in_core(state, reading, factor, place):
                component = state.topology.component[home_bus(state, factor)]
                reading.components[reading.row[component] + 3] += 1
        if points[k] != NONE:
            reading.costs[place] += state.telemetry.cost[points[k]]


def read_graph(state: State, reading: Reading) -> None:
    """Fill in the results. The engine's restoration must be up to date."""
    live, suggested = state.islands.live, state.restoration.chosen.members
    _mark_boundary(state, reading)
    for k in range(live.size[0]):
        if state.matching.owner[live.slots[k]] != NONE:
            _join_clusters(state, reading, state.matching.owner[live.slots[k]])
    for k in range(suggested.size[0]):
        _join_clusters(state, reading, suggested.items[k])
    reading.rows.size[0] = 0
    _list_islands(state, reading)
    _list_suggestions(state, reading)


def list_variables(state: State, island: int) -> None:
    """Append the island's variables to `scratch.members`."""
    list_members(state, island, state.scratch.members)
