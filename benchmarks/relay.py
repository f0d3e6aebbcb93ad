"""A bare relay: `python -m benchmarks.relay BROKER FROM TO` parses each record and sends it on."""

import sys

import orjson
import uvloop
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition


async def reader(address: str, topic: str) -> AIOKafkaConsumer:
    """A started consumer of the topic's first partition, with no group and a short fetch wait."""
    consumer = AIOKafkaConsumer(bootstrap_servers=address, fetch_max_wait_ms=10)
    await consumer.start()
    consumer.assign([partition := TopicPartition(topic, 0)])
    await consumer.seek_to_end(partition)
    await consumer.position(partition)
    return consumer


async def relay(address: str, source: str, target: str) -> None:
    consumer = await reader(address, source)
    await consumer.seek_to_beginning()
    async with AIOKafkaProducer(bootstrap_servers=address, acks=-1, linger_ms=0) as producer:
        while True:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                for record in records:
                    result = {"event": orjson.loads(record.value), "time": record.timestamp}
                    await producer.send(target, orjson.dumps(result), b"relay", partition=0)


if __name__ == "__main__":
    uvloop.run(relay(*sys.argv[1:]))
