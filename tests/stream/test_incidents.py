"""Incidents, hold times, watched buses and staleness."""

import pytest

from gridsight_schemas import InputError
from gridsight_stream.session.incidents.announced import Announced
from tests.harness import rtu
from tests.stream.rig import START, Rig, six_bus


def test_a_loss_inside_one_batch_is_announced_but_one_inside_an_array_is_not():
    rig = Rig(six_bus())
    rig.batch([rtu(1, False), rtu(1, True)])
    assert rig.alert_types() == []
    rig.batch(rtu(1, False), rtu(5, False), rtu(5, True), rtu(1, True))
    assert rig.alert_types() == ["lost", "worsened", "restored"]
    assert all(status["observable"] for status in rig.on("status"))


def test_an_alert_names_only_the_events_that_mattered_and_the_newly_dark_buses_first():
    rig = Rig(six_bus())
    rig.batch(rtu(1, False))
    rig.batch(rtu(3, False, time=START), {"type": "measurement", "id": "P3", "available": False})
    rig.batch({"type": "measurement", "id": "P5", "quality": "suspect"})
    _, second, third = rig.on("alerts")
    assert second["causes"] == [
        {"type": "device", "id": "RTU3", "available": False, "time": "2027-01-15T08:00:00.000Z"}
    ]
    assert [cause["id"] for cause in third["causes"]] == ["P5"]
    assert third["unobservable_buses"] == ["4", "5", "6", "1", "2", "3"]
    assert third["summary"].endswith("Failing that, add the injections at buses 1, 3 and 5.")


def test_a_grid_that_starts_unobservable_opens_an_incident():
    rig = Rig(six_bus(), caught_up=False, said=Announced({"in": [1]}))
    rig.batch(rtu(1, False))
    assert rig.sent == []
    rig.session.progress.go_live()
    rig.batch()
    assert rig.on("alerts")[0]["summary"].startswith("six is not observable. 3 buses")


def test_a_chattering_point_makes_one_incident_and_short_losses_are_counted():
    rig = Rig(six_bus(open_after=5, resolve_after=10))
    for second in range(0, 12, 4):
        rig.batch(rtu(1, False), at=second)
        rig.batch(rtu(1, True), at=second + 3)
    assert (rig.alert_types(), rig.session.counters.short_losses) == ([], 3)
    assert [status["observable"] for status in rig.on("status")][-2:] == [False, True]

    rig.batch(rtu(1, False), at=20)
    rig.batch(at=24.9)
    assert rig.alert_types() == []
    rig.batch(at=25)
    assert rig.on("alerts")[0]["incident"]["since"] == "2027-01-15T08:00:20.000Z"
    for second in range(30, 60, 10):
        rig.batch(rtu(1, True), at=second)
        rig.batch(rtu(1, False), at=second + 8)
    rig.batch(rtu(1, True), at=70)
    rig.batch(at=79)
    assert rig.alert_types() == ["lost"]
    rig.batch(at=80)
    assert (rig.alert_types(), rig.session.counters.incidents) == (["lost", "restored"], 1)


def test_while_catching_up_the_records_times_decide_what_was_held_long_enough():
    rig = Rig(six_bus(open_after=5), caught_up=False)
    events = rtu(1, False), rtu(1, True), rtu(1, False), rtu(1, True)
    rig.batch(*events, times=[0, 2, 10, 600], at=1000)
    assert (rig.alert_types(), rig.session.counters.short_losses) == (["lost", "restored"], 1)


@pytest.mark.parametrize("settings", [{"watch": ("6",)}, {"accept": ("1", "2", "3")}])
def test_only_new_loss_pages(settings):
    rig = Rig(six_bus(**settings))
    rig.batch(rtu(1, False))
    assert (rig.alert_types(), rig.on("status")[-1]["observable"]) == ([], False)
    rig.batch(rtu(5, False))
    rig.batch(rtu(5, True))
    lost, restored = rig.on("alerts")
    assert "6" in lost["unobservable_buses"] and "1" not in lost["unobservable_buses"]
    assert restored["summary"].startswith("The watched part of six is observable again")


