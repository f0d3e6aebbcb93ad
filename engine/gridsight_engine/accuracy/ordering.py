"""The order of elimination: approximate minimum degree, after Amestoy, Davis and Duff.

An eliminated variable becomes an element, which stands for the clique of its neighbours. Each
variable lists its elements and then the neighbours that no element covers. Variables with the same
list are merged, and go together.
"""

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.jit.arithmetic import allocating

Ints = NDArray[np.int32]


@allocating
def minimum_degree(indptr: Ints, lists: Ints) -> Ints:
    """By variable: the step at which it goes. `lists` holds the neighbours, and is overwritten."""
    count = len(indptr) - 1
    start, length = indptr[:-1], indptr[1:] - indptr[:-1]
    elements, weight = np.zeros(count, np.int32), np.ones(count, np.int32)
    degree, step_of = length.copy(), np.full(count, -1, np.int32)
    merged_into = np.full(count, -1, np.int32)
    # An element's variables, their weight (0 once it is absorbed), and how much the pivot lacks.
    pool, used = np.empty(2 * len(lists) + count, np.int32), 0
    first, last = np.zeros(count, np.int32), np.zeros(count, np.int32)
    size, outside = np.zeros(count, np.int32), np.zeros(count, np.int32)
    reached, seen = np.full(count, -1, np.int32), np.full(count, -1, np.int64)
    # Variables by degree in doubly linked lists, and by the hash of their list.
    head, after = np.full(count + 1, -1, np.int32), np.full(count + 1, -1, np.int32)
    before = np.full(count + 1, -1, np.int32)
    bucket, key = np.full(1024, -1, np.int32), np.zeros(count, np.int64)
    for one in range(count):
        after[one], before[head[degree[one]]], head[degree[one]] = head[degree[one]], one, one
    lowest = step = stamp = 0
    while True:
        while lowest <= count and head[lowest] < 0:
            lowest += 1
        if lowest > count:
            break
        pivot = head[lowest]
        head[lowest], before[after[pivot]] = after[pivot], -1
        step_of[pivot], weight[pivot] = step, 0
        if used + count > len(pool):
            pool = np.concatenate((pool, pool))

        # The new element: the pivot's neighbours, and the variables of its elements.
        begin, total = used, 0
        for at in range(start[pivot], start[pivot] + length[pivot]):
            entry, is_element = lists[at], at < start[pivot] + elements[pivot]
            span = (last[entry] - first[entry]) * (size[entry] > 0) if is_element else 1
            for place in range(span):
                one = pool[first[entry] + place] if is_element else entry
                if weight[one] > 0 and reached[one] != step:
                    reached[one], pool[used] = step, one
                    used, total = used + 1, total + weight[one]
                    before[after[one]] = before[one]
                    if before[one] < 0:
                        head[degree[one]] = after[one]
                    else:
                        after[before[one]] = after[one]
            size[entry] = 0
        for place in range(begin, used):
            one = pool[place]
            for at in range(start[one], start[one] + elements[one]):
                element = lists[at]
                if reached[element] != step:
                    reached[element], outside[element] = step, size[element]
                outside[element] -= weight[one]

        # Prune each of those variables' lists, and bound its degree.
        for place in range(begin, used):
            one = pool[place]
            to, beyond, digest = start[one], 0, 0
            for at in range(start[one], start[one] + elements[one]):
                element = lists[at]
                if size[element] > 0 and outside[element] > 0:
                    lists[to], beyond, digest = element, beyond + outside[element], digest + element
                    to += 1
                else:
                    size[element] = 0
            kept = to
            for at in range(start[one] + elements[one], start[one] + length[one]):
                other = lists[at]
                if weight[other] > 0 and reached[other] != step:
                    lists[to], beyond, digest = other, beyond + weight[other], digest + other
                    to += 1
            if beyond == 0:
                merged_into[one], total, weight[one] = pivot, total - weight[one], 0
                continue
            lists[to] = lists[kept]
            lists[kept] = pivot
            elements[one], length[one] = kept + 1 - start[one], to + 1 - start[one]
            degree[one], key[one] = min(degree[one], beyond), digest
            after[one], bucket[digest & 1023] = bucket[digest & 1023], one

        for place in range(begin, used):
            one, bucket[key[pool[place]] & 1023] = bucket[key[pool[place]] & 1023], -1
            while one >= 0:
                other = after[one] if weight[one] > 0 else -1
                while other >= 0:
                    if key[other] == key[one] and length[other] == length[one]:
                        stamp, shared = stamp + 1, 0
                        for at in range(length[one]):
                            seen[lists[start[one] + at]] = stamp
                        for at in range(length[one]):
                            shared += seen[lists[start[other] + at]] == stamp
                        if shared == length[one] and weight[other] > 0:
                            weight[one] += weight[other]
                            merged_into[other], weight[other] = one, 0
                    other = after[other]
                one = after[one]

        end, used = used, begin
        for place in range(begin, end):
            one = pool[place]
            if weight[one] > 0:
                pool[used], used = one, used + 1
                degree[one] = new = min(degree[one] + total - weight[one], count)
                after[one], before[one] = head[new], -1
                before[head[new]] = one
                head[new], lowest = one, min(lowest, new)
        first[pivot], last[pivot], size[pivot] = begin, used, total
        step += 1
    for one in range(count):
        leader = one
        while step_of[leader] < 0:
            leader = merged_into[leader]
        step_of[one] = step_of[leader]
    return step_of


@allocating
def neighbours(indptr: Ints, indices: Ints, count: int) -> tuple[Ints, Ints]:
    """Of each of the first `count` variables: the others of those that share a row with it."""
    start = np.zeros(count + 2, np.int32)
    for row in range(len(indptr) - 1):
        for at in range(indptr[row], indptr[row + 1]):
            if indices[at] < count:
                start[indices[at] + 2] += indptr[row + 1] - indptr[row] - 1
    for one in range(count):
        start[one + 2] += start[one + 1]
    lists = np.empty(start[-1], np.int32)
    for row in range(len(indptr) - 1):
        for at in range(indptr[row], indptr[row + 1]):
            one = indices[at]
            for other in range(indptr[row], indptr[row + 1] if one < count else 0):
                if other != at:
                    lists[start[one + 1]] = indices[other]
                    start[one + 1] += 1
    seen, kept, to = np.full(count, -1, np.int32), np.zeros(count + 1, np.int32), 0
    for one in range(count):
        for at in range(start[one], start[one + 1]):
            if lists[at] < count and seen[lists[at]] != one:
                seen[lists[at]], lists[to] = one, lists[at]
                to += 1
        kept[one + 1] = to
    return kept, lists[:to]
