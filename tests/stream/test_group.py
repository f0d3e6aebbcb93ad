"""Sharing grids among workers, and merging partitions."""

import random
from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition

from gridsight_stream.service import backlog
from gridsight_stream.service.assignor import share
from gridsight_stream.service.membership import Answer


def test_each_grid_has_one_owner_and_moves_only_to_even_the_load():
    rng = random.Random(0)
    for _ in range(300):
        grids = [f"g{n}" for n in range(rng.randrange(1, 9))]
        members = [f"m{n}" for n in range(rng.randrange(1, 5))]
        before = share(dict.fromkeys(members, grids), {})
        assert share(dict.fromkeys(members, grids), before) == before
        after = share(dict.fromkeys([*members, "new"], grids), before)
        assert sorted(grid for held in after.values() for grid in held) == grids
        assert max(map(len, after.values())) - min(map(len, after.values())) <= 1
        assert all(set(after[member]) <= set(before[member]) for member in members)


def test_a_grid_goes_only_to_a_worker_that_has_its_files():
    shares = share({"a": ["x"], "b": ["x", "y", "z"]}, {"a": ["y"], "b": ["x"]})
    assert shares == {"a": ["x"], "b": ["y", "z"]}


ONE, TWO = TopicPartition("t", 0), TopicPartition("t", 1)


FUTURE = 10**15


def fetched(partition, position, *stamps):
    first = position - len(stamps)
    records = [
        SimpleNamespace(timestamp=stamp, offset=first + n, value=b"")
        for n, stamp in enumerate(stamps)
    ]
    return {partition: Answer(records, position, 0, 0, 1)}


def stamps(queue):
    return [record.timestamp for record in queue.drain()]


def test_partitions_are_merged_by_time_and_keep_their_own_order():
    queue = backlog.Backlog({ONE: 4, TWO: 3})
    queue.add(fetched(ONE, 4, 10, 30, 25, 60))
    assert stamps(queue) == []
    queue.add(fetched(TWO, 2, 20, 40))
    assert stamps(queue) == [10, 20, 30, 25, 40]
    queue.add(fetched(TWO, 3, 50))
    assert stamps(queue) == [50, 60]


@pytest.mark.parametrize(
    ("end_at_start", "order"), [(0, [10, FUTURE, 15, 20, 30]), (3, [10, 15, 30, FUTURE, 20])]
)
def test_a_record_stamped_far_ahead_goes_last_only_if_it_was_written_in_an_outage(
    end_at_start, order
):
    queue = backlog.Backlog({ONE: end_at_start, TWO: 2})
    queue.add(fetched(ONE, 3, 10, FUTURE, 20) | fetched(TWO, 2, 15, 30))
    assert stamps(queue) == order


def test_a_partition_that_does_not_deliver_holds_nothing_up_for_long(monkeypatch):
    queue = backlog.Backlog({ONE: 1, TWO: 1})
    queue.add(fetched(ONE, 1, 10))
    monkeypatch.setattr(backlog, "_PATIENCE", 0)
    assert stamps(queue) == [10]
