"""What the bridge believes and publishes, with the time passed in."""

import datetime
import itertools

import pytest
from hat.drivers.iec104.encoder import Encoder

from gridsight_engine import Monitor
from gridsight_stream.bridge.dnp3.parameters import Dnp3
from gridsight_stream.bridge.iec104 import frames
from gridsight_stream.bridge.interrogator import Interrogator
from gridsight_stream.bridge.parameters import Timing
from gridsight_stream.bridge.readings import StationStep, Step
from gridsight_stream.bridge.state import GatewayState
from tests.stream.bridge.outstation import (
    GRID,
    MAP,
    POINTS,
    healthy,
    load,
    message,
    position,
    value,
)

LATER = 100
"""Seconds after connecting: past the replay of any buffer, before the periodic interrogation."""


def at(hour):
    return datetime.datetime(2026, 10, 25, hour, tzinfo=datetime.UTC)


class Bench:
    def __init__(self, folder, timing=None, values=None, **files):
        self.rows, self.grid, self.points = load(folder, **files)
        self.state = GatewayState({"link": self.rows}, self.grid, self.points, values)
        self.warnings = []
        self.interrogator = Interrogator(
            self.state.signals["link"],
            self.state,
            timing or Timing(),
            lambda _, t: self.warnings.append(t),
            0,
        )
        self.poll = self.interrogator.poll

    def hear(self, address, data, now=LATER, **options):
        [frame] = Encoder().encode([message(address, data, **options)])
        self.interrogator.receive(frames.decode(bytes(frame)), now)

    def step(self, step, now, station=1):
        self.interrogator.receive([StationStep(station, step)], now)

    def answer(self, data, now=0, meanwhile=(), late=()):
        assert self.poll(now) == 1
        self.step(Step.ACCEPTED, now)
        for address, item in meanwhile:
            self.hear(address, item, now)
        for address, item in data.items():
            self.hear(address, item, now, cause="INTERROGATED_STATION")
        self.step(Step.FINISHED, now)
        for address, item in late:
            self.hear(address, item, now + 0.5, cause="INTERROGATED_STATION")
        if data.keys() != {row.address.item for row in self.rows}:
            self.poll(now + 1.5)

    def published(self):
        return [tuple(event.values())[1:] for event in self.state.take()]

    def repeated(self):
        self.state.take()
        return [tuple(event.values())[1:] for event in self.state.take_repeats()]


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    bench.answer(healthy())
    bench.published()
    return bench


def test_the_device_returns_last_with_the_answers(tmp_path):
    bench = Bench(tmp_path)
    bench.answer({101: value(), 102: value(blocked=True), 202: position("OFF")})
    assert bench.published() == [
        *[("P23", "blocked"), ("P34", "stale"), ("CB", "stale")],
        *[("L12", False, "to"), ("P12", "good"), ("RTU", True)],
    ]
    assert "gave nothing for 2 mapped addresses, such as 103" in "".join(bench.warnings)


def test_only_changes_are_published_and_only_the_latest(bench):
    for number in range(1000):
        bench.hear(101, value(number))
        bench.hear(102, value(invalid=number % 2 == 1))
        bench.hear(103, value(invalid=number % 2 == 0))
        bench.hear(999, value(invalid=True))
    assert bench.published() == [("P23", "invalid")]
    bench.state.resend()
    assert len(bench.published()) == len(bench.rows) + 1


def test_a_substituted_position_counts_and_an_invalid_one_is_unknown(bench):
    bench.hear(201, position("OFF", substituted=True))
    bench.hear(202, position("OFF", invalid=True))
    assert bench.published() == [("L12", True, "invalid", "to"), ("CB", False)]


def test_an_inverted_signal(tmp_path):
    bench = Bench(tmp_path, addresses="station,address,type,id,inverted\n1,201,switch,CB,yes\n")
    bench.answer({201: position("ON")})
    assert bench.published() == [("CB", False)]


def test_a_signal_of_the_wrong_kind_leaves_its_point_invalid(tmp_path):
    bench = Bench(tmp_path)
    bench.answer(healthy() | {101: position("ON")})
    assert ("P12", "invalid") in bench.published()
    assert "address 101 should send a measured value, but sends a status" in "".join(bench.warnings)


def test_a_silent_station_is_stale_and_asked_again(tmp_path):
    bench = Bench(tmp_path)
    assert [bench.poll(now) for now in (0, 14)] == [1, None]
    assert bench.published() == []
    assert [bench.poll(now) for now in (15, 38, 45)] == [None, None, 1]
    assert bench.published() == [
        *[("RTU", False), ("P12", "stale"), ("P23", "stale"), ("P34", "stale")],
        *[("CB", "stale"), ("L12", "stale", "to")],
    ]


