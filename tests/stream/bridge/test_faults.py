"""One seeded suite of a site's faults, run over loopback against every protocol."""

import asyncio
import functools
import random
from unittest import mock

import pytest

from gridsight_stream.settings.bridge_values import ValueSettings
from tests.stream.bridge import wire
from tests.stream.bridge.site import FRONT_ENDS, Site, of_stations, until

SEED = 104


def on_every_protocol(stations=(1, 2, 3)):
    """The test gets a `Site`, a seeded source of choices, and the log."""

    def decorate(scenario):
        @pytest.mark.parametrize("protocol", FRONT_ENDS)
        @functools.wraps(scenario, updated=())
        def test(protocol, tmp_path, caplog):
            async def run():
                async with Site(protocol, tmp_path, stations) as site:
                    await scenario(site, random.Random(f"{SEED} {scenario.__name__}"), caplog)

            asyncio.run(run())
            assert not [r for r in caplog.records if r.name == "gridsight" and r.exc_info]

        del test.__wrapped__
        return test

    return decorate


@on_every_protocol()
async def test_an_old_event_does_not_vouch_for_a_station_that_refuses(site, choose, log):
    refusing, other = choose.sample(site.stations, 2)
    front_end = await site.front_end()
    front_end.refusing.add(refusing)
    await site.connect(front_end)
    await site.healthy([other])
    for condition in ("invalid", "good"):
        await front_end.set(refusing, "flow", condition)
        await site.interrogations(other)
    await site.shows(of_stations([refusing], "unusable", "unknown", "lost"))
    assert site.said(f"F{refusing}", f"RTU{refusing}") == {"unusable", "lost"}
    assert f"station {refusing} refused the interrogation" in log.text

    front_end.refusing.clear()
    await site.healthy()


@on_every_protocol()
async def test_an_event_that_the_service_lost_is_published_again(site, choose, log):
    station, front_end = choose.choice(site.stations), await site.front_end()
    await site.connect(front_end)
    await front_end.set(station, "flow", "invalid")
    await site.shows({f"F{station}": "unusable"})
    site.latest[f"F{station}"] = "usable"  # as a service does that has only now learnt of it
    await site.shows({f"F{station}": "unusable"})

    await front_end.relay.stop()
    await site.shows(lost := of_stations(site.stations, "unusable", "unknown", "lost"))
    site.latest.clear()
    await site.shows(lost)


@on_every_protocol()
async def test_a_position_that_is_flagged_invalid_is_not_trusted(site, choose, log):
    station, front_end = choose.choice(site.stations), await site.front_end()
    await site.connect(front_end)
    await site.healthy()
    for condition, expected in (("invalid", "unknown"), ("open", "open"), ("closed", "closed")):
        await front_end.set(station, "breaker", condition)
        await site.shows({f"CB{station}": expected})


@on_every_protocol()
async def test_a_link_that_carries_only_positions_leaves_them_unknown(site, choose, log):
    front_end = await site.front_end()
    await site.connect(front_end, items=["breaker"])
    await site.shows(of_stations(site.stations, None, "closed"))
    await front_end.relay.stop()
    await site.shows(of_stations(site.stations, None, "unknown"))
    await front_end.relay.start()
    await site.shows(of_stations(site.stations, None, "closed"))


@on_every_protocol()
async def test_nothing_vouches_for_an_rtu_that_has_fallen_silent(site, choose, log):
    silent, other = choose.sample(site.stations, 2)
    front_end = await site.front_end()
    await site.connect(front_end, answer=0.7)
    await site.healthy()
    await front_end.fall_silent(silent)
    await site.interrogations(other)  # what was already on its way has arrived
    since = len(site.events)
    await site.shows(of_stations([silent], "unusable", "unknown"))
    await site.interrogations(other)
    assert "available" not in site.said(f"RTU{silent}", since=since)
    assert "usable" not in site.said(f"F{silent}", f"A{silent}", since=since)
    assert "available" in site.said(f"RTU{other}", since=since)


@on_every_protocol()
async def test_an_address_of_a_type_that_is_not_read_is_unusable(site, choose, log):
    one, other = choose.sample(site.stations, 2)
    front_end = await site.front_end()
    await site.connect(front_end)
    await site.healthy()
    await front_end.set(one, "flow", "unread")
    await front_end.set(other, "breaker", "unread")
    await site.shows({f"F{one}": "unusable", f"A{one}": "usable", f"CB{other}": "unknown"})
    assert f"station {one} " in log.text and f"station {other} " in log.text


