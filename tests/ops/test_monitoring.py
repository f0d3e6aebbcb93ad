"""The real Prometheus and Alertmanager, watching the real service."""

import json
import math
import os
import re
import shutil
import subprocess
import sys

import pytest

from gridsight_stream.runtime.children import child, free_port
from ops.grafana.dashboard import VERDICT, VERDICTS
from tests.harness import GRIDSIGHT, SIX, SIX_BUS, eventually, http_get, rtu, six_with_reactances
from tests.ops.files import OPS, queries
from tests.ops.stack import Stack, tool
from tests.stream.bridge.outstation import Outstation, load, running

pytestmark = pytest.mark.monitoring


def promtool(*arguments, **options):
    result = subprocess.run(
        [tool("promtool"), *arguments], capture_output=True, text=True, **options
    )
    return result.returncode, result.stdout + result.stderr


def health(check, service):
    address = service.address.removeprefix("http://")
    return subprocess.run([sys.executable, OPS / "health.py", check, address]).returncode


def families(service):
    return {line for line in service.get("/metrics")[1].splitlines() if line.startswith("# TYPE")}


def test_the_rules_fire_when_they_should_and_only_then():
    status, output = promtool("test", "rules", OPS / "prometheus/rules.test.yml")
    assert status == 0, output


def test_the_configurations_are_valid_as_shipped():
    status, output = promtool("check", "config", OPS / "prometheus/prometheus.yml")
    assert status == 0, output
    subprocess.run(
        [tool("amtool"), "check-config", OPS / "alertmanager/alertmanager.yml"], check=True
    )


def test_the_dockerfiles_steps_after_the_install_still_run(tmp_path):
    recipe = (OPS / "Dockerfile").read_text().replace("\\\n", "").partition("\nUSER ")[2]
    path = f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}"
    shutil.copy(OPS / "compile_kernels.py", tmp_path)
    for step in re.findall(r"^RUN (.*)", recipe, re.M):
        subprocess.run(step, shell=True, check=True, cwd=tmp_path, env=os.environ | {"PATH": path})
    assert (tmp_path / "texas.csv").read_text().startswith("id,kind,element")


def test_every_metric_is_declared_from_start_up_and_passes_promtool(embedded_pipeline):
    waiting = embedded_pipeline.serve(*SIX, "--brokers", f"127.0.0.1:{free_port()}")
    working = embedded_pipeline.serve(*SIX, "--risk").ready()
    assert [health("ready", waiting), health("ready", working), health("fed", working)] == [1, 0, 1]
    embedded_pipeline.send(rtu(1, False))
    eventually(lambda: working.metric("top_repair_missing_measurements") == 0)
    assert health("fed", working) == 0
    assert families(waiting) == families(working)
    for service in (waiting, working):
        assert promtool("check", "metrics", input=service.get("/metrics")[1]) == (0, "")


def check_panels(stack, *, of_the_bridge):
    for title, target in queries():

        def has_data(title=title, expression=target["expr"]):
            values = stack.values(expression)
            assert values and all(map(math.isfinite, values)), (title, expression)
            return True

        if ("gridsight_bridge_" in target["expr"]) == of_the_bridge:
            eventually(has_data)


def test_a_bridge_fills_its_row_and_its_lost_link_raises_the_alert(embedded_pipeline, tmp_path):
    load(tmp_path)
    address, outstation = f"127.0.0.1:{free_port()}", Outstation()
    files = (
        tmp_path / "ring.json",
        "--points",
        tmp_path / "points.csv",
        "--map",
        tmp_path / "map.csv",
    )
    with Stack() as stack, running(outstation) as do:
        link = ("--outstation", f"127.0.0.1:{outstation.port}", "--http", address)
        command = map(str, (*GRIDSIGHT, "bridge", *files, *link, *embedded_pipeline.flags))
        stack.enter_context(child(list(command), tmp_path / "bridge.log"))
        stack.start(tmp_path, address)
        eventually(lambda: stack.values("gridsight_bridge_link_up") == [1])
        assert promtool("check", "metrics", input=http_get(f"http://{address}/metrics")[1]) == (
            0,
            "",
        )
        check_panels(stack, of_the_bridge=True)
        do(outstation.stop())
        eventually(lambda: stack.values('ALERTS{alertname="GridsightBridgeLinkLost"}'))


