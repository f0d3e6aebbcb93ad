"""The paper's worked examples, and its floating-point update equations."""

import random
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gridsight_engine import Monitor
from gridsight_engine.gbp import paper
from gridsight_engine.gbp.messages import LiveMessages
from gridsight_engine.gbp.report import _between_islands
from gridsight_engine.jit import block
from gridsight_schemas import InputError, load_grid, load_points
from gridsight_schemas.model.points import Kind
from tests.harness import SIX, gridsight
from tests.random_grids import (
    histories,
    make_grid,
    make_points,
    random_event,
    random_grid,
    random_points,
)

SIX_BUS = Path(__file__).parents[1] / "cases" / "paper_six_bus"


def six_bus(folder, pseudo_rows=""):
    grid, path = load_grid(SIX_BUS / "grid.json"), folder / "points.csv"
    measured = "P12,flow,1-2,,\nP45,flow,4-5,,\nP3,injection,3,,\nP5,injection,5,,\n"
    path.write_text("id,kind,element,role,cost\n" + measured + pseudo_rows)
    return Monitor(grid, load_points(path, grid))


def sent(messages):
    """The factors' messages that are not infinite."""
    return [(edge.factor, edge.variable) for edge in messages.edges if edge.to_variable == 0]


def test_example_1_the_factor_graph(tmp_path):
    rows = defaultdict(list)
    for edge in six_bus(tmp_path).messages("1").edges:
        rows[edge.factor].append(int(edge.variable.removeprefix("bus ")))
    assert rows == {
        "flow 1-2": [1, 2],
        "flow 4-5": [4, 5],
        "injection 3": [1, 2, 3, 4],
        "injection 5": [4, 5, 6],
    }


def test_example_2_the_islands(tmp_path):
    monitor = six_bus(tmp_path)
    islands = [island.buses for island in monitor.report().islands]
    assert islands == [("4", "5", "6"), ("1", "2"), ("3",)]

    assert sent(monitor.messages("1")) == [("flow 1-2", "bus 2")]
    assert [name for name, one in monitor.messages("4").marginals.items() if one == 0] == [
        "bus 4",
        "bus 5",
        "bus 6",
    ]

    # As the paper does it: all variables send 1, and the probe is at the first bus.
    graph = LiveMessages(monitor._live._solver).graph
    first, virtual = paper.factor_to_variable(graph, np.ones(11)), paper.virtual_factors(graph, 0)
    assert sorted(first) == [1] * 4 + [2] * 3 + [3] * 4
    found = paper.pass_messages(graph, first, virtual, 20)
    assert (
        paper.marginal_variances(graph, found.to_variable, virtual)[:6].tolist()
        == [0, 0] + [np.inf] * 4
    )


@pytest.mark.parametrize("first", ["1", "2", "4"])
def test_example_3_one_boundary_injection_restores(tmp_path, first):
    rows = "".join(f"M{bus},injection,{bus},pseudo,{1 if bus == first else 2}\n" for bus in "124")
    report = six_bus(tmp_path, rows).report()
    assert report.missing == 1 and report.restorable
    assert [entry.points for entry in report.restoration] == [(f"M{first}",)]
    assert six_bus(tmp_path, f"M,injection,{first},,\n").observable


def test_the_papers_rules_give_the_oracles_islands_at_once_from_the_engines_messages():
    rng, sizes = random.Random(0), set()
    for grid, _, monitor, oracle in histories(range(40), [6, 14, 30], steps=2):
        islands, messages = oracle.solve().islands, LiveMessages(monitor._live._solver)
        found = paper.observable_islands(messages.graph, messages.variables, messages.from_probe)
        named = {frozenset(grid.buses.ids[x] for x in one if x < len(grid.buses)) for one in found}
        assert named - {frozenset()} == islands
        for island in rng.sample(sorted(map(sorted, islands)), min(2, len(islands))):
            probed = monitor.messages(rng.choice(island))
            known = {
                name for name, one in probed.marginals.items() if one == 0 and name[:3] == "bus"
            }
            assert (known, probed.sweeps) == ({f"bus {bus}" for bus in island}, 1)
            sizes.add(min(len(island), 3))
        assert monitor._live.passes.audit().run() is None
    assert sizes == {1, 2, 3}