@on_every_protocol(range(1, 11))
async def test_four_silent_stations_do_not_hold_up_the_other_six(site, choose, log):
    silent, front_end = [1, *choose.sample(site.stations[1:], 3)], await site.front_end()
    for station in silent:
        await front_end.fall_silent(station)
    healthy = sorted(set(site.stations) - set(silent))
    # Only where stations are asked one at a time is a silent one waited for at all.
    await site.connect(front_end, answer=0.3 if site.protocol == "dnp3" else 60)
    await site.healthy(healthy)
    assert site.said(*(f"F{station}" for station in healthy)) == {"usable"}
    assert "usable" not in site.said(*(f"F{station}" for station in silent))


@on_every_protocol()
async def test_a_point_is_good_while_either_of_two_links_is(site, choose, log):
    pair = [await site.front_end(), await site.front_end()]
    await site.connect(*pair)
    await until(lambda: all(link.stations_answering == 3 for link in site.links.values()))
    choose.shuffle(pair)
    await pair[0].relay.stop()
    await until(lambda: not all(link.is_up for link in site.links.values()))
    await site.interrogations(1)
    assert site.said(*site.latest) == {"usable", "closed", "available"}
    await pair[1].relay.stop()
    await site.shows(of_stations(site.stations, "unusable", "unknown", "lost"))


@on_every_protocol()
async def test_a_standby_takes_over_without_a_gap(site, choose, log):
    passive, main, standby = [await site.front_end() for _ in range(3)]
    passive.refusing.update(site.stations)
    await site.connect([passive, main, standby], failover=60, interrogate_every=60)
    await site.healthy()
    since = len(site.events)
    await standby.set(1, "flow", "invalid")
    await main.relay.stop()
    await site.shows({"F1": "unusable"})
    assert site.said("A1", "F2", "CB3", "RTU3", since=since) <= {"usable", "closed", "available"}


@on_every_protocol()
async def test_a_standby_that_is_down_too_leaves_the_link_lost(site, choose, log):
    pair = [await site.front_end(), await site.front_end()]
    await site.connect(pair, failover=0.05)
    await site.healthy()
    for front_end in pair:
        await front_end.relay.stop()
    await site.shows(of_stations(site.stations, "unusable", "unknown", "lost"))


@on_every_protocol()
async def test_a_bridge_that_is_thrown_off_in_turn_stops_fighting(site, choose, log):
    front_end = await site.front_end()
    await site.connect(front_end, parameters={"thrown_off_limit": 3})
    [link] = site.links.values()
    for turn in (1, 2, 3):
        await until(lambda turn=turn: link.connections == turn and link.is_up)
        await front_end.relay.throw_off()
    await until(lambda: link.is_giving_way)
    await asyncio.sleep(0.2)  # four times the longest wait for a retry
    assert len(front_end.relay.sent) == 3
    assert "one redundancy group" in log.text
    await site.shows(of_stations(site.stations, "unusable", "unknown", "lost"))


@on_every_protocol()
async def test_a_peer_that_goes_away_between_drops_is_not_given_up(site, choose, log):
    front_end = await site.front_end()
    await site.connect(front_end, parameters={"thrown_off_limit": 2})
    for turn in (1, 2, 3):
        await site.healthy()
        await front_end.relay.stop()
        await until(lambda turn=turn: log.text.count("Connection refused") == turn)
        await front_end.relay.start()
    await site.healthy()


@on_every_protocol()
async def test_a_random_history_is_followed_by_nothing_but_reads(site, choose, log):
    pair = [await site.front_end(), await site.front_end()]
    await site.connect(*pair, interrogate_every=0.05)
    up = set(pair)
    for _ in range(20):
        front_end, station = choose.choice(pair), choose.choice(site.stations)
        action = choose.choice(("flow", "flow", "breaker", "breaker", "link"))
        if action == "link":
            await (front_end.relay.stop() if front_end in up else front_end.relay.start())
            up ^= {front_end}
        else:
            conditions = ("good", "invalid") if action == "flow" else ("open", "closed")
            await front_end.set(station, action, choose.choice(conditions))
        expected = {}
        for s in site.stations:
            good = any(one.data[s]["flow"] == "good" for one in up)
            positions = {one.data[s]["breaker"] for one in up}
            expected[f"F{s}"] = "usable" if good else "unusable"
            expected[f"CB{s}"] = positions.pop() if len(positions) == 1 else "unknown"
        await site.shows(expected)
    sent = {request for one in pair for request in wire.requests(site.protocol, one.relay)}
    assert sent and sent <= wire.ONLY_READS[site.protocol]
    assert "confirm" not in sent  # DNP3's events were sent with a request for that


