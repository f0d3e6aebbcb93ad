"""Compiled search over plans of PMUs.

A plan is observable when the unknowns that no PMU reaches can each be matched to an injection of
their own. When an unknown cannot, the alternating paths from it end in a *fort*: a set of unknowns
that touches fewer injections than it has members. Every plan has a PMU that reaches each fort.
"""

import math
from typing import NamedTuple

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import (
    NONE,
    Bytes,
    Cell,
    Floats,
    Ints,
    Longs,
    Stack,
    push,
)

MATCHED, FORT, TOO_FAR = range(3)
MOST_ADDED = 3
"""For one PMU that a move takes away."""
_DRAWS = 3


class CoverRows(NamedTuple):
    start: Ints
    item: Ints
    """Row r is item[start[r]:start[r + 1]]."""


class Search(NamedTuple):
    reach: CoverRows
    """By candidate: its unknowns."""
    reached_by: CoverRows
    injections: CoverRows
    """By unknown."""
    cost: Floats
    random: Cell

    bought: Bytes
    plan: Stack
    pmus: Ints
    """By unknown: how many of the bought candidates reach it."""
    injection_of: Ints
    unknown_of: Ints
    journal: Stack
    """Pairs of an unknown and the injection that it had, since the move began."""
    added: Stack

    order: Ints
    visited: Stack
    came_from: Ints
    seen: Longs
    stamp: Cell
    forts: Stack
    """The unknowns of each, and then NONE."""


@inlined
def _below(search: Search, limit: int) -> int:
    search.random[0] = (search.random[0] * 25214903917 + 11) & (2**48 - 1)
    return int((search.random[0] >> 17) * limit >> 31)


@inlined
def _rematch(search: Search, unknown: int, injection: int) -> None:
    if search.injection_of[unknown] != NONE:
        search.unknown_of[search.injection_of[unknown]] = NONE
    search.injection_of[unknown] = injection
    if injection != NONE:
        search.unknown_of[injection] = unknown


@inlined
def _match(search: Search, unknown: int, injection: int) -> None:
    if search.journal.size[0] + 2 <= len(search.journal.items):
        push(search.journal, unknown)
        push(search.journal, search.injection_of[unknown])
    _rematch(search, unknown, injection)


@kernel
def _augment(search: Search, first: int, limit: int) -> int:
    """Find the unknown an injection, by shifting the matching among at most `limit` others."""
    visited, rows = search.visited, search.injections
    search.stamp[0] += 1
    stamp, done = search.stamp[0], 0
    visited.size[0], search.seen[first], search.came_from[first] = 0, stamp, NONE
    push(visited, first)
    while done < visited.size[0]:
        if done == limit:
            return TOO_FAR
        unknown = visited.items[done]
        done += 1
        for k in range(rows.start[unknown], rows.start[unknown + 1]):
            injection = rows.item[k]
            holder = search.unknown_of[injection]
            if holder == NONE:
                while unknown != NONE:
                    released = search.injection_of[unknown]
                    _match(search, unknown, injection)
                    unknown, injection = search.came_from[unknown], released
                return MATCHED
            if search.seen[holder] != stamp:
                search.seen[holder], search.came_from[holder] = stamp, unknown
                push(visited, holder)
    return FORT


@kernel
def _count(search: Search, candidate: int, change: int) -> None:
    search.bought[candidate] = change > 0
    for k in range(search.reach.start[candidate], search.reach.start[candidate + 1]):
        search.pmus[search.reach.item[k]] += change


@kernel
def _buy(search: Search, candidate: int) -> None:
    _count(search, candidate, 1)
    for k in range(search.reach.start[candidate], search.reach.start[candidate + 1]):
        if search.injection_of[search.reach.item[k]] != NONE:
            _match(search, search.reach.item[k], NONE)


@inlined
def _is_open(search: Search, unknown: int) -> bool:
    return bool(search.pmus[unknown] == 0 and search.injection_of[unknown] == NONE)


@kernel
def _choose(search: Search, barred: int) -> int:
    """The best of a few random candidates that reach what the last search visited, or NONE."""
    best, best_worth, rows = NONE, -1.0, search.reached_by
    for _ in range(_DRAWS):
        unknown = search.visited.items[_below(search, 1 + _below(search, search.visited.size[0]))]
        offers = rows.start[unknown + 1] - rows.start[unknown]
        if offers == 0:
            continue
        candidate = rows.item[rows.start[unknown] + _below(search, offers)]
        gain = 0
        for k in range(search.reach.start[candidate], search.reach.start[candidate + 1]):
            other = search.reach.item[k]
            gain += (search.pmus[other] == 0) + 2 * _is_open(search, other)
        worth = gain / (search.cost[candidate] + 1e-9)
        if candidate != barred and worth > best_worth:
            best, best_worth = candidate, worth
    return best


