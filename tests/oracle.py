"""Observability by linear algebra, sharing no code and no idea with the engine.

The model is written out in full. The unknowns are the angles, the flow through each closed switch,
and the power of each piece of equipment, with Kirchhoff's law at each bus. Each branch gets a
random weight modulo a large prime. The equations are eliminated, and one random null vector is
drawn. Buses of one component with equal entries are an island.
"""

import copy
import heapq
import random
from collections import defaultdict
from dataclasses import dataclass, replace

from gridsight_schemas.model.grid import EQUIPMENT_KINDS
from gridsight_schemas.model.points import Kind

PRIME = 2**61 - 1
SWITCH_FLOW, EQUIPMENT_POWER = -1, -2
"""Beside the kinds of point: a flow whose element is a switch, and an injection on equipment."""


class Sets:
    def __init__(self, count):
        self.parent = list(range(count))

    def find(self, item):
        while self.parent[item] != item:
            self.parent[item] = self.parent[self.parent[item]]
            item = self.parent[item]
        return item

    def join(self, one, other):
        one, other = self.find(one), self.find(other)
        self.parent[one] = other
        return one != other


def null_vector(rows, rng):
    """A random solution of sparse rows ({column: value}) as a defaultdict, after a rank.

    Columns from 0 up are angles, and the rank is of what the rows imply about those alone. So a row
    is solved for an angle only when it has no other unknown left.
    """
    rows_with = defaultdict(set)
    for number, row in enumerate(rows):
        for column in row:
            rows_with[column].add(number)
    shortest = [(len(row), number) for number, row in enumerate(rows)]
    heapq.heapify(shortest)
    pivots, done = [], set()
    while shortest:
        length, number = heapq.heappop(shortest)
        row = rows[number]
        if number in done or length != len(row) or not row:
            continue
        done.add(number)
        for column in row:
            rows_with[column].discard(number)
        pivot = min(row, key=lambda column: (column >= 0, len(rows_with[column])))
        inverse = pow(row[pivot], -1, PRIME)
        pivots.append((pivot, inverse, row))
        for other in list(rows_with[pivot]):
            target = rows[other]
            scale = target[pivot] * inverse % PRIME
            for column, value in row.items():
                entry = (target.get(column, 0) - scale * value) % PRIME
                if entry:
                    target[column] = entry
                    rows_with[column].add(other)
                else:
                    del target[column]
                    rows_with[column].discard(other)
            heapq.heappush(shortest, (len(target), other))
    solution = defaultdict(lambda: rng.randrange(PRIME))
    for pivot, inverse, row in reversed(pivots):
        rest = sum(value * solution[column] for column, value in row.items() if column != pivot)
        solution[pivot] = -rest * inverse % PRIME
    return sum(pivot >= 0 for pivot, _, _ in pivots), solution


@dataclass
class Answer:
    missing: int
    islands: set
    """Frozen sets of bus ids."""
    deenergized: set
    unobservable_count: int
    unreferenced: set
    """The energized buses whose island holds no usable angle."""
    unobservable_branches: set


