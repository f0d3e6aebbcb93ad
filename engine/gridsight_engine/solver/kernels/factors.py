"""A factor enters or leaves the graph."""

from gridsight_engine.jit.native import kernel
from gridsight_engine.solver.kernels.containers import NONE
from gridsight_engine.solver.kernels.graph import angle_at, home_bus, is_known
from gridsight_engine.solver.kernels.islands import enter_alone, leave
from gridsight_engine.solver.kernels.matching import crosses, unmatch
from gridsight_engine.solver.kernels.merge import merge_across
from gridsight_engine.solver.kernels.split import replace_or_split
from gridsight_engine.solver.kernels.state import ABSENT, CROSSING, INNER, SPARE, State


@kernel
def _tie_to_reference(state: State, bus: int) -> None:
    """A component's reference is in the graph only while some angle is tied to it."""
    topology = state.topology
    component = topology.component[bus]
    following = topology.first_angle[component]
    if following == NONE:
        enter_alone(state, state.network.buses + component)
        topology.references[0] += 1
    else:
        topology.previous_angle[following] = bus
    topology.first_angle[component] = bus
    topology.previous_angle[bus], topology.next_angle[bus] = NONE, following


@kernel
def untie_from_reference(state: State, bus: int) -> None:
    topology = state.topology
    component = topology.component[bus]
    previous, following = topology.previous_angle[bus], topology.next_angle[bus]
    if previous == NONE:
        topology.first_angle[component] = following
    else:
        topology.next_angle[previous] = following
    if following != NONE:
        topology.previous_angle[following] = previous
    elif previous == NONE:
        leave(state, state.network.buses + component)
        topology.references[0] -= 1


@kernel
def add_if_known(state: State, factor: int) -> None:
    if state.messages.role[factor] != ABSENT or not is_known(state, factor):
        return
    if factor >= angle_at(state, 0):
        _tie_to_reference(state, home_bus(state, factor))
    if crosses(state, state.matching, factor):
        merge_across(state, factor)
        state.restoration.outdated[0] = 1
    else:
        state.messages.role[factor] = SPARE


@kernel
def remove(state: State, factor: int) -> None:
    role = state.messages.role[factor]
    if role == INNER:
        replace_or_split(state, factor)
    elif role == CROSSING:
        unmatch(state, factor)
        state.messages.rank[0] -= 1
        state.restoration.outdated[0] = 1
    state.messages.role[factor] = ABSENT
    if role != ABSENT and factor >= angle_at(state, 0):
        untie_from_reference(state, home_bus(state, factor))
