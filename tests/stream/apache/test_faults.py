"""Seeded faults under steady load. GRIDSIGHT_KILLS=20 is the long form."""

import os
import random
import signal
import threading
import time
from contextlib import closing, contextmanager

import pytest
from kafka import KafkaAdminClient

from gridsight_schemas import load_points
from gridsight_schemas.model.points import Kind
from gridsight_stream.kafka.topics import INPUTS
from gridsight_stream.session.incidents.announced import INCIDENT_ALERTS
from gridsight_stream.settings.connection import Connection
from gridsight_stream.settings.options import addresses
from ops.kafka.broker import ApacheKafka
from tests.harness import Pipeline, eventually, save_model
from tests.oracle import Oracle
from tests.random_grids import make_grid, make_points, random_event

KILLS = int(os.environ.get("GRIDSIGHT_KILLS", "4"))
BUSES = 600

pytestmark = [pytest.mark.kafka, pytest.mark.timeout(400 + 40 * KILLS)]


class Load:
    """On random partitions, things fail and are soon repaired, so the verdict keeps turning."""

    def __init__(self, pipeline, grid, points):
        self._pipeline, self._grid, self._points = pipeline, grid, points
        self._rng, self._down, self.sent = random.Random(2), [], 0
        self.oracle = Oracle(grid, points)

    def _step(self):
        rng = self._rng
        if len(self._down) > rng.randrange(12):
            event = self._down.pop(rng.randrange(len(self._down)))
            event = event | {key: True for key in ("available", "closed") if key in event}
        else:
            event = random_event(rng, self._grid, self._points, healthy=0)
            self._down.append(event)
        self.sent += 1
        event = event | {"time": 1.7e9 + self.sent}
        self.oracle.apply(event)
        self._pipeline.send(event, topic=rng.choice(INPUTS), partition=rng.randrange(3))

    @contextmanager
    def running(self):
        stop, failures = threading.Event(), []

        def run():
            try:
                while not stop.wait(0.002):
                    self._step()
            except Exception as error:
                failures.append(error)

        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
        assert not failures


def model(folder):
    rng = random.Random(1)
    lines = [(bus, rng.randrange(max(0, bus - 6), bus)) for bus in [*range(1, BUSES)] * 2]
    grid = make_grid(BUSES, lines[:900], switches=lines[900:940], supply=[0, 300])
    rows = [(Kind.FLOW, row, lines[row][0] // 4) for row in range(900) if rng.random() < 0.7]
    rows += [(Kind.INJECTION, bus, bus // 4) for bus in range(BUSES)]
    arguments = save_model(folder, grid, make_points(rows, BUSES // 4))
    return grid, load_points(arguments[2], grid), arguments


def test_the_published_report_survives_every_fault(tmp_path):
    rng = random.Random(3)
    grid, points, arguments = model(tmp_path)
    arguments += ("--session-timeout", "3", "--checkpoint-interval", "0.7")
    with (
        ApacheKafka(tmp_path / "kafka") as broker,
        closing(Pipeline(Connection(brokers=addresses(broker.address)), tmp_path)) as pipeline,
    ):
        with closing(KafkaAdminClient(**pipeline.connection.client_settings())) as admin:
            topics = map(pipeline.connection.topic, INPUTS)
            admin.create_topics({t: {"num_partitions": 3} for t in topics}, wait_for_metadata=True)
        load, workers = Load(pipeline, grid, points), [pipeline.serve(*arguments).ready()]

        def owner():
            return eventually(lambda: next((w for w in workers if w.metric("grid_owned")), None))

        def join():
            workers.append(pipeline.serve(*arguments))

        def kill():
            victim = owner()
            time.sleep(rng.random())
            victim.stop(signal.SIGKILL)
            workers.remove(victim)
            join()
            if rng.random() < 0.3:  # and its heir, in the middle of taking over
                heir = workers[0]
                seen = heir.log.count("taking it over")
                deadline = time.monotonic() + 6
                while heir.log.count("taking it over") == seen and time.monotonic() < deadline:
                    time.sleep(0.005)
                workers.pop(0).stop(signal.SIGKILL)
                join()

        def pause():
            sleeper = owner()
            sleeper.process.send_signal(signal.SIGSTOP)
            others = [worker for worker in workers if worker is not sleeper]
            eventually(lambda: any(worker.metric("grid_owned") for worker in others))
            sleeper.process.send_signal(signal.SIGCONT)

        def restart_broker():
            broker.stop()
            eventually(lambda: all(worker.metric("observable") is None for worker in workers))
            broker.start()

        later = [kill] * (KILLS - 1) + [pause, restart_broker]
        rng.shuffle(later)
        for fault in (kill, join, *later):
            with load.running():
                time.sleep(rng.random())
                fault()
                time.sleep(rng.random())
            report = pipeline.report("test", until=load.oracle.check, complete=True)
            assert (report["incident"] is None) == report["observable"], fault.__name__
            assert all(worker.process.poll() is None for worker in workers)
        check_the_outputs(pipeline)
        print(f"{load.sent} events, {len(pipeline.services) - len(workers)} kills")


def in_sequence(records):
    highest = 0
    for record in records:
        if record["seq"] > highest:
            highest = record["seq"]
            yield record


def check_the_outputs(pipeline, incidents=10):
    alerts = list(in_sequence(pipeline.incident_alerts()))
    opened = [alert["incident"]["id"] for alert in alerts if alert["type"] == "lost"]
    assert len(opened) == len(set(opened)) > incidents

    # Incidents open and resolve in turn, and none is announced from an earlier state.
    is_open, progress = False, 0
    for alert in [alert for alert in alerts if alert["type"] in INCIDENT_ALERTS]:
        assert (alert["type"] == "lost") != is_open
        is_open = alert["type"] != "restored"
        assert progress <= (progress := sum(map(sum, alert["offsets"].values())))

    statuses = list(in_sequence(pipeline.read("status")))
    times = [status["last_event_time"] for status in statuses if status["last_event_time"]]
    assert times == sorted(times)
    assert all(status["observable"] or status["incident"] in opened for status in statuses)