class Oracle:
    """The state that a series of good events leads to, and what algebra says of it."""

    def __init__(self, grid, points):
        self.grid, self.points = grid, points
        self.state = {}
        self.times = {}
        for kind, links in (("branch", grid.branches), ("switch", grid.switches)):
            for name, closed in zip(links.ids, links.closed.tolist(), strict=True):
                self.state[kind, name, "from"], self.state[kind, name, "to"] = closed
        for name, connected in zip(grid.equipment.ids, grid.equipment.connected, strict=True):
            self.state["equipment", name] = bool(connected)

    def apply(self, message):
        """Takes well-formed events, with times as numbers of one unit."""
        for event in message if isinstance(message, list) else [message]:
            if event["type"] in ("branch", "switch"):
                ends = [event["end"]] if "end" in event else ["from", "to"]
                keys, value = [(event["type"], event["id"], end) for end in ends], event["closed"]
            elif event["type"] == "equipment":
                keys, value = [("equipment", event["id"])], event["connected"]
            else:
                keys = [(event["type"], event["id"])]
                value = event["available"] if "available" in event else event["quality"] == "good"
            for key in keys:
                if "time" in event:
                    if event["time"] < self.times.get(key, 0):
                        continue
                    self.times[key] = event["time"]
                self.state[key] = value

    def _quantity(self, row, kind, element):
        points = self.points
        kind = Kind.INJECTION if kind == Kind.ZERO_INJECTION else kind
        if kind == Kind.FLOW and element < 0:
            return SWITCH_FLOW, self.grid.switches.index[points.switch_of[points.ids[row]]]
        if kind == Kind.INJECTION and points.equipment is not None and points.equipment[row] >= 0:
            return EQUIPMENT_POWER, int(points.equipment[row])
        return kind, element

    def usable(self, pseudo=False):
        """(point row, kind, element row) of each usable telemetry or pseudo point."""
        points = self.points
        columns = (points.kind, points.element, points.device, points.pseudo)
        rows = zip(points.ids, *(column.tolist() for column in columns), strict=True)
        return [
            (row, *self._quantity(row, kind, element))
            for row, (name, kind, element, device, is_pseudo) in enumerate(rows)
            if is_pseudo == pseudo
            and self.state.get(("measurement", name), True)
            and all(self.state.get(("device", one), True) for one in self.path(device))
        ]

    def path(self, device):
        """The ids of a device, given by its row, and of the front ends through which it reports."""
        if device < 0:
            return []
        via = -1 if self.points.device_via is None else self.points.device_via[device]
        return [self.points.device_ids[device], *self.path(via)]

    def energized(self, component):
        """The labels of the components that have a supply at work, and are not idle."""
        buses, equipment = self.grid.buses, self.grid.equipment
        if not buses.supply.any():
            return set(component)
        held, running = defaultdict(set), set()
        for name, bus, kind in zip(equipment.ids, equipment.bus, equipment.kind, strict=True):
            held[int(bus)].add(EQUIPMENT_KINDS[kind])
            if EQUIPMENT_KINDS[kind] == "generator" and self.state["equipment", name]:
                running.add(int(bus))
        supplied, busy = set(), set()
        for bus, label in enumerate(component):
            stopped = "generator" in held[bus] and bus not in running and "other" not in held[bus]
            if buses.supply[bus] and not stopped:
                supplied.add(label)
            if not buses.zero_injection[bus] and held[bus] != {"generator"}:
                busy.add(label)
        return supplied & busy

    def unusable(self):
        """{id: (kind, element row)} of the active telemetry that is not usable."""
        healthy = copy.copy(self)
        healthy.state = {}
        return {
            self.points.ids[row]: (kind, element)
            for row, kind, element in sorted(set(healthy.usable()) - set(self.usable()))
            if kind <= Kind.ANGLE
        }

    def as_events(self):
        """Events that take a new monitor to this state."""
        return [
            {"type": kind, "id": name, "closed": value, "end": end[0]}
            if end
            else {
                "type": kind,
                "id": name,
                "connected" if kind == "equipment" else "available": value,
            }
            for (kind, name, *end), value in self.state.items()
        ]

    def closed(self, kind):
        """{row: (from bus, to bus)} of the closed branches or switches."""
        links = self.grid.branches if kind == "branch" else self.grid.switches
        return {
            row: ends
            for row, (name, ends) in enumerate(zip(links.ids, links.ends.tolist(), strict=True))
            if self.state[kind, name, "from"] and self.state[kind, name, "to"]
        }

    def joined(self, *kinds):
        """By bus: a label shared by the buses that closed links of these kinds join."""
        sets = Sets(len(self.grid.buses))
        for kind in kinds:
            for one, other in self.closed(kind).values():
                sets.join(one, other)
        return [sets.find(bus) for bus in range(len(self.grid.buses))]

    def measured(self, extra=()):
        """By kind, the elements whose quantity is known."""
        known = defaultdict(set)
        for kind, element in [*((kind, element) for _, kind, element in self.usable()), *extra]:
            known[kind].add(element)
        known[Kind.INJECTION].update(self.grid.buses.zero_injection.nonzero()[0].tolist())
        for row, name in enumerate(self.grid.equipment.ids):
            if not self.state["equipment", name]:
                known[EQUIPMENT_POWER].add(row)
        return known

    def unknown_equipment(self, known):
        """{bus: the rows of its equipment whose power is unknown}, for buses that have any."""
        at = {bus: [] for bus in self.grid.equipment.bus.tolist()}
        for row, bus in enumerate(self.grid.equipment.bus.tolist()):
            at[bus] += [row] * (row not in known[EQUIPMENT_POWER])
        return at

    def sections(self):
        """By bus: a label shared by those that closed switches without a usable flow join.

        It says what a suggestion may be made of. `solve` makes no use of it.
        """
        sets, metered = Sets(len(self.grid.buses)), self.measured()[SWITCH_FLOW]
        for row, (one, other) in self.closed("switch").items():
            if row not in metered:
                sets.join(one, other)
        return [sets.find(bus) for bus in range(len(self.grid.buses))]

    def solve(self, extra=()):
        """`extra` holds further (kind, element row) measurements."""
        rng, buses = random.Random(1), self.grid.buses
        branches, known = self.closed("branch"), self.measured(extra)
        switches, component = self.closed("switch"), self.joined("switch", "branch")
        supplied = self.energized(component)
        alive = [bus for bus in range(len(buses)) if component[bus] in supplied]

        equal = Sets(len(buses))
        for one, other in switches.values():
            equal.join(one, other)
        for row in known[Kind.FLOW] & branches.keys():
            equal.join(*branches[row])

        # Kirchhoff's law. What is measured is a constant, and powers have negative columns.
        sums, rows = {bus: defaultdict(int) for bus in range(len(buses))}, []
        for one, other in branches.values():
            weight = rng.randrange(1, PRIME)
            for here, there in ((one, other), (other, one)):
                sums[here][equal.find(here)] += weight
                sums[here][equal.find(there)] -= weight
        for row in switches.keys() - known[SWITCH_FLOW]:
            sums[switches[row][0]][-1 - row] += 1
            sums[switches[row][1]][-1 - row] -= 1
        equipment, first = self.unknown_equipment(known), -1 - len(self.grid.switches)
        for bus in alive:
            powers = {first - row: 1 for row in equipment.get(bus, ())}
            if bus in known[Kind.INJECTION]:
                rows.append(powers)
            elif bus not in equipment:
                continue  # the law only gives its injection, which stands in no other equation
            rows.append({k: v % PRIME for k, v in sums[bus].items() if v % PRIME} | powers)
        timed = [bus for bus in known[Kind.ANGLE] if component[bus] in supplied]
        rows += [{equal.find(bus): 1} for bus in timed]
        rank, solution = null_vector(rows, rng)

        unknowns = len({equal.find(bus) for bus in alive})
        untimed = len(supplied - {component[bus] for bus in timed})
        islands, largest = defaultdict(set), defaultdict(int)
        for bus in alive:
            islands[component[bus], solution[equal.find(bus)]].add(buses.ids[bus])
        for (label, _), members in islands.items():
            largest[label] = max(largest[label], len(members))
        return Answer(
            missing=unknowns - untimed - rank,
            islands=set(map(frozenset, islands.values())),
            deenergized=set(buses.ids) - {buses.ids[bus] for bus in alive},
            unobservable_count=len(alive) - sum(largest.values()),
            unreferenced={buses.ids[bus] for bus in alive if solution[equal.find(bus)] != 0},
            unobservable_branches={
                self.grid.branches.ids[row]
                for row, (one, other) in branches.items()
                if component[one] in supplied
                and solution[equal.find(one)] != solution[equal.find(other)]
            },
        )

    def after(self, message):
        """Another oracle, which has also taken the message."""
        other = copy.copy(self)
        other.state, other.times = dict(self.state), dict(self.times)
        other.apply(message)
        return other

    def reactive(self):
        """An oracle in the same state, in which reactive points stand where active ones did."""
        kinds = {
            Kind.REACTIVE_FLOW: Kind.FLOW,
            Kind.REACTIVE_INJECTION: Kind.INJECTION,
            Kind.VOLTAGE: Kind.ANGLE,
            Kind.ZERO_INJECTION: Kind.ZERO_INJECTION,
        }
        other, kind = self.after([]), self.points.kind.copy()
        kind[:] = [kinds.get(Kind(one), Kind.VOLTAGE) for one in kind]
        other.points = replace(self.points, kind=kind)
        return other

    def candidates(self):
        """(cost, [(kind, element row)]) of each equation on offer."""
        points, count = self.points, len(self.grid.buses)
        price = {(Kind.INJECTION, bus): 1.0 for bus in range(count) if not points.pseudo.any()}
        for row, kind, element in self.usable(pseudo=True):
            price[kind, element] = min(points.cost[row], price.get((kind, element), float("inf")))
        known, component = self.measured(), self.joined("switch", "branch")
        timed = {component[bus] for bus in known[Kind.ANGLE]}

        def cost(needed):
            return sum(price.get(one, float("inf")) for one in needed)

        lacking, equipment = defaultdict(list), self.unknown_equipment(known)
        for bus, section in enumerate(self.sections()):
            whole = [(Kind.INJECTION, bus)]
            if bus not in known[Kind.INJECTION]:
                pieces = [(EQUIPMENT_POWER, row) for row in equipment.get(bus, ())]
                if pieces or bus not in equipment:
                    lacking[section] += min(whole, pieces or whole, key=cost)
        offers = [needed for needed in lacking.values() if all(one in price for one in needed)]
        offers += [
            [(kind, element)]
            for kind, element in price
            if kind == Kind.FLOW or (kind == Kind.ANGLE and component[element] in timed)
        ]
        return [(cost(needed), needed) for needed in offers]

    def quantities(self, entry):
        """The (kind, element row) pairs of a restoration entry in its JSON form."""
        if entry["points"]:
            rows, points = [self.points.index[id] for id in entry["points"]], self.points
            return [self._quantity(row, points.kind[row], points.element[row]) for row in rows]
        kind = Kind[entry["kind"].upper()]
        index = (self.grid.branches if kind == Kind.FLOW else self.grid.buses).index
        return [(kind, index[element]) for element in entry["elements"]]

    def check(self, report):
        """Assert that a report in its JSON form is right, and that its restoration works."""
        answer = self.solve()
        assert report["missing"] == answer.missing
        assert report["observable"] == (answer.missing == 0)
        assert {frozenset(island["buses"]) for island in report["islands"]} == answer.islands
        assert len({island["id"] for island in report["islands"]}) == len(answer.islands)
        assert set(report["deenergized"]) == answer.deenergized
        assert len(report["unobservable_buses"]) == answer.unobservable_count
        assert set(report["unobservable_branches"]) == answer.unobservable_branches
        entries = report["restoration"]
        assert report["restorable"] == (len(entries) == answer.missing)
        if entries:
            added = [one for entry in entries for one in self.quantities(entry)]
            assert self.solve(added).missing == answer.missing - len(entries)
