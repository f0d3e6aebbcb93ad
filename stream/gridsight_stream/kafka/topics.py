"""The topics, and the settings that they need."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource, ConfigResourceType

from gridsight_schemas.errors import InputError
from gridsight_schemas.events import MAX_MESSAGE_BYTES
from gridsight_stream.errors import ServiceError
from gridsight_stream.settings.connection import Connection

log = logging.getLogger("gridsight")

INPUTS = ("measurements", "topology")

_DAY_MS = 86_400_000
_INPUT = {"cleanup.policy": "delete", "max.message.bytes": str(MAX_MESSAGE_BYTES + 2**16)}
# Kafka never compacts the open segment, so short segments keep a late reader's work small.
_COMPACTED = {
    "cleanup.policy": "compact",
    "segment.bytes": str(16 * 2**20),
    "segment.ms": str(_DAY_MS),
    "min.cleanable.dirty.ratio": "0.2",
}
SETTINGS = {
    "measurements": _INPUT,
    "topology": _INPUT,
    "status": _COMPACTED,
    "islands": _COMPACTED,
    "restoration": _COMPACTED,
    "risk": _COMPACTED,
    "alerts": {"cleanup.policy": "delete", "retention.ms": str(90 * _DAY_MS)},
    "rejected": {"cleanup.policy": "delete", "retention.bytes": str(2**30)},
    "checkpoints": _COMPACTED,
    "owners": _COMPACTED,
}


def is_forbidden(error: BaseException) -> bool:
    """Whether an ACL refused us. kafka-python and aiokafka name these errors alike."""
    causes = (error, error.__cause__)
    return any("AuthorizationFailed" in type(cause).__name__ for cause in causes)


@contextmanager
def kafka_errors(doing: str) -> Iterator[None]:
    """Turn kafka-python's errors into ours."""
    try:
        yield
    except errors.KafkaError as error:
        if is_forbidden(error):
            raise InputError(f"the broker's ACLs do not allow {doing}: {error}") from None
        raise ServiceError(f"Kafka failed while {doing}: {error}") from None


def ensure_topics(
    connection: Connection, names: Iterable[str] = SETTINGS, *, quietly: bool = False
) -> None:
    """Create those that are missing, with one partition and the broker's replication factor."""
    _ensure(connection, {connection.topic(name): SETTINGS[name] for name in names}, quietly)


def ensure_federation_topic(connection: Connection, topic: str) -> None:
    _ensure(connection, {topic: _COMPACTED}, quietly=False)


def _ensure(connection: Connection, wanted: dict[str, dict[str, str]], quietly: bool) -> None:
    with (
        kafka_errors("creating the topics that are missing"),
        closing(KafkaAdminClient(**connection.client_settings())) as admin,
    ):
        present = wanted.keys() & set(admin.list_topics())
        missing = {
            topic: {"num_partitions": 1, "replication_factor": -1, "configs": settings}
            for topic, settings in wanted.items()
            if topic not in present
        }
        if missing:
            for outcome in admin.create_topics(missing, raise_errors=False)["topics"]:
                failure = errors.for_code(outcome["error_code"])
                if failure not in (errors.NoError, errors.TopicAlreadyExistsError):
                    raise failure(f"{outcome['name']}: {outcome['error_message']}")
            admin.wait_for_topics(list(missing))
            log.log(
                logging.DEBUG if quietly else logging.INFO,
                "Created the topics %s",
                ", ".join(missing),
            )
        _check_policies(admin, {topic: wanted[topic]["cleanup.policy"] for topic in present})


def input_topic_ids(connection: Connection) -> dict[str, str]:
    """A topic that is deleted and created again has a new id. Old brokers give none."""
    with (
        kafka_errors("describing the input topics"),
        closing(KafkaAdminClient(**connection.client_settings())) as admin,
    ):
        topics = admin.describe_topics([connection.topic(name) for name in INPUTS])
    return {topic["name"]: str(topic["topic_id"]) for topic in topics if topic.get("topic_id")}


def _check_policies(admin: KafkaAdminClient, wanted: dict[str, str]) -> None:
    if not wanted:
        return
    resources = [ConfigResource(ConfigResourceType.TOPIC, topic) for topic in wanted]
    try:
        found = admin.describe_configs(resources, config_filter="all").get("topic", {})
    except errors.KafkaError:  # the check is a courtesy, and ACLs may forbid it
        return
    for topic, settings in found.items():
        policy = settings.get("cleanup.policy", {}).get("value")
        if policy and policy != wanted[topic]:
            log.warning(
                "The topic %s has cleanup.policy=%s, so it can lose records that are still needed. "
                "Set it to %s",
                *(topic, policy, wanted[topic]),
            )
