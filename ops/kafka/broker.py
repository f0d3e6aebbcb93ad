"""Run one Apache Kafka node in KRaft mode on loopback. Needs Java 17 and Maven.

python ops/kafka/broker.py --port 9092 --data /tmp/kafka
"""

from __future__ import annotations

import argparse
import base64
import contextlib
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

POM = Path(__file__).resolve().with_name("pom.xml")
CLASS_PATH = POM.parents[2] / ".cache" / "kafka-class-path"
START_TIMEOUT = 120


def class_path() -> str:
    """Kafka's jars, which Maven resolves on first use."""
    for tool in ("java", "mvn"):
        if shutil.which(tool) is None:
            raise SystemExit(f"Apache Kafka needs Java 17 and Maven, and {tool} is not on PATH")
    if CLASS_PATH.exists() and CLASS_PATH.stat().st_mtime >= POM.stat().st_mtime:
        jars = CLASS_PATH.read_text()
        if all(Path(jar).exists() for jar in jars.split(":")):
            return jars
    print("Resolving Apache Kafka with Maven ...", file=sys.stderr)
    CLASS_PATH.parent.mkdir(exist_ok=True)
    CLASS_PATH.unlink(missing_ok=True)
    goal = ["dependency:build-classpath", f"-Dmdep.outputFile={CLASS_PATH}"]
    subprocess.run(["mvn", "-q", "-B", "-f", str(POM), *goal], check=True)
    return CLASS_PATH.read_text()


def java(main_class: str, *arguments: str, options: Sequence[str] = ()) -> list[str]:
    """The command for one of Kafka's programs."""
    usual = ["-Xmx768m", "-XX:+UseSerialGC", "-Djava.net.preferIPv4Stack=true"]
    logging = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
    return ["java", *usual, logging, "-cp", class_path(), *options, main_class, *arguments]


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).rstrip(b"=").decode()


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class ApacheKafka:
    """`listeners` maps the names of further listeners to their security protocols.

    A property that is None is left out.
    """

    def __init__(
        self,
        data: Path,
        port: int | None = None,
        *,
        listeners: Mapping[str, str] | None = None,
        properties: Mapping[str, str | None] | None = None,
        format_arguments: Sequence[str] = (),
        java_options: Sequence[str] = (),
        cluster_id: str | None = None,
    ) -> None:
        self._java_options, self._cluster_id = java_options, cluster_id or new_cluster_id()
        self._data, self._format_arguments = data.resolve(), format_arguments
        self._process: subprocess.Popen[bytes] | None = None
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in protocols}
        self.address = self.addresses["PLAINTEXT"] = f"127.0.0.1:{port or free_port()}"
        bound = ",".join(f"{name}://{address}" for name, address in self.addresses.items())
        self.properties: dict[str, str | None] = {
            "process.roles": "broker,controller",
            "node.id": "1",
            "controller.quorum.voters": f"1@{self.addresses['CONTROLLER']}",
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "PLAINTEXT",
            "listeners": bound,
            "advertised.listeners": bound,
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "log.dirs": str(self._data / "logs"),
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": "1",
            "offsets.topic.num.partitions": "1",
            "transaction.state.log.replication.factor": "1",
            "transaction.state.log.min.isr": "1",
            "transaction.state.log.num.partitions": "1",
            "group.initial.rebalance.delay.ms": "0",
            "group.min.session.timeout.ms": "1000",
            "log.cleaner.dedupe.buffer.size": str(16 * 2**20),
            **(properties or {}),
        }

    @property
    def running(self) -> bool:
        return self._process is not None

    def start(self) -> None:
        self._data.mkdir(parents=True, exist_ok=True)
        settings, log_path = self._data / "server.properties", self._data / "server.log"
        lines = (f"{key}={value}\n" for key, value in self.properties.items() if value is not None)
        settings.write_text("".join(lines))
        with log_path.open("ab") as log:
            if not (self._data / "logs" / "meta.properties").exists():
                arguments = ["format", f"--cluster-id={self._cluster_id}", "-c", str(settings)]
                arguments += self._format_arguments
                command = java("kafka.tools.StorageTool", *arguments, options=self._java_options)
                subprocess.run(command, stdout=log, stderr=log, check=True)
            command = java("kafka.Kafka", str(settings), options=self._java_options)
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        deadline = time.monotonic() + START_TIMEOUT
        while not self._answers():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"Kafka did not start:\n{log_path.read_text()[-3000:]}")
            time.sleep(0.2)

    def _answers(self) -> bool:
        host, port = self.address.split(":")
        api_versions_request = bytes.fromhex("0000000a 0012 0000 00000001 ffff")
        with contextlib.suppress(OSError), socket.create_connection((host, int(port)), 2) as peer:
            peer.sendall(api_versions_request)
            return bool(peer.recv(4))
        return False

    def stop(self) -> None:
        if self._process is not None:
            self._process.terminate()
            try:
                self._process.wait(30)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()
            self._process = None

    def kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self.stop()

    def __enter__(self) -> ApacheKafka:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092)
    parser.add_argument("--data", type=Path, required=True, help="where the topics are kept")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), ApacheKafka(args.data, args.port) as broker:
        print(f"Apache Kafka is listening on {broker.address}. Ctrl-C stops it.", flush=True)
        signal.pause()


if __name__ == "__main__":
    main()
