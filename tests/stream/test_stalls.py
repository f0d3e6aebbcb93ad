"""Input that is not being read, and a worker that hangs."""

import sys
from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition

from gridsight_stream.service import stalls
from gridsight_stream.service.membership import Answer
from tests import harness
from tests.harness import SIX, eventually, rtu

PARTITION = TopicPartition("in", 0)


@pytest.fixture
def second(monkeypatch):
    """Let time pass, with the leader's answer if it gives one, and return the stall."""
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(stalls, "time", clock)
    detector = stalls.StallDetector()
    detector.watch({PARTITION: 0})

    def second(read, end=None, stable_end=None, lasting=1):
        clock.now += lasting
        if end is not None:
            stable = end if stable_end is None else stable_end
            detector.hear({PARTITION: Answer([], read, stable, end, 1)}, ())
        return detector.check({"in": [read]})

    return second


def test_a_busy_feed_short_transactions_and_an_election_are_no_stall(second):
    assert not any(second(n * 100, n * 100 + 300) for n in range(100))
    assert not any(second(n // 10 * 10, n, n // 10 * 10) for n in range(20_000, 20_100))
    assert not any([second(20_100, 20_100), *(second(20_100) for _ in range(12))])


def test_a_worker_that_was_frozen_does_not_blame_the_leader(second):
    assert second(0, lasting=100) is None


def test_a_silent_leader_is_a_stall_until_it_answers(second):
    said = [second(0) for _ in range(15)]
    assert said == [None] * 14 + ["the worker gets no answer from the leader of in partition 0"]
    assert second(0, 0) is None


def test_an_open_transaction_is_a_stall_until_it_ends(second):
    said = [second(3, 5, 3) for _ in range(16)]
    assert said == [None] * 15 + ["a producer's open transaction holds back in partition 0"]
    assert second(6, 6) is None


def test_a_worker_that_is_far_behind_is_stalled_until_it_has_nearly_caught_up(second):
    assert [bool(second(0, n)) for n in range(1, 301)] == [False] * 15 + [True] * 285
    assert all("behind" in second(read, 300) for read in range(0, 300, 10))
    assert second(300, 300) is None


def serve_with(pipeline, monkeypatch, publish):
    """A worker whose `publish` does this once an event has come."""
    code = f"""
import asyncio
from gridsight_stream.cli.main import main
from gridsight_stream.service import stalls, watchdog, worker
stalls.STALLED_AFTER, watchdog.HUNG_AFTER, usual = 3, -2, worker.Worker.publish
async def publish(self):
    if self.intake._unpublished: {publish}
    await usual(self)
worker.Worker.publish = publish
main()
"""
    monkeypatch.setattr(harness, "GRIDSIGHT", (sys.executable, "-c", code))
    service = pipeline.serve(*SIX, "--session-timeout", "6").ready()
    assert service.get("/healthz")[0] == 200
    pipeline.send(rtu(2, True))
    return service


@pytest.mark.slow
def test_a_worker_that_hangs_is_neither_healthy_nor_green(embedded_pipeline, monkeypatch):
    service = serve_with(embedded_pipeline, monkeypatch, "await asyncio.Future()")
    embedded_pipeline.report(complete=False)
    eventually(lambda: service.get("/healthz")[0] == 503 and "no progress" in service.log)
    assert service.stop() == 0


@pytest.mark.slow
def test_an_agent_that_fails_ends_the_worker(embedded_pipeline, monkeypatch):
    service = serve_with(embedded_pipeline, monkeypatch, "1 / 0")
    assert service.process.wait(30) == 1
    assert "ZeroDivisionError" in service.log
