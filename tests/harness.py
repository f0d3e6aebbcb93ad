"""Run the real command, as a user would, and talk to it through a real broker."""

import json
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import closing
from pathlib import Path

from kafka import KafkaProducer
from prometheus_client.parser import text_string_to_metric_families

from gridsight_schemas.model.writers import write_points
from gridsight_stream.kafka.log_reader import LogReader
from gridsight_stream.kafka.report_reader import watch
from gridsight_stream.kafka.topics import INPUTS, ensure_topics
from ops.kafka.broker import java

ROOT = Path(__file__).parents[1]
SIX_BUS = ROOT / "examples" / "six-bus"
SIX = (SIX_BUS / "grid.json", "--points", SIX_BUS / "points.csv", "--name", "six")
"""Observable, until RTU1 fails."""
GRIDSIGHT = (sys.executable, "-m", "gridsight_stream")
PATIENCE = 90

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def gridsight(*arguments, **options):
    command = [*GRIDSIGHT, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, **options)


def eventually(check, patience=PATIENCE):
    """Call `check` until it returns something true without an AssertionError."""
    deadline = time.monotonic() + patience
    while True:
        try:
            result = check()
            assert result
            return result
        except AssertionError:
            if time.monotonic() > deadline:
                raise
        time.sleep(0.1)


def http_get(url):
    """The status and the text; status 0 if nothing listens."""
    try:
        with _direct.open(url, timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError as error:
        return 0, str(error)


def rtu(number, available, **more):
    return {"type": "device", "id": f"RTU{number}", "available": available, **more}


def six_with_reactances(folder):
    """As SIX, for a worker with --accuracy."""
    grid = json.loads(SIX[0].read_text())
    grid["branches"] = [branch | {"reactance": 0.1} for branch in grid["branches"]]
    (folder / "six.json").write_text(json.dumps(grid))
    return folder / "six.json", *SIX[1:]


def save_model(folder, grid, points, name="test"):
    """Write a grid and its points, and return the arguments that name them."""
    buses = zip(grid.buses.ids, grid.buses.supply, grid.buses.zero_injection, strict=True)
    model = {
        "buses": [{"id": i, "supply": bool(s), "zero_injection": bool(z)} for i, s, z in buses]
    }
    for key, links in (("branches", grid.branches), ("switches", grid.switches)):
        model[key] = [
            {"id": i, "from": grid.buses.ids[a], "to": grid.buses.ids[b], "closed": bool(all(c))}
            for i, (a, b), c in zip(links.ids, links.ends, links.closed, strict=True)
        ]
    (folder / f"{name}.json").write_text(json.dumps(model))
    with (folder / f"{name}.csv").open("w") as file:
        write_points(points, grid, file)
    return folder / f"{name}.json", "--points", folder / f"{name}.csv", "--name", name


class Service:
    """One `gridsight serve` process."""

    def __init__(self, arguments, log_path, env=None):
        self._log_path = log_path
        command = [*GRIDSIGHT, "serve", "--http", "127.0.0.1:0", "--json", *map(str, arguments)]
        with log_path.open("wb") as log:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, env=env)
        self._address = None

    @property
    def address(self):
        if self._address is None:
            line = self.process.stdout.readline()
            assert line, f"serve stopped:\n{self.log}"
            self._address = json.loads(line)["http"]
        return self._address

    @property
    def log(self):
        return self._log_path.read_text()

    def get(self, path):
        return http_get(self.address + path)

    def ready(self):
        def check():
            if self.process.poll() is not None:
                raise RuntimeError(f"serve stopped:\n{self.log}")
            return self.get("/readyz")[0] == 200

        eventually(check)
        return self

    def metric(self, name, **labels):
        """The sum of the matching samples, or None if there is none."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == f"gridsight_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        status = self.process.wait(PATIENCE)
        self.process.stdout.close()
        return status


class Pipeline:
    """One prefix on a broker: its services, its inputs and its outputs."""

    def __init__(self, connection, folder):
        self.connection, self.folder = connection, folder
        self.flags = ("--brokers", ",".join(connection.servers), "--prefix", connection.prefix)
        self.services = []
        self._producer = None

    def serve(self, *arguments, env=None):
        log = self.folder / f"{self.connection.prefix}-{len(self.services)}.log"
        self.services.append(Service([*self.flags, *arguments], log, env))
        return self.services[-1]

    def send(self, *messages, topic="measurements", **options):
        """Each message is JSON to be encoded, or bytes, or None for a null record."""
        if self._producer is None:
            ensure_topics(self.connection, INPUTS)
            settings = self.connection.client_settings()
            self._producer = KafkaProducer(**settings, max_request_size=2**25, linger_ms=2)
        deliveries = [
            self._producer.send(
                self.connection.topic(topic),
                message
                if message is None or type(message) is bytes
                else json.dumps(message).encode(),
                **{"key": b"" if message is None else None} | options,
            )
            for message in messages
        ]
        return [delivery.get(PATIENCE) for delivery in deliveries]

    def console_producer(self, lines, *options):
        """Send with Kafka's own Java producer."""
        topic = ("--topic", self.connection.topic("topology"))
        arguments = ("--bootstrap-server", *self.connection.servers, *topic, *options)
        command = java("org.apache.kafka.tools.ConsoleProducer", *arguments)
        subprocess.run(command, input=b"\n".join(lines), check=True, timeout=PATIENCE)

    def records(self, topic):
        with closing(LogReader(self.connection)) as reader:
            return list(reader.between(topic, *reader.bounds(topic)))

    def read(self, topic):
        return [json.loads(record.value) for record in self.records(topic) if record.value]

    def incident_alerts(self):
        """All but those about pockets and supply."""
        return [one for one in self.read("alerts") if not {"pocket", "supply"} & one.keys()]

    def report(self, name="six", until=None, **expected):
        """Rebuild the report from the topics until it has these fields and `until` accepts it."""
        with closing(watch(self.connection, name)) as states:

            def check():
                rebuilder = next(states)
                assert rebuilder.latest and rebuilder.latest.status["seq"] == rebuilder.newest_seq
                report = rebuilder.latest.to_dict()
                assert {key: report[key] for key in expected} == expected
                assert until is None or until(report) is not False
                return report

            return eventually(check)

    def close(self):
        for service in self.services:
            service.stop(signal.SIGKILL)
            print(service.log)
        self.reconnect()

    def reconnect(self):
        """Make the next `send` look at the topics afresh."""
        if self._producer is not None:
            self._producer.close(timeout=1)
        self._producer = None
