"""The bridge against implementations that share no code with it, all on loopback."""

import asyncio
import importlib.util
import json
import socket
from contextlib import closing, suppress

import pytest

from gridsight_stream.bridge.address_map import load_map
from gridsight_stream.bridge.config import PROTOCOLS
from gridsight_stream.bridge.link import Link
from gridsight_stream.bridge.state import GatewayState
from gridsight_stream.runtime.children import child
from tests.harness import GRIDSIGHT
from tests.schemas.published import validate
from tests.stream.bridge import wire
from tests.stream.bridge.outstation import load, running
from tests.stream.bridge.peers.programs import ADDRESSES, PARAMETERS, peer
from tests.stream.bridge.relay import Relay
from tests.stream.bridge.site import QUICK, in_background, until

pytestmark = pytest.mark.protocols

THINGS = ("measurement,P12", "measurement,P23", "measurement,P34", "switch,CB")


def save_map(folder, protocol):
    lines = [f"{one},{thing}\n" for one, thing in zip(ADDRESSES[protocol], THINGS, strict=True)]
    path = folder / f"{protocol}.csv"
    path.write_text("station,address,type,id\n" + "".join(lines))
    return path


def table(name, **values):
    return f"[links.{name}]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in values.items())


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_right_verdict_comes_out_of_kafka(embedded_pipeline, tmp_path, protocol):
    pipeline = embedded_pipeline
    load(tmp_path)
    pipeline.serve(tmp_path / "ring.json", "--points", tmp_path / "points.csv", "--name", "ring")

    def verdict(word, missing):
        return pipeline.report("ring", verdict=word, missing=missing)

    with peer(protocol, tmp_path) as station, running(relay := Relay(station.port)) as do:
        given = PARAMETERS[protocol] | ({"sign_only": True} if protocol == "opcua" else {})
        if protocol == "opcua":  # so that the requests can be read on the wire
            given["password_without_encryption"] = True
        address, rows = f"127.0.0.1:{relay.port}", save_map(tmp_path, protocol)
        (tmp_path / "site.toml").write_text(
            'grid = "ring.json"\npoints = "points.csv"\nhttp = "127.0.0.1:0"\nvalues = true\n'
            + table("peer", protocol=protocol, address=address, map=rows.name, **given)
        )
        command = [*GRIDSIGHT, "bridge", "--config", str(tmp_path / "site.toml"), *pipeline.flags]
        with child(command, tmp_path / "bridge.log") as bridge:
            try:
                verdict("observable", 0)
                station.set("P12", "invalid")
                station.set("P23", "invalid")
                verdict("not_observable", 1)
                station.set("P12", "good")
                verdict("observable", 0)
                station.set("CB", "open")
                verdict("not_observable", 1)
                station.set("CB", "closed")
                verdict("observable", 0)
                station.set("CB", "invalid")
                verdict("not_observable", 1)
                do(relay.stop())
                verdict("not_observable", 3)
                station.set("CB", "closed")
                do(relay.start())
                verdict("observable", 0)
            finally:
                print(log := (tmp_path / "bridge.log").read_text())
        assert bridge.returncode == 0 and "Traceback" not in log
        if protocol == "dnp3":
            assert has_events(station.port)

    sent = set(wire.requests(protocol, relay))
    assert sent and sent <= wire.ONLY_READS[protocol]
    assert pipeline.read("rejected") == []
    for message in pipeline.read("measurements"):
        validate(message, "event")
    events = [event for message in pipeline.read("measurements") for event in message]
    values = {event.get("value") for event in events if event["id"] == "P34"}
    assert values == ({None} if protocol == "c37118" else {1.5, None})  # it has only a current


def has_events(port):
    """Whether a DNP3 outstation still holds events, and its restart, for its real master."""
    from dnp3.datalink.builder import build_unconfirmed_user_data
    from dnp3.datalink.parser import FrameParser

    read_class_1 = build_unconfirmed_user_data(1, 100, True, bytes.fromhex("c0 c5 01 3c02 06"))
    with closing(socket.create_connection(("127.0.0.1", port), 30)) as master:
        master.sendall(read_class_1.to_bytes())
        parser = FrameParser()
        frames = (
            frame for data in iter(lambda: master.recv(4096), b"") for frame in parser.feed(data)
        )
        answer = next(frame.user_data for frame in frames if frame.user_data[2:3] == b"\x81")
    return answer[3] & 0x80 and answer[5] in (2, 32)


