"""`gridsight serve` on 70,000 buses, behind a real broker on loopback."""

from __future__ import annotations

import logging
import shutil
import signal
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson
import uvloop
from aiokafka import AIOKafkaProducer

from benchmarks import feed
from benchmarks.results import require
from gridsight_stream.kafka.embedded import embedded_broker
from gridsight_stream.kafka.topics import SETTINGS, admin_client, create_missing, ensure_topics
from gridsight_stream.runtime.children import free_port
from gridsight_stream.settings.connection import Connection
from gridsight_stream.settings.options import addresses
from ops.kafka.broker import ApacheKafka
from tests.harness import Pipeline, Service

NAME = "bench"
APACHE = all(shutil.which(tool) for tool in ("java", "mvn"))
BROKER = "Apache Kafka" if APACHE else "the embedded broker"
_PATIENCE = 600
_FASTEST = 500_000
"""Events a second, beyond what any worker does. For scans it is 20 times this."""


@contextmanager
def broker() -> Iterator[str]:
    """Its address."""
    with TemporaryDirectory() as folder:
        if APACHE:
            with ApacheKafka(Path(folder)) as kafka:
                yield kafka.address
        else:
            with embedded_broker(port := free_port(), Path(folder)):
                yield f"127.0.0.1:{port}"


class Rig:
    """One prefix's topics and workers, and how far into a feed they are."""

    def __init__(
        self, address: str, prefix: str, events: feed.Feed, model: list[str] | None = None
    ) -> None:
        self.address, self.feed, self.sent = address, events, 0
        self.connection = Connection(brokers=addresses(address), prefix=prefix)
        self.topic = self.connection.topic("measurements")
        self._encoded = list(map(orjson.dumps, events.events))
        self._stack = ExitStack()
        self.folder = Path(self._stack.enter_context(TemporaryDirectory()))
        self._model = model or feed.model_arguments(self.folder)
        self._pipeline = Pipeline(self.connection, self.folder)
        ensure_topics(self.connection)

    def their_topic(self, description: str) -> tuple[str, str]:
        """From now on records go to a topic that is not ours. Returns the flag that reads it."""
        self.topic, file = self.connection.topic("theirs"), self.folder / "feed.toml"
        with admin_client(self.connection, "creating a feed's topic") as admin:
            create_missing(admin, {self.topic: SETTINGS["measurements"]}, quietly=True)
        file.write_text(description.format(self.topic))
        return "--feed", str(file)

    def start(self, *flags: str, grids: int = 1) -> Service:
        """Further grids have the same model, and a number after their name."""
        config, (grid, _, points) = self.folder / "grids.toml", self._model
        table = f'grid = "{grid}"\npoints = "{points}"\n'
        config.write_text("".join(f"[grids.{NAME}{n or ''}]\n{table}" for n in range(grids)))
        models = (*self._model, "--name", NAME) if grids == 1 else ("--config", config)
        service = self._pipeline.serve(*models, *flags)
        self._stack.callback(service.stop, signal.SIGKILL)
        return service

    def serve(self, *flags: str, grids: int = 1) -> Service:
        service = self.start(*flags, grids=grids)
        deadline = time.monotonic() + _PATIENCE
        while service.get("/readyz")[0] != 200:
            if service.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"the service did not get ready:\n{service.log}")
            time.sleep(0.02)
        return service

    def take(self, count: int) -> Iterator[bytes]:
        """The feed's next events, which the caller must send."""
        first = self.sent % len(self._encoded)
        self.sent += count
        return islice(cycle(self._encoded), first, first + count)

    def send(self, count: int, per_record: int = 1) -> None:
        events = self.take(count)
        arrays = (
            b"[%b]" % b",".join(islice(events, per_record)) for _ in range(count // per_record)
        )
        uvloop.run(self._produce(events if per_record == 1 else arrays))

    def send_records(self, records: Iterable[bytes], events: int) -> None:
        """Records that are not the feed's, with this many events in all."""
        self.sent += events
        uvloop.run(self._produce(records))

    async def _produce(self, values: Iterable[bytes]) -> None:
        async with AIOKafkaProducer(
            bootstrap_servers=self.address, max_batch_size=2**16
        ) as producer:
            batch = producer.create_batch()
            for value in values:
                while batch.append(key=None, value=value, timestamp=None) is None:
                    await (await producer.send_batch(batch, self.topic, partition=0))
                    batch = producer.create_batch()
            await (await producer.send_batch(batch, self.topic, partition=0))

    def spread(self, count: int, partitions: int) -> None:
        """Over the partitions in turn, with record times that give their order."""
        events, first = list(self.take(count)), int(time.time() * 1000) - count
        # It warns of each retry while a new partition is still getting its leader.
        logging.getLogger("aiokafka.producer.sender").setLevel(logging.ERROR)

        async def produce() -> None:
            async with AIOKafkaProducer(bootstrap_servers=self.address) as producer:
                for start in range(0, count, 100 * partitions):
                    for partition in range(partitions):
                        batch = producer.create_batch()
                        for n in range(start + partition, count, partitions)[:100]:
                            added = batch.append(key=None, value=events[n], timestamp=first + n)
                            require(added, "a batch overflowed")
                        await producer.send_batch(batch, self.topic, partition=partition)

        uvloop.run(produce())

    def wait_for(self, service: Service, per_record: int = 1) -> None:
        """Until a worker that has run from the start has applied all that was sent.

        Asking costs the worker time, so it is asked often only near the end.
        """
        deadline = time.monotonic() + _PATIENCE
        while (left := self.sent - (service.metric("events_total") or 0)) > 0:
            if service.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"the service did not catch up:\n{service.log}")
            time.sleep(max(0.02, left / _FASTEST / min(per_record, 20)))
        require(not service.metric("rejected_total"), "the service rejected events")

    def check(self) -> None:
        """The report that a reader rebuilds from the output topics."""
        at = (self.sent - 1) % len(self.feed.events)
        self.feed.check(self._pipeline.report(NAME, missing=self.feed.missing[at]), self.sent)

    def close(self) -> None:
        self._stack.close()


@contextmanager
def rig(events: feed.Feed) -> Iterator[Rig]:
    with broker() as address, closing(Rig(address, NAME, events)) as one:
        yield one
