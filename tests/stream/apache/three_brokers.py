"""Three brokers, with a proxy between each of them and the workers."""

import os
import subprocess
import uuid
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest
from kafka import KafkaAdminClient
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.errors import KafkaError

from gridsight_stream.kafka.topics import SETTINGS
from gridsight_stream.settings.connection import Connection
from gridsight_stream.settings.options import addresses
from ops.kafka.broker import class_path
from ops.kafka.cluster import BROKERS, ApacheCluster
from tests.harness import SIX, Pipeline, eventually
from tests.stream.apache.proxy import Proxy

slow = pytest.mark.skipif(not os.environ.get("GRIDSIGHT_SLOW"), reason="set GRIDSIGHT_SLOW=1")


class ThreeBrokers:
    def __init__(self, folder, cluster, proxies):
        self._folder, self.proxies = folder, proxies
        self._cluster, self.brokers, self.start = cluster, cluster.brokers, cluster.start
        self._pipelines = []

    def admin(self):
        running = [broker.address for broker in self.brokers.values() if broker.running]
        return closing(KafkaAdminClient(bootstrap_servers=running))

    def partitions(self, *topics):
        try:
            with self.admin() as admin:
                found = admin.describe_topics(list(topics) or None)
        except KafkaError as error:
            raise AssertionError(error) from None
        return [partition for topic in found for partition in topic["partitions"]]

    def leader(self, topic):
        return eventually(lambda: self.partitions(topic))[0]["leader_id"]

    def roles(self):
        """The groups' coordinator, and then the other two brokers."""
        coordinator = self.leader("__consumer_offsets")
        return coordinator, *(number for number in BROKERS if number != coordinator)

    def settings(self, topic):
        with self.admin() as admin:
            found = admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
        return {key: entry["value"] for key, entry in found["topic"][topic].items()}

    def pipeline(self, prefix="t"):
        """Its workers go through the proxies, and the test does not."""
        name = f"{prefix}{uuid.uuid4().hex[:8]}"
        pipeline = Pipeline(Connection(addresses(self._cluster.address), name), self._folder)
        proxied = ",".join(proxy.address for proxy in self.proxies.values())
        pipeline.flags = ("--brokers", proxied, "--prefix", name)
        self._pipelines.append(pipeline)
        return pipeline

    def place(self, pipeline, usual, settings=None, **replicas):
        """Create the topics on these brokers, the first as leader. `settings` are the inputs'."""
        requests = {
            pipeline.connection.topic(name): {
                "assignments": {0: list(replicas.get(name, usual))},
                "configs": SETTINGS.get(name, SETTINGS["status"])
                | ((settings or {}) if name == "measurements" else {}),
            }
            for name in SETTINGS | replicas
        }
        with self.admin() as admin:
            admin.create_topics(requests, wait_for_metadata=True)
        return pipeline

    def heal(self):
        while self._pipelines:
            self._pipelines.pop().close()
        for proxy in self.proxies.values():
            proxy.restore()

    def wait_until_whole(self):
        self.start()
        eventually(
            lambda: all(len(p["isr_nodes"]) == len(p["replica_nodes"]) for p in self.partitions())
        )


@contextmanager
def three_brokers(folder):
    source = Path(__file__).with_name("TopicPolicy.java")
    subprocess.run(["javac", "-proc:none", "-cp", class_path(), "-d", folder, source], check=True)
    properties = {
        "create.topic.policy.class.name": "TopicPolicy",
        "auto.create.topics.enable": "true",
    }
    cluster = ApacheCluster(folder, properties, ["-cp", f"{class_path()}:{folder}"])
    with ExitStack() as stack:
        proxies = {}
        for number, broker in cluster.brokers.items():
            proxies[number] = stack.enter_context(closing(Proxy(broker.addresses["SIDE"])))
            cluster.advertise_side(number, proxies[number].address)
        three = ThreeBrokers(folder, stack.enter_context(cluster), proxies)
        stack.callback(three.heal)
        three.pipeline().serve(*SIX).ready().stop()  # so that the groups have a coordinator
        yield three
