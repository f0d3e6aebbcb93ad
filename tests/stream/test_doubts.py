"""Whatever goes wrong on the way in gives a right result or a stated doubt, and never silence."""

import json
import signal
import time
from dataclasses import replace

import pytest

from gridsight_engine.interface import Arrival
from gridsight_schemas.model.points import Kind
from gridsight_stream.feeds.router import Router
from gridsight_stream.metrics.top_series import top_series
from tests.harness import SIX, SIX_BUS, eventually, gridsight, rtu
from tests.random_grids import make_grid, make_points
from tests.schemas.published import validate
from tests.stream.rig import START, Rig, model_of, six_bus

YEAR_2000 = "2000-01-01T00:00:00Z"
P1 = {"type": "measurement", "id": "P1"}


def verdict(rig):
    status = rig.on("status")[-1]
    assert rig.rebuilt().to_dict() == rig.session.live.report().to_dict()
    return status["verdict"], [doubt["kind"] for doubt in status["doubts"]]


@pytest.mark.parametrize("settings", [{"watch": ("1",)}, {"accept": ("3", "4", "5", "6")}, {}])
def test_no_further_loss_resolves_an_incident_or_takes_a_bus_off_it(settings):
    rig = Rig(six_bus(**settings))
    for number in (1, 4, 5, 3, 2):
        rig.batch(rtu(number, False))
        assert rig.on("status")[-1]["incident"]
        assert "1" in rig.on("alerts")[-1]["unobservable_buses"]
    rig = Rig(rig.session.model, rig.checkpoint(), epoch=2)
    rig.batch(rtu(2, True))
    assert rig.on("status")[-1]["incident"] and "restored" not in rig.alert_types()
    rig.batch([rtu(number, True) for number in range(1, 6)])
    assert rig.alert_types()[-1] == "restored"


def test_a_watched_bus_is_lost_when_everything_fails_at_once():
    rig = Rig(six_bus(watch=("1",)))
    rig.batch([rtu(number, False) for number in range(1, 6)])
    assert [alert["unobservable_buses"] for alert in rig.on("alerts")] == [["1"]]


def test_of_two_equal_halves_the_dark_one_stays_in_the_incident_when_the_other_breaks_up():
    grid = make_grid(4, [(0, 1), (1, 2), (2, 3)])
    rig = Rig(model_of(grid, make_points([(Kind.FLOW, row) for row in range(3)]), watch=("4",)))
    for point in ("P2", "P1"):
        rig.batch({"type": "measurement", "id": point, "available": False})
        rig = Rig(rig.session.model, rig.checkpoint(), epoch=2)
        assert rig.on("status")[-1]["incident"] and rig.alert_types() == []


def test_a_clock_that_resets_raises_a_doubt_and_gives_no_sign_of_life():
    rig = Rig(six_bus(device_limits={"RTU1": 30}))
    rig.batch(P1 | {"quality": "good", "time": START})
    for second in (10, 20):
        rig.batch(P1 | {"quality": "invalid", "time": YEAR_2000}, at=second)
        assert verdict(rig) == ("unconfirmed", ["report_discarded"])
    (alert,) = rig.on("alerts")
    assert (alert["type"], alert["doubt"]) == ("doubt", "report_discarded")
    assert "measurement P1" in alert["summary"] and "27 years behind" in alert["summary"]
    validate(alert, "alerts")
    validate(rig.on("status")[-1], "status")

    rig = Rig(rig.session.model, rig.checkpoint(), epoch=2, at=25)
    assert (verdict(rig), rig.alert_types()) == (("unconfirmed", ["report_discarded"]), [])
    rig.batch(at=30)
    assert verdict(rig)[0] == "not_observable"
    rig.batch(P1 | {"quality": "good"}, at=31)
    assert verdict(rig) == ("observable", [])
    assert rig.alert_types() == ["lost", "restored", "doubt_cleared"]


@pytest.mark.parametrize("earlier", [1, 61, 86_400])
def test_a_resend_without_times_does_not_outrank_a_failure_with_one(earlier):
    rig = Rig(six_bus())
    rig.batch([rtu(number, True) for number in range(1, 6)])
    rig.batch(rtu(1, False, time=START - earlier))
    assert verdict(rig)[0] == "not_observable"
    rig.batch(rtu(1, True, time=START + 1), at=1)
    assert verdict(rig) == ("observable", [])


def test_a_fast_clock_does_not_outrank_a_failure_without_a_time():
    rig = Rig(six_bus())
    rig.batch(rtu(1, True, time=START + 5))
    rig.batch(rtu(1, False), rtu(1, True, time=START + 5), at=1)
    assert verdict(rig) == ("not_observable", [])


def test_repeats_and_a_little_disorder_raise_no_doubt():
    rig = Rig(six_bus())
    history = [rtu(1, False, time=START), rtu(1, True, time=START + 100)]
    rig.batch(*history, *history, at=100)
    rig.batch(history[0], rtu(2, True, time=START + 101), rtu(2, False, time=START + 98), at=102)
    assert verdict(rig) == ("observable", [])


