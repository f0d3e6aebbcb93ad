"""Algorithm 2: the cheapest candidates that make each component one island.

A candidate's message to its residual is infinite exactly when it is independent, which the matching
on the graph of islands decides. Independent sets form a matroid, so taking candidates in order of
cost is optimal. Among equal costs the previous suggestions go first, which keeps all that can be
kept.
"""

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE, clear, include, push, sort_by
from gridsight_engine.solver.kernels.graph import (
    angle_at,
    equipment_power,
    factors_of,
    first_equipment_at,
    home_bus,
    is_injection,
    new_stamp,
)
from gridsight_engine.solver.kernels.matching import crosses, free_an_island
from gridsight_engine.solver.kernels.state import ABSENT, State
from gridsight_engine.solver.kernels.step import missing
from gridsight_engine.solver.kernels.survey import list_outside

DEFAULT_COST = 1.0
_UNAVAILABLE = -1.0


@kernel
def _cheapest_pseudo(state: State, quantity: int) -> int:
    telemetry, best = state.telemetry, NONE
    point = telemetry.first_pseudo[quantity] if len(telemetry.first_pseudo) else NONE
    while point != NONE:
        if telemetry.usable[point] and (
            best == NONE or telemetry.cost[point] < telemetry.cost[best]
        ):
            best = point
        point = telemetry.next_pseudo[point]
    return best


@kernel
def _price_of_equipment(state: State, bus: int) -> float:
    """What pseudo points on all of the bus's unknown equipment cost, or _UNAVAILABLE."""
    equipment = first_equipment_at(state, bus)
    total = _UNAVAILABLE if equipment == NONE else 0.0
    while equipment != NONE:
        if state.telemetry.meters[equipment_power(state, equipment)] == 0:
            point = _cheapest_pseudo(state, equipment_power(state, equipment))
            if point == NONE:
                return _UNAVAILABLE
            total += state.telemetry.cost[point]
        equipment = state.network.next_equipment[equipment]
    return total


@inlined
def _record(state: State, factor: int, quantity: int, point: int) -> None:
    rows = state.restoration
    rows.quantities[rows.factors.size[0]] = quantity
    rows.points[rows.factors.size[0]] = point
    push(rows.factors, factor)


@kernel
def _record_equipment(state: State, factor: int, bus: int, with_points: bool) -> None:
    equipment = first_equipment_at(state, bus)
    while equipment != NONE:
        quantity = equipment_power(state, equipment)
        if state.telemetry.meters[quantity] == 0:
            point = _cheapest_pseudo(state, quantity) if with_points else NONE
            _record(state, factor, quantity, point)
        equipment = state.network.next_equipment[equipment]


@inlined
def _price_of_quantity(state: State, factor: int, quantity: int, record: bool) -> float:
    """An injection is bought for the whole bus, or piece by piece if that is cheaper."""
    telemetry, point = state.telemetry, _cheapest_pseudo(state, quantity)
    price: float = _UNAVAILABLE if point == NONE else telemetry.cost[point]
    if is_injection(state, factor):
        bus = quantity - state.network.links
        price = price if len(telemetry.first_pseudo) else DEFAULT_COST
        if telemetry.names_equipment:
            by_piece = _price_of_equipment(state, bus)
            cheaper = by_piece != _UNAVAILABLE and (price == _UNAVAILABLE or by_piece < price)
            if record:
                _record_equipment(state, factor, bus, cheaper)
            if cheaper:
                return by_piece
    if record:
        _record(state, factor, quantity, point)
    return price


@kernel
def _price(state: State, factor: int, record: bool) -> float:
    """What the factor's unmetered quantities cost together, or _UNAVAILABLE."""
    links, total, quantity = state.network.links, 0.0, factor
    while True:
        if state.telemetry.meters[quantity] == 0:
            price = _price_of_quantity(state, factor, quantity, record)
            if price == _UNAVAILABLE:
                return _UNAVAILABLE
            total += price
        if is_injection(state, factor):
            quantity = links + state.topology.next_in_section[quantity - links]
        if quantity == factor:
            return total


@kernel
def consider(state: State, factor: int, seen: int) -> None:
    """List the factor if it is on offer and touches several islands."""
    scratch, topology, restoration = state.scratch, state.topology, state.restoration
    if state.messages.role[factor] != ABSENT or scratch.factor_mark[factor] == seen:
        return
    scratch.factor_mark[factor] = seen
    bus = home_bus(state, factor)
    if factor < state.network.links and not topology.closed[factor]:
        return
    if factor >= angle_at(state, 0) and topology.first_angle[topology.component[bus]] == NONE:
        return
    cost = _price(state, factor, False)
    if cost != _UNAVAILABLE and crosses(state, state.matching, factor):
        scratch.keys[restoration.candidates.size[0]] = cost
        is_new = not restoration.chosen.contains[factor]
        push(restoration.candidates, factor + is_new * len(state.messages.role))


@kernel
def _list_candidates(state: State) -> None:
    """Any useful candidate touches a variable outside a main island."""
    scratch, telemetry = state.scratch, state.telemetry
    list_outside(state)
    state.restoration.candidates.size[0] = 0
    seen, reference_outside = new_stamp(state), False
    for m in range(scratch.members.size[0]):
        variable = scratch.members.items[m]
        reference_outside |= variable >= state.network.buses
        for i in range(factors_of(state, variable)):
            consider(state, scratch.factors[i], seen)
    for k in range(len(telemetry.pseudo_angles) if reference_outside else 0):
        consider(state, telemetry.pseudo_angles[k], seen)
    sort_by(state.restoration.candidates, scratch.keys)


@kernel
def _is_independent(state: State, factor: int) -> bool:
    """Try the candidate on the trial matching, and keep it there if it is independent."""
    trial, reached = state.restoration.trial, state.scratch.reached
    if not crosses(state, trial, factor):
        return False
    island = free_an_island(state, trial, factor)
    trial.owner[island] = factor
    if free_an_island(state, trial, factor) != NONE:
        return True
    # All that the search reached is one island by now. Merging it spares later searches.
    for k in range(reached.size[0]):
        trial.merged_into[reached.items[k]] = island
    trial.owner[island] = NONE
    return False


@kernel
def choose(state: State, wanted: int) -> None:
    """Write the rows of the first `wanted` candidates that are independent."""
    restoration, live = state.restoration, state.islands.live
    for k in range(live.size[0] if wanted else 0):
        island = live.slots[k]
        restoration.trial.owner[island] = state.matching.owner[island]
        restoration.trial.merged_into[island] = island
    clear(restoration.chosen)
    restoration.factors.size[0] = 0
    for k in range(restoration.candidates.size[0]):
        factor = restoration.candidates.items[k] % len(state.messages.role)
        if restoration.chosen.members.size[0] < wanted and _is_independent(state, factor):
            include(restoration.chosen, factor)
            _price(state, factor, True)


def restore(state: State) -> None:
    """Bring `restoration`'s rows up to date."""
    wanted = missing(state)
    state.restoration.candidates.size[0] = 0
    if wanted:
        _list_candidates(state)
    choose(state, wanted)
    state.restoration.outdated[0] = 0
