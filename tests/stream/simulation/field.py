"""A simulated field, and the script of what its feed sends. All of it follows from one seed."""

import json
import random
from dataclasses import dataclass, field, replace
from functools import cache

from gridsight_schemas.model.points import Kind
from gridsight_stream.settings.grid import GridSettings, Model
from tests.oracle import Oracle
from tests.random_grids import random_grid, random_points
from tests.stream.rig import START, six_bus

HOUR, YEAR_2000 = 3600, 946_684_800
STALE_AFTER = 40


@cache
def small_models():
    """The six-bus example, and grids with switches that are observable, but only just."""
    six = six_bus()
    models, rng = [(six.grid, six.points)] * 4, random.Random(0)
    while len(models) < 24:
        grid = random_grid(rng, rng.choice([5, 7, 9]))
        points = random_points(rng, grid, pseudo=0)
        points.kind[points.kind == Kind.VOLTAGE] = Kind.INJECTION  # no reactive model, for speed
        answer = Oracle(grid, points).solve()
        if 3 < len(points) < 12 and not answer.missing and not answer.deenergized:
            models.append((grid, points))
    return models


@cache
def truth(model_number, state):
    oracle = Oracle(*small_models()[model_number])
    oracle.apply([event_for(kind, name, value) for (kind, name), value in state])
    return oracle.solve()


@cache
def mistyped(points, device):
    return replace(
        points, device_ids=[f"{one}x" if one == device else one for one in points.device_ids]
    )


def event_for(kind, name, value):
    key = "closed" if kind in ("branch", "switch") else "available"
    return {"type": kind, "id": name, key: value}


@dataclass
class Record:
    partition: int
    timestamp: int
    value: bytes
    arrival: float
    offset: int = 0
    topic: str = "in"


@dataclass
class Step:
    """Something that happens, and how the field stands once its records have arrived."""

    what: str
    records: list = field(default_factory=list)
    model: Model | None = None
    """New files, to be loaded before the records."""
    loses_records: bool = False
    only_loses_telemetry: bool = False
    end: float = 0
    state: tuple = ()
    stale_devices: int = 0
    """At least this many have given no sign of life within the limit."""


