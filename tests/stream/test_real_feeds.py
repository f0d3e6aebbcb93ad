"""Real clocks and real feeds: never falsely green, and never stuck red."""

import json
import os
import shutil
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from gridsight import Monitor
from gridsight_schemas.events.event import MAX_MESSAGE_BYTES, parse_time
from gridsight_schemas.model.points import Kind, Position
from tests.harness import SIX, SIX_BUS, eventually, gridsight, rtu
from tests.random_grids import make_grid, make_points
from tests.stream.rig import START, Rig, model_of, six_bus

GREEN, RED = ("observable", []), ("not_observable", [])
HOUR = 3600


def reading(quality, time=None, name="P1", **more):
    timed = {} if time is None else {"time": START + time}
    return {"type": "measurement", "id": name, "quality": quality, **timed, **more}


def verdict(rig):
    status = rig.on("status")[-1]
    return status["verdict"], [doubt["kind"] for doubt in status["doubts"]]


def played(*steps, **settings):
    """Each step is when a record is written, and its event."""
    rig = Rig(six_bus(**settings))
    for at, event in steps:
        rig.batch(event, at=at)
    return rig


@pytest.mark.parametrize(("skew", "expected"), [(60, GREEN), (HOUR, RED)])
def test_polls_with_the_time_of_the_last_change_end_a_front_ends_failure(skew, expected):
    polls = [(at, reading("good", -500)) for at in (30, 50, 70)]
    rig = played(
        (0, reading("good", -500)), (10, reading("invalid", 10)), *polls, max_clock_skew=skew
    )
    assert verdict(rig) == RED
    rig.batch(reading("good", -500), at=90)
    assert verdict(rig) == expected


def test_a_slow_rtu_returns_after_a_failure_without_a_time():
    scans = [(at, reading("good", at - 5 * HOUR)) for at in range(20, 90, 10)]
    assert (
        verdict(played((0, reading("good", -5 * HOUR)), (10, reading("invalid")), *scans)) == GREEN
    )


def test_a_fast_rtu_does_not_outrank_its_front_end_nor_does_its_repeat():
    rig = played((0, reading("good", 8)), (3, reading("invalid", 3)))
    assert verdict(rig) == RED
    rig.batch(reading("good", 8), at=18)
    assert verdict(rig) == RED


def test_stale_with_the_last_good_time_follows_a_poll_without_times():
    steps = reading("invalid", 0), reading("good", 5), reading("good"), reading("stale", 5)
    assert verdict(played(*zip((0, 5, 100, 200), steps, strict=True))) == RED


@pytest.mark.parametrize("answered", [400, None])
def test_a_buffer_may_follow_the_interrogation(answered):
    buffer = (401, reading("invalid", 100)), (401, reading("good", 200))
    assert (
        verdict(played((0, reading("good", 0)), (400, reading("good", answered)), *buffer)) == GREEN
    )


def test_a_second_front_end_changes_nothing():
    scans = [(at, reading("invalid" if 20 <= at < 50 else "good", at)) for at in range(0, 100, 2)]
    rig = played(*sorted([*scans, *((at + 18, one) for at, one in scans)], key=lambda one: one[0]))
    assert rig.alert_types() == ["lost", "restored"]


def test_the_end_of_summer_time_is_no_silence():
    rig = Rig(six_bus(device_limits={"RTU1": 5}, feed_stale_after=5))
    for at in range(0, 200, 2):
        rig.batch(reading("good", at - HOUR * (at > 50)), at=at)
    assert (verdict(rig), rig.alert_types()) == (GREEN, [])


@pytest.mark.parametrize("admitted", [False, True])
def test_an_entry_by_hand_is_no_sign_of_its_devices_life(admitted):
    rig = Rig(six_bus(device_limits={"RTU1": 5}, admit_substituted=admitted))
    rig.batch(reading("good"))
    for at in range(6, 20):
        rig.batch(reading("substituted"), at=at)
    assert (verdict(rig), rig.alert_types()) == (RED, ["lost"])
    rig.batch(reading("good"), at=20)
    assert verdict(rig) == GREEN


FAILURE = rtu(1, False)
WRAPPED = {
    "an envelope": {"payload": FAILURE},
    "an envelope with an id": {"id": "77", "type": "scada.event", "data": {"items": [FAILURE]}},
    "a nested array": [[FAILURE]],
    "encoded twice": json.dumps(FAILURE),
    "encoded twice in an envelope": {"body": json.dumps([FAILURE])},
    "capitals": {key.upper(): value for key, value in FAILURE.items()},
    "one key in capitals": {"type": "device", "id": "RTU1", "Available": False},
    "a quality in capitals": rtu(1, True, Quality="invalid"),
    "a position": {"payload": {"type": "branch", "id": "1-2", "closed": False}},
}


