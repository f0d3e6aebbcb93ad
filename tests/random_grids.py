"""Seeded random grids, point lists and events."""

import random
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.stations import expand
from gridsight_engine import Monitor
from gridsight_schemas.model.grid import Buses, Equipment, Grid, Links
from gridsight_schemas.model.points import NO_ELEMENT, Kind, Points
from tests.oracle import Oracle

either_model = pytest.mark.parametrize("stations", [False, True], ids=["buses", "stations"])

_REACTIVE = {
    Kind.FLOW: Kind.REACTIVE_FLOW,
    Kind.INJECTION: Kind.REACTIVE_INJECTION,
    Kind.ANGLE: Kind.VOLTAGE,
}


def make_links(prefix, ends, closed=None):
    closed = [True] * len(ends) if closed is None else closed
    return Links(
        [f"{prefix}{row + 1}" for row in range(len(ends))],
        np.array(ends, np.int32).reshape(-1, 2),
        np.repeat(np.array(closed, bool), 2).reshape(-1, 2),
    )


def make_grid(count, branches, switches=(), supply=()):
    """Buses "1" to "count", with links given as pairs of rows."""
    buses = Buses(
        [str(row + 1) for row in range(count)],
        np.isin(np.arange(count), list(supply)),
        np.zeros(count, bool),
    )
    return Grid("test", buses, make_links("L", branches), make_links("S", switches))


def make_points(rows, devices=0):
    """Points "P1" and so on from (kind, element row[, device row[, pseudo cost]])."""
    rows = [(*row, *(-1, None)[len(row) - 2 :]) for row in rows]
    return Points(
        ids=[f"P{row + 1}" for row in range(len(rows))],
        kind=np.array([row[0] for row in rows], np.int8),
        element=np.array([row[1] for row in rows], np.int32),
        device=np.array([row[2] for row in rows], np.int32),
        pseudo=np.array([row[3] is not None for row in rows], bool),
        cost=np.array([1 if row[3] is None else row[3] for row in rows], float),
        device_ids=[f"D{row + 1}" for row in range(devices)],
    )


def random_grid(rng, count):
    """Mostly meshed and local, with parallel branches, self-loops, switches and loose buses."""
    reach = rng.choice([2, 5, count])
    pairs = [
        (bus, rng.randrange(max(0, bus - reach), bus))
        for bus in range(1, count)
        if rng.random() < 0.97
    ]
    for _ in range(int(count * rng.choice([0, 0.3, 0.6, 1.2]))):
        bus = rng.randrange(count)
        pairs.append((bus, rng.randrange(max(0, bus - reach), bus + 1)))
    rng.shuffle(pairs)
    split = int(len(pairs) * rng.choice([0, 0.15, 0.3, 0.5]))
    supply_rate, zero_rate = rng.choice([0, 0.05, 0.3]), rng.choice([0, 0.15])
    buses = Buses(
        [str(row + 1) for row in range(count)],
        np.array([rng.random() < supply_rate for _ in range(count)]),
        np.array([rng.random() < zero_rate for _ in range(count)]),
    )
    return Grid(
        "test",
        buses,
        make_links("L", pairs[split:], [rng.random() < 0.93 for _ in pairs[split:]]),
        make_links("S", pairs[:split], [rng.random() < 0.7 for _ in pairs[:split]]),
    )


