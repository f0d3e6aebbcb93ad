"""Several grids and several workers, on Apache Kafka."""

import json
import signal
from contextlib import closing

import pytest
from kafka import KafkaAdminClient

from gridsight_schemas.results.records import SEQ_PER_EPOCH
from gridsight_stream.kafka.topics import INPUTS
from tests.harness import SIX, SIX_BUS, eventually, rtu

pytestmark = pytest.mark.kafka
GRIDS = ("east", "north", "west")


def owned(service):
    return {grid for grid in GRIDS if service.metric("observable", grid=grid) is not None}


def shared(*services):
    shares = [owned(service) for service in services]
    return all(shares) and sorted(grid for share in shares for grid in share) == list(GRIDS)


def test_workers_share_the_grids_and_stand_in_for_each_other(apache_pipeline):
    pipeline = apache_pipeline
    config = pipeline.folder / "gridsight.toml"
    table = f"grid = '{SIX_BUS}/grid.json'\npoints = '{SIX_BUS}/points.csv'\n"
    config.write_text("session_timeout = 4\n" + "".join(f"[grids.{g}]\n{table}" for g in GRIDS))
    with closing(KafkaAdminClient(**pipeline.connection.client_settings())) as admin:
        topics = map(pipeline.connection.topic, INPUTS)
        admin.create_topics({t: {"num_partitions": 4} for t in topics}, wait_for_metadata=True)
    first = pipeline.serve("--config", config).ready()
    assert owned(first) == set(GRIDS)
    second = pipeline.serve("--config", config).ready()
    eventually(lambda: shared(first, second))
    assert first.log.count("taking it over") == 3

    # Any partition, any key, and one array for several grids.
    for partition, grid in enumerate(GRIDS):
        pipeline.send(rtu(1, False, grid=grid), partition=partition + 1, key=b"anything")
    lines = [b"%s|%s" % (g.encode(), json.dumps(rtu(5, False, grid=g)).encode()) for g in GRIDS]
    keyed = ("--property", "parse.key=true", "--property", "key.separator=|")
    pipeline.console_producer(lines, *keyed)
    for grid in GRIDS:
        pipeline.report(grid, missing=2)
    pipeline.send([rtu(5, True, grid="east"), rtu(5, True), rtu(9, True, grid="west")], b"{")
    pipeline.report("east", missing=1)
    eventually(lambda: first.metric("rejected_total") + second.metric("rejected_total") == 3)
    eventually(lambda: len(pipeline.read("rejected")) == 3)

    first.stop(signal.SIGKILL)
    pipeline.send([rtu(n, True, grid=grid) for grid in GRIDS for n in (1, 5)])
    for grid in GRIDS:
        pipeline.report(grid, observable=True)
    eventually(lambda: shared(second))

    with closing(KafkaAdminClient(**pipeline.connection.client_settings())) as admin:
        admin.create_partitions({pipeline.connection.topic("measurements"): 6})
    pipeline.reconnect()
    pipeline.send(rtu(1, False, grid="west"), partition=5)
    pipeline.report("west", missing=1, complete=True)


def test_sigterm_hands_over_without_waiting_for_the_session_to_end(apache_pipeline):
    pipeline, patient = apache_pipeline, (*SIX, "--session-timeout", "600")
    owner = pipeline.serve(*patient).ready()
    standby = pipeline.serve(*patient).ready()
    assert "Standing by" in standby.log
    assert (standby.metric("grid_owned"), standby.get("/api/grids/six/report")[0]) == (0, 503)
    pipeline.send(rtu(1, False))
    pipeline.report(missing=1)
    assert owner.stop() == 0
    eventually(lambda: standby.metric("missing_measurements") == 1)
    assert standby.metric("events_total") == 0
    assert [alert["type"] for alert in pipeline.incident_alerts()] == ["lost"]


def test_a_worker_that_wakes_after_a_pause_overwrites_nothing(apache_pipeline):
    pipeline, quick = apache_pipeline, (*SIX, "--session-timeout", "3")
    sleeper = pipeline.serve(*quick).ready()
    heir = pipeline.serve(*quick).ready()
    pipeline.send(rtu(1, False))
    pipeline.report(missing=1)
    sleeper.process.send_signal(signal.SIGSTOP)
    pipeline.send(
        rtu(1, True)
    )  # its waiting fetch gets this, and it would call the grid observable
    pipeline.send(rtu(1, False), rtu(5, False))
    newer = pipeline.report(missing=2)
    written = len(pipeline.records("status"))

    sleeper.process.send_signal(signal.SIGCONT)
    assert sleeper.metric("observable") is None
    eventually(lambda: "Standing by" in sleeper.log)
    assert (sleeper.metric("grid_owned"), heir.ready().metric("grid_owned")) == (0, 1)
    assert pipeline.report()["seq"] == newer["seq"]
    epochs = {status["seq"] // SEQ_PER_EPOCH for status in pipeline.read("status")[written - 1 :]}
    assert epochs == {newer["seq"] // SEQ_PER_EPOCH}
