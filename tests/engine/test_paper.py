"""The paper's worked examples, and its floating-point update equations."""

import math
import random
from collections import Counter, defaultdict
from pathlib import Path

import pytest

from gridsight_engine import Monitor
from gridsight_engine.kernels.state import CROSSING, INNER
from gridsight_schemas import load_grid, load_points
from tests.random_grids import histories

SIX_BUS = Path(__file__).parents[1] / "cases" / "paper_six_bus"
ZERO, INFINITE = 1e-60, 1e60


def six_bus(folder, pseudo_rows=""):
    grid, path = load_grid(SIX_BUS / "grid.json"), folder / "points.csv"
    measured = "P12,flow,1-2,,\nP45,flow,4-5,,\nP3,injection,3,,\nP5,injection,5,,\n"
    path.write_text("id,kind,element,role,cost\n" + measured + pseudo_rows)
    return Monitor(grid, load_points(path, grid))


def independent_factors(engine):
    """{factor: its variables}, read from the wiring."""
    network, topology, role = (
        engine.state.network,
        engine.state.topology,
        engine.state.messages.role,
    )
    ends, found = network.ends.reshape(-1, 2).tolist(), {}
    for factor in (role >= INNER).nonzero()[0].tolist():
        is_angle, bus = divmod(factor - network.links, network.buses)
        if factor < network.links:
            found[factor] = set(ends[factor])
        elif is_angle:
            found[factor] = {bus, network.buses + int(topology.component[bus])}
        else:
            closed = [pair for pair, on in zip(ends, topology.closed, strict=True) if on]
            near = [pair for pair in closed if bus in topology.section[pair]]
            found[factor] = {end for pair in near for end in pair}
    return found


def owners(engine, factors):
    """{variable: the factor that sends it variance 0}.

    A CROSSING factor owns a whole island, whose own matching shifts to let it in.
    """
    messages, islands = engine.state.messages, engine.state.islands
    owner = {int(messages.owned[f]): f for f in factors if messages.role[f] == INNER}
    for island in islands.live.slots[: islands.live.size[0]]:
        factor = int(engine.state.matching.owner[island])
        if factor in factors:
            assert messages.role[factor] == CROSSING
            variable = next(one for one in factors[factor] if islands.of[one] == island)
            while factor is not None:
                owner[variable], factor = factor, owner.get(variable)
                variable = int(messages.parent[variable])
    assert sorted(owner.values()) == sorted(factors)
    return owner


def free(probe, owner, factors):
    """Shift the matching until nothing owns the probe."""
    came_from, queue = {probe: None}, [probe]
    for variable in queue:
        if variable not in owner:
            break
        for other in factors[owner[variable]] - came_from.keys():
            came_from[other] = variable
            queue.append(other)
    while came_from[variable] is not None:
        owner[variable] = owner[came_from[variable]]
        variable = came_from[variable]
    owner.pop(probe, None)


def sweep(factors, to_variable, probe):
    """The two update equations of Algorithm 1. Returns the messages and the marginal variances."""
    incoming = defaultdict(dict)
    for (factor, variable), variance in to_variable.items():
        incoming[variable][factor] = 1 / variance

    def variance(variable, but=None):
        virtual = 1 / (ZERO if variable == probe else INFINITE)
        return 1 / (virtual + sum(p for factor, p in incoming[variable].items() if factor != but))

    messages = {
        (factor, variable): sum(variance(other, factor) for other in factors[factor] - {variable})
        for factor, variable in to_variable
    }
    return messages, {variable: variance(variable) for variable in {probe, *incoming}}


def finite(marginals):
    return {variable for variable, variance in marginals.items() if variance < 1e10}


def test_example_1_the_factor_graph(tmp_path):
    factors = independent_factors(six_bus(tmp_path)._live._engine)
    rows = sorted(sorted(bus + 1 for bus in variables) for variables in factors.values())
    assert rows == [[1, 2], [1, 2, 3, 4], [4, 5], [4, 5, 6]]


def test_example_2_the_islands(tmp_path):
    monitor = six_bus(tmp_path)
    islands = [island.buses for island in monitor.report().islands]
    assert islands == [("4", "5", "6"), ("1", "2"), ("3",)]

    # As the paper does it: all variables send 1, and the probe is at the first bus.
    factors = independent_factors(monitor._live._engine)
    messages = {(f, x): len(factors[f]) - 1.0 for f in factors for x in factors[f]}
    for _ in range(20):
        messages, marginals = sweep(factors, messages, probe=0)
    assert finite(marginals) == {0, 1}
    assert [(factors[f], x) for (f, x), v in messages.items() if v < 1e10] == [({0, 1}, 1)]


@pytest.mark.parametrize("first", ["1", "2", "4"])
def test_example_3_one_boundary_injection_restores(tmp_path, first):
    rows = "".join(f"M{bus},injection,{bus},pseudo,{1 if bus == first else 2}\n" for bus in "124")
    report = six_bus(tmp_path, rows).report()
    assert report.missing == 1 and report.restorable
    assert [entry.points for entry in report.restoration] == [(f"M{first}",)]
    assert six_bus(tmp_path, f"M,injection,{first},,\n").observable


def test_floating_point_sweeps_leave_the_engines_islands_as_they_are():
    """From the matching, each owned variable gets 0 if the engine has it in the probe's island."""
    seen, rng = Counter(), random.Random(0)
    for _, _, monitor, _ in histories(range(50), [6, 14, 30], steps=2):
        engine = monitor._live._engine
        factors, island_of = independent_factors(engine), engine.state.islands.of
        owner, buses = owners(engine, factors), engine.island_ids.nonzero()[0].tolist()
        for probe in rng.sample(buses, min(2, len(buses))):
            free(probe, owner, factors)
            variables = {probe}.union(*factors.values())
            island = {one for one in variables if island_of[one] == island_of[probe]}
            edges = [(factor, variable) for factor in factors for variable in factors[factor]]
            # Start from the engine's answer, and then from zero on every matched edge.
            for zeros in (island, variables):
                messages = {
                    (f, x): ZERO if owner.get(x) == f and x in zeros else INFINITE for f, x in edges
                }
                for _ in range(len(variables) + 2):
                    messages, marginals = sweep(factors, messages, probe)
                    assert zeros is variables or finite(marginals) == island
                assert finite(marginals) == island
                assert all(map(math.isfinite, marginals.values()))
            seen[len(island) > 1, CROSSING in engine.state.messages.role] += 1
    assert len(seen) == 4
