"""Start a broker and the service, play the simulated feed, and show what comes out of Kafka."""

from __future__ import annotations

import logging
import subprocess
import sys
import tempfile
import textwrap
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from gridsight_engine import Monitor
from gridsight_engine.interface import load_kernels
from gridsight_schemas import Report, load_grid
from gridsight_schemas.model.starter import starter_points
from gridsight_schemas.model.writers import write_points
from gridsight_schemas.results.records import parse_record
from gridsight_schemas.results.verdict import MAX_DOUBT_IDS
from gridsight_schemas.text.spelling import counted
from gridsight_stream.demo.false_readings import FINDING_AFTER, FROZEN_AFTER, false_readings_story
from gridsight_stream.demo.pockets import pockets_story
from gridsight_stream.demo.scada import Scada, Scene
from gridsight_stream.demo.weak_line import WEAK_ABOVE, weak_line_story
from gridsight_stream.kafka.embedded import embedded_broker
from gridsight_stream.kafka.log_reader import LogReader
from gridsight_stream.kafka.report_reader import Published, Rebuilder, watch
from gridsight_stream.kafka.sender import Sender
from gridsight_stream.kafka.topics import ensure_topics, kafka_errors
from gridsight_stream.runtime.children import child, free_port
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.session.incidents.announced import INCIDENT_ALERTS
from gridsight_stream.settings.connection import Connection
from gridsight_stream.settings.grid import GridSettings, Model, load_model
from gridsight_stream.text.render import print_json, report_text
from gridsight_stream.text.terminal import steps

log = logging.getLogger("gridsight")

CASE, NAME = "case_ACTIVSg2000", "texas"
_PATIENCE = 120
_WRAPPER = textwrap.TextWrapper(100, subsequent_indent=" " * 6, break_on_hyphens=False)


def _substance(report: Report) -> object:
    """All of a report that does not depend on history."""
    islands = [island.buses for island in report.islands]
    costs = [entry.cost for entry in report.restoration]
    pockets = {(pocket.buses, pocket.expected) for pocket in report.pockets}
    return report.missing, islands, report.unobservable_buses, report.deenergized, costs, pockets


def _has_the_findings(report: Report, scene: Scene) -> bool:
    """One that names the scene's false reading, if it has one, and no other."""
    false = [scene.frozen] if scene.frozen else [e["id"] for e in scene.events if scene.is_false]
    return [set(false) <= set(one.suspects) for one in report.findings or ()] == [True] * len(false)


class _Stage:
    """Compares what the service publishes with an offline analysis, and prints it."""

    def __init__(
        self,
        model: Model,
        scada: Scada,
        states: Iterator[Rebuilder],
        alerts: LogReader,
        service: tuple[subprocess.Popen[bytes], Path],
    ) -> None:
        self._model, self._states, self._alerts = model, states, alerts
        self._service, self._service_log = service
        self._scada = scada
        self._history: list[dict[str, object]] = []
        self._alerts_read = 0

    def _published(self, scene: Scene) -> Published:
        offline = Monitor(self._model.grid, self._model.points)
        offline.apply(self._history)
        expected, deadline = _substance(offline.report()), time.monotonic() + _PATIENCE
        past = [one.id for one in offline.accuracy().branches if (one.sigma or 0) > WEAK_ABOVE]
        weak = [set(past[:MAX_DOUBT_IDS])] if past else []
        while self._service.poll() is None and time.monotonic() < deadline:
            self._scada.scan_if_due()
            latest = next(self._states).latest
            if latest is not None and _substance(report := latest.report()) == expected:
                doubted = [set(doubt.ids) for doubt in report.doubts if doubt.kind == "weak"]
                if doubted == weak and _has_the_findings(report, scene):
                    return latest
        raise ServiceError(
            "the service did not publish the report that an offline analysis gives. Its log:\n"
            + self._service_log.read_text()
        )

    def _new_alerts(self) -> list[dict[str, Any]]:
        with kafka_errors("reading the alerts"):
            start, self._alerts_read = self._alerts_read, self._alerts.bounds("alerts")[1]
            records = self._alerts.between("alerts", start, self._alerts_read)
            return [alert for r in records if (alert := parse_record(r.value))]

    def show(self, scene: Scene, as_json: bool) -> None:
        self._history += scene.events
        published, alerts = self._published(scene), self._new_alerts()
        if as_json:
            summaries = [alert["summary"] for alert in alerts]
            print_json({"scene": scene.title, "alerts": summaries, "report": published.to_dict()})
        else:
            print(f"\n== {scene.title}")
            # As in the shipped routing, the pockets speak for the incident.
            for alert in (one for one in alerts if one["type"] not in INCIDENT_ALERTS):
                label = "QUIET" if alert.get("pocket", {}).get("expected") else "ALERT"
                print(_WRAPPER.fill(f"{label} {alert['summary']}"))
            print(report_text(published.report(), self._model.grid.buses.name_of))
        sys.stdout.flush()