def test_algorithm_2_takes_a_candidate_exactly_when_algebra_says_that_it_helps():
    taken = 0
    for grid, _, monitor, oracle in histories(range(70), [6, 14], steps=1, healthy=0.4):
        solver = monitor._live._solver
        closed = [
            row for row, ends in oracle.closed("branch").items() if solver.island_ids[ends[0]]
        ]
        messages, added = LiveMessages(solver), []
        for row in closed:
            if oracle.solve([*added, (Kind.FLOW, row)]).missing < monitor.missing - len(added):
                added.append((Kind.FLOW, row))
        island_of, offered = messages.island_of, messages.edges_at(np.array(closed, int))
        candidates = [np.unique(island_of[offered.variable[offered.factor == f]]) for f in closed]
        graph = _between_islands(messages.graph, island_of)
        chosen = paper.restore_observability(graph, candidates, monitor.missing)
        assert [closed[place] for place in chosen] == [row for _, row in added], grid
        taken += len(chosen)
    assert taken > 30


@pytest.mark.parametrize("stations", [False, True])
def test_the_papers_algorithms_give_the_engines_report(stations):
    suggested = 0
    for _, _, monitor, _ in histories(range(25), [6, 14, 40], 2, 0.6, stations=stations):
        report = monitor.report()
        assert monitor._live.report(by_paper=True) == report == monitor.report()
        suggested += len(report.restoration)
    assert suggested > 30


def test_analyze_by_the_paper_prints_the_same():
    command = "analyze", *SIX, "--events", SIX[0].with_name("rtu1-fails.jsonl"), "--json"
    assert gridsight(*command, "--paper").stdout == gridsight(*command).stdout != ""


def test_the_papers_algorithms_refuse_what_would_take_minutes():
    grid = make_grid(30_000, [(bus, bus + 1) for bus in range(29_999)])
    with pytest.raises(InputError, match=r"pass 30,000 times over .* Leave out --paper"):
        Monitor(grid, make_points([], 0))._live.report(by_paper=True)


def test_a_trace_leads_from_the_old_messages_to_the_new():
    kinds = set()
    for seed in range(12):
        rng = random.Random(seed)
        grid = random_grid(rng, 14)
        points = replace(
            points := random_points(rng, grid), pseudo=points.pseudo | (points.kind == Kind.ANGLE)
        )
        live = Monitor(grid, points)._live
        zeros, since_last = set(sent(live.passes.variances(None))), live.passes.tracer()
        for _ in range(15):
            live.events.apply(random_event(rng, grid, points, 0.5))
            for by_rules, messages in since_last().passes:
                kinds.add(by_rules)
                for sender, receiver, variance in messages:
                    if receiver.startswith("bus"):
                        assert ((sender, receiver) in zeros) == (variance != 0)
                        zeros ^= {(sender, receiver)}
            assert zeros == set(sent(live.passes.variances(None)))
    assert kinds == {True, False}


@pytest.mark.parametrize("stations", [False, True])
def test_what_the_memory_held_before_changes_no_answer(stations, monkeypatch):
    def answers(byte):
        def part(count, zeros, **_):
            return np.where(np.arange(count) < zeros, 0, byte).astype(np.uint8)

        monkeypatch.setattr(block, "_part", part)
        return [
            (monitor.report(), monitor._live._solver.island_labels.tolist())
            for _, _, monitor, _ in histories(range(12), [6, 14, 40], 2, stations=stations)
        ]

    assert answers(0) == answers(1) == answers(255)