def test_an_unknown_watched_bus_is_an_error():
    with pytest.raises(InputError, match='watch: no bus or substation "7"'):
        six_bus(watch=("7",))


def test_an_open_incident_survives_a_restart_without_a_second_page():
    first = Rig(six_bus())
    first.batch(rtu(1, False))
    second = Rig(six_bus(), first.checkpoint(), epoch=2)
    assert second.alert_types() == []
    second.batch(rtu(1, True))
    assert second.on("alerts")[0]["incident"]["id"] == first.on("alerts")[0]["incident"]["id"]


def test_a_silent_device_is_unusable_until_it_is_heard_again():
    rig = Rig(six_bus(device_stale_after=100, device_limits={"RTU1": 10}))
    rig.batch({"type": "measurement", "id": "P1", "quality": "good"}, at=5)
    rig.batch(at=14)
    assert rig.rebuilt().observable
    rig.batch(at=15)
    assert rig.on("alerts")[0]["causes"] == [{"type": "device", "id": "RTU1", "stale": True}]

    rig = Rig(rig.session.model, rig.checkpoint(), epoch=2, at=16)
    assert (rig.rebuilt().missing, rig.alert_types()) == (1, [])
    rig.batch({"type": "measurement", "id": "P1", "quality": "good"}, at=17)
    assert rig.rebuilt().observable
    rig.batch(rtu(1, True), at=100)
    assert (rig.rebuilt().missing, rig.session.live.events.silence.silent_devices.sum()) == (4, 4)


def test_a_feed_that_returns_does_not_clear_what_had_failed():
    rig = Rig(six_bus(feed_stale_after=10))
    rig.batch(rtu(1, False))
    rig.batch({"type": "device", "id": "nobody", "available": True}, at=9)
    rig.batch(at=10)
    assert (rig.rebuilt().missing, rig.on("status")[-1]["feed_stale"]) == (5, True)
    rig.batch(rtu(2, True), at=11)
    assert (rig.rebuilt().missing, rig.on("status")[-1]["feed_stale"]) == (1, False)


def test_one_bad_clock_cannot_freeze_a_point():
    rig = Rig(six_bus())
    rig.batch(rtu(1, True, time=START + 61), rtu(2, True, time=START + 60))
    rig.batch(rtu(1, False), at=1)
    assert (rig.rebuilt().missing, rig.session.counters.times_replaced) == (1, 1)


@pytest.mark.parametrize("caught_up", [True, False])
@pytest.mark.parametrize("ahead", [3600, 2**62 / 1000])
def test_nor_can_a_producer_whose_records_come_from_the_future(caught_up, ahead):
    rig = Rig(six_bus(), caught_up=caught_up)
    events = rtu(1, False), rtu(1, True, time=START + ahead), rtu(5, False)
    rig.batch(*events, times=[0, ahead, 1], at=1)
    assert rig.session.live.missing == 1
    rig.batch(rtu(1, False), at=2)
    assert rig.session.live.missing == 2


def test_a_storm_of_changes_is_told_once_a_second_but_a_new_low_at_once():
    rig = Rig(six_bus())
    rig.batch(rtu(1, False))
    for number in range(200):
        rig.batch(rtu(5, number % 2 == 1))
    assert len(rig.on("alerts")) <= 22 and len(rig.on("status")) == 202
    rig.batch(rtu(5, False), rtu(3, False))
    assert (rig.on("alerts")[-1]["type"], rig.on("alerts")[-1]["missing"]) == ("worsened", 3)
    rig.batch(rtu(3, True))
    assert rig.on("alerts")[-1]["missing"] == 3
    rig.batch(at=1.5)
    assert (rig.on("alerts")[-1]["type"], rig.on("alerts")[-1]["missing"]) == ("changed", 2)
