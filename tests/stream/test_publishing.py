"""What is published is small, is a change, and adds up to the report."""

import json
import random

from gridsight_schemas.model.points import Kind
from gridsight_stream.kafka.report_reader import Rebuilder
from tests.harness import rtu
from tests.random_grids import make_grid, make_points, random_grid, random_message, random_points
from tests.stream.rig import Rig, model_of, six_bus


def stormy(seed, steps):
    rng = random.Random(seed)
    grid = random_grid(rng, rng.choice([6, 40, 600]))
    points = random_points(rng, grid)
    rig, reports = Rig(model_of(grid, points)), {}
    for _ in range(steps):
        rig.batch(*(random_message(rng, grid, points) for _ in range(rng.choice([1, 1, 4]))))
        report = rig.session.live.report()
        assert reports.setdefault(rig.on("status")[-1]["seq"], report) == report
        assert (rig.session.incidents.open is None) == report.observable
    return rig, reports


def test_the_parts_add_up_to_the_report_however_the_topics_interleave():
    for seed in range(25):
        rig, reports = stormy(seed, 40)
        queues = {topic: rig.on(topic)[::-1] for topic in ("status", "islands", "restoration")}
        rng, rebuilder = random.Random(seed), Rebuilder()
        while waiting := [topic for topic, queue in queues.items() if queue]:
            topic = rng.choice(waiting)
            record = queues[topic].pop()
            rebuilder.add_status(record) if topic == "status" else rebuilder.add_part(topic, record)
            if rebuilder.advance() and (seq := rebuilder.latest.status["seq"]) in reports:
                assert rebuilder.latest.report() == reports[seq]
        assert rebuilder.latest.status["seq"] == max(reports)


def test_a_former_owners_late_records_change_nothing():
    old, new = Rig(six_bus()), Rig(six_bus(), epoch=2)
    new.batch(rtu(1, False))
    old.batch(rtu(1, False))
    old.batch(rtu(1, True))
    rebuilder = Rebuilder()
    for topic, _, record in new.sent + old.sent:
        if topic == "status":
            rebuilder.add_status(record)
        elif topic != "alerts":
            rebuilder.add_part(topic, record)
        rebuilder.advance()
    assert rebuilder.latest.report() == new.rebuilt()
    keys = [{key for topic, key, _ in rig.sent if topic == "islands"} for rig in (old, new)]
    assert keys == [{"six/1/0"}, {"six/2/0"}]


def test_nothing_is_sent_without_a_change_but_a_heartbeat():
    rig = Rig(six_bus())
    rig.batch(rtu(1, True))
    before = list(rig.sent)
    rig.batch(rtu(1, True), {"type": "branch", "id": "2-3", "closed": False}, at=9)
    assert rig.sent == before
    rig.batch(at=10)
    _, first, again = rig.on("status")
    assert again["seq"] == first["seq"] and again["time"] > first["time"]


def test_records_stay_small_when_a_large_grid_goes_dark():
    count = 20_000
    nodes = [(bus % 200, bus) for bus in range(200, count)]
    for grid in (
        make_grid(count, [(bus, bus + 1) for bus in range(count - 1)]),
        make_grid(count, [(bus, bus + 1) for bus in range(199)], nodes),
    ):
        rig = Rig(model_of(grid, make_points([(Kind.FLOW, 0)])))
        assert max(len(json.dumps(record)) for _, _, record in rig.sent) < 50_000
        assert rig.rebuilt() == rig.session.live.report()
