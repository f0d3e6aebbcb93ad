"""Measured values and status points, with the time passed in."""

import cmath
import math

import pytest

from gridsight_engine import Monitor
from gridsight_stream.bridge.readings import GOOD, INVALID, STALE, State
from gridsight_stream.bridge.state import GatewayState
from gridsight_stream.settings.bridge_values import ValueSettings
from tests.schemas.published import validate
from tests.schemas.samples import refusal
from tests.stream.bridge.outstation import POINTS, healthy, load, value
from tests.stream.bridge.test_station import LATER, Bench

HEADER = "station,address,type,id,scale,offset,dead_band,inverted\n"
SENDING = ValueSettings(values=True)
CURRENT = State("good", is_current=True)
WITH_STATUS = POINTS + "S1,status,CB,RTU\n"


class Gateway:
    def __init__(self, folder, *maps, settings=SENDING, **files):
        loaded = [load(folder, addresses=HEADER + rows, **files) for rows in maps]
        maps = dict(enumerate(one[0] for one in loaded))
        self.state = GatewayState(maps, *loaded[0][1:], settings)

    def read(self, address, number=None, state=GOOD, link=0):
        signal = self.state.signals[link][1, address]
        if number is not None:
            self.state.note_value(signal, number)
        self.state.update(signal, state)

    def events(self, now=0):
        self.state.begin_values(now)
        events = self.state.take() + self.state.take_repeats()
        if events:
            validate(events, "event")
        return events

    def sent(self, now=0):
        return {event["id"]: event["value"] for event in self.events(now) if "value" in event}

    def follow(self, number_at, seconds=300):
        """Read address 1 twice in each round. Returns the values that were sent, by time."""
        sent = {}
        for now in range(0, seconds, 2):
            for moment in (now, now + 1):
                self.read(1, number_at(moment))
            for number in self.sent(now).values():
                sent[now] = number
        return sent


@pytest.fixture
def gateway(tmp_path):
    return Gateway(tmp_path, "1,1,measurement,P12\n")


def test_no_value_is_sent_unless_that_is_asked_for(tmp_path):
    assert Gateway(tmp_path, "1,1,measurement,P12\n", settings=ValueSettings()).follow(float) == {}


def test_a_point_is_sent_once_a_round_with_its_latest_reading(gateway):
    assert gateway.follow(float, 6) == {0: 1, 2: 3, 4: 5}


def test_a_value_within_its_dead_band_is_held_back_but_does_not_look_frozen(gateway):
    sent = gateway.follow(lambda moment: 50 + 0.01 * math.sin(moment))
    assert list(sent) == list(range(0, 300, 30)) and len(set(sent.values())) == len(sent)


def test_nor_does_one_that_is_back_where_it_was_whenever_it_is_due(gateway):
    assert list(gateway.follow(lambda moment: 50 + 0.01 * (moment % 2))) == [0]


def test_a_frozen_value_is_repeated_while_it_is_read_and_not_otherwise(gateway):
    sent = gateway.follow(lambda moment: min(moment, 9))
    assert [number for now, number in sent.items() if now > 8] == [9] * 9
    gateway.state.republish(gateway.state.signals[0].values())
    assert gateway.events(1000)[0] == {"type": "measurement", "id": "P12", "quality": "good"}


def test_a_change_of_quality_carries_the_value_at_once(gateway):
    for number, state in ((5, GOOD), (None, INVALID), (5.01, State("substituted")), (None, STALE)):
        gateway.read(1, number, state)
        [event] = [one for one in gateway.state.take() if one["id"] == "P12"]
        assert (event["quality"], event["value"]) == (state.quality, number)


def test_scale_offset_and_dead_band_are_by_row_and_mind_the_point_list_s_scale(tmp_path):
    rows = "1,1,measurement,P12,-2,10,5\n1,1,measurement,P23\n1,1,measurement,P34,1e308\n"
    points = "id,kind,element,scale\nP12,flow,L12,\nP23,flow,L23,-1000\nP34,flow,L34,\n"
    gateway = Gateway(tmp_path, rows, points=points)
    gateway.read(1, 3.0)
    assert gateway.sent() == {"P12": 4, "P23": 3, "P34": None}
    gateway.read(1, 3.001)
    assert gateway.sent(2).keys() - {"P34"} == {"P23"}
    gateway.read(1, 6.0)
    assert gateway.sent(4)["P12"] == -2


def test_of_redundant_links_one_gives_the_value_so_that_it_cannot_seem_to_move(tmp_path):
    gateway = Gateway(tmp_path, *["1,1,measurement,P12\n"] * 2)
    gateway.read(1, 10)
    gateway.read(1, 11, link=1)
    assert gateway.sent() == {"P12": 10}
    gateway.read(1, 12, link=1)
    assert gateway.sent(100) == {}
    gateway.read(1, state=STALE)
    gateway.read(1, 13, link=1)
    assert gateway.sent(102) == {"P12": 13}