@pytest.mark.parametrize(
    ("raw", "expected"),
    [
        (
            b'{"type":"device","id":"RTU1","available":false,"quality":"questionable"}',
            "not_observable",
        ),
        (b'{"type":"device","id":"RTU1","quality":192}', "not_observable"),
        (b'{"type":"device","id":"RTU1","available":false,"time":"noon"}', "not_observable"),
        (b'{"type":"devise","id":"RTU1","available":false}', "not_observable"),
        (b'{"type":"device","id":"RTU1","available":false,"grid":[]}', "not_observable"),
        (b'{"type":"measurement","id":"P1","quality":"invalid","value":NaN}', "not_observable"),
        (b'[{"type":"device","x":{"y":1},"id":"RTU1","available":false},{"ty', "not_observable"),
        (b'{"type":"device","id":"RTU1","available":false,"site":"K\xf6ln"}', "not_observable"),
        ('{"type":"device","id":"RTU1","available":false}'.encode("utf-16"), "not_observable"),
        (b"{'type': 'device', 'id': 'RTU1', 'available': False}", "not_observable"),
        (b'{"type":"device","id":"RTU1","available":0}', "unconfirmed"),
        (b'{"type":"device","id":"RTU1","available":fal', "unconfirmed"),
        (b'{"type":"branch","id":"1-2","closed":"open"}', "unconfirmed"),
        (b'{"type":"branch","id":"1-2","closed":false,"end":"far"}', "unconfirmed"),
        (json.dumps([rtu(1, False)] * 50_001).encode(), "unconfirmed"),
        (b'{"type":"device","id":"RTU1","available":"true"}', "observable"),
        (b'{"type":"measurement","id":"P1","value":3}', "observable"),
        (b'{"type":"device","id":"RTU9","available":false}', "observable"),
        (b'{"type":"device","id":"RTU1","available":false,"grid":"other"}', "observable"),
    ],
    ids=lambda value: repr(value[:70]),
)
def test_bad_news_that_is_hard_to_read_applies_or_raises_a_doubt(raw, expected):
    rig = Rig(six_bus())
    rig.batch(rtu(2, True), raw)
    assert verdict(rig)[0] == expected
    rig.batch(
        [rtu(1, True), P1 | {"available": True}, {"type": "branch", "id": "1-2", "closed": True}]
    )
    assert verdict(rig) == ("observable", [])


def test_a_failure_that_names_no_grid_raises_a_doubt_in_each_that_has_the_id():
    sessions = {name: Rig(six_bus()).session for name in ("north", "south")}
    Router(sessions, sessions, lambda refusal: None).deliver(
        json.dumps(rtu(1, False)).encode(), Arrival(1)
    )
    for session in sessions.values():
        assert session.live.missing == 0
        assert [one.ids for one in session.live.doubts() if one.ids] == [("RTU1",)]


def test_an_unknown_quality_is_named_in_the_log(caplog):
    Rig(six_bus()).batch(*[P1 | {"quality": "OK"}] * 3)
    assert caplog.text.count('the quality "OK" is not known') == 1


def without_rtu1(model):
    ids = [name.replace("RTU1", "RTUl") for name in model.points.device_ids]
    return replace(model, points=replace(model.points, device_ids=ids))


def test_a_mistyped_id_keeps_its_state_and_its_incident():
    rig = Rig(model := six_bus())
    rig.batch(rtu(1, False))
    incident = rig.on("status")[-1]["incident"]
    rig = Rig(without_rtu1(model), rig.checkpoint(), epoch=2)
    assert (verdict(rig), rig.alert_types()) == (("unconfirmed", ["state_dropped"]), ["doubt"])
    rig = Rig(model, rig.checkpoint(), epoch=3)
    assert (verdict(rig), rig.alert_types()) == (("not_observable", []), ["doubt_cleared"])
    assert rig.on("status")[-1]["incident"] == incident


def test_a_mistyped_id_does_not_end_its_devices_silence():
    rig = Rig(model := six_bus(device_stale_after=10))
    others = [rtu(number, True) for number in range(2, 6)]
    rig.batch(others, at=8)
    rig.batch(others, at=15)
    assert (verdict(rig), rig.alert_types()) == (("not_observable", []), ["lost"])
    for epoch, files in enumerate((without_rtu1(model), model), 2):
        rig = Rig(files, rig.checkpoint(), epoch=epoch, at=16)
        assert (verdict(rig), rig.alert_types()) == (("not_observable", []), [])
    rig.batch(rtu(1, True), at=17)
    assert (verdict(rig), rig.alert_types()) == (("observable", []), ["restored"])


def test_a_failure_while_its_id_is_mistyped_is_kept_and_a_resync_retires_the_id():
    rig = Rig(model := six_bus())
    rig.batch(rtu(1, True))
    rig = Rig(without_rtu1(model), rig.checkpoint(), epoch=2)
    assert verdict(rig) == ("observable", [])
    rig.batch(rtu(1, False), {"type": "resync"})
    assert verdict(rig) == ("unconfirmed", ["state_dropped"])
    assert verdict(Rig(model, rig.checkpoint(), epoch=3)) == ("not_observable", [])
    rig.batch({"type": "resync"})
    assert verdict(rig) == ("observable", [])


