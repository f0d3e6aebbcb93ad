"""Run three Apache Kafka brokers and a controller on loopback. Needs Java 17 and Maven.

python -m ops.kafka.cluster
"""

from __future__ import annotations

import argparse
import contextlib
import signal
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ops.kafka.broker import ApacheKafka, class_path, new_cluster_id

BROKERS = (1, 2, 3)
_CONTROLLER = 9
_SMALL = ("-Xmx256m", "-XX:TieredStopAtLevel=1")
_PROPERTIES = {
    "default.replication.factor": "3",
    "min.insync.replicas": "2",
    "offsets.topic.replication.factor": "3",
    "transaction.state.log.replication.factor": "3",
    "transaction.state.log.min.isr": "2",
    "auto.leader.rebalance.enable": "false",
    "broker.heartbeat.interval.ms": "500",
    "broker.session.timeout.ms": "4000",
}


class ApacheCluster:
    """Each broker has a second listener, `SIDE`, which `advertise_side` can put behind a proxy."""

    def __init__(
        self,
        data: Path,
        properties: Mapping[str, str] | None = None,
        java_options: Sequence[str] = (),
    ) -> None:
        cluster_id = new_cluster_id()

        def node(number: int) -> ApacheKafka:
            return ApacheKafka(
                data / f"node-{number}",
                listeners={"SIDE": "PLAINTEXT"},
                properties={**_PROPERTIES, **(properties or {}), "node.id": str(number)},
                java_options=(*_SMALL, *java_options),
                cluster_id=cluster_id,
            )

        self._controller = controller = node(_CONTROLLER)
        controller.address = controller.addresses["CONTROLLER"]
        voters = {"controller.quorum.voters": f"{_CONTROLLER}@{controller.address}"}
        controller.properties |= voters | {
            "process.roles": "controller",
            "listeners": f"CONTROLLER://{controller.address}",
            "advertised.listeners": None,
        }
        self.brokers = {number: node(number) for number in BROKERS}
        for number, broker in self.brokers.items():
            side = broker.addresses["SIDE"]
            bound = f"PLAINTEXT://{broker.address},SIDE://{side}"
            broker.properties |= voters | {"process.roles": "broker", "listeners": bound}
            self.advertise_side(number, side)

    def advertise_side(self, number: int, address: str) -> None:
        broker = self.brokers[number]
        broker.properties["advertised.listeners"] = f"PLAINTEXT://{broker.address},SIDE://{address}"

    @property
    def address(self) -> str:
        return ",".join(broker.address for broker in self.brokers.values())

    def start(self, *numbers: int) -> None:
        """Those brokers, or every node that is not running."""
        nodes = [self.brokers[n] for n in numbers] or [self._controller, *self.brokers.values()]
        class_path()
        with ThreadPoolExecutor(len(nodes)) as pool:
            list(pool.map(ApacheKafka.start, [node for node in nodes if not node.running]))

    def __enter__(self) -> ApacheCluster:
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for node in (*self.brokers.values(), self._controller):
            node.kill()


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory() as data,
        ApacheCluster(Path(data)) as cluster,
    ):
        print(f"Apache Kafka is listening on {cluster.address}. Ctrl-C stops it.", flush=True)
        signal.pause()


if __name__ == "__main__":
    main()
