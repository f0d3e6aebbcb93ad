"""The bridge between a real 104 server and a real broker, all on loopback."""

import asyncio
import datetime
import json
import sys
from types import SimpleNamespace

import pytest
from hat.drivers import iec104

from gridsight_stream.bridge import producer
from gridsight_stream.bridge.readings import State
from gridsight_stream.bridge.state import GatewayState
from gridsight_stream.cli.main import build_parser
from gridsight_stream.kafka.embedded import embedded_broker
from gridsight_stream.runtime.children import child, free_port
from gridsight_stream.settings.connection import Connection
from tests.engine.values.test_findings import EXAMPLE, SCAN
from tests.harness import GRIDSIGHT, Pipeline, http_get
from tests.schemas.published import validate
from tests.schemas.samples import refusal
from tests.stream.bridge.outstation import Outstation, load, position, running, value
from tests.stream.bridge.site import FRONT_ENDS, Site, in_background, of_stations, until

HEALTHY = "alive\nlinks up: 1 of 1\nKafka: connected\n"


@pytest.mark.slow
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
        http = f"127.0.0.1:{free_port()}"
        command = map(str, (*GRIDSIGHT, "bridge", *files, *link, "--http", http, *pipeline.flags))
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

            assert http_get(f"http://{http}/healthz") == (200, HEALTHY)
            do(outstation.stop())
            islands("1", "2", "3", "4", missing=3)
            metrics = http_get(f"http://{http}/metrics")[1]
            labels = f'{{grid="ring",link="127.0.0.1:{outstation.port}",protocol="iec104"}}'
            for name, number in (("link_up", 0), ("stations_lost", 1), ("addresses_unusable", 5)):
                assert f"gridsight_bridge_{name}{labels} {number}.0\n" in metrics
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


@pytest.mark.slow
def test_the_bridge_s_values_show_a_wrong_breaker_and_a_wrong_meter(embedded_pipeline, tmp_path):
    pipeline, outstation, addresses = embedded_pipeline, Outstation(), dict(enumerate(SCAN, 1))
    rows = [f"1,{address},measurement,{name}" for address, name in addresses.items()]
    (tmp_path / "map.csv").write_text(
        "\n".join(["station,address,type,id", *rows, "1,9,switch,CB1"])
    )
    files = EXAMPLE / "grid.json", "--points", EXAMPLE / "points.csv", "--name", "town"
    pipeline.serve(*files, "--check-values", "--finding-after", "1")
    outstation.data = {at: value(SCAN[name]) for at, name in addresses.items()} | {
        9: position("ON")
    }

    def scan(level):
        for address, name in addresses.items():
            do(outstation.change(address, value(SCAN[name] * level)))

    def finds(verdict, *expected):
        def match(report):
            return tuple((one["kind"], *one["suspects"]) for one in report["findings"]) == expected

        pipeline.report("town", until=match, verdict=verdict)

    with running(outstation) as do:
        link = "--map", tmp_path / "map.csv", "--outstation", f"127.0.0.1:{outstation.port}"
        flags = "--values", "--values-every", "0.1", "--http", "127.0.0.1:0", *pipeline.flags
        command = map(str, (*GRIDSIGHT, "bridge", *files, *link, *flags))
        with child(list(command), tmp_path / "bridge.log"):
            finds("observable")
            do(outstation.change(9, position("OFF")))
            scan(1.02)
            finds("unconfirmed", ("flow_while_open", "CB1"))
            do(outstation.change(9, position("ON")))
            scan(1)
            finds("observable")
            do(outstation.change(2, value(150.0)))
            finds("observable", ("disagreement", "L1.MW"))
            do(outstation.change(2, value(150.0, invalid=True)))
            finds("observable")
    assert pipeline.read("rejected") == []


@pytest.mark.parametrize("protocol", FRONT_ENDS)
@pytest.mark.parametrize("reply", [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n" * 20, None])
def test_a_peer_that_is_no_outstation_is_a_lost_link_and_is_tried_again(tmp_path, protocol, reply):
    visits = []

    async def greet(reader, writer):
        visits.append(writer)
        if reply is not None:  # None stays silent
            writer.write(reply)
            writer.close()

    async def scenario():
        server = await asyncio.start_server(greet, "127.0.0.1", 0)
        front_end = FRONT_ENDS[protocol]([1])
        front_end.relay = SimpleNamespace(port=server.sockets[0].getsockname()[1])
        limits = dict.fromkeys(("t0", "timeout", "poll_every"), 0.03)
        limits = {key: limit for key, limit in limits.items() if hasattr(front_end.parameters, key)}
        async with Site(protocol, tmp_path, [1]) as site:
            await site.connect(front_end, parameters=limits)
            await until(lambda: len(visits) >= 3)
            assert site.latest == of_stations([1], "unusable", "unknown", "lost")
        for closable in (server, *visits):
            closable.close()

    asyncio.run(scenario())


def test_the_latest_state_waits_for_kafka(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(producer, "_ACKNOWLEDGED_WITHIN", 1)
    rows, grid, points = load(tmp_path)
    state, shown = GatewayState({"link": rows[:1]}, grid, points), []
    [signal] = state.signals["link"].values()
    connection = Connection(brokers=(("127.0.0.1", port := free_port()),))
    pipeline = Pipeline(connection, tmp_path)

    async def scenario():
        async with in_background(
            producer.EventProducer(connection, state, None, shown.append).run()
        ):
            state.update(signal, State("good"))
            with embedded_broker(port, tmp_path / "first"):
                await until(lambda: shown)
            for quality in ("invalid", "good", "blocked") * 1000:
                state.update(signal, State(quality))
            await until(lambda: "Kafka is away" in caplog.text)
            with embedded_broker(port, tmp_path / "second"):
                await until(lambda: shown[-1][0]["quality"] == "blocked")
                state.republish([signal])
                await until(lambda: len(pipeline.read("measurements")) > 1)
                return pipeline.read("measurements")

    point = {"type": "measurement", "id": "P12", "quality": "blocked"}
    device = {"type": "device", "id": "RTU", "available": True}
    assert asyncio.run(scenario()) == [[point, device], [point]]


def test_a_large_state_is_split_into_records_in_order():
    events = [{"id": f"{number:0256}"} for number in range(5000)]
    records = [record for record, _ in producer.records(events)]
    assert max(map(len, records)) < 600_000
    assert [event for record in records for event in json.loads(record)] == events


def test_without_the_extra_the_error_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "hat.drivers.iec104", None)
    args = build_parser("bridge").parse_args(
        ["bridge", "g", "--points", "p", "--map", "m", "--outstation", "127.0.0.1:2404"]
    )
    assert "pip install 'gridsight[bridge]'" in refusal(args.run, args)