@pytest.mark.slow
@on_every_protocol()
async def test_a_link_that_goes_quiet_again_and_again_is_not_given_up(site, choose, log):
    front_end = await site.front_end()
    limits = {"iec104": {"t1": 0.3}, "dnp3": {"timeout": 0.1, "poll_every": 0.1}}
    parameters = {"thrown_off_limit": 2} | limits.get(site.protocol, {"timeout": 0.3})
    await site.connect(front_end, parameters=parameters, answer=0.3)
    for _ in range(2):
        await site.healthy()
        front_end.relay.is_quiet, before = True, len(front_end.relay.sent)
        await until(lambda before=before: len(front_end.relay.sent) > before)
        await site.shows(of_stations(site.stations, "unusable", "unknown", "lost"))
        front_end.relay.is_quiet = False
    await site.healthy()
    assert "no answer" in log.text and "Staying away" not in log.text


@pytest.mark.parametrize("closes", [False, True])
@pytest.mark.parametrize(
    ("protocol", "setting"), [("dnp3", "master_address"), ("c37118", "id_code")]
)
def test_it_gives_way_though_no_frame_ever_came(protocol, setting, closes, tmp_path, caplog):
    async def scenario():
        async with Site(protocol, tmp_path, [1]) as site:
            front_end = await site.front_end()
            front_end.relay.is_quiet = True
            limits = {"thrown_off_limit": 3, "timeout": 60 if closes else 0.05}
            limits |= {"poll_every": 0.01} if protocol == "dnp3" else {}
            await site.connect(front_end, parameters=limits)
            for turn in (1, 2, 3) if closes else ():
                await until(lambda turn=turn: len(front_end.relay.sent) == turn)
                await front_end.relay.throw_off()
            await until(lambda: site.links["link0"].is_giving_way)
            assert site.links["link0"].connections == 3

    asyncio.run(scenario())
    assert f"Check {setting}" in caplog.text


@on_every_protocol([1])
async def test_a_main_that_answers_with_nothing_usable_is_left_for_its_standby(site, choose, log):
    main, standby = await site.front_end(), await site.front_end()
    await site.connect([main, standby], look_elsewhere=600)
    await site.healthy()
    for front_end in (main, standby):
        for item in ("flow", "angle", "breaker"):
            await front_end.set(1, item, "invalid")
        await until(lambda: standby.relay.sent and site.links["link0"].is_up)
        await site.shows({"F1": "usable" if front_end is main else "unusable"})
    await site.interrogations(1, 3)
    assert site.links["link0"].connections == 2  # it does not go back and forth


@on_every_protocol([1])
async def test_values_are_sent_and_a_frozen_one_is_repeated(site, choose, log):
    front_end = await site.front_end()
    # A PMU's flow has only a current here, which gives no MW. Its angle is 0.2 rad.
    name, item = ("A1", "angle") if site.protocol == "c37118" else ("F1", "flow")
    await site.connect(front_end, values=ValueSettings(True, 0.02))

    def sent():
        return [e["value"] for e in site.events if e["id"] == name and "value" in e]

    await site.healthy()
    if site.protocol != "c37118":
        await front_end.measure(1, item, -80.25)
        await until(lambda: sent() == [1.5, -80.25])
    with mock.patch("gridsight_stream.bridge.values.REFRESH_AFTER", 0.05):
        await until(lambda: len(sent()) >= 5)
    assert sent()[-3:] == [pytest.approx(11.459156 if name == "A1" else -80.25)] * 3
    await front_end.set(1, item, "invalid")
    await until(lambda: sent()[-1] is None)


def test_a_current_phasor_in_the_place_of_a_voltage_gives_no_angle(tmp_path, caplog):
    async def scenario():
        async with Site("c37118", tmp_path, [1]) as site:
            front_end = await site.front_end()
            await site.connect(front_end, parameters={"timeout": 1})
            await site.healthy()
            front_end.currents = ("V1",)
            await site.shows({"A1": "unusable", "F1": "usable"})
            front_end.extra = b"\0\0"  # and frames that never fit their configuration are damaged
            await until(lambda: site.links["link0"].damaged_frames)

    asyncio.run(scenario())
    assert "address V1 is a current phasor" in caplog.text
