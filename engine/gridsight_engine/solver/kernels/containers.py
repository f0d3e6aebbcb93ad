"""Stacks, sets, pools and a sort over arrays that are allocated once."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.jit.native import inlined, kernel

Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Floats = NDArray[np.float64]
Cell = Annotated[NDArray[np.int64], "one"]
"""One number that kernels change: `cell[0]`."""

NONE = -1


def ints(length: int) -> Ints:
    """An array whose entries are written before they are read."""
    return np.empty(length, np.int32)


def cell(value: int = 0) -> Cell:
    return np.array([value], np.int64)


class Stack(NamedTuple):
    items: Ints
    size: Cell


def stack(capacity: int) -> Stack:
    return Stack(ints(capacity), cell())


def contents(source: Stack) -> Ints:
    return source.items[: source.size[0]]


@inlined
def push(target: Stack, item: int) -> None:
    target.items[target.size[0]] = item
    target.size[0] += 1


class Set(NamedTuple):
    """Small integers, each held once, in the order of their arrival."""

    members: Stack
    contains: Bytes


def empty_set(capacity: int) -> Set:
    """`contains` is written now, unlike np.zeros, so that adding an item takes no page fault."""
    return Set(stack(capacity), np.full(capacity, 0, np.uint8))


@inlined
def include(target: Set, item: int) -> None:
    if not target.contains[item]:
        target.contains[item] = 1
        push(target.members, item)


@kernel
def clear(target: Set) -> None:
    for i in range(target.members.size[0]):
        target.contains[target.members.items[i]] = 0
    target.members.size[0] = 0


class Pool(NamedTuple):
    """Slots to take and give back. `slots[:size]` are taken, `slots[size:issued]` are free."""

    slots: Ints
    position: Ints
    size: Cell
    issued: Cell


def pool(capacity: int) -> Pool:
    return Pool(ints(capacity), ints(capacity), cell(), cell())


@inlined
def take(source: Pool) -> int:
    at = source.size[0]
    if at == source.issued[0]:
        source.slots[at] = at
        source.issued[0] += 1
    slot: int = source.slots[at]
    source.position[slot] = at
    source.size[0] += 1
    return slot


@inlined
def give_back(target: Pool, slot: int) -> None:
    target.size[0] -= 1
    last = target.slots[target.size[0]]
    target.slots[target.position[slot]] = last
    target.position[last] = target.position[slot]
    target.slots[target.size[0]] = slot


@inlined
def representative(merged_into: Ints, item: int) -> int:
    """Union-find's `find`, with path halving."""
    while merged_into[item] != item:
        merged_into[item] = merged_into[merged_into[item]]
        item = merged_into[item]
    return item


@kernel
def sort_by(target: Stack, keys: Floats) -> None:
    """Shell-sort the items by the keys that stand beside them, then by their own value."""
    items, count = target.items, target.size[0]
    gap = 1
    while gap * 3 < count:
        gap = gap * 9 // 4 + 1
    while gap > 0:
        for i in range(gap, count):
            item, key, j = items[i], keys[i], i
            while j >= gap and (
                keys[j - gap] > key or (keys[j - gap] == key and items[j - gap] > item)
            ):
                items[j], keys[j] = items[j - gap], keys[j - gap]
                j -= gap
            items[j], keys[j] = item, key
        gap = 1 if gap == 2 else gap * 4 // 9