def test_a_point_that_vanishes_goes_stale_but_a_cyclic_one_does_not(tmp_path):
    bench = Bench(tmp_path)
    bench.answer({101: value(), 102: value()})
    bench.hear(103, value(), now=290, cause="PERIODIC")
    bench.published()
    bench.answer({101: value()}, now=302)
    assert bench.published() == [("P23", "stale")]


def test_answers_that_the_end_of_the_interrogation_overtook_still_count(bench):
    data = healthy()
    late = [(101, data.pop(101))]
    bench.answer(data, now=300, late=late)
    assert bench.published() == []


def test_a_restarted_station_is_interrogated(bench):
    bench.interrogator.receive(frames.decode(bytes.fromhex("46 01 0400 0100 000000 00")), 5)
    assert [bench.poll(5), bench.poll(6)] == [None, 1]


def test_a_time_tag_that_runs_backwards_can_only_take_a_point_away(bench):
    bench.hear(101, value(invalid=True), time=at(3))
    bench.hear(101, value(), time=at(1))
    bench.hear(101, value(), time=at(2))
    bench.hear(102, value(), time=at(3))
    bench.hear(102, value(invalid=True), time=at(2))
    assert bench.published() == [("P12", "invalid"), ("P23", "invalid")]

    bench.answer(healthy(), now=LATER + 1)  # so the clock had only been put back
    assert bench.published() == [("P12", "good"), ("P23", "good")]
    bench.hear(101, value(blocked=True), time=at(2))
    bench.hear(101, value(), time=at(2))
    assert bench.published() == []


def test_events_replayed_from_a_buffer_do_not_beat_the_interrogation(bench):
    bench.hear(201, position("OFF"), now=2, time=at(1))
    assert bench.published() == []
    bench.answer(healthy(), now=3)
    assert bench.published() == []


def test_an_old_snapshot_does_not_beat_a_change_during_the_interrogation(tmp_path):
    bench = Bench(tmp_path)
    bench.answer(healthy(), meanwhile=[(101, value(invalid=True))])
    assert bench.published() == []
    bench.answer(healthy() | {101: value(invalid=True)}, now=1)
    assert ("P12", "invalid") in bench.published()


@pytest.mark.parametrize(
    ("unsound", "quality"),
    [
        (position("INTERMEDIATE"), "suspect"),
        (position("FAULT", not_topical=True), "suspect"),
        (position("ON", invalid=True), "invalid"),
        (position("ON", blocked=True), "blocked"),
    ],
)
def test_an_unsound_breaker_counts_as_open_once_that_is_worse(bench, unsound, quality):
    bench.hear(201, unsound)
    assert bench.published() == [("CB", True, quality)]
    bench.hear(102, value(invalid=True))
    assert bench.published() == [("P23", "invalid"), ("CB", False, quality)]
    bench.hear(201, position("ON"))
    assert bench.published() == [("CB", True)]


def test_an_unsound_breaker_counts_as_closed_if_open_would_hide_a_bus(tmp_path):
    spur = GRID | {"switches": []}
    addresses = MAP.replace("switch,CB", "branch,L34")
    bench = Bench(tmp_path, grid=spur, addresses=addresses)
    bench.answer(healthy() | {103: value(invalid=True), 201: position("OFF")})
    bench.published()
    bench.hear(201, position("INTERMEDIATE"))
    assert bench.published() == [("L34", True, "suspect")]


@pytest.mark.parametrize("failed", list(itertools.product((False, True), repeat=3)))
def test_a_grid_is_observable_only_if_every_position_is(tmp_path, failed):
    points = POINTS.replace("P34,flow,L34", "P34,injection,4")
    bench = Bench(tmp_path, points=points)
    readings = {101 + n: value(invalid=bad) for n, bad in enumerate(failed)}
    bench.answer(readings | {201: position("FAULT"), 202: position("INTERMEDIATE")})
    monitor = Monitor(bench.grid, bench.points)
    assert monitor.apply(bench.state.take()) == []
    reported, possible = monitor.missing, []
    for switch, branch in itertools.product((False, True), repeat=2):
        monitor.apply({"type": "switch", "id": "CB", "closed": switch})
        monitor.apply({"type": "branch", "id": "L12", "closed": branch, "end": "to"})
        possible.append(monitor.missing)
    assert reported == max(possible)


