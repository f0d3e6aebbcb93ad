"""Status codes and values. Certificates and users meet node-opcua in test_peers.py."""

import asyncio
import datetime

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
    _, state, _ = read_value(
        ua.DataValue(ua.Variant(value)), wanted, OpcUa(security="None", **values)
    )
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


@pytest.mark.parametrize(
    ("name", "bits", "analog", "status"),
    [
        ("GoodEdited", 0, "substituted", "substituted"),
        ("GoodEdited_DominantValueChanged", 0, "substituted", "substituted"),
        ("GoodFaultStateActive", 0, "invalid", "invalid"),
        ("GoodClamped", 0, "overflow", "overflow"),
        ("Good", 0x500, "overflow", "good"),
        ("Good", 0x600, "overflow", "good"),
        ("Good", 0x700, "blocked", "blocked"),
        ("Good", 0x480, "good", "good"),  # only the queue has overflowed
        ("GoodLocalOverride", 0x600, "overflow", "substituted"),
        ("BadNoCommunication", 0x600, "stale", "stale"),
    ],
)
def test_good_codes_that_are_not_good(name, bits, analog, status):
    code = getattr(ua.StatusCodes, name) | bits
    assert (quality_of(code), quality_of(code, is_analog=False)) == (analog, status)


@pytest.fixture
def on_site(tmp_path, monkeypatch):
    monkeypatch.setattr("gridsight_stream.bridge.opcua.connection._CHECK_SERVER_EVERY", 0.02)
    monkeypatch.setattr("gridsight_stream.bridge.opcua.connection._CHECK_STANDBYS_EVERY", 0.02)

    async def run(scenario):
        async with Site("opcua", tmp_path) as site:
            await scenario(site, await site.front_end())

    return lambda scenario: asyncio.run(run(scenario))


LOST = of_stations([1, 2, 3], "unusable", "unknown", "lost")


@pytest.mark.parametrize(
    ("node", "unfit", "fit", "reason"),
    [("ServerStatus_State", 6, 0, "CommunicationFault"), ("ServiceLevel", 1, 255, "no data")],
)
def test_a_server_that_is_unfit_is_not_believed(on_site, caplog, node, unfit, fit, reason):
    async def scenario(site, server):
        await site.connect(server, interrogate_every=600, interrogate_after_silence=600)
        await site.healthy()
        server.set_standard(node, unfit)
        await site.shows(LOST)
        await until(lambda: reason in caplog.text)
        server.set_standard(node, fit)
        await site.healthy()

    on_site(scenario)


def test_a_server_in_maintenance_is_left_until_it_expects_to_return(on_site):
    async def scenario(site, server):
        await site.connect(server, maintenance=600)
        await site.healthy()
        now, clock = (
            datetime.datetime(2001, 1, 1, tzinfo=datetime.UTC),
            asyncio.get_running_loop().time,
        )
        server.set_standard("ServerStatus_CurrentTime", now)
        server.set_standard("EstimatedReturnTime", now + datetime.timedelta(seconds=0.5))
        server.set_standard("ServiceLevel", 0)
        began = clock()
        await site.shows(LOST)
        await until(lambda: len(server.relay.sent) > 1)
        assert clock() - began >= 0.5
        server.set_standard("ServiceLevel", 255)
        await site.healthy()

    on_site(scenario)


def test_a_service_level_can_be_ignored(on_site):
    async def scenario(site, server):
        server.set_standard("ServiceLevel", 0)
        await site.connect(server, parameters={"ignore_service_level": True})
        await site.healthy()

    on_site(scenario)


@pytest.mark.parametrize("level", [0, 1, 100])
def test_the_standby_with_the_better_service_level_takes_over(on_site, level):
    async def scenario(site, main):
        standby = await site.front_end()
        await standby.set(1, "breaker", "open")
        await site.connect([main, standby], failover=60)
        await site.healthy()
        main.set_standard("ServiceLevel", level)
        await site.shows({"CB1": "open"})
        assert site.said("F1", "F2") == {"usable"}

    on_site(scenario)


def test_a_degraded_server_is_kept_while_its_standby_is_no_better(on_site):
    async def scenario(site, main):
        standby = await site.front_end()
        for server in (main, standby):
            server.set_standard("ServiceLevel", 100)
        await site.connect([main, standby])
        await until(lambda: len(standby.relay.sent) > 2)
        await site.healthy()
        assert site.links["link0"].connections == 1

    on_site(scenario)


@pytest.mark.parametrize("says_so", [False, True])
def test_a_cap_on_the_items_of_a_subscription(on_site, says_so):
    async def scenario(site, server):
        server.cap_items(9 if says_so else 2, subscriptions=9)
        server.set_standard("ServerCapabilities_MaxMonitoredItemsPerSubscription", 2 * says_so)
        await site.connect(server, interrogate_every=600, interrogate_after_silence=600)
        await site.healthy()
        assert list(server.items.values()) == [2, 2, 2, 2, 1]
        for station in site.stations:
            await server.set(station, "flow", "invalid")
            await site.shows({f"F{station}": "unusable"})

    on_site(scenario)


def test_nodes_beyond_the_last_subscription_are_invalid_and_the_rest_go_on(on_site, caplog):
    async def scenario(site, server):
        server.cap_items(3, subscriptions=2)
        await site.connect(server)
        await site.healthy([1, 2])
        await site.shows(of_stations([3], "unusable", "unknown"))
        assert "BadTooManySubscriptions" in caplog.text

    on_site(scenario)
