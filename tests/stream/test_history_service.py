"""History through the real command and a broker."""

import json
import signal
import time

import pytest

from gridsight import History
from gridsight_schemas.events.event import parse_time
from tests.harness import SIX, eventually, gridsight, rtu


def asked(pipeline, *words):
    done = gridsight(*words, "--name", "six", "--json", *pipeline.flags)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def history_of(pipeline):
    connection = pipeline.connection
    return History.from_kafka("six", brokers=list(connection.servers), prefix=connection.prefix)


def spans(answer):
    return [
        [one[key] and parse_time(one[key]) // 1000 for key in ("since", "until")]
        for one in answer["pockets"]
    ]


def each_change_is_there_once_through_a_crash(pipeline):
    service = pipeline.serve(*SIX).ready()
    pipeline.send(rtu(1, True))
    stamps = [pipeline.send(rtu(1, False))[0].timestamp]
    live = pipeline.report(missing=1)
    stamps += [pipeline.send(rtu(1, True))[0].timestamp]
    eventually(lambda: spans(history_of(pipeline).between("1h").to_dict()) == [stamps])

    written = len(pipeline.records("history"))
    pipeline.send(*[[rtu(1, True), rtu(2, True)]] * 5)
    time.sleep(1)
    assert len(pipeline.records("history")) == written

    service.stop(signal.SIGKILL)
    stamps += [pipeline.send(rtu(2, up))[0].timestamp for up in (False, True, False)]
    service = pipeline.serve(*SIX).ready()
    answer = asked(pipeline, "history", "--since", "1h")
    assert spans(answer) == [stamps[:2], stamps[2:4], [stamps[4], None]]
    assert [gap["reason"] for gap in answer["gaps"]] == ["before_start", "feed_silent"]

    then = asked(pipeline, "status", "--at", stamps[0])
    shared = then.keys() & live.keys() - {"time"}
    assert {"model", "islands", "pockets", "incident"} < shared
    assert {key: then[key] for key in shared} == {key: live[key] for key in shared}
    return service, stamps


@pytest.mark.slow
def test_the_commands_and_the_routes(pipeline):
    service, stamps = each_change_is_there_once_through_a_crash(pipeline)

    def route(path):
        status, text = service.get(f"/api/grids/six/{path}")
        return status, json.loads(text)

    assert route(f"report?at={stamps[1]}")[1]["verdict"] == "observable"
    assert len(route("history?since=1h&device=RTU1")[1]["pockets"]) == 1
    answer = route(f"availability?since={stamps[0]}&until={stamps[4]}&threshold=60/100")[1]
    assert answer["unknown_seconds"] == 0 and answer["thresholds"][0]["met"]
    assert answer["devices"][0]["caused_seconds"] == pytest.approx((stamps[1] - stamps[0]) / 1e3)
    assert "the history had not begun" in route("report?at=2d")[1]["error"]
    assert 'no device "RTU9"' in route("history?since=1h&device=RTU9")[1]["error"]
    for path in ("report", "history", "availability", "risk", "findings", "explain", "whatif"):
        status, answer = route(f"{path}?when=1h")
        assert status == 400 and 'no parameter "when"' in answer["error"]
    assert service.get("/api/grids?at=1h")[0] == service.get("/metrics?at=1h")[0] == 400

    service.stop()
    eventually(lambda: history_of(pipeline).between("1h").gaps[-1]["reason"] == "no_worker")


@pytest.mark.slow
def test_it_can_be_turned_off(embedded_pipeline):
    pipeline = embedded_pipeline
    service = pipeline.serve(*SIX, "--no-history").ready()
    assert pipeline.report(history="off")["model"]
    assert service.metric("history_failing") is None
    done = gridsight("history", "--name", "six", "--since", "1h", *pipeline.flags)
    assert done.returncode == 2 and "there is no topic" in done.stderr
