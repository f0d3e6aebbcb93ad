"""Island ids, settled once at the end of a step from the buses that it moved.

An old island's id goes to the new island that holds most of its buses. Where several claim one new
island, the largest old one wins. The rest get ids never used before. Ties go by bus row and by id,
so the result depends on the islands before and after, not on how the engine got between them.
"""

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE, clear, push, sort_by
from gridsight_engine.solver.kernels.graph import new_stamp
from gridsight_engine.solver.kernels.islands import list_members, note_move
from gridsight_engine.solver.kernels.state import State


@kernel
def note_all_moved(state: State) -> None:
    identity, buses = state.identity, state.network.buses
    for bus in range(buses):
        moved = identity.moved.contains[bus]
        identity.was[bus] = identity.was[bus] if moved else state.islands.of[bus]
    for bus in range(buses):
        identity.moved.contains[bus], identity.moved.members.items[bus] = 1, bus
    identity.moved.members.size[0] = buses


@kernel
def _note_whole(state: State, island: int) -> None:
    """Count every bus of the island as moved."""
    members = state.scratch.members
    members.size[0] = 0
    list_members(state, island, members)
    for m in range(members.size[0]):
        if members.items[m] < state.network.buses:
            note_move(state, members.items[m])


@kernel
def _group_by_old_island(state: State, first: int, stamp: int) -> None:
    """Chain the moved buses, from number `first` on, by the island that they were in."""
    scratch, moved = state.scratch, state.identity.moved.members
    m, was = first, state.identity.was
    while m < moved.size[0]:  # by runs of buses from one island
        start, old = m, was[moved.items[m]]
        if old != NONE and scratch.verdict[old] != stamp:
            scratch.verdict[old] = stamp
            scratch.head[old], scratch.stayed[old] = NONE, state.identity.settled_size[old]
            push(scratch.other_islands, old)
        head = NONE if old == NONE else scratch.head[old]
        while m < moved.size[0] and was[moved.items[m]] == old:
            if old != NONE:
                scratch.chain[moved.items[m]] = head
            head, m = moved.items[m], m + 1
        if old != NONE:
            scratch.head[old] = head
            scratch.stayed[old] -= m - start


@inlined
def _count_in(state: State, island: int, count: int, bus: int, stamp: int) -> bool:
    """Tally buses in their new island, of which `bus` is the lowest. True the first time."""
    scratch = state.scratch
    first = bool(scratch.island_mark[island] != stamp)
    if first:
        scratch.island_mark[island] = stamp
        scratch.tally[island], scratch.lowest[island] = 0, bus
    scratch.tally[island] += count
    scratch.lowest[island] = min(scratch.lowest[island], bus)
    return first


@kernel
def _heir(state: State, old: int) -> int:
    """The new island that holds most of the old one, or NONE if all of it is de-energized."""
    scratch = state.scratch
    if scratch.stayed[old] > 0:
        return old
    stamp, best = new_stamp(state), NONE
    bus = scratch.head[old]
    while bus != NONE:
        island = state.islands.of[bus]
        if island != NONE:
            _count_in(state, island, 1, bus, stamp)
            if island != best:
                lead = 1 if best == NONE else scratch.tally[island] - scratch.tally[best]
                if lead > 0 or (lead == 0 and scratch.lowest[island] < scratch.lowest[best]):
                    best = island
            elif 2 * scratch.tally[best] > state.identity.settled_size[old]:
                break
        bus = scratch.chain[bus]
    return best


@kernel
def _list_changed(state: State, shrunk: int) -> None:
    """Write to `scratch.islands` those that gained or lost a bus, each with its own claim."""
    scratch, identity, moved = state.scratch, state.identity, state.identity.moved.members
    stamp = new_stamp(state)
    scratch.islands.size[0] = m = 0
    while m < moved.size[0]:  # by runs of buses in one island
        first, lowest, island = m, moved.items[m], state.islands.of[moved.items[m]]
        while m < moved.size[0] and state.islands.of[moved.items[m]] == island:
            lowest, m = min(lowest, moved.items[m]), m + 1
        if island != NONE and _count_in(state, island, m - first, lowest, stamp):
            push(scratch.islands, island)
    for k in range(scratch.other_islands.size[0]):
        old = scratch.other_islands.items[k]
        if scratch.stayed[old] > 0 and scratch.island_mark[old] != stamp:
            scratch.tally[old] = 0
            push(scratch.islands, old)
    for k in range(scratch.islands.size[0]):
        island = scratch.islands.items[k]
        intact = scratch.verdict[island] != shrunk
        scratch.claim[island] = identity.of_island[island] if intact else 0
        scratch.claim_size[island] = identity.settled_size[island] if intact else 0