def test_one_old_event_is_not_taken_for_cyclic_data(tmp_path):
    bench = Bench(tmp_path)
    bench.answer({101: value(), 102: value()}, meanwhile=[(103, value())])
    bench.hear(103, value(), now=10)
    assert ("P34", "stale") in bench.published()
    bench.answer(healthy(), now=10)  # but it is a reason to ask
    assert ("P34", "good") in bench.published()


def test_a_refusal_overrides_cyclic_data_until_the_station_answers(bench):
    bench.hear(101, value(), now=29, cause="PERIODIC")
    assert bench.poll(60) == 1
    bench.step(Step.REFUSED, 60)
    assert ("P12", "stale") in bench.published()
    assert bench.poll(90) == 1
    bench.hear(101, value(), now=100, cause="PERIODIC")
    bench.poll(105)
    assert bench.published() == []
    bench.answer(healthy(), now=140)
    assert ("P12", "good") in bench.published()


def test_cyclic_data_lasts_for_three_cycles(tmp_path):
    bench = Bench(tmp_path)
    bench.answer({101: value(), 102: value()})
    bench.published()
    for now in (5, 20):
        bench.hear(103, value(), now=now, cause="BACKGROUND_SCAN")
    bench.poll(64)
    assert bench.published() == [("P34", "good")]
    bench.poll(65)
    assert bench.published() == [("P34", "stale")]


def test_a_heartbeat_speaks_only_for_the_device_that_was_heard(tmp_path):
    bench = Bench(tmp_path, points=POINTS.replace("L34,RTU", "L34,QUIET"))
    bench.answer(healthy())
    bench.repeated()
    beats = []
    for now in range(1, 40):
        bench.hear(101, value(now), now=now)
        beats += bench.repeated()
    assert beats == [("RTU", True)] * 2
    bench.answer({101: value(), 102: value()}, now=40)  # because of the quiet one
    assert bench.published()[0] == ("QUIET", False)


def test_a_quiet_but_healthy_station_is_vouched_for_every_30_seconds(bench):
    for now in (30, 60, 90):
        assert bench.poll(now - 7) is None
        bench.answer(healthy(), now=now)
        assert len(repeats := bench.repeated()) == 6 and repeats[-1] == ("RTU", True)


def test_a_station_that_keeps_sending_is_left_alone_for_four_minutes(bench):
    for now in range(10, 240, 10):
        bench.hear(101, value(now), now=now)
        assert bench.poll(now) is None
    bench.hear(101, value(), now=299)
    assert bench.poll(300) == 1


def stations(count):
    return "station,address,type,id\n" + "".join(f"{n + 1},1,switch,CB\n" for n in range(count))


def test_any_number_of_silent_stations_are_all_asked_within_a_second(tmp_path):
    bench, asked, now = Bench(tmp_path, addresses=stations(50)), [], 0
    while now <= 1:
        asked += iter(lambda now=now: bench.poll(now), None)
        now = bench.interrogator.wake_at
    assert asked == list(range(1, 51))


def test_a_front_end_that_is_busy_with_another_station_is_asked_again_but_once(tmp_path):
    bench = Bench(tmp_path, addresses=stations(2))
    assert [bench.poll(0), bench.poll(0.5)] == [1, 2]
    bench.step(Step.REFUSED, 0.5, station=2)
    assert bench.published() == [] and [bench.poll(0.6), bench.poll(1)] == [None, 2]
    bench.step(Step.REFUSED, 1, station=2)
    assert bench.published() == [("CB", "stale")]


def test_on_a_shared_line_polls_never_overlap_and_silent_stations_do_not_take_it_over(tmp_path):
    timing = Dnp3().timing()
    bench, now, free_at, polls = Bench(tmp_path, timing, addresses=stations(6)), 0, 0, []
    while now < 300:
        if (station := bench.poll(now)) is None:
            now = bench.interrogator.wake_at
            continue
        assert now >= free_at
        polls.append((station, now))
        free_at = now + timing.answer
        if station > 4:  # its one address comes at once, and its last fragment 3 s later
            bench.hear(1, position("ON"), now, cause="INTERROGATED_STATION", station=station)
            assert bench.poll(now + 2.9) is None
            now = free_at = now + 3
            bench.step(Step.FINISHED, now, station)
    for station in range(1, 7):
        times = [at for one, at in polls if one == station]
        longest = max(later - earlier for earlier, later in itertools.pairwise(times))
        assert longest <= (12 if station > 4 else 60) and times[-1] > 240


def test_a_value_without_flags_is_suspect(bench):
    bench.interrogator.receive(frames.decode(bytes.fromhex("15 01 0300 0100 650000 0040")), LATER)
    assert bench.published() == [("P12", "suspect")]
    assert "trust_without_flags" in bench.warnings[0]
