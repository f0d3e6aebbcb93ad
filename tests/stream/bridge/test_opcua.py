"""Status codes and values. Certificates and users meet node-opcua in test_peers.py."""

import asyncio

import pytest
from asyncua import ua

from gridsight_stream.bridge.opcua.parameters import OpcUa
from gridsight_stream.bridge.opcua.values import quality_of, read_value
from gridsight_stream.bridge.readings import STATUS, VALUE
from tests.stream.bridge.site import Site, of_stations, until


def test_no_status_code_that_is_not_good_is_good():
    for name, code in vars(ua.StatusCodes).items():
        if name.startswith(("Bad", "Uncertain")):
            assert quality_of(code) not in ("good", "substituted") or "SubstituteValue" in name
    assert quality_of(ua.StatusCodes.GoodLocalOverride | 0x0480) == "substituted"
    assert quality_of(ua.StatusCodes.UncertainSensorNotAccurate) == "suspect"
    assert quality_of(0xC0000000) == "invalid"


@pytest.mark.parametrize(
    ("value", "wanted", "words", "expected"),
    [
        (1.5, VALUE, False, ("good", None)),
        (7, VALUE, True, ("good", None)),
        (float("inf"), VALUE, False, ("invalid", None)),
        (None, VALUE, False, ("invalid", None)),
        ([1.5], VALUE, False, ("invalid", None)),
        (False, STATUS, False, ("good", False)),
        (1, STATUS, False, ("invalid", None)),  # closed as a single point, open as a double
        (1, STATUS, True, ("good", False)),
        ("Closed", STATUS, True, ("good", True)),
        (3, STATUS, True, ("good", None)),
    ],
)
def test_values(value, wanted, words, expected):
    values = {"on_values": (2, "Closed"), "off_values": (1,)} if words else {}
    _, state = read_value(ua.DataValue(ua.Variant(value)), wanted, OpcUa(security="None", **values))
    assert (state.quality, state.on) == expected


def test_changes_come_by_subscription_and_a_dead_one_drops_the_link(tmp_path):
    async def scenario():
        async with Site("opcua", tmp_path, [1]) as site:
            front_end = await site.front_end()
            await site.connect(front_end, parameters={"timeout": 0.6}, interrogate_every=600)
            await site.healthy()
            await front_end.set(1, "flow", "invalid")
            await site.shows({"F1": "unusable"})
            since = len(site.events)
            await front_end.stall_subscriptions()
            await until(lambda: "lost" in site.said("RTU1", since=since))

    asyncio.run(scenario())


def test_a_node_that_does_not_exist_is_invalid_and_is_named(tmp_path, caplog):
    async def scenario():
        async with Site("opcua", tmp_path, [1, 2, 3]) as site:
            front_end = await site.front_end()
            prefixes = {1: "ns=2;s=", 2: "ns=2;s=No", 3: "nsu=urn:other;s="}
            front_end.cell = lambda station, item: f"{prefixes[station]}{station}.{item}"
            await site.connect(front_end)
            await site.healthy([1])
            await site.shows(of_stations([2, 3], "unusable", "unknown"))

    asyncio.run(scenario())
    assert "BadNodeIdUnknown" in caplog.text and "no such namespace" in caplog.text
