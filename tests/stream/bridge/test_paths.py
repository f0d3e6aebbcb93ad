"""Several signals, and several links, for one element."""

import itertools

import pytest

from gridsight_stream.bridge.readings import GOOD, INVALID, STALE, State
from gridsight_stream.bridge.state import REPEATS_AT_ONCE, GatewayState
from tests.stream.bridge.outstation import GRID, POINTS, load

ON, OFF = State("good", True), State("good", False)


class Gateway:
    def __init__(self, folder, *maps, **files):
        loaded = [
            load(folder, addresses=f"station,address,type,id,end,inverted,group\n{rows}", **files)
            for rows in maps
        ]
        self.state = GatewayState(dict(enumerate(one[0] for one in loaded)), *loaded[0][1:])
        self.latest = {}

    def hear(self, states, link=0):
        for address, state in states.items():
            self.state.update(self.state.signals[link][1, address], state)
        for event in self.state.take():
            self.latest[event.pop("id") + event.pop("end", "")] = event
            del event["type"]
        return self.latest


def test_a_branch_end_behind_two_breakers_and_their_disconnectors(tmp_path):
    rows = "1,1,branch,L12,to,,bus\n1,2,branch,L12,to,,bus\n1,3,branch,L12,to,,tie\n"
    gateway = Gateway(tmp_path, rows + "1,4,branch,L12,to,yes,tie\n1,5,branch,L12,,,\n")
    for states in itertools.product((ON, OFF, STALE), repeat=5):
        event = gateway.hear(dict(enumerate(states, 1)))["L12to"]
        choices = ((False, True) if state is STALE else (state.on,) for state in states)
        possible = {
            e and ((a and b) or (c and not d)) for a, b, c, d, e in itertools.product(*choices)
        }
        if len(possible) == 1:
            assert event == {"closed": possible.pop()}
        else:
            assert event["quality"] == "stale"
        assert gateway.latest["L12from"].get("quality") == ("stale" if states[4] is STALE else None)


def test_one_address_feeds_several_things(tmp_path):
    grid = GRID | {"equipment": [{"id": "G1", "bus": "2", "kind": "generator"}]}
    rows = "1,1,switch,CB,,,\n1,1,branch,L34,from,,\n1,1,equipment,G1,,,\n"
    gateway = Gateway(tmp_path, rows, grid=grid)
    opened = {"closed": False}
    assert gateway.hear({1: OFF}) == {"CB": opened, "L34from": opened, "G1": {"connected": False}}
    assert gateway.hear({1: STALE})["G1"] == {"connected": True}  # so it needs its meter again


def test_a_device_s_health_counts_for_its_points_on_that_link_only(tmp_path):
    rows = "1,1,measurement,P12,,,\n1,9,device,RTU,,yes,\n"
    gateway = Gateway(tmp_path, rows, rows)
    assert gateway.hear({1: GOOD, 9: ON}) == {
        "P12": {"quality": "stale"},
        "RTU": {"available": False},
    }
    assert gateway.hear({1: INVALID, 9: OFF}, link=1)["P12"] == {"quality": "invalid"}
    assert gateway.hear({9: OFF}) == {"P12": {"quality": "good"}, "RTU": {"available": True}}
    gateway.hear({9: INVALID}, link=1)
    assert gateway.hear({9: STALE})["RTU"] == {"available": False}


def test_a_point_needs_all_of_a_group_and_any_one_group(tmp_path):
    rows = "1,1,measurement,P12,,,a\n1,2,measurement,P12,,,a\n1,3,measurement,P12,,,b\n"
    gateway = Gateway(tmp_path, rows)
    assert gateway.hear({1: GOOD}) == {}
    for one, two, three in itertools.product((GOOD, INVALID), repeat=3):
        good = (one is GOOD and two is GOOD) or three is GOOD
        quality = gateway.hear({1: one, 2: two, 3: three})["P12"]["quality"]
        assert quality == ("good" if good else "invalid")


def test_a_pmu_without_its_clock_gives_flows_but_no_angle(tmp_path):
    rows = "1,1,measurement,V,,,\n1,1,measurement,P12,,,\n1,2,measurement,P12,,,\n"
    gateway = Gateway(tmp_path, rows, points=POINTS + "V,angle,1,RTU\n")
    latest = gateway.hear(dict.fromkeys((1, 2), State("good", synchronized=False)))
    assert (latest["V"], latest["P12"]) == ({"quality": "invalid"}, {"quality": "good"})


@pytest.mark.parametrize(
    ("other", "event"),
    [
        (OFF, {"closed": True, "quality": "suspect"}),
        (INVALID, {"closed": True}),
        (ON, {"closed": True}),
    ],
)
def test_links_that_know_a_position_must_agree(tmp_path, other, event):
    gateway = Gateway(tmp_path, *["1,1,switch,CB,,,\n"] * 2)
    gateway.hear({1: ON})
    assert gateway.hear({1: other}, link=1) == {"CB": event}


def test_a_change_overtakes_the_repeats(tmp_path):
    numbers = range(1, 2 * REPEATS_AT_ONCE)
    points = "id,kind,element\n" + "".join(f"P{n},flow,L12\n" for n in numbers)
    gateway = Gateway(
        tmp_path, "".join(f"1,{n},measurement,P{n},,,\n" for n in numbers), points=points
    )
    gateway.hear(dict.fromkeys(numbers, GOOD))
    gateway.state.republish(gateway.state.signals[0].values())
    assert len(gateway.state.take_repeats()) == REPEATS_AT_ONCE
    assert gateway.hear({1500: INVALID})["P1500"] == {"quality": "invalid"}
    assert gateway.state.changed.is_set()
    assert len(gateway.state.take_repeats()) == REPEATS_AT_ONCE - 2