def random_points(rng, grid, pseudo=None):
    flows, injections = rng.choice(
        [(0.9, 0.9), (0.7, 0.5), (0.3, 0.8), (0.1, 0.95), (0, 1), (0.3, 0.3)]
    )
    angles, devices = rng.choice([0, 0.05, 0.3]), max(1, len(grid.buses) // 3)
    offered = rng.choice([0, 0.3, 0.9]) if pseudo is None else pseudo
    rows = []
    for kind, count, rate in (
        (Kind.FLOW, len(grid.branches), flows),
        (Kind.INJECTION, len(grid.buses), injections),
        (Kind.ZERO_INJECTION, len(grid.buses), 0.05),
        (Kind.ANGLE, len(grid.buses), angles),
        (Kind.VOLTAGE, len(grid.buses), 0.1),
    ):
        for element in range(count):
            for _ in range((rng.random() < rate) * rng.choice([1, 1, 1, 2])):
                rows.append((kind, element, rng.randrange(-1, devices)))
            if kind != Kind.VOLTAGE and rng.random() < offered * (kind != Kind.ZERO_INJECTION):
                rows.append((kind, element, -1, rng.choice([0, 1, 1, 1, 2.5, 4])))
    rng.shuffle(rows)
    return make_points(rows, devices)


def _with_equipment(rng, grid):
    at = [bus for bus in range(len(grid.buses)) for _ in range(rng.choice([0, 0, 1, 1, 2, 3]))]
    rng.shuffle(at)
    equipment = Equipment(
        [f"E{row + 1}" for row in range(len(at))],
        np.array(at, np.int32),
        np.array([rng.randrange(3) for _ in at], np.int8),
        np.array([rng.random() < 0.9 for _ in at], bool),
    )
    return replace(grid, equipment=equipment)


def _station_rows(rng, grid, devices, offered):
    """As for `make_points`, each after its switch's or equipment's row, or None."""
    breakers, flows, pieces, buses = rng.choice(
        [(0.9, 0.3, 0.5, 0), (0.5, 0.1, 0.9, 0.1), (0.6, 0, 0.2, 0), (0.2, 0.2, 0.7, 0.4)]
    )
    rows, rates = [], (flows, buses, rng.choice([0, 0.2]))
    everywhere = [range(len(grid.branches)), *[range(len(grid.buses))] * 2]
    for kind, rate, elements, inner in (
        *zip((Kind.FLOW, Kind.INJECTION, Kind.ANGLE), rates, everywhere, [False] * 3, strict=True),
        (Kind.FLOW, breakers, [NO_ELEMENT] * len(grid.switches), True),
        (Kind.INJECTION, pieces, grid.equipment.bus.tolist(), True),
        (Kind.ZERO_INJECTION, 0.05, grid.equipment.bus.tolist(), True),
    ):
        for row, element in enumerate(elements):
            on = row if inner else None
            for _ in range((rng.random() < rate) * rng.choice([1, 1, 1, 1, 2])):
                rows.append((on, kind, element, rng.randrange(-1, devices), None))
            if kind != Kind.ZERO_INJECTION and rng.random() < offered:
                rows.append((on, kind, element, -1, rng.choice([0, 1, 1, 1, 2.5, 4])))
    return rows


def random_stations(rng, count, pseudo=None, reactive=False):
    """A grid with equipment, and points on its breakers and equipment too.

    Either about `count` buses wired at random, or a third as many expanded into stations.
    """
    if rng.random() < 0.5:
        grid = _with_equipment(rng, random_grid(rng, count))
    else:
        plain = random_grid(rng, 2 + count // 3)
        ends = np.concatenate([plain.branches.ends, plain.switches.ends])
        plain = replace(plain, branches=make_links("L", ends), switches=Links.none())
        grid = expand(_with_equipment(rng, plain), rng.randrange(1000), smallest_meshed=2)
    devices = max(1, len(grid.buses) // 3)
    offered = rng.choice([0, 0, 0.3, 0.9]) if pseudo is None else pseudo
    rows = _station_rows(rng, grid, devices, offered)
    if reactive:
        again = _station_rows(rng, grid, devices, 0)
        again += [(None, Kind.ANGLE, rng.randrange(len(grid.buses)), -1, None)]
        rows += [(on, _REACTIVE.get(kind, kind), *rest) for on, kind, *rest in again]
    rng.shuffle(rows)
    points = make_points([row[1:] for row in rows], devices)
    return grid, replace(
        points,
        switch_of={
            id: grid.switches.ids[on]
            for id, (on, _, element, *_) in zip(points.ids, rows, strict=True)
            if element == NO_ELEMENT
        },
        equipment=np.array(
            [NO_ELEMENT if on is None or at == NO_ELEMENT else on for on, _, at, *_ in rows],
            np.int32,
        ),
    )


def random_event(rng, grid, points, healthy=0.7):
    """One event. `healthy` is the chance that it makes something available or closed."""
    kinds = [
        ("measurement", points.ids, "available"),
        ("measurement", points.ids, "available"),
        ("device", points.device_ids, "available"),
        ("branch", grid.branches.ids, "closed"),
        ("switch", grid.switches.ids, "closed"),
        ("equipment", grid.equipment.ids, "connected"),
    ]
    kind, ids, key = rng.choice([entry for entry in kinds if len(entry[1])])
    event = {"type": kind, "id": rng.choice(ids), key: rng.random() < healthy}
    if kind == "branch" and rng.random() < 0.3:
        event["end"] = rng.choice(["from", "to"])
    return event


def random_message(rng, grid, points):
    if rng.random() < 0.8:
        return random_event(rng, grid, points)
    return [random_event(rng, grid, points) for _ in range(rng.choice([0, 2, 5, 30]))]


def with_reactive(rng, grid, points):
    """The points, and a second random list that measures the reactive side on the same devices."""
    rows = [
        (mapping.get(kind, kind), element, device, cost if pseudo else None)
        for one, mapping in ((points, {}), (random_points(rng, grid), _REACTIVE))
        for kind, element, device, pseudo, cost in zip(
            one.kind, one.element, one.device, one.pseudo, one.cost, strict=True
        )
    ]
    return make_points(rows, len(points.device_ids))


def with_front_ends(seed, points):
    """The points, with a third of their devices behind another, in chains of any length."""
    rng, count = random.Random(seed), len(points.device_ids)
    via = [rng.randrange(row) if row and rng.random() < 1 / 3 else -1 for row in range(count)]
    return replace(points, device_via=np.array(via, np.int32))


def lose(kind, id):
    return {"type": kind, "id": id, "available": False}


def random_model(rng, count, stations, pseudo=None, reactive=False):
    """A grid and its points."""
    if stations:
        grid, points = random_stations(rng, count, pseudo, reactive)
        return grid, with_front_ends(len(points), points)
    grid = random_grid(rng, count)
    points = random_points(rng, grid, pseudo)
    return grid, with_reactive(rng, grid, points) if reactive else points


def histories(seeds, sizes, steps, healthy=0.6, reactive=False, stations=False):
    """Yield (grid, points, monitor, oracle) after each of some bursts of random events."""
    for seed in seeds:
        rng = random.Random(seed)
        grid, points = random_model(rng, rng.choice(sizes), stations, reactive=reactive)
        monitor, oracle = Monitor(grid, points), Oracle(grid, points)
        for _ in range(steps):
            for _ in range(1 + len(grid.buses) // 3):
                event = random_event(rng, grid, points, healthy)
                monitor.apply(event)
                oracle.apply(event)
            yield grid, points, monitor, oracle
