"""Publish messages to an input topic, in order, with kafka-python."""

from __future__ import annotations

from typing import Any

from kafka import KafkaProducer

from gridsight_schemas.events.event import MAX_MESSAGE_BYTES
from gridsight_stream.kafka.topics import ensure_topics, kafka_errors
from gridsight_stream.settings.connection import Connection

_UNACKNOWLEDGED_BYTES = 16 * 2**20


class Sender:
    """Everything goes to one partition, so that events without a time keep their order."""

    def __init__(self, connection: Connection, topic: str = "measurements") -> None:
        ensure_topics(connection, [topic])
        self.topic = connection.topic(topic)
        self._waiting: list[Any] = []
        self._waiting_bytes = 0
        self.last_offset = -1
        """Of the latest message that the broker has."""
        with kafka_errors("connecting"):
            self._producer = KafkaProducer(
                **connection.client_settings(),
                max_request_size=MAX_MESSAGE_BYTES + 2**16,
                max_in_flight_requests_per_connection=1,
                batch_size=2**18,
                linger_ms=2,
            )

    def send(self, message: bytes) -> None:
        with kafka_errors(f"writing to {self.topic}"):
            self._waiting.append(self._producer.send(self.topic, message, partition=0))
        self._waiting_bytes += len(message) + 512
        if self._waiting_bytes > _UNACKNOWLEDGED_BYTES:
            self.flush()

    def flush(self) -> None:
        """Return once the broker has every message sent so far."""
        with kafka_errors(f"writing to {self.topic}"):
            self._producer.flush()
            for delivery in self._waiting:
                self.last_offset = delivery.get().offset
        self._waiting, self._waiting_bytes = [], 0

    def close(self) -> None:
        self._producer.close(timeout=5)
