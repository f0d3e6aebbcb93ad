"""What leaves the outbox, and when, with a producer whose answers the test gives."""

import asyncio
import json

import pytest
from aiokafka import errors

from gridsight_stream.service import outbox as module
from gridsight_stream.service.outbox import Outbox
from gridsight_stream.settings.connection import Connection


class Producer:
    def __init__(self):
        self.unanswered, self.written = [], []
        self.outbox = Outbox(Connection(prefix="p"), self._send, lambda: asyncio.sleep(0))

    async def _send(self, topic, key, value):
        delivery = asyncio.get_running_loop().create_future()
        if topic == "p.alerts":
            self.unanswered.append((json.loads(value)["n"], delivery))
        else:
            self.written.append(topic)
            delivery.set_result(None)
        return delivery

    async def alert(self, n, grid="six"):
        self.outbox.put("alerts", grid, {"n": n})
        await self.outbox.send()
        await asyncio.sleep(0.01)

    async def answer(self, failure=None):
        batch, self.unanswered = self.unanswered, []
        for n, delivery in batch:
            if failure:
                delivery.set_exception(failure)
            else:
                self.written.append(n)
                delivery.set_result(None)
        await asyncio.sleep(0.01)


def test_no_alert_overtakes_one_that_failed_and_a_status_waits_for_neither(monkeypatch):
    monkeypatch.setattr(module, "_RETRY_AFTER", 0)

    async def story():
        producer = Producer()
        await producer.alert(1)
        flushed = asyncio.create_task(producer.outbox.flush())
        producer.outbox.put("status", "six", {})
        await producer.alert(2)
        await producer.alert(3, grid="handed-over")
        assert [n for n, _ in producer.unanswered] == [1]
        producer.outbox.drop_alerts("handed-over")
        await producer.answer(errors.NotEnoughReplicasError())
        await producer.alert(4)
        await producer.answer()
        assert not flushed.done()
        await producer.answer()
        await flushed
        assert producer.written == ["p.status", 1, 2, 4]

    asyncio.run(story())


def test_an_alert_that_can_never_be_written_stops_all_that_follow():
    async def story():
        producer = Producer()
        await producer.alert(1)
        await producer.answer(errors.TopicAuthorizationFailedError())
        with pytest.raises(errors.TopicAuthorizationFailedError):
            await producer.alert(2)
        assert not producer.unanswered

    asyncio.run(story())