def test_phasors_give_power_voltage_current_and_angle(tmp_path, caplog):
    points = POINTS + "Q,reactive_flow,L12,\nV,voltage,1,\nA,angle,1,\nI,current,L12,\n"
    uses = {1: ("P12", "Q", "V", "A"), 2: ("P12", "Q", "I", "P23")}
    rows = "".join(f"1,{n},measurement,{name}\n" for n, names in uses.items() for name in names)
    gateway = Gateway(tmp_path, rows, points=points)
    gateway.read(1, cmath.rect(400e3 / math.sqrt(3), math.radians(10)))
    gateway.read(2, cmath.rect(1000, math.radians(-20)), CURRENT)
    assert gateway.sent() == pytest.approx(
        {"P12": 600, "Q": 346.41016, "V": 400, "A": 10, "I": 1000}
    )
    assert '"P23" is sent without a value' in caplog.text


def test_of_several_analogs_the_one_without_the_scale_0_gives_the_value(tmp_path):
    rows = "1,1,measurement,P12\n1,2,measurement,P12,0\n1,1,measurement,P23\n1,2,measurement,P23\n"
    gateway = Gateway(tmp_path, rows)
    gateway.read(1, 7)
    gateway.read(2, 8)
    assert gateway.sent() == {"P12": 7}


def test_an_old_snapshot_does_not_replace_a_value_that_overtook_it(tmp_path):
    bench = Bench(tmp_path, values=SENDING)
    bench.answer(healthy())
    bench.repeated()
    bench.answer(healthy(), now=LATER, meanwhile=[(101, value(9))])
    bench.state.begin_values(2)
    assert [event for event in bench.repeated() if event[1:2] == ("good",) and event[2:]] == [
        ("P12", "good", 9)
    ]


@pytest.mark.parametrize("settings", [SENDING, None])
@pytest.mark.parametrize(
    ("state", "quality", "number"),
    [
        (State("good", False), "good", 1),
        (State("good", True), "good", 0),
        (State("substituted", True), "substituted", 0),
        (State("good"), "suspect", None),
        (State("invalid", True), "invalid", None),
        (STALE, "stale", None),
    ],
)
def test_a_status_point(tmp_path, settings, state, quality, number):
    gateway = Gateway(
        tmp_path, "1,1,measurement,S1,,,,yes\n", settings=settings, points=WITH_STATUS
    )
    gateway.read(1, state=state)
    event = {"type": "measurement", "id": "S1", "quality": quality, "value": number}
    assert event in gateway.events()
    gateway.state.republish(gateway.state.signals[0].values())
    assert event in gateway.events()


def test_a_status_point_falls_with_its_device_and_its_links_must_agree(tmp_path):
    rows = "1,1,status,S1\n1,9,device,RTU\n"
    gateway, on, off = (
        Gateway(tmp_path, rows, rows, points=WITH_STATUS),
        State("good", True),
        State("good", False),
    )
    for link, position in enumerate((on, off)):
        gateway.read(9, state=on, link=link)
        gateway.read(1, state=position, link=link)
    assert gateway.sent() == {"S1": None}
    gateway.read(9, state=off)
    assert gateway.sent() == {"S1": 0}
    gateway.read(9, state=off, link=1)
    assert gateway.sent() == {"S1": None}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,1,measurement,P12,ten", 'the scale "ten" is not a number'),
        ("1,1,measurement,P12,1e999", "is out of range"),
        ("1,1,measurement,P12,,,-1", 'the dead_band "-1" is out of range'),
        ("1,1,measurement,S1,2", "a status has no scale"),
        ("1,1,status,P12", '"P12" is no status point'),
    ],
)
def test_a_bad_row(tmp_path, row, message):
    assert message in refusal(load, tmp_path, points=WITH_STATUS, addresses=HEADER + row)


def test_the_engine_takes_a_position_from_a_status_point(tmp_path):
    rows = "1,1,measurement,S1\n1,2,measurement,P12\n1,3,measurement,P23\n1,4,measurement,P34\n"
    gateway = Gateway(tmp_path, rows, points=WITH_STATUS)
    monitor = Monitor(*load(tmp_path, points=WITH_STATUS)[1:])
    gateway.read(2, 5)
    gateway.read(3, 5)
    gateway.read(4, state=INVALID)
    closed, opened = State("good", True), State("good", False)
    story = [(closed, "observable"), (opened, "not_observable"), (closed, "observable")]
    for state, verdict in [*story, (State("good"), "unconfirmed")]:
        gateway.read(1, state=state)
        assert monitor.apply(gateway.events()) == []
        assert monitor.report().verdict == verdict
