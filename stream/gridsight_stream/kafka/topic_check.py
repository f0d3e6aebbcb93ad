"""Keep a worker's topics as they should be, for as long as it runs."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable, Mapping
from typing import Any

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource, ConfigResourceType

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.kafka.topics import COMPACTED, INPUTS, SETTINGS, admin_client, create_missing
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.connection import Connection

log = logging.getLogger("gridsight")

_REMIND_EVERY = 600


class TopicCheck:
    def __init__(
        self,
        connection: Connection,
        compacted: Iterable[str] = (),
        foreign: Iterable[str] = (),
        optional: Mapping[str, dict[str, str]] | None = None,
    ) -> None:
        """`compacted` has the full names of any further topics. The `foreign` ones are read, but
        never created or changed. The worker can go without the `optional` ones, which come with
        their settings."""
        self._foreign, self._optional = set(foreign), dict(optional or {})
        self.missing: frozenset[str] = frozenset()
        """The optional topics that the broker would not create."""
        self._connection, self._inputs = connection, set(map(connection.topic, INPUTS))
        self._needed = {connection.topic(name): settings for name, settings in SETTINGS.items()}
        self._needed |= dict.fromkeys(compacted, COMPACTED)
        self._wanted = self._needed
        self._ids: dict[str, Any] = {}
        self._said_at: dict[tuple[str, str], float] = {}
        self.input_partitions = 0

    def run(self) -> set[str]:
        """Create and mend what needs it. Returns the topics that were replaced since last time."""
        with admin_client(self._connection, "checking the topics") as admin:
            created = create_missing(admin, self._needed) | self._create_optional(admin)
            if absent := self._foreign and self._foreign.difference(admin.list_topics()):
                raise ServiceError(f"the feed's topic {min(absent)} does not exist, or is hidden")
            described = admin.describe_topics([*self._wanted, *self._foreign])
            found = {topic["name"]: topic for topic in described}
            ids = {name: one.get("topic_id") for name, one in found.items() if one["partitions"]}
            replaced = {
                name
                for name in self._ids
                if name in created or ids.get(name, self._ids[name]) != self._ids[name]
            }
            self._check_settings(admin, replaced - created)
        for name in sorted(replaced):
            log.error("The topic %s was deleted while this worker ran, and is new", name)
        self._ids |= ids
        self.input_partitions = sum(
            len(found[name]["partitions"]) for name in self._inputs | self._foreign
        )
        return replaced

    def _create_optional(self, admin: KafkaAdminClient) -> set[str]:
        created, missing = set(), set()
        for topic, settings in self._optional.items():
            try:
                created |= create_missing(admin, {topic: settings})
            except (InputError, ServiceError) as refusal:
                missing.add(topic)
                self._say(topic, f"could not be created, so the worker goes without it: {refusal}")
        self.missing = frozenset(missing)
        self._wanted = self._needed | {t: s for t, s in self._optional.items() if t not in missing}
        return created

    def _check_settings(self, admin: KafkaAdminClient, made_by_others: set[str]) -> None:
        resources = [ConfigResource(ConfigResourceType.TOPIC, topic) for topic in self._wanted]
        try:
            found = admin.describe_configs(resources, config_filter="all").get("topic", {})
        except errors.KafkaError:
            found = {}
        for topic, wanted in self._wanted.items():
            if settings := found.get(topic):
                self._check_topic(admin, topic, settings)
            elif topic in made_by_others:  # ACLs may keep its settings from us
                self._say(
                    topic,
                    "has settings that this worker may not read. "
                    f"Make sure that it has cleanup.policy={wanted['cleanup.policy']}",
                )

    def _check_topic(self, admin: KafkaAdminClient, topic: str, found: Mapping[str, Any]) -> None:
        wanted, policy = self._wanted[topic]["cleanup.policy"], found.get("cleanup.policy", {})
        if policy.get("value", wanted) != wanted:
            # A broker that creates a topic by itself gives it the default. A person's choice stays.
            chosen = policy["config_source"] == "DYNAMIC_TOPIC_CONFIG"
            if wanted == "compact" and not chosen and self._mend(admin, topic):
                log.warning("The topic %s had cleanup.policy=delete. It is now compact", topic)
            else:
                self._say(
                    topic,
                    f"has cleanup.policy={policy['value']}, so it can lose records that are still "
                    f"needed. Set it to {wanted}",
                )
        unclean = found.get("unclean.leader.election.enable", {}).get("value")
        if topic in self._inputs and unclean == "true":
            self._say(
                topic,
                "has unclean.leader.election.enable=true, so it can lose events before they are "
                "read, and nothing would show it. Set it to false",
                logging.WARNING,
            )

    def _mend(self, admin: KafkaAdminClient, topic: str) -> bool:
        for settings in (self._wanted[topic], {"cleanup.policy": "compact"}):
            try:
                resource = ConfigResource(ConfigResourceType.TOPIC, topic, settings)
                if admin.alter_configs([resource])["topic"][topic] == "OK":
                    return True
            except (errors.KafkaError, ValueError):  # the latter for a setting that is not offered
                continue
        return False

    def _say(self, topic: str, trouble: str, level: int = logging.ERROR) -> None:
        now = time.monotonic()
        if now - self._said_at.get((topic, trouble), -float("inf")) > _REMIND_EVERY:
            self._said_at[topic, trouble] = now
            log.log(level, "The topic %s %s", topic, trouble)
