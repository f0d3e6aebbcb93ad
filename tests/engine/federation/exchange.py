"""Areas in one process, exchanging their summaries as JSON until nothing changes."""

import json
from collections import defaultdict
from dataclasses import replace

import numpy as np

from gridsight_engine.events.apply import EventApplier, EventRules
from gridsight_engine.events.changes import WITHOUT_RECORD
from gridsight_engine.federation.area import AreaSolver
from gridsight_engine.federation.cut import split
from gridsight_engine.solver.answers import Answers
from gridsight_schemas.results.summaries import is_sound


class Area:
    def __init__(self, grid, points):
        self.name, self.grid, self.points = grid.name, grid, points
        self.solver = AreaSolver(grid.name, grid, points)
        self.ids_told = np.zeros(len(grid.buses), np.int64)
        """By bus: the island id, as a reader of `take_changed_buses` has it."""
        self._answers = Answers(self.solver, grid, points)
        self._events = EventApplier(self.solver, EventRules())

    def apply(self, events):
        """Those that name something of this area."""
        rejections = self._events.apply(events, WITHOUT_RECORD).rejections
        assert all("unknown" in rejection.reason for rejection in rejections)
        self.solver.settle()

    def report(self):
        return replace(self._answers.report(self.name), federation=self.solver.federation).to_dict()


class Federation:
    def __init__(self, grid, points, area_of_bus):
        names = [f"area{number}" for number in range(max(area_of_bus) + 1)]
        self.areas = [Area(*files) for files in split(grid, points, area_of_bus, names)]
        self.sent, self.silent, self.messages = {}, set(), 0
        self.settle()

    def apply(self, events):
        for area in self.areas:
            area.apply(events)
        return self.settle()

    def alive(self):
        return [area for area in self.areas if area.name not in self.silent]

    def settle(self, again=False):
        """Returns the number of rounds in which something was sent."""
        for rounds in range(10):
            current = {
                area.name: json.loads(json.dumps(area.solver.summary)) for area in self.alive()
            }
            changed = [name for name in current if current[name] != self.sent.get(name)]
            if not changed and not again:
                return rounds
            assert all(is_sound(current[name]) for name in changed)
            current |= {name: self.sent[name] for name in current if name not in changed}
            self.sent, self.messages, again = current, self.messages + len(changed), False
            for area in self.alive():
                others = {name: one for name, one in current.items() if name != area.name}
                area.solver.hear(others, self.silent, incomplete=False)
        raise AssertionError("the areas never settle")


def combined(reports):
    """The areas' reports as one, with islands joined by their ids."""
    verdicts = {(report["missing"], report["restorable"]) for report in reports}
    assert len(verdicts) == 1
    members = defaultdict(list)
    for report in reports:
        for island in report["islands"]:
            members[island["id"]] += island["buses"]
    whole = reports[0] | {"islands": [{"id": id, "buses": buses} for id, buses in members.items()]}
    for key in ("unobservable_buses", "unobservable_branches", "deenergized", "restoration"):
        whole[key] = [item for report in reports for item in report[key]]
    return whole
