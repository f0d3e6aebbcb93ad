"""The bridge between a real 104 server and a real broker, all on loopback."""

import asyncio
import datetime
import json
import sys
from contextlib import asynccontextmanager

import pytest
from hat.drivers import iec104

from gridsight_stream.bridge import publisher
from gridsight_stream.bridge.feed import Feed
from gridsight_stream.bridge.link import follow
from gridsight_stream.bridge.session import Timing
from gridsight_stream.children import child, free_port
from gridsight_stream.cli.main import build_parser
from gridsight_stream.kafka.embedded import embedded_broker
from gridsight_stream.settings.connection import Connection
from tests.harness import GRIDSIGHT, Pipeline
from tests.schemas.published import validate
from tests.schemas.samples import refusal
from tests.stream.bridge.outstation import MAP, Outstation, load, position, running, value

QUICK = Timing(first_retry=0.02, pause=0.02)


def test_a_point_fails_a_breaker_opens_and_the_link_drops_and_returns(pipeline, tmp_path):
    load(tmp_path)
    files = (tmp_path / "ring.json", "--points", tmp_path / "points.csv", "--name", "ring")
    pipeline.serve(*files)
    outstation = Outstation()

    def islands(*expected, **fields):
        def match(report):
            return ["".join(island["buses"]) for island in report["islands"]] == list(expected)

        pipeline.report("ring", until=match, **fields)

    with running(outstation) as do:
        outstation.data[102] = value(invalid=True)
        outstation.data[201] = position("OFF")
        link = ("--map", tmp_path / "map.csv", "--outstation", f"127.0.0.1:{outstation.port}")
        command = map(str, (*GRIDSIGHT, "bridge", *files, *link, *pipeline.flags))
        with child(list(command), tmp_path / "bridge.log") as bridge:
            islands("12", "34", missing=1)  # from the interrogation
            do(outstation.change(102, value(), time=datetime.datetime(2060, 1, 1)))
            islands("1234", missing=0)
            do(outstation.change(101, value(invalid=True), time=datetime.datetime(2001, 1, 1)))
            islands("234", "1", missing=1)
            do(outstation.change(201, position("ON")))
            islands("1234", missing=0)
            do(outstation.change(201, position("OFF")))
            islands("234", "1", missing=1)

            do(outstation.stop())
            islands("1", "2", "3", "4", missing=3)
            outstation.data[101] = value()  # mended while the link was down
            do(outstation.start())
            islands("1234", missing=0)
        assert bridge.returncode == 0
        islands("1", "2", "3", "4", missing=3)  # a stopped bridge is a lost link

    assert {type(request) for request in outstation.requests} == {iec104.InterrogationMsg}
    assert pipeline.read("rejected") == []
    for message in pipeline.read("measurements"):
        validate(message, "event")
    log = (tmp_path / "bridge.log").read_text()
    assert "Published: switch CB open\n" in log
    assert "Traceback" not in log


@asynccontextmanager
async def in_background(coroutine):
    task = asyncio.create_task(coroutine)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


async def until(check):
    async with asyncio.timeout(90):
        while not check():
            await asyncio.sleep(0.01)


def test_a_station_that_does_not_exist_leaves_its_points_stale(tmp_path, caplog):
    entries, grid, points = load(tmp_path, addresses=MAP.replace("1,103", "9,103"))
    feed, outstation = Feed(entries, grid, points), Outstation()

    async def scenario():
        async with in_background(follow("127.0.0.1", outstation.port, entries, feed, QUICK)):
            await until(lambda: feed.is_up)

    with running(outstation):
        asyncio.run(scenario())
    qualities = {event["id"]: event["quality"] for event in feed.take() if "quality" in event}
    assert qualities == {"P12": "good", "P23": "good", "P34": "stale"}
    assert "station 9 refused the interrogation" in caplog.text


@pytest.mark.parametrize("reply", [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n" * 20, None])
def test_a_peer_that_is_no_outstation_is_a_lost_link_and_is_tried_again(tmp_path, reply):
    entries, grid, points = load(tmp_path)
    feed, visits = Feed(entries, grid, points), []

    async def greet(reader, writer):
        visits.append(writer)
        if reply is not None:  # None stays silent
            writer.write(reply)
            writer.close()

    async def scenario():
        server = await asyncio.start_server(greet, "127.0.0.1", 0)
        port, timing = server.sockets[0].getsockname()[1], Timing(answer=0.1, first_retry=0.02)
        async with in_background(follow("127.0.0.1", port, entries, feed, timing)):
            await until(lambda: len(visits) >= 3)
        for closable in (server, *visits):
            closable.close()

    asyncio.run(scenario())
    assert feed.take() == [{"type": "device", "id": "RTU", "available": False}]


def test_the_latest_state_waits_for_kafka(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(publisher, "_ACKNOWLEDGED_WITHIN", 1)
    monkeypatch.setattr(publisher, "HEARTBEAT", 0.2)
    entries, grid, points = load(tmp_path)
    feed, shown, point = Feed(entries, grid, points), [], entries[1, 101].target
    connection = Connection(brokers=(("127.0.0.1", port := free_port()),))
    pipeline = Pipeline(connection, tmp_path)

    async def scenario():
        async with in_background(publisher.Publisher(connection, feed, None, shown.append).run()):
            feed.link_up({point: "good"})
            with embedded_broker(port, tmp_path / "first"):
                await until(lambda: shown)
            for quality in ("invalid", "good", "blocked") * 1000:
                feed.update(point, quality)
            await until(lambda: "Kafka is away" in caplog.text)
            with embedded_broker(port, tmp_path / "second"):
                await until(lambda: shown[-1][0]["quality"] == "blocked")
                await until(lambda: len(pipeline.read("measurements")) > 1)
                return pipeline.read("measurements")

    state, heartbeat, *_ = asyncio.run(scenario())
    device = {"type": "device", "id": "RTU", "available": True}
    assert state == [{"type": "measurement", "id": "P12", "quality": "blocked"}, device]
    assert heartbeat == [device]


def test_a_large_state_is_split_into_records_in_order():
    events = [{"id": f"{number:0256}"} for number in range(5000)]
    records = list(publisher.records(events))
    assert max(map(len, records)) < 600_000
    assert [event for record in records for event in json.loads(record)] == events


def test_without_the_extra_the_error_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "hat.drivers.iec104", None)
    args = build_parser("bridge").parse_args(
        ["bridge", "g", "--points", "p", "--map", "m", "--outstation", "127.0.0.1:2404"]
    )
    assert "pip install 'gridsight[bridge]'" in refusal(args.run, args)
