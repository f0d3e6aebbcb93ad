"""The checkpoint format, and state that carries over."""

import base64
import json
import pickle
import random
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from gridsight_schemas import InputError, load_grid, load_points
from gridsight_stream.kafka.report_reader import Rebuilder
from gridsight_stream.session.checkpoints import records as checkpoint_records
from tests.harness import ROOT, SIX_BUS, rtu
from tests.random_grids import random_grid, random_message, random_points
from tests.stream.rig import START, Rig, model_of, six_bus

STORED = Path(__file__).with_name("stored")


def test_a_restored_session_goes_on_exactly_as_the_first_would():
    for seed in range(40):
        rng = random.Random(seed)
        grid = random_grid(rng, rng.choice([5, 30, 200]))
        model = model_of(grid, random_points(rng, grid))
        first = Rig(model)
        for _ in range(30):
            first.batch(random_message(rng, grid, model.points))
        second = Rig(model, first.checkpoint(), epoch=2)
        assert second.alert_types() == []
        for _ in range(10):
            assert second.rebuilt() == first.rebuilt()
            message = random_message(rng, grid, model.points)
            first.batch(message)
            second.batch(message)


def test_the_stored_version_1_checkpoint_opens_whole():
    records = [
        SimpleNamespace(key=record["key"].encode(), value=base64.b64decode(record["value"]))
        for record in json.loads((STORED / "checkpoint-v1.json").read_text())
    ]
    rig = Rig(six_bus(), checkpoint_records.latest(reversed(records), "six"), epoch=2)
    report, status = rig.rebuilt(), rig.on("status")[-1]
    assert [(island.id, island.buses) for island in report.islands] == [
        (1, ("4", "5", "6")),
        (2, ("1", "2")),
        (3, ("3",)),
    ]
    assert (status["incident"], status["complete"]) == ("six-20270115T080000.000Z-0", False)
    assert rig.alert_types() == []
    rig.batch(rtu(1, True, time=START - 1))
    assert rig.rebuilt().missing == 1
    rig.batch({"type": "branch", "id": "4-5", "end": "from", "closed": False})
    assert [island.id for island in rig.rebuilt().islands] == [2, 1, 3, 4]


def test_the_stored_version_1_outputs_give_their_report():
    rebuilder = Rebuilder()
    for topic, _, record in json.loads((STORED / "outputs-v1.json").read_text()):
        if topic == "status":
            rebuilder.add_status(record)
        elif topic != "alerts":
            rebuilder.add_part(topic, record)
    assert rebuilder.advance()
    report = rebuilder.latest.to_dict()
    assert (report["missing"], report["unobservable_buses"]) == (1, ["1", "2", "3"])
    assert report["restoration"][0]["elements"] == ["1"]


def test_damage_to_any_piece_falls_back_to_the_checkpoint_before(monkeypatch):
    monkeypatch.setattr(checkpoint_records, "_PIECE", 100)
    rig = Rig(six_bus())
    older, newer = rig.checkpoint_records(1), rig.checkpoint_records(2)

    def number(records):
        return checkpoint_records.latest(reversed(older + records), "six").fields["number"]

    assert len(newer) > 3 and number(newer) == number(newer + newer[:1]) == 2
    for at, record in enumerate(newer):
        flipped = record.value[:-1] + bytes([record.value[-1] ^ 0x55])
        for value in (None, b"", record.value[:-1], flipped):
            damaged = SimpleNamespace(key=record.key, value=value)
            assert number([*newer[:at], damaged, *newer[at + 1 :]]) == 1
        assert number(newer[:at]) == 1
    assert checkpoint_records.latest(older, "si") is None


def test_a_checkpoint_from_a_later_release_is_refused():
    record = SimpleNamespace(key=b"six/0/0", value=b'{"version": 2}\n')
    with pytest.raises(InputError, match="upgrade"):
        checkpoint_records.latest([record], "six")


def test_state_carries_over_by_id_to_a_changed_model(tmp_path, caplog):
    rig = Rig(six_bus())
    rig.batch(rtu(1, False), {"type": "branch", "id": "2-3", "closed": False})
    model = json.loads((SIX_BUS / "grid.json").read_text())
    model["buses"] = [{"id": "7"}, *model["buses"][::-1]]
    model["branches"] = [{"id": "6-7", "from": "6", "to": "7"}, *model["branches"][::-1]]
    model["branches"][1]["closed"] = False  # 5-6, which no event has touched
    (tmp_path / "grid.json").write_text(json.dumps(model))
    grid = load_grid(tmp_path / "grid.json")
    changed = model_of(grid, load_points(SIX_BUS / "points.csv", grid))
    report = Rig(changed, rig.checkpoint(), epoch=2).rebuilt()
    assert [(island.id, island.buses) for island in report.islands] == [
        (2, ("1", "2")),
        (1, ("4", "5")),
        (3, ("3",)),
        (5, ("6",)),
        (4, ("7",)),
    ]
    assert "branches added since the checkpoint: 6-7" in caplog.text


def test_a_gap_closes_when_every_element_has_been_resent():
    rig = Rig(six_bus())
    model = rig.session.model
    rig.session.input.lose_events({"in": [1]}, "offset 0 was deleted unread")
    rig.batch({"type": "resync"})
    assert not rig.on("status")[-1]["complete"]
    rig.batch([{"type": "measurement", "id": name, "quality": "good"} for name in model.points.ids])
    rig.batch([rtu(number, True) for number in range(1, 6)])

    rig = Rig(model, rig.checkpoint(), epoch=2)
    *most, last = (
        {"type": "branch", "id": name, "closed": True} for name in model.grid.branches.ids
    )
    rig.batch(most, last | {"end": "to"})
    assert not rig.on("status")[-1]["complete"]
    rig.batch(last | {"end": "from"})
    assert rig.on("status")[-1]["complete"] and rig.alert_types() == ["complete"]


def test_a_replaced_model_is_freed_although_the_collector_had_set_it_aside():
    script = """
import weakref
from gridsight_stream.runtime import memory
from tests.stream.rig import Rig, six_bus

rig = Rig(six_bus())
points = weakref.ref(rig.session.model.points)
memory.collect_seldom()
del rig
memory.release_unused()
assert points() is None
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_the_analysis_process_gets_the_same_model():
    model = six_bus()
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.id, copy.settings) == (model.id, model.settings)
    assert (copy.grid.name, copy.grid.source) == (model.grid.name, model.grid.source)
