"""The answers for one grid, encoded so that the worker has only to pass them on."""

from __future__ import annotations

import hashlib
import zlib
from typing import Any

import orjson

from gridsight_engine.interface import Questions, Situation
from gridsight_schemas.events.event import parse_message
from gridsight_schemas.results.questions import Explanation, Forecast
from gridsight_schemas.results.risk import Risk
from gridsight_stream.analysis.accuracy_records import AccuracyRecords
from gridsight_stream.analysis.preview import Preview, preview_of
from gridsight_stream.session.pipeline.accuracy_state import AccuracyUpdate
from gridsight_stream.session.pipeline.parts import Body, part_count
from gridsight_stream.session.pipeline.publisher import RiskUpdate
from gridsight_stream.settings.grid import Model

_GOES_DARK_IN_A_RECORD = 10
_SET_MEMBERS_TOGETHER = 64
_WORST = 50
_LISTS = (
    "critical",
    "critical_devices",
    "repair",
    "fragile_branches",
    "critical_branches",
    "critical_sets",
)


class AnalysisWorker:
    def __init__(self, model: Model) -> None:
        self._model = model
        # One core is left to the worker's events.
        self._questions = Questions(model.grid, model.points, model.event_rules(), spare_cores=1)
        self._published: tuple[int, list[Body]] = 0, []
        self._accuracy_records = AccuracyRecords(self._questions, model.settings.weak_above)

    def accuracy_update(
        self, situation: Situation, status: Body, missing: int, epoch: int
    ) -> AccuracyUpdate:
        return self._accuracy_records.update(situation, status, missing, epoch)

    def accuracy(self, situation: Situation, head: Body) -> bytes:
        return orjson.dumps(self._questions.accuracy(situation).to_dict() | head)

    def risk(self, situation: Situation, status: Body, epoch: int) -> RiskUpdate:
        risk = self._questions.risk(situation)
        parts, (last_epoch, last) = self._parts(risk, status), self._published
        self._published = epoch, parts
        changed = {
            n: {field: orjson.dumps(items) for field, items in body.items()}
            for n, body in enumerate(parts)
            if epoch != last_epoch or body != last[n]
        }
        summary = {
            "as_of": status["seq"],
            "missing": status["missing"],
            "unobservable_bus_count": status["unobservable_bus_count"],
            "critical_count": len(risk.critical),
            "critical_device_count": len(risk.critical_devices),
            "repair_count": len(risk.repair),
            "fragile_branch_count": len(risk.fragile_branches),
            "critical_branch_count": len(risk.critical_branches),
            "critical_set_count": len(risk.critical_sets),
        }
        head = {key: status[key] for key in ("version", "grid")}
        worst = [
            {"id": one.id, "darkens": one.buses_darkened} for one in risk.worst_devices[:_WORST]
        ]
        whole = head | summary | risk.to_dict() | {"worst_devices": worst}
        return RiskUpdate(summary, changed, orjson.dumps(whole))

    def _parts(self, risk: Risk, status: Body) -> list[Body]:
        """Devices are told as differences from the present, so a far-off loss resends none."""
        count = part_count(len(self._model.grid.buses))
        parts: list[Body] = [{field: [] for field in _LISTS} for _ in range(count)]

        def add(field: str, name: str, item: Any) -> None:
            parts[zlib.crc32(name.encode()) % count][field].append(item)

        for point in risk.critical:
            add("critical", point, point)
        for device in sorted(risk.critical_devices, key=lambda device: device.id):
            entry = {
                "id": device.id,
                "more_missing": device.missing - status["missing"],
                "more_unobservable": device.unobservable_buses - status["unobservable_bus_count"],
                "goes_dark": device.goes_dark[:_GOES_DARK_IN_A_RECORD],
            }
            add("critical_devices", device.id, entry)
        for rank, repair in enumerate(risk.repair_by_device, 1):
            for point in repair.points:
                add("repair", point, {"point": point, "device": repair.device, "rank": rank})
        for branch in risk.fragile_branches:
            add("fragile_branches", branch, branch)
        for branch in risk.critical_branches:
            add("critical_branches", branch, branch)
        for points in risk.critical_sets:
            name = hashlib.blake2b(orjson.dumps(points), digest_size=8).hexdigest()
            for place, point in enumerate(points):
                add(
                    "critical_sets",
                    f"{name}{place // _SET_MEMBERS_TOGETHER}",
                    {"set": name, "point": point},
                )
        return parts

    def _forecast(self, situation: Situation, message: Any) -> Forecast:
        engine, settings = self._questions, self._model.settings
        if settings.keeps_accuracy:
            return engine.what_if_with_errors(situation, message, settings.doubted_above)
        return engine.what_if(situation, message)

    def what_if(self, situation: Situation, events: bytes, head: Body, whole: bool) -> bytes:
        forecast = self._forecast(situation, parse_message(events))
        if whole:
            return orjson.dumps(forecast.to_dict() | head)
        brief = {
            "observable": forecast.observable,
            "verdict": forecast.verdict,
            "doubts": [doubt.to_dict() for doubt in forecast.doubts],
            "missing": forecast.missing,
            "restoration": [entry.to_dict() for entry in forecast.restoration],
            "changes": forecast.changes(),
            "rejected": forecast.rejections,
        }
        return orjson.dumps(head | brief)

    def explain(self, situation: Situation, bus: int, head: Body) -> bytes:
        return orjson.dumps(head | self._questions.explain(situation, bus).to_dict())

    # The page puts these into words itself.

    def preview(self, situation: Situation, event: Body) -> Preview:
        return preview_of(self._forecast(situation, event))

    def explanation(self, situation: Situation, bus: int) -> Explanation:
        return self._questions.explain(situation, bus)

    def points_behind(self, situation: Situation, branch: int) -> list[int]:
        return self._questions.points_behind(situation, branch)
