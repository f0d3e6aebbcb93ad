"""Two areas' sessions that share a list for their topic, on a clock that the test moves."""

import time
from functools import partial

import orjson
import pytest

from gridsight_stream.federation.exchange import Exchange
from gridsight_stream.federation.neighbours import Neighbours
from gridsight_stream.history.recorder import Earlier, HistoryRecorder
from gridsight_stream.settings.grid import GridSettings, load_model
from tests.harness import SIX, gridsight, rtu
from tests.stream.history_rig import Topic
from tests.stream.rig import START, Rig


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("areas") / "out"
    assert gridsight("split", *SIX[:3], "--areas", 2, "--out", out).returncode == 0
    return out


class Federation:
    def __init__(self, folder, monkeypatch):
        self._folder, self.seconds, self.topic, self.rigs = folder, 1000.0, [], []
        monkeypatch.setattr(time, "monotonic", lambda: self.seconds)
        self._neighbours = []

    def start(self, name, epoch, recorder=None):
        files = (str(self._folder / name / file) for file in ("grid.json", "points.csv"))
        model, neighbours = load_model(GridSettings(name, *files, federation="f")), Neighbours()
        for record in self.topic:
            neighbours.read(*record)
        connect = partial(
            Exchange, settings=model.settings, neighbours=neighbours, emit=self._write
        )
        rig = Rig(model, epoch=epoch, caught_up=False, connect=connect, recorder=recorder)
        rig.session.progress.go_live()
        self._neighbours.append(neighbours)
        self.rigs.append(rig)
        rig.batch({"type": "resync"})
        return rig

    def _write(self, key, record):
        self.topic.append((key.encode(), orjson.dumps(record)))
        for neighbours in self._neighbours:
            neighbours.read(*self.topic[-1])

    def run(self, seconds=1):
        for _ in range(4 * seconds):
            self.seconds += 0.25
            for rig in self.rigs:
                rig.batch()


def standing(rig):
    status = rig.on("status")[-1]
    return status["verdict"], status["complete"], [doubt["kind"] for doubt in status["doubts"]]


GREEN = "observable", True, []


@pytest.fixture
def two(folder, monkeypatch):
    federation = Federation(folder, monkeypatch)
    one, other = federation.start("area1", epoch=7), federation.start("area2", epoch=1)
    federation.run()
    assert standing(one) == standing(other) == GREEN
    return federation, one, other


def test_an_areas_history_has_what_its_neighbour_did_to_it(folder, monkeypatch):
    federation, topic, seen = Federation(folder, monkeypatch), Topic("area1"), {}
    one = federation.start("area1", 1, lambda session: HistoryRecorder(session, Earlier()))
    other = federation.start("area2", 1)
    for second, event in enumerate((rtu(n, up) for n in range(1, 6) for up in (False, True)), 1):
        for rig in (one, other):
            rig.batch(*[event] * (event["id"] in rig.session.live.points.device_ids), at=second)
        federation.run()
        seen[round((START + second + 0.5) * 1e6)] = one.session.live.report()
    one.session.recorder.seal()
    topic.take_from(one.session.recorder)
    topic.known_until = max(seen)
    assert {time: topic.history.at(time).report for time in seen} == seen
    assert len({report.missing for report in seen.values()}) > 1


def test_events_lost_in_one_area_make_both_incomplete(two):
    federation, one, other = two
    one.session.input.lose_events({"in": [0]}, "offset 0 was deleted unread")
    federation.run()
    for rig in (one, other):
        assert standing(rig) == ("unconfirmed", False, ["events_lost", "federation"])
        assert rig.alert_types()[-1] == "incomplete"
    one.batch({"type": "resync"})
    federation.run()
    assert standing(one) == standing(other) == GREEN
    assert other.alert_types()[-1] == "complete"


def test_any_other_doubt_reaches_the_neighbours_and_clears_there_too(two):
    federation, one, other = two
    one.session.input.set_stalled("the leader cannot be reached")
    federation.run()
    assert standing(one)[2] == ["input_stalled"]
    assert standing(other) == ("unconfirmed", True, ["federation"])
    one.session.input.set_stalled(None)
    federation.run()
    assert standing(one) == standing(other) == GREEN


def test_an_area_rejoins_under_a_new_prefix_whose_epochs_start_again(two):
    federation, one, other = two
    federation.rigs.remove(one)
    federation.run(20)
    assert standing(other)[0] == "not_observable"
    again, written = federation.start("area1", epoch=1), len(federation.topic)
    federation.run(5)
    assert standing(again) == standing(other) == GREEN
    assert len(federation.topic) - written < 12


def test_of_two_workers_under_one_name_the_one_that_is_not_heard_says_so(two, caplog):
    federation, one, _ = two
    second, written = federation.start("area1", epoch=1), len(federation.topic)
    federation.run(5)
    assert (standing(one)[2], standing(second)) == (["federation"], GREEN)
    assert "another worker speaks for this area" in caplog.text
    assert len(federation.topic) - written < 12
    federation.rigs.remove(second)
    federation.run(20)
    assert standing(one) == GREEN