def test_an_event_pages_once_fills_the_dashboard_and_resolves(embedded_pipeline, tmp_path):
    pipeline, address, points = embedded_pipeline, f"127.0.0.1:{free_port()}", tmp_path / "list.csv"
    points.write_text((SIX_BUS / "points.csv").read_text() + "V4,voltage,4,RTU4\n")
    flags = "--points", points, "--risk", "--accuracy", "--http", address
    flags += "--check-values", "--finding-after", "0"
    arguments = *six_with_reactances(tmp_path), *flags
    service = pipeline.serve(*arguments).ready()
    with Stack() as stack:

        def verdict_becomes(text):
            eventually(lambda: [VERDICTS[int(v)][0] for v in stack.values(VERDICT)] == [text])

        def pages():
            return stack.pages("GridsightPocket")

        stack.start(tmp_path, address)
        verdict_becomes("UNCONFIRMED")
        pipeline.send(rtu(1, True))
        verdict_becomes("OBSERVABLE")
        assert pages() == []

        pipeline.send(rtu(1, False))
        (page,) = eventually(pages)
        assert (page["status"], page["labels"]["grid"]) == ("firing", "six")
        assert page["annotations"]["description"] in pipeline.read("alerts")[1]["summary"]
        assert "device RTU1 failed" in page["annotations"]["description"]

        verdict_becomes("NOT OBSERVABLE")
        pipeline.send(rtu(2, "perhaps"))  # a doubt, for the dashboard's table of them
        pipeline.send({"type": "measurement", "id": "V4", "quality": "good", "value": None})
        check_panels(stack, of_the_bridge=False)
        eventually(lambda: stack.values('ALERTS{alertname="GridsightFinding",kind="no_value"}'))
        assert stack.api("label/grid/values", **{"match[]": "gridsight_grid_owned"}) == ["six"]
        groups = stack.api("rules")["groups"]
        assert {rule["health"] for group in groups for rule in group["rules"]} == {"ok"}

        service.stop()
        verdict_becomes("NO VERDICT")
        eventually(lambda: stack.values('ALERTS{alertname="GridsightGridUnowned"}'))
        for alert in ("GridsightPocket", "GridsightObservabilityLost"):
            assert stack.values(f'ALERTS{{alertname="{alert}"}}') == [1]
        pipeline.serve(*arguments).ready()
        verdict_becomes("NOT OBSERVABLE")
        assert pages() == [page]

        pipeline.send(rtu(1, True))
        eventually(lambda: len(pages()) > 1)
        assert [(one["status"], one["startsAt"]) for one in pages()] == [
            ("firing", page["startsAt"]),
            ("resolved", page["startsAt"]),
        ]


def test_an_incident_that_grows_from_1_to_199_buses_pages_again(embedded_pipeline, tmp_path):
    """A chain of 200 buses, with an RTU for the last flow and another for all the rest."""
    buses = [{"id": str(bus), "supply": bus == 0} for bus in range(200)]
    lines = [{"id": f"L{bus}", "from": str(bus - 1), "to": str(bus)} for bus in range(1, 200)]
    (tmp_path / "grid.json").write_text(json.dumps({"buses": buses, "branches": lines}))
    rows = [f"F{bus},flow,L{bus},RTU{1 if bus == 199 else 2}\n" for bus in range(1, 200)]
    (tmp_path / "points.csv").write_text("id,kind,element,device\n" + "".join(rows))
    address, files = f"127.0.0.1:{free_port()}", (tmp_path / "grid.json", "--points")
    embedded_pipeline.serve(*files, tmp_path / "points.csv", "--http", address).ready()
    with Stack() as stack:
        stack.start(tmp_path, address)
        embedded_pipeline.send(rtu(1, False))
        (first,) = eventually(lambda: stack.pages("GridsightPocket"))
        assert "1 bus is unobservable" in first["annotations"]["description"]

        embedded_pipeline.send(rtu(2, False))
        (again,) = eventually(lambda: stack.pages("GridsightPocket")[1:])
        assert (again["status"], again["labels"]["page"]) == ("firing", "2")
        assert again["labels"]["pocket"] == first["labels"]["pocket"]
        eventually(lambda: stack.values('ALERTS{alertname="GridsightIncidentGrew"}'))
        assert "device RTU2 failed" in again["annotations"]["description"]
