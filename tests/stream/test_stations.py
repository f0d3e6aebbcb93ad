"""Sentences about a node-breaker model name substations and count electrical buses."""

import random

import numpy as np

from benchmarks.stations import expand, meter
from gridsight_schemas import load_grid, load_points
from gridsight_schemas.model.stations import stations_of
from gridsight_stream.metrics.top_series import top_series
from gridsight_stream.text import render, wording
from tests.harness import ROOT, rtu
from tests.stream.rig import Rig, model_of, six_bus

CGMES = ROOT / "examples" / "utility" / "cgmes"


def town_without_meters():
    grid = load_grid(str(CGMES))
    rig = Rig(model_of(grid, load_points(None, grid)))
    rig.batch(
        [{"type": "device", "id": f"RTU-{at}", "available": False} for at in ("NORTH", "TOWN")]
    )
    return rig


def test_every_sentence_counts_electrical_buses_while_the_fields_count_nodes():
    rig = town_without_meters()
    live, alert = rig.session.live, rig.on("alerts")[-1]
    dark = "1 in substation NORTH and 1 in QUARRY"
    assert f"2 buses are unobservable: {dark}." in alert["summary"]
    assert alert["unobservable_bus_count"] == len(alert["unobservable_buses"]) == 4
    assert f"Unobservable: 2 buses: {dark}\n" in render.report_text(
        live.report(), wording.names_in(live)
    )
    labels = [one.labels for family in top_series({"g": rig.session}) for one in family.samples]
    assert "in substation TOWN" in [one.get("buses") for one in labels]
    assert all(" substation " in one["suggestion"] for one in labels if "suggestion" in one)


def test_a_bus_branch_grid_keeps_its_sentences():
    rig = Rig(six_bus())
    rig.batch(rtu(1, False))
    assert "3 buses are unobservable: 1, 2 and 3." in rig.on("alerts")[-1]["summary"]
    assert stations_of(load_grid("case118")) is None


def test_the_stub_between_two_open_switches_is_not_a_bus():
    grid = load_grid(
        {
            "buses": [{"id": "A", "supply": True}, {"id": "stub"}, {"id": "B"}],
            "branches": [],
            "switches": [
                {"id": "S1", "from": "A", "to": "stub", "closed": False},
                {"id": "S2", "from": "stub", "to": "B", "closed": False},
            ],
            "equipment": [{"id": "LD", "bus": "B", "kind": "load"}],
        }
    )
    names = wording.names_with(grid, lambda: np.zeros(2))
    assert wording.bus_list(["stub", "B"], names, 3).amount == "1 bus"
    assert wording.bus_list(["stub"], names, 3).amount == "1 connection node"


def test_electrical_buses_follow_the_switches():
    rng, grid = random.Random(5), expand(load_grid("case30"))
    live, stations = model_of(grid, meter(grid)).live_grid(), stations_of(grid)
    closed = dict(enumerate(grid.switches.closed.all(axis=1).tolist()))
    everything = np.arange(len(grid.buses), dtype=np.int32)
    assert len(stations.electrical_buses(everything, live.switch_positions())) == 30
    holders = {*grid.branches.ends.ravel(), *grid.equipment.bus, *np.flatnonzero(grid.buses.busbar)}
    for _ in range(60):
        switch = rng.randrange(len(closed))
        closed[switch] = not closed[switch]
        live.events.apply(
            {"type": "switch", "id": grid.switches.ids[switch], "closed": closed[switch]}
        )
        bus = {node: frozenset([node]) for node in range(len(grid.buses))}
        for one, other in grid.switches.ends[[row for row in closed if closed[row]]].tolist():
            bus |= dict.fromkeys(both := bus[one] | bus[other], both)
        chosen = [one for one in sorted(set(bus.values()), key=min) if rng.random() < 0.5]
        nodes = np.array([node for one in chosen for node in one], np.int32)
        found = stations.electrical_buses(nodes, live.switch_positions())
        assert sorted((bus[node] for node in found), key=min) == [b for b in chosen if b & holders]