def _prepare(folder: Path) -> Model:
    grid, points = load_grid(CASE), folder / "points.csv"
    with points.open("w", encoding="utf-8") as file:
        write_points(starter_points(grid), grid, file)
    model = load_model(GridSettings(NAME, CASE, str(points)))
    log.info(
        "%s is a synthetic grid: %s and %s.\nIts %s on %s are made up, and the SCADA is simulated.",
        CASE,
        counted(len(grid.buses), "bus"),
        counted(len(grid.branches), "branch"),
        counted(len(model.points), "point"),
        counted(len(model.points.device_ids), "RTU"),
    )
    with steps(3) as begin:
        begin("preparing the engine (the first run compiles it)")
        load_kernels()
        # The service would compile the rest at a low priority, and one part after the other.
        command = [sys.executable, "-m", "gridsight_stream", "accuracy", CASE]
        with child([*command, "--points", str(points)], folder / "accuracy.log") as accuracy:
            begin("preparing the risk")
            Monitor(model.grid, model.points).report(risk=True)
            begin("preparing the accuracy")
            accuracy.wait()
    return model


def run_demo(*, once: bool, as_json: bool) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridsight-")))
        model, port = _prepare(folder), free_port()
        stories = weak_line_story(model) + false_readings_story(model)
        stack.enter_context(embedded_broker(port, folder / "broker"))
        connection, http = Connection(brokers=(("127.0.0.1", port),)), f"127.0.0.1:{free_port()}"
        command = [sys.executable, "-m", "gridsight_stream", "serve", CASE, "--name", NAME]
        command += ["--points", str(model.settings.points), "--brokers", *connection.servers]
        service_log = folder / "service.log"
        ensure_topics(connection, quietly=True)
        command += ["--http", http, "--risk", "--weak-above", str(WEAK_ABOVE)]
        command += ["--check-values", "--finding-after", str(FINDING_AFTER)]
        command += ["--frozen-after", str(FROZEN_AFTER)]
        service = stack.enter_context(child(command, service_log))
        scada = Scada(model, stack.enter_context(closing(Sender(connection))))
        states = stack.enter_context(closing(watch(connection, NAME)))
        alerts = stack.enter_context(closing(LogReader(connection)))
        stage = _Stage(model, scada, states, alerts, (service, service_log))
        where = (
            f"\n  Live map  http://{http}/?accuracy\n  Metrics   http://{http}/metrics\n"
            f"  Report    gridsight status --name {NAME} --brokers {connection.servers[0]}"
        )
        log.info("Starting the service on the embedded broker ...")
        stage.show(Scene("The service has caught up", []), as_json)
        log.info("%s", where)
        while True:
            for scene in scada.story() + pockets_story(model) + stories:
                scada.idle(0.3 if once else 5)
                scada.play(scene)
                stage.show(scene, as_json)
            if once:
                log.info("\nEvery report that came out of Kafka matched an offline analysis.")
                return
            log.info("\nMore stories follow until you press Ctrl-C.\n%s", where)
            scada.idle(5)