def test_a_hold_outlasts_a_restart():
    rig = Rig(six_bus(open_after=4))
    rig.batch(rtu(1, False))
    rig = Rig(rig.session.model, rig.checkpoint(), epoch=2, caught_up=False, at=20)
    rig.batch(rtu(1, True), times=[10], at=20)
    assert rig.alert_types() == ["lost", "restored"]
    assert rig.on("alerts")[0]["causes"][0]["id"] == "RTU1"


def test_a_silence_that_came_and_went_during_an_outage_is_announced():
    rig = Rig(six_bus(open_after=4, feed_stale_after=10))
    rig.batch(rtu(1, True))
    rig = Rig(rig.session.model, rig.checkpoint(), epoch=2, caught_up=False, at=99)
    rig.batch(rtu(1, True), times=[15], at=99)
    assert rig.alert_types() == ["lost", "restored"]


def test_a_silent_feed_is_a_doubt_and_a_new_one_gets_a_minute_before_its_alert():
    rig = Rig(six_bus())
    assert (verdict(rig), rig.alert_types()) == (("unconfirmed", ["feed_silent"]), [])
    rig.batch(at=60)
    rig.batch(rtu(1, True), at=61)
    rig.batch(rtu(1, True, time=START), at=360, times=[0])  # an old record, sent again
    assert verdict(rig) == ("observable", [])
    rig.batch(at=361)
    assert verdict(rig) == ("unconfirmed", ["feed_silent"])
    assert rig.alert_types() == ["doubt", "doubt_cleared", "doubt"]
    assert verdict(Rig(six_bus(ignore_doubt=("feed_silent",)))) == ("observable", [])


def test_a_stall_is_not_green_to_a_reader_of_the_first_releases_fields():
    rig = Rig(six_bus())
    rig.session.input.set_stalled("the leader cannot be reached")
    rig.batch(rtu(1, True))
    assert verdict(rig) == ("unconfirmed", ["input_stalled"])
    assert not rig.on("status")[-1]["complete"]
    rig.session.input.set_stalled(None)
    rig.batch()
    assert rig.on("status")[-1]["complete"] and rig.alert_types() == ["doubt", "doubt_cleared"]


def test_an_incident_that_grows_gets_a_series_for_each_factor():
    grid = make_grid(400, [(bus, bus + 1) for bus in range(399)])
    rig = Rig(model_of(grid, make_points([(Kind.FLOW, row) for row in range(399)])))

    def factors_after(point, available):
        rig.batch({"type": "measurement", "id": point, "available": available})
        (family,) = (one for one in top_series({"g": rig.session}) if one.name.endswith("grown"))
        return [sample.labels["factor"] for sample in family.samples]

    assert factors_after("P1", False) == factors_after("P4", False) == []
    assert factors_after("P199", False) == factors_after("P199", True) == ["3", "10", "30", "100"]


def test_the_commands_show_the_doubts_and_can_ignore_them():
    events = ("--events", SIX_BUS / "clock-reset.jsonl")
    lines = gridsight("replay", *SIX, *events, "--json").stdout.splitlines()
    assert [json.loads(line)["verdict"] for line in lines] == ["observable", "unconfirmed"]
    ignoring = gridsight("analyze", *SIX, *events, "--ignore-doubt", "report_discarded")
    assert ignoring.stdout == "six: OBSERVABLE, 1 island\n"
    mistyped = gridsight("analyze", *SIX, "--ignore-doubt", "modle")
    assert mistyped.returncode == 2 and "events_lost, input_stalled" in mistyped.stderr


@pytest.mark.kafka
@pytest.mark.parametrize("topic", ["measurements", "topology"])
def test_a_record_from_the_future_gives_the_same_state_after_a_crash(apache_pipeline, topic):
    pipeline, arguments = apache_pipeline, (*SIX, "--session-timeout", "3")
    service = pipeline.serve(*arguments).ready()
    pipeline.send(rtu(1, True), timestamp_ms=round((time.time() + 3500) * 1000), topic=topic)
    pipeline.report(verdict="observable")
    pipeline.send(rtu(1, False))
    before = pipeline.report(missing=1)
    eventually(lambda: pipeline.incident_alerts())
    service.stop(signal.SIGKILL)
    service = pipeline.serve(*arguments).ready()
    after = pipeline.report(until=lambda report: report["seq"] > before["seq"])
    assert (after["missing"], after["doubts"], after["incident"]) == (1, [], before["incident"])
    assert [alert["type"] for alert in pipeline.incident_alerts()] == ["lost"]
    assert [service.metric(name) for name in ("verdict", "confirmed", "doubts")] == [0, 1, 0]


def test_after_an_outage_no_older_good_news_undoes_a_failure_from_the_future(embedded_pipeline):
    pipeline = embedded_pipeline
    pipeline.send(rtu(1, True), topic="topology")
    pipeline.send(rtu(1, False), timestamp_ms=round((time.time() + 3500) * 1000))
    pipeline.serve(*SIX).ready()
    assert pipeline.report()["missing"] == 1