@pytest.mark.parametrize("message", WRAPPED.values(), ids=WRAPPED)
def test_a_wrapped_failure_applies_or_raises_a_doubt(message):
    assert verdict(played((0, rtu(2, True)), (1, message)))[0] != "observable"
    monitor = Monitor((model := six_bus()).grid, model.points)
    foreseen = monitor.what_if(message).verdict
    monitor.apply(message)
    assert foreseen == monitor.verdict != "observable"


def test_a_twice_encoded_failure_that_is_cut_short_is_still_found():
    raw = json.dumps(json.dumps([FAILURE, FAILURE])).encode()[:-20]
    assert verdict(played((0, rtu(2, True)), (1, raw)))[0] != "observable"


def test_a_what_if_gives_the_verdict_that_apply_would():
    monitor = Monitor((model := six_bus()).grid, model.points)
    for event, expected in ((rtu(1, "no"), "unconfirmed"), (rtu(1, True), "observable")):
        foreseen = monitor.what_if(event)
        monitor.apply(event)
        assert (foreseen.verdict, foreseen.doubts) == (expected, monitor.doubts)


@pytest.mark.parametrize("given", ["1798101012345", "1798101012.345", " 1798101012345 "])
def test_an_epoch_time_may_stand_in_quotes(given):
    assert parse_time(given) == parse_time(1798101012345) == 1_798_101_012_345_000
    assert parse_time("20270101") == parse_time("2027-01-01")


