"""Store what a release promises. Run it once, in a checkout of that release:

python -m tests.release.record tests/release/stored/COMMIT
"""

import base64
import json
import shutil
import signal
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from gridsight_stream.kafka.embedded import embedded_broker
from gridsight_stream.runtime.children import free_port
from gridsight_stream.settings.connection import Connection
from tests.engine.federation.test_areas import two_areas
from tests.harness import ROOT, Pipeline, eventually, gridsight, rtu, six_with_reactances
from tests.ops.files import rules
from tests.release import surface

TOPICS = "measurements topology status islands restoration risk alerts rejected checkpoints owners"
QUESTIONS = "report risk accuracy explain?bus=3 whatif?events=%5B%5D"
ROUTES = ["/", "/metrics", "/healthz", "/readyz", "/api/grids"] + [
    f"/api/grids/six/{one}" for one in [*QUESTIONS.split(), "whatif?events=%5B%5D&report=false"]
]
QUIET = ("--ignore-doubt", "feed_silent")


@contextmanager
def new_broker(folder):
    connection = Connection(brokers=(("127.0.0.1", port := free_port()),))
    with embedded_broker(port, folder), closing(Pipeline(connection, folder)) as pipeline:
        yield pipeline


def _topics(pipeline, names):
    return {
        topic: [
            [
                record.offset,
                record.timestamp,
                record.key and record.key.decode(),
                record.value and base64.b64encode(record.value).decode(),
            ]
            for record in pipeline.records(topic)
        ]
        for topic in names
    }


def _answers(service):
    def fields(route):
        return sorted(json.loads(service.get(route)[1])) if route.startswith("/api") else []

    families = text_string_to_metric_families(service.get("/metrics")[1])
    return {
        "routes": {route: fields(route) for route in ROUTES},
        "metrics": {
            one.name: {
                "type": one.type,
                "labels": sorted({label for sample in one.samples for label in sample.labels}),
            }
            for one in families
            if one.name.startswith("gridsight_")
        },
        "alerts": list(rules("alert")),
    }


def _killed_in_an_incident(folder):
    with new_broker(folder) as pipeline:
        flags = (*six_with_reactances(folder), "--risk", "--accuracy", *QUIET)
        first = pipeline.serve(*flags).ready()
        pipeline.send(rtu(1, False), rtu(9, False))
        pipeline.send(
            {"type": "branch", "id": "2-3", "closed": False, "end": "to"}, topic="topology"
        )
        eventually(lambda: first.metric("events_total", type="branch"))
        first.stop()
        second = pipeline.serve(*flags).ready()
        eventually(lambda: second.metric("checkpoints_total"))
        pipeline.send(rtu(5, False))
        report = pipeline.report(missing=2)
        eventually(lambda: second.metric("repair_points") == 2)
        time.sleep(6)  # for the accuracy
        service = _answers(second) | {"report": report}
        second.stop(signal.SIGKILL)
        return {"service": service, "topics": _topics(pipeline, [*TOPICS.split(), "accuracy"])}


def _stopped_in_doubt(folder):
    """A discarded report, an unknown position, and a failed device that the files then lack."""
    with new_broker(folder) as pipeline:
        model = six_with_reactances(folder)
        first = pipeline.serve(*model, *QUIET).ready()
        good = {"type": "measurement", "id": "P3", "quality": "good", "time": time.time()}
        pipeline.send(
            good,
            good | {"quality": "invalid", "time": "2000-01-01T00:00:00Z"},
            {"type": "branch", "id": "3-4", "closed": False, "quality": "invalid"},
            rtu(5, False),
        )
        pipeline.report(missing=1)
        first.stop()
        (folder / "slip.csv").write_text(model[2].read_text().replace("RTU5", "RTU-5"))
        second = pipeline.serve(*model[:2], folder / "slip.csv", *model[3:], *QUIET).ready()
        report = pipeline.report(until=lambda report: len(report["doubts"]) >= 2)
        second.stop()
        return {"doubts": {"report": report, "topics": _topics(pipeline, TOPICS.split())}}


def _offline(target):
    for name in ("model.raw", "points.csv", "outage.jsonl"):
        shutil.copy(ROOT / "examples" / "utility" / name, target)
    (target / "converted.json").write_text(gridsight("convert", target / "model.raw").stdout)
    files = "--points", target / "points.csv", "--events", target / "outage.jsonl"
    flags = "--json", "--risk", "--name", "utility"
    return {
        "report": json.loads(gridsight("analyze", target / "model.raw", *files, *flags).stdout),
        "summaries": two_areas().sent,
        "surface": surface.whole(),
    }


def record(target):
    target.mkdir()
    stored = _offline(target)
    for story in (_killed_in_an_incident, _stopped_in_doubt):
        with tempfile.TemporaryDirectory() as folder:
            stored |= story(Path(folder))
    for name, content in stored.items():
        (target / f"{name}.json").write_text(json.dumps(content) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