@kernel
def _hand_down(state: State) -> None:
    """Let each old island claim its heir."""
    scratch, identity = state.scratch, state.identity
    for k in range(scratch.other_islands.size[0]):
        old = scratch.other_islands.items[k]
        heir = scratch.came_from[old]
        if heir != NONE:
            lead = identity.settled_size[old] - scratch.claim_size[heir]
            if lead > 0 or (lead == 0 and identity.of_island[old] < scratch.claim[heir]):
                scratch.claim[heir] = identity.of_island[old]
                scratch.claim_size[heir] = identity.settled_size[old]


@kernel
def _number_unclaimed(state: State) -> None:
    scratch, identity, unclaimed = state.scratch, state.identity, state.scratch.reached
    unclaimed.size[0] = 0
    for k in range(scratch.islands.size[0]):
        island = scratch.islands.items[k]
        if scratch.claim[island] == 0:
            size = float(state.islands.size[island])
            scratch.keys[unclaimed.size[0]] = scratch.lowest[island] - size * state.network.buses
            push(unclaimed, island)
    sort_by(unclaimed, scratch.keys)
    for k in range(unclaimed.size[0]):
        scratch.claim[unclaimed.items[k]] = identity.next_id[0]
        identity.next_id[0] += 1


@inlined
def _take_claims(state: State) -> None:
    for k in range(state.scratch.islands.size[0]):
        island = state.scratch.islands.items[k]
        state.identity.of_island[island] = state.scratch.claim[island]
        state.identity.settled_size[island] = state.islands.size[island]


@kernel
def _commit(state: State) -> None:
    scratch, identity, islands = state.scratch, state.identity, state.islands
    for k in range(scratch.islands.size[0]):
        island = scratch.islands.items[k]
        renamed = scratch.claim[island] != identity.of_island[island]
        if renamed and scratch.tally[island] < islands.size[island]:
            _note_whole(state, island)
    for k in range(scratch.other_islands.size[0]):
        old = scratch.other_islands.items[k]
        identity.of_island[old] = identity.settled_size[old] = 0
    _take_claims(state)
    unread, count = identity.unread, identity.unread.members.size[0]
    for m in range(identity.moved.members.size[0]):
        bus = identity.moved.members.items[m]
        identity.moved.contains[bus] = 0
        new_id = 0 if islands.of[bus] == NONE else identity.of_island[islands.of[bus]]
        if identity.of_bus[bus] != new_id:
            identity.of_bus[bus] = new_id
            if not unread.contains[bus]:
                unread.contains[bus], unread.members.items[count] = 1, bus
                count += 1
    identity.moved.members.size[0], unread.members.size[0] = 0, count


@kernel
def give_first_ids(state: State) -> None:
    """There were no islands before, so there is nothing to hand down."""
    scratch, identity, islands = state.scratch, state.identity, state.islands
    clear(identity.moved)
    for bus in range(state.network.buses - 1, -1, -1):
        if islands.of[bus] != NONE:
            scratch.lowest[islands.of[bus]] = bus
    scratch.islands.size[0], identity.next_id[0] = 0, 1
    for k in range(islands.live.size[0]):
        island = islands.live.slots[k]
        scratch.claim[island] = 0
        if islands.size[island]:
            push(scratch.islands, island)
    _number_unclaimed(state)
    _take_claims(state)
    for bus in range(state.network.buses):
        identity.of_bus[bus] = 0 if islands.of[bus] == NONE else scratch.claim[islands.of[bus]]


@kernel
def settle_ids(state: State) -> None:
    scratch, identity = state.scratch, state.identity
    olds, shrunk = scratch.other_islands, new_stamp(state)
    olds.size[0] = 0
    _group_by_old_island(state, 0, shrunk)
    # Where those that stayed are no majority, they are few enough to be counted one by one.
    grouped = identity.moved.members.size[0]
    for k in range(olds.size[0]):
        if 0 < 2 * scratch.stayed[olds.items[k]] <= identity.settled_size[olds.items[k]]:
            _note_whole(state, olds.items[k])
    _group_by_old_island(state, grouped, shrunk)
    for k in range(olds.size[0]):
        scratch.came_from[olds.items[k]] = _heir(state, olds.items[k])
    _list_changed(state, shrunk)
    _hand_down(state)
    _number_unclaimed(state)
    _commit(state)
