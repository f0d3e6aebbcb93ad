"""What the bridge believes and publishes, with the time passed in."""

import datetime
import itertools

import pytest
from hat.drivers.iec104.encoder import Encoder

from gridsight_engine import Monitor
from gridsight_stream.bridge import frames
from gridsight_stream.bridge.feed import Feed
from gridsight_stream.bridge.frames import Notice, Step
from gridsight_stream.bridge.session import Session, Timing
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
"""Seconds after connecting: past the replay of any buffer, before the next interrogation."""


def at(hour):
    return datetime.datetime(2026, 10, 25, hour, tzinfo=datetime.UTC)


class Bench:
    def __init__(self, folder, **files):
        self.entries, self.grid, self.points = load(folder, **files)
        self.feed = Feed(self.entries, self.grid, self.points)
        self.session = Session(self.entries, self.feed, Timing(), 0)

    def hear(self, address, data, now=LATER, **options):
        [frame] = Encoder().encode([message(address, data, **options)])
        self.session.receive(*frames.decode(bytes(frame)), now)

    def answer(self, data, now=0, meanwhile=(), late=()):
        assert self.session.poll(now) == 1
        self.session.receive(Notice(1, Step.ACCEPTED), now)
        for address, item in meanwhile:
            self.hear(address, item, now)
        for address, item in data.items():
            self.hear(address, item, now, cause="INTERROGATED_STATION")
        self.session.receive(Notice(1, Step.FINISHED), now)
        for address, item in late:
            self.hear(address, item, now + 0.5, cause="INTERROGATED_STATION")
        if data.keys() != {address.number for address in self.entries}:
            self.session.poll(now + 1.5)

    def published(self):
        return [tuple(event.values())[1:] for event in self.feed.take()]


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    bench.answer(healthy())
    bench.published()
    return bench


def test_the_device_returns_last_with_the_answers(tmp_path, caplog):
    bench = Bench(tmp_path)
    bench.answer({101: value(), 102: value(blocked=True), 202: position("OFF")})
    assert bench.published() == [
        *[("P23", "blocked"), ("P34", "stale")],
        *[("L12", False, "to"), ("P12", "good"), ("RTU", True)],
    ]
    assert "gave nothing for 2 mapped addresses, such as 103" in caplog.text


def test_only_changes_are_published_and_only_the_latest(bench):
    for number in range(1000):
        bench.hear(101, value(number))
        bench.hear(102, value(invalid=number % 2 == 1))
        bench.hear(103, value(invalid=number % 2 == 0))
        bench.hear(999, value(invalid=True))
    assert bench.published() == [("P23", "invalid")]
    bench.feed.resend()
    assert len(bench.published()) == len(bench.entries) + 1


def test_a_substituted_position_counts_and_an_invalid_one_does_not(bench):
    bench.hear(201, position("OFF", substituted=True))
    bench.hear(202, position("OFF", invalid=True))
    assert bench.published() == [("CB", False)]


def test_an_inverted_signal(tmp_path):
    bench = Bench(tmp_path, addresses="station,address,type,id,inverted\n1,201,switch,CB,yes\n")
    bench.answer({201: position("ON")})
    assert bench.published() == [("CB", False)]


def test_a_signal_of_the_wrong_kind_leaves_its_point_stale(tmp_path, caplog):
    bench = Bench(tmp_path)
    bench.answer(healthy() | {101: position("ON")})
    bench.session.poll(1.5)
    assert ("P12", "stale") in bench.published()
    assert "address 101 is mapped to a measurement, but sends a position" in caplog.text


def test_a_lost_link_takes_the_points_that_no_device_covers(tmp_path):
    points = "id,kind,element,device\nP12,flow,L12,A\nP23,flow,L23,\nP34,flow,L34,B\nX,angle,1,B\n"
    bench = Bench(tmp_path, points=points)
    bench.feed.link_down()
    assert bench.published() == [("A", False), ("B", False), ("P23", "stale"), ("P34", "stale")]


def test_a_silent_station_is_stale_and_asked_again(tmp_path):
    bench = Bench(tmp_path)
    assert [bench.session.poll(now) for now in (0, 14)] == [1, None]
    assert bench.published() == []
    assert [bench.session.poll(now) for now in (15, 44, 45)] == [None, None, 1]
    assert bench.published() == [*[(p, "stale") for p in ("P12", "P23", "P34")], ("RTU", True)]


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
    assert bench.session.wake_at > 600
    assert bench.published() == []


def test_a_restarted_station_is_interrogated(bench):
    bench.session.receive(*frames.decode(bytes.fromhex("46 01 0400 0100 000000 00")), LATER)
    assert bench.session.poll(LATER + 1) == 1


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


@pytest.mark.parametrize("doubtful", ["INTERMEDIATE", "FAULT"])
def test_a_breaker_in_doubt_counts_as_open_once_that_is_worse(bench, doubtful):
    bench.hear(201, position(doubtful))
    assert bench.published() == []
    bench.hear(102, value(invalid=True))
    assert bench.published() == [("P23", "invalid"), ("CB", False)]
    bench.hear(201, position("ON"))
    assert bench.published() == [("CB", True)]


def test_a_breaker_in_doubt_counts_as_closed_if_open_would_hide_a_bus(tmp_path):
    spur = GRID | {"switches": []}
    addresses = MAP.replace("switch,CB", "branch,L34")
    bench = Bench(tmp_path, grid=spur, addresses=addresses)
    bench.answer(healthy() | {103: value(invalid=True), 201: position("OFF")})
    bench.published()
    bench.hear(201, position("INTERMEDIATE"))
    assert bench.published() == [("L34", True)]


@pytest.mark.parametrize("failed", list(itertools.product((False, True), repeat=3)))
def test_doubt_is_observable_only_if_every_position_is(tmp_path, failed):
    points = POINTS.replace("P34,flow,L34", "P34,injection,4")
    bench = Bench(tmp_path, points=points)
    readings = {101 + n: value(invalid=bad) for n, bad in enumerate(failed)}
    bench.answer(readings | {201: position("FAULT"), 202: position("INTERMEDIATE")})
    monitor = Monitor(bench.grid, bench.points)
    assert monitor.apply(bench.feed.take()) == []
    reported, possible = monitor.missing, []
    for switch, branch in itertools.product((False, True), repeat=2):
        monitor.apply({"type": "switch", "id": "CB", "closed": switch})
        monitor.apply({"type": "branch", "id": "L12", "closed": branch, "end": "to"})
        possible.append(monitor.missing)
    assert reported == max(possible)