def link_to(port, folder, protocol, **more):
    _, grid, points = load(folder)
    given = PARAMETERS[protocol] | more
    given |= {key: folder / given[key] for key in given if key.endswith(("cate", "key", "file"))}
    parameters = PROTOCOLS[protocol](**given)
    rows = load_map(save_map(folder, protocol), grid, points, PROTOCOLS[protocol])
    state = GatewayState({"peer": rows}, grid, points)
    return Link("peer", (("127.0.0.1", port),), parameters, state, QUICK)


def test_the_bridge_leaves_an_outstation_with_one_connection_to_its_master(tmp_path, caplog):
    connections = []

    async def control_centre(port):
        """It connects again soon after it is thrown off."""
        while True:
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            with closing(writer), suppress(OSError):
                connections.append(writer)
                await reader.read()
            await until(lambda: link.is_up)

    async def scenario(port):
        async with in_background(control_centre(port)):
            await until(lambda: connections)
            async with in_background(link.run()):
                await until(lambda: link.is_giving_way)
                await asyncio.sleep(1)
                assert (link.connections, len(connections)) == (3, 4)
                assert not connections[-1].is_closing()

    with peer("dnp3", tmp_path) as station:
        link = link_to(station.port, tmp_path, "dnp3")
        asyncio.run(scenario(station.port))
    assert "one redundancy group" in caplog.text


def test_certificates_and_users(tmp_path, caplog):
    (tmp_path / "wrong").write_text("guess")
    stranger = {"certificate": "stranger.pem", "key": "stranger.key"}
    attempts = [
        ({"security": "Basic256Sha256"}, None),
        ({"security": "Aes128Sha256RsaOaep"}, None),
        ({"security": "Aes256Sha256RsaPss"}, None),
        ({"server_certificate": "stranger.pem"}, "the server's certificate is not in"),
        ({"password_file": "wrong"}, "BadUserAccessDenied"),
        (stranger, "does it trust"),
    ]

    async def attempt(link):
        async with in_background(link.run()):
            await until(lambda: link.is_up or "no link" in caplog.text)
            return link.is_up and not link.unusable_addresses

    with peer("opcua", tmp_path) as server:
        for parameters, reason in attempts:
            caplog.clear()
            is_up = asyncio.run(attempt(link_to(server.port, tmp_path, "opcua", **parameters)))
            assert is_up if reason is None else not is_up and reason in caplog.text, caplog.text
            assert "s3cret" not in caplog.text


def with_a_flagless_default(data):
    """The binding cannot set a default variation, so this asks for g30v3 in its place."""
    from dnp3.datalink.builder import build_unconfirmed_user_data
    from dnp3.datalink.parser import FrameParser

    frames = []
    for frame in FrameParser().feed(data):
        request = frame.user_data.replace(b"\x3c\1\6", b"\1\0\6\x1e\0\6")
        request = request.replace(b"\x1e\0\6", b"\x1e\3\6")
        frames.append(build_unconfirmed_user_data(1, 100, True, request).to_bytes())
    return b"".join(frames)


def test_an_analog_whose_default_variation_hides_its_flags(tmp_path, caplog):
    if not importlib.util.find_spec("pydnp3"):
        pytest.skip("the original opendnp3 has no wheel for this Python")

    async def unusable(count, **parameters):
        link = link_to(relay.port, tmp_path, "dnp3", **parameters)
        async with in_background(link.run()):
            await until(lambda: link.is_up)
            assert link.unusable_addresses == count

    with (
        peer("original dnp3", tmp_path) as station,
        running(relay := Relay(station.port, with_a_flagless_default)),
    ):
        asyncio.run(unusable(0))
        station.set("P12", "lost")
        asyncio.run(unusable(1))
        assert "flags" not in caplog.text
        asyncio.run(unusable(3, class_0=True))
        assert "trust_without_flags" in caplog.text
        asyncio.run(unusable(0, class_0=True, trust_without_flags=True))  # the peer does hide it


def test_a_wrong_master_address_does_not_keep_the_control_centre_off(tmp_path, caplog):
    connections = []

    async def control_centre(port):
        while True:
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            with closing(writer), suppress(OSError):
                connections.append(writer)
                await reader.read()
            await asyncio.sleep(0.1)

    async def scenario(port):
        async with in_background(control_centre(port)):
            await until(lambda: connections)
            async with in_background(link.run()):
                await until(lambda: link.is_giving_way)
                assert link.connections == 3

    with peer("dnp3", tmp_path) as station:
        link = link_to(station.port, tmp_path, "dnp3", master_address=7)
        asyncio.run(scenario(station.port))
    assert "Check master_address" in caplog.text