@kernel
def _start(search: Search) -> None:
    """From `bought`, with nothing matched."""
    for unknown in range(len(search.pmus)):
        search.pmus[unknown], search.injection_of[unknown] = 0, NONE
    for injection in range(len(search.unknown_of)):
        search.unknown_of[injection] = NONE
    search.plan.size[0] = 0
    for candidate in range(len(search.bought)):
        if search.bought[candidate]:
            _count(search, candidate, 1)
            push(search.plan, candidate)


def find_forts(search: Search, limit: int) -> None:
    """List forts of at most `limit` unknowns that `bought` does not reach."""
    _start(search)
    forts = search.forts
    forts.size[0] = 0
    for place in range(len(search.order)):
        unknown = search.order[place]
        if _is_open(search, unknown) and _augment(search, unknown, limit) == FORT:
            if forts.size[0] + search.visited.size[0] >= len(forts.items):
                return
            for k in range(search.visited.size[0]):
                push(forts, search.visited.items[k])
            push(forts, NONE)


def complete(search: Search, limit: int) -> None:
    """Add to `bought` until it is observable. Every fort must have a candidate."""
    _start(search)
    for place in range(len(search.order)):
        unknown, most = search.order[place], limit
        while _is_open(search, unknown) and _augment(search, unknown, most) != MATCHED:
            candidate = _choose(search, NONE)
            if candidate == NONE:
                most = min(2 * most, len(search.order))
            else:
                _buy(search, candidate)
                push(search.plan, candidate)


@kernel
def _replace(search: Search, removed: int, allowance: float, limit: int) -> bool:
    """Make up for a PMU that is gone with others that cost at most the allowance together."""
    for k in range(search.reach.start[removed], search.reach.start[removed + 1]):
        unknown = search.reach.item[k]
        while _is_open(search, unknown):
            if search.journal.size[0] + 4 * len(search.order) > len(search.journal.items):
                return False
            if _augment(search, unknown, limit) != MATCHED:
                candidate = _choose(search, removed)
                if candidate == NONE or search.added.size[0] == MOST_ADDED:
                    return False
                allowance -= search.cost[candidate]
                if allowance < 0:
                    return False
                _buy(search, candidate)
                push(search.added, candidate)
    return True


def anneal(search: Search, moves: int, thousandths: int, limit: int) -> None:
    """Keep a complete plan complete. The temperature is in thousandths of a PMU's cost."""
    plan, journal, added = search.plan, search.journal, search.added
    for _ in range(moves):
        if plan.size[0] == 0:
            return
        place = _below(search, plan.size[0])
        removed = plan.items[place]
        luck = -math.log((1 + _below(search, 2**30)) / 2**30) * thousandths / 1000
        journal.size[0] = added.size[0] = 0
        _count(search, removed, -1)
        if _replace(search, removed, search.cost[removed] * (1 + luck), limit):
            plan.size[0] -= 1
            plan.items[place] = plan.items[plan.size[0]]
            for k in range(added.size[0]):
                push(plan, added.items[k])
        else:
            for k in range(journal.size[0] - 2, -1, -2):
                _rematch(search, journal.items[k], journal.items[k + 1])
            for k in range(added.size[0]):
                _count(search, added.items[k], -1)
            _count(search, removed, 1)


def drop_dominated(search: Search) -> None:
    """Clear `bought` for each candidate that reaches no more than another, and costs no less."""
    reach, rows = search.reach, search.reached_by
    for candidate in range(len(search.bought)):
        size, rarest, fewest = reach.start[candidate + 1] - reach.start[candidate], NONE, 2**31
        search.stamp[0] += 1
        for k in range(reach.start[candidate], reach.start[candidate + 1]):
            unknown = reach.item[k]
            search.seen[unknown] = search.stamp[0]
            if rows.start[unknown + 1] - rows.start[unknown] < fewest:
                rarest, fewest = unknown, rows.start[unknown + 1] - rows.start[unknown]
        if size == 0:
            search.bought[candidate] = 0
            continue
        # From the last, which is the least likely to have been dropped already.
        for place in range(rows.start[rarest + 1] - 1, rows.start[rarest] - 1, -1):
            other, shared = rows.item[place], 0
            if other == candidate or not search.bought[other]:
                continue
            for k in range(reach.start[other], reach.start[other + 1]):
                shared += search.seen[reach.item[k]] == search.stamp[0]
            if shared == size and search.cost[other] <= search.cost[candidate]:
                search.bought[candidate] = 0
                break