class Script:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.model_number = rng.randrange(len(small_models()))
        grid, points = small_models()[self.model_number]
        self.is_healthy = rng.random() < 0.2
        self.has_future_records = not self.is_healthy and rng.random() < 0.2
        filtered = rng.choice([{}, {}, {"watch": 1}, {"watch": 2}, {"accept": 2}])
        limited = rng.random() < 0.25 and not (self.is_healthy or self.has_future_records)
        settings = GridSettings(
            "sim",
            "",
            "",
            open_after=rng.choice([0, 0, 4]),
            resolve_after=rng.choice([0, 0, 6]),
            device_stale_after=STALE_AFTER if limited else None,
            feed_silent_after=HOUR,
            **{key: tuple(rng.sample(grid.buses.ids, n)) for key, n in filtered.items()},
        )
        self.model = Model(settings, grid, points)
        self.state = {("measurement", name): True for name in points.ids}
        self.state |= {("device", name): True for name in points.device_ids}
        for kind, links in (("branch", grid.branches), ("switch", grid.switches)):
            closed = links.closed.all(1).tolist()
            self.state |= {(kind, name): one for name, one in zip(links.ids, closed, strict=True)}
        self._initial, self._elements = dict(self.state), list(self.state)
        self._partition = {element: rng.randrange(2) for element in self._elements}
        self._clock_error = rng.choice([30, HOUR, START - YEAR_2000])
        self._alive_at, self._repeatable, self._lengths = {}, [], [0, 0]
        self._mistyped = self._unheard = None
        self.now, self.steps = float(START), []

        actions = [self.change] * 4 + [self.disorder, self.repeat, self.overtaken_resend, self.idle]
        if not self.is_healthy:
            actions += [self.slow_clock] * 2 + [self.fast_clock, self.unreadable, self.unheard]
            actions += [self.reload, self.lose_input] + [self.future] * 3 * self.has_future_records
        self._play(self.resend)
        for _ in range(rng.randrange(3, 10)):
            self._play(rng.choice(actions))
        self.troubled_steps = len(self.steps)
        for action in [self.reload] * bool(self._mistyped) + [self.resend, self.rest]:
            self._play(action)

    def _play(self, action):
        self.now += self.rng.choice([0.25, 1, 1, 3, 7, 25])
        self._step = step = Step(action.__name__)
        action()
        self.now += 0.01
        step.end, step.state = self.now, tuple(self.state.items())
        if self.model.settings.device_stale_after:
            step.stale_devices = sum(
                self.now - at > STALE_AFTER + 1 for at in self._alive_at.values()
            )
        self.steps.append(step)

    def _write(self, partition, value, stamp=None):
        self.now += 0.01
        value = value if isinstance(value, bytes) else json.dumps(value).encode()
        timestamp = stamp or round(self.now * 1000)
        record = Record(partition, timestamp, value, self.now, self._lengths[partition])
        self._lengths[partition] += 1
        self._step.records.append(record)
        return record

    def _send(self, element, value, stamp=None):
        if isinstance(value, bytes) or value.get("available"):
            self._note_life(element)
        return self._write(self._partition[element], value, stamp)

    def _note_life(self, element):
        (kind, name), points = element, self.model.points
        if kind == "measurement" and (row := points.device[points.index[name]]) >= 0:
            kind, name = "device", points.device_ids[row]
        if kind == "device":
            self._alive_at[name] = self.now

    def _flip(self, kinds=None):
        """Change one element in the field, more often back to normal than not."""
        rng = self.rng
        elements = [one for one in self._elements if not kinds or one[0] in kinds]
        abnormal = [one for one in elements if self.state[one] != self._initial[one]]
        element = rng.choice(abnormal if abnormal and rng.random() < 0.55 else elements)
        self.state[element] = not self.state[element]
        return element, event_for(*element, self.state[element])

    def change(self):
        element, event = self._flip()
        timed = {"time": self.now} if self.rng.random() < 0.5 else {}
        self._repeatable.append((element, self._send(element, event | timed)))
        self._step.only_loses_telemetry = event.get("available") is False

    def disorder(self):
        element, first = self._flip()
        self.state[element] = not self.state[element]
        self.now += 3
        self._send(element, event_for(*element, self.state[element]) | {"time": self.now - 1})
        self._send(element, first | {"time": self.now - 3})

    def repeat(self):
        # A repeat is a sign of life, but its stamp does not say when it came.
        if self.is_healthy:  # as after the restart of a mirror
            earlier = [record for step in self.steps for record in step.records]
            for record in earlier[self.rng.randrange(len(earlier)) :]:
                self._write(record.partition, record.value, record.timestamp)
        elif self._repeatable and not self.model.settings.device_stale_after:
            element, record = self.rng.choice(self._repeatable)
            self._send(element, record.value, record.timestamp)

    def overtaken_resend(self):
        """The state is resent without times, while news of a change is still on its way."""
        element, event = self._flip()
        self.now += 2
        if event.get("available") is not True:
            old = event_for(*element, not self.state[element])
            self._repeatable.append((element, self._send(element, old)))
        self._send(element, event | {"time": self.now - 1})

    def idle(self):
        self.now += self.rng.choice([2, 5, 50])

    def slow_clock(self):
        element, event = self._flip()
        for _ in range(self.rng.choice([1, 1, 3])):
            stamped = event | {"time": self.now - self._clock_error}
            self._send(element, stamped)
            self.now += self.rng.choice([0, 20])

    def fast_clock(self):
        element, event = self._flip()
        self._send(element, event | {"time": self.now + HOUR})

    def future(self):
        element, event = self._flip()
        self._send(element, event, round((self.now + 10 * HOUR) * 1000))

    def unreadable(self):
        element, event = self._flip()
        key = "closed" if "closed" in event else "available"
        garbled = [event | {"time": "noon"}, json.dumps(event | {"value": 1.5}).encode()[:-4]]
        garbled += [event | {key: str(event[key])}]
        garbled += [event | {"quality": "questionable"}] * 2 * (event.get("available") is False)
        self._send(element, self.rng.choice(garbled))

    def unheard(self):
        """A position goes bad, and may then change with no word of it."""
        if self._unheard is None:
            links = [one for one in self._elements if one[0] in ("branch", "switch")]
            self._unheard = element = self.rng.choice(links)
            self._send(element, {"type": element[0], "id": element[1], "quality": "invalid"})
            self.state[element] ^= self.rng.random() < 0.5

    def reload(self):
        """Mistype a device in the point list, or put the list right."""
        devices = self.model.points.device_ids
        failed = [name for name in devices if not self.state["device", name]]
        self._mistyped = None if self._mistyped else self.rng.choice(failed or devices)
        self._step.model = replace(self.model, points=mistyped(self.model.points, self._mistyped))

    def lose_input(self):
        self._step.loses_records = True
        self._send(*self._flip())

    def resend(self):
        for partition in (0, 1):
            own = [one for one in self._elements if self._partition[one] == partition]
            self._write(partition, [event_for(*one, self.state[one]) for one in own])
        self._write(1, {"type": "resync"})
        for element in self._elements:
            if self.state[element]:
                self._note_life(element)

    def rest(self):
        """Long enough for every hold to end, with the feed still speaking."""
        self.now += 7
        self.resend()