@pytest.mark.parametrize("piece", [b'\\"', b"'", b'"id":"', b"{", b"id ", b"i"])
def test_a_vast_damaged_record_is_rejected_and_the_next_is_read(piece):
    raw = b'{"id": "' + piece * (MAX_MESSAGE_BYTES // len(piece) - 9)
    rig = played((0, raw), (1, FAILURE))
    assert (len(rig.on("rejected")), rig.alert_types()) == (1, ["lost"])


def test_a_resync_may_have_capitals():
    rig = played((0, {"type": "Resync"}))
    assert (verdict(rig), rig.on("rejected")) == (GREEN, [])


def chain(points, **settings):
    return model_of(make_grid(3, [(0, 1), (1, 2)]), make_points(points), **settings)


def test_a_meter_that_a_reload_adds_is_doubted_until_it_reports():
    rig = Rig(chain([(Kind.FLOW, 0)]))
    rig.batch(reading("good"))
    assert verdict(rig) == RED
    for epoch in (2, 3):
        rig = Rig(chain([(Kind.FLOW, 0), (Kind.FLOW, 1)]), rig.checkpoint(), epoch=epoch)
        assert verdict(rig) == ("unconfirmed", ["never_heard"])
    assert rig.on("status")[-1]["doubts"][0]["ids"] == ["P2"]
    rig.batch(reading("good", name="P2"))
    assert verdict(rig) == GREEN
    spare = chain([(Kind.FLOW, 0), (Kind.FLOW, 1), (Kind.FLOW, 1)])
    rig = Rig(spare, rig.checkpoint(), epoch=4)
    assert verdict(rig) == GREEN
    rig.batch(reading("invalid", name="P2"))
    assert verdict(rig) == ("unconfirmed", ["never_heard"])


def test_a_point_that_stays_silent_is_unusable_until_it_is_heard():
    model = chain([(Kind.FLOW, 0), (Kind.FLOW, 1)], point_stale_after=10)
    rig = Rig(model)
    for at in (5, 9, 11):
        rig.batch(reading("good"), at=at)
        assert verdict(rig) == (RED if at > 10 else GREEN)
    assert rig.on("alerts")[0]["causes"] == [{"type": "measurement", "id": "P2", "stale": True}]
    rig = Rig(model, rig.checkpoint(), epoch=2, at=12)
    assert (verdict(rig), rig.alert_types()) == (RED, [])
    assert verdict(Rig(replace(model, settings=chain([]).settings), rig.checkpoint())) == GREEN
    rig.batch(reading("good", name="P2"), at=13)
    assert (verdict(rig), rig.alert_types()) == (GREEN, ["restored"])


def test_silence_is_judged_on_input_that_has_been_read():
    rig, everyone = Rig(six_bus(device_stale_after=5)), [rtu(n, True) for n in range(1, 6)]
    rig.batch(everyone)
    rig.batch(at=6, is_all=False)
    rig.batch(*[everyone] * 6, times=range(1, 7), at=6.1)
    assert (verdict(rig), rig.alert_types()) == (GREEN, [])
    rig.batch(at=12)
    assert rig.alert_types() == ["lost"]


@pytest.mark.parametrize(("holds", "most"), [({"open_after": 2, "resolve_after": 5}, 0), ({}, 36)])
def test_doubts_obey_the_holds_and_the_storm_limit(holds, most):
    grid = make_grid(3, [(0, 1), (0, 2)], switches=[(1, 2)])
    rig = Rig(model_of(grid, make_points([(Kind.FLOW, 0)]), **holds))
    for turn in range(60):
        quality = "good" if turn % 2 else "invalid"
        rig.batch({"type": "switch", "id": "S1", "closed": True, "quality": quality}, at=turn / 4)
        assert verdict(rig) == (GREEN if turn % 2 else ("unconfirmed", ["position_unknown"]))
    assert len(rig.alert_types()) <= most
    for at in (15, 20):
        rig.batch({"type": "switch", "id": "S1", "quality": "invalid"}, at=at)
    assert rig.alert_types()[-1] == "doubt"


def test_a_status_point_ties_a_position_to_its_device():
    grid = make_grid(3, [(0, 1), (0, 2)], switches=[(1, 2)])
    points = make_points([(Kind.FLOW, 0), (Kind.STATUS, 1, 0)], devices=1)
    monitor = Monitor(grid, replace(points, positions={1: Position("switch", 0)}))
    down, up = ({"type": "device", "id": "D1", "available": one} for one in (False, True))
    for event, expected in (
        (reading("good", name="P2", value=0), "not_observable"),
        (reading("good", name="P2", value=True), "observable"),
        (reading("good", name="P2", value=3), "unconfirmed"),
        (reading("good", name="P2", value=1), "observable"),
        (reading("invalid", name="P2", value=0), "unconfirmed"),
        (reading("good", name="P2", value=1), "observable"),
        (down, "unconfirmed"),
        (up, "observable"),
        (down, "unconfirmed"),
        (reading("substituted", name="P2", value=1), "observable"),
    ):
        assert monitor.what_if(event).verdict == expected, event
        assert (monitor.apply(event), monitor.verdict) == ([], expected), event


@pytest.mark.slow
def test_a_refused_reload_is_a_doubt_and_check_tells_beforehand(embedded_pipeline):
    pipeline = embedded_pipeline
    folder = shutil.copytree(SIX_BUS, pipeline.folder / "six")
    config, points = folder / "one.toml", folder / "points.csv"
    config.write_text('[grids.six]\ngrid = "grid.json"\npoints = "points.csv"\nwatch = ["1"]\n')
    service, sound = pipeline.serve("--config", config).ready(), points.read_text()
    pipeline.send(rtu(1, True))
    pipeline.report(verdict="observable")
    assert gridsight("check", "--config", config).returncode == 0

    points.write_text(sound + "P9,flow,9-9,RTU1\n")
    checked = gridsight("check", "--config", config)
    assert checked.returncode == 2 and "9-9" in checked.stdout
    service.process.send_signal(signal.SIGHUP)
    (doubt,) = pipeline.report(verdict="unconfirmed")["doubts"]
    assert doubt["kind"] == "reload_refused" and "points.csv" in doubt["summary"]
    points.write_text(sound)
    service.process.send_signal(signal.SIGHUP)
    pipeline.report(verdict="observable")


@pytest.mark.kafka
def test_a_paused_worker_does_not_take_its_own_pause_for_silence(apache_pipeline):
    pipeline, everyone = apache_pipeline, [rtu(number, True) for number in range(1, 6)]
    service = pipeline.serve(*SIX, "--device-stale-after", 5, "--session-timeout", 30).ready()

    def send_for(seconds):
        for _ in range(2 * seconds):
            pipeline.send(everyone)
            time.sleep(0.5)

    send_for(1)
    pipeline.report(verdict="observable")
    before = len(pipeline.read("alerts"))
    pipeline.send(everyone)
    service.process.send_signal(signal.SIGSTOP)
    send_for(6)
    service.process.send_signal(signal.SIGCONT)
    send_for(2)
    assert pipeline.read("alerts")[before:] == []
    pipeline.report(verdict="not_observable")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it finds the process in /proc")
def test_an_analysis_process_that_hangs_is_replaced(embedded_pipeline):
    service = embedded_pipeline.serve(*SIX, "--risk").ready()
    eventually(lambda: service.metric("critical_points") == 5)
    pid = service.process.pid
    (analysis,) = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    os.kill(int(analysis), signal.SIGSTOP)
    embedded_pipeline.send(FAILURE)
    eventually(lambda: service.metric("critical_points") is None)
    eventually(lambda: service.metric("repair_points") == 1)
    assert service.get("/api/grids/six/whatif?events=[]")[0] == 200
    assert not Path(f"/proc/{analysis}").exists()
