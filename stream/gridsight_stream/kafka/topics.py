"""The topics, and the settings that they need."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

from kafka import KafkaAdminClient, errors

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import MAX_MESSAGE_BYTES
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.connection import INPUTS as INPUTS
from gridsight_stream.settings.connection import Connection

log = logging.getLogger("gridsight")

_DAY_MS = 86_400_000
_INPUT = {"cleanup.policy": "delete", "max.message.bytes": str(MAX_MESSAGE_BYTES + 2**16)}
# Kafka never compacts the open segment, so short segments keep a late reader's work small.
COMPACTED = {
    "cleanup.policy": "compact",
    "segment.bytes": str(16 * 2**20),
    "segment.ms": str(_DAY_MS),
    "min.cleanable.dirty.ratio": "0.2",
}
SETTINGS = {
    "measurements": _INPUT,
    "topology": _INPUT,
    "status": COMPACTED,
    "islands": COMPACTED,
    "restoration": COMPACTED,
    "risk": COMPACTED,
    "alerts": {"cleanup.policy": "delete", "retention.ms": str(90 * _DAY_MS)},
    "rejected": {"cleanup.policy": "delete", "retention.bytes": str(2**30)},
    "checkpoints": COMPACTED,
    "owners": COMPACTED,
}
ACCURACY = "accuracy"
"""A compacted topic that only a worker with --accuracy creates or needs rights to."""
FINDINGS = "findings"
"""Likewise, with --check-values. A worker that may not create it goes on without it."""
HISTORY = "history"
HISTORY_SETTINGS = {
    "cleanup.policy": "delete",
    # A week more than 400 days, because the model is stored once a week.
    "retention.ms": str(407 * _DAY_MS),
    "retention.bytes": "-1",
}
_SECOND_BEST = {"max.message.bytes": str(8 * 2**20)}
_REFUSALS = (errors.PolicyViolationError, errors.InvalidConfigurationError)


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


@contextmanager
def admin_client(connection: Connection, doing: str) -> Iterator[KafkaAdminClient]:
    with kafka_errors(doing), closing(KafkaAdminClient(**connection.client_settings())) as admin:
        yield admin


def ensure_topics(
    connection: Connection, names: Iterable[str] = SETTINGS, *, quietly: bool = False
) -> None:
    with admin_client(connection, "creating the topics that are missing") as admin:
        create_missing(admin, {connection.topic(name): SETTINGS[name] for name in names}, quietly)


def create_missing(
    admin: KafkaAdminClient, wanted: Mapping[str, dict[str, str]], quietly: bool = False
) -> set[str]:
    """With one partition and the broker's replication factor. Returns those that it created."""
    present = set(admin.list_topics())
    missing = {topic: _request(wanted[topic]) for topic in wanted if topic not in present}
    if not missing:
        return set()
    with kafka_errors("creating the topics that are missing"):
        created = set(missing)
        for topic, failure in _create(admin, missing).items():
            if isinstance(failure, _REFUSALS):
                accepted = _acceptable(admin, topic, wanted[topic], failure)
                failure = _create(admin, {topic: accepted})[topic]
            if isinstance(failure, errors.TopicAlreadyExistsError):
                created.remove(topic)
            elif failure is not None:
                raise failure
        admin.wait_for_topics(list(missing))
    log.log(logging.DEBUG if quietly else logging.INFO, "Created the topics %s", ", ".join(missing))
    return created


def _request(settings: Mapping[str, str], replicas: int = -1) -> dict[str, Any]:
    return {"num_partitions": 1, "replication_factor": replicas, "configs": dict(settings)}


def _create(admin: KafkaAdminClient, requests: dict[str, Any], **options: bool) -> dict[str, Any]:
    """Each topic's error, or None."""
    return {
        one["name"]: errors.for_code(one["error_code"])(f"{one['name']}: {one['error_message']}")
        if one["error_code"]
        else None
        for one in admin.create_topics(requests, raise_errors=False, **options)["topics"]
    }


def _acceptable(
    admin: KafkaAdminClient, topic: str, wanted: dict[str, str], refusal: Exception
) -> dict[str, Any]:
    """As much of `wanted` as the broker's policy allows. Only the cleanup policy is essential."""

    def allows(settings: dict[str, str], replicas: int) -> bool:
        failure = _create(admin, {topic: _request(settings, replicas)}, validate_only=True)[topic]
        return failure is None or isinstance(failure, errors.TopicAlreadyExistsError)

    kept = {"cleanup.policy": wanted["cleanup.policy"]}
    replicas = next((count for count in (-1, 3) if allows(kept, count)), None)
    if replicas is None:
        raise InputError(
            f"the broker's policy does not let us create {refusal.args[0]}. Have that topic "
            f"created with cleanup.policy={kept['cleanup.policy']}"
        )
    for key in [key for key in wanted if key not in kept]:
        for value in filter(None, (wanted[key], _SECOND_BEST.get(key))):
            if allows(kept | {key: value}, replicas):
                kept[key] = value
                break
    if refused := [f"{key}={value}" for key, value in wanted.items() if kept.get(key) != value]:
        log.warning("The broker's policy refuses %s, so %s goes without", ", ".join(refused), topic)
    return _request(kept, replicas)


def topic_ids_of(connection: Connection, names: Iterable[str]) -> dict[str, str]:
    """A topic that is deleted and created again has a new id. Old brokers give none."""
    with admin_client(connection, "describing the input topics") as admin:
        topics = admin.describe_topics(list(names))
    return {topic["name"]: str(topic["topic_id"]) for topic in topics if topic.get("topic_id")}
