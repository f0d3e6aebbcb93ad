"""No container runs in the tests, so they check that the files would fit together if one did."""

import re
import shlex
import subprocess
import sys
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from gridsight_schemas.results.verdict import CURES
from gridsight_stream.bridge.monitoring import BridgeCollector
from gridsight_stream.cli.main import build_parser
from gridsight_stream.feeds.topics import Feeds
from gridsight_stream.metrics.collector import create_registry
from gridsight_stream.session.pipeline.counters import SECONDS, GridCounters, Samples
from ops.grafana import dashboard as generator
from tests.harness import ROOT
from tests.ops.files import OPS, dashboard, load, queries, rules

SERVICES = load("docker-compose.yml")["services"]
DOCKERFILE = (OPS / "Dockerfile").read_text()


def port(service):
    (published,) = SERVICES[service]["ports"]
    return published.split(":")[2]


def on_the_host(service, path):
    """The file of the repository that a container sees at this path."""
    for volume in SERVICES[service]["volumes"]:
        source, target, *_ = volume.split(":")
        if source.startswith("./") and f"{path}/".startswith(f"{target}/"):
            return ROOT / (source + path.removeprefix(target))
    raise AssertionError(f"nothing is mounted at {path} in {service}")


def flags(service):
    return dict(flag.split("=") for flag in SERVICES[service]["command"])


def arguments(service):
    words = shlex.split(SERVICES[service]["command"])
    return build_parser(words[0]).parse_args(words)


def test_the_compose_file_fits_its_schema():
    schema = ("--builtin-schema", "vendor.compose-spec")
    command = [sys.executable, "-m", "check_jsonschema", *schema, ROOT / "docker-compose.yml"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("name", SERVICES)
def test_each_service_is_pinned_checked_and_kept_to_loopback(name):
    service = SERVICES[name]
    image = service.get("image") or re.search(r"^FROM (\S+)", DOCKERFILE, re.M)[1]
    assert re.search(r":v?\d+\.\d+\.\d+", image)
    assert all(re.fullmatch(r"127\.0\.0\.1:(\d+):\1", one) for one in service.get("ports", ()))
    assert service.get("depends_on", {}).keys() <= SERVICES.keys()
    for source, *_ in (volume.split(":") for volume in service.get("volumes", ())):
        named = source in load("docker-compose.yml")["volumes"]
        assert (ROOT / source).is_dir() if source.startswith("./") else named

    host, number = re.search(r"([\w.]+):(\d+)", service["healthcheck"]["test"][-1]).groups()
    if name == "kafka":
        assert f"://{host}:{number}" in service["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    else:
        assert number == port(name if host == "127.0.0.1" else host)


def test_the_service_and_the_feed_meet_at_kafka():
    serve, feed, kafka = arguments("gridsight"), arguments("feed"), SERVICES["kafka"]["environment"]
    for setting in ("grid", "points", "name", "brokers"):
        assert getattr(serve, setting) == getattr(feed, setting)
    assert f"gridsight points {serve.grid} > {serve.points}" in DOCKERFILE
    assert serve.http == f"0.0.0.0:{port('gridsight')}"
    assert f"EXPOSE {port('gridsight')}" in DOCKERFILE

    bound, advertised = (
        dict(listener.split("://") for listener in kafka[key].split(","))
        for key in ("KAFKA_LISTENERS", "KAFKA_ADVERTISED_LISTENERS")
    )
    assert advertised == {"INTERNAL": serve.brokers, "HOST": f"127.0.0.1:{port('kafka')}"}
    assert all(address.endswith(bound[name]) for name, address in advertised.items())
    assert kafka["KAFKA_CONTROLLER_QUORUM_VOTERS"] == f"1@kafka{bound['CONTROLLER']}"
    assert SERVICES["kafka"]["volumes"] == [f"kafka:{kafka['KAFKA_LOG_DIRS']}"]
    version = SERVICES["kafka"]["image"].partition(":")[2]
    assert f"<kafka.version>{version}<" in (OPS / "kafka/pom.xml").read_text()


def test_the_image_has_its_files_and_is_not_root():
    allowed = {line[1:] for line in (ROOT / ".dockerignore").read_text().split() if line[0] == "!"}
    copies = [line.split()[1:] for line in DOCKERFILE.splitlines() if line.startswith("COPY")]
    assert {source for *sources, _ in copies for source in sources} == allowed
    assert all((ROOT / path).exists() for path in allowed)
    for name in ("gridsight", "feed"):
        assert ROOT / SERVICES[name]["build"]["dockerfile"] == OPS / "Dockerfile"
        assert ["ops/health.py", SERVICES[name]["healthcheck"]["test"][2]] in copies
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.M) == re.findall(
        r"--uid ([1-9]\d+)", DOCKERFILE
    )


def test_prometheus_finds_the_service_its_rules_and_alertmanager():
    path = on_the_host("prometheus", flags("prometheus")["--config.file"])
    config = load(path)
    (job,), (manager,) = config["scrape_configs"], config["alerting"]["alertmanagers"]
    assert job["static_configs"] == [{"targets": [f"gridsight:{port('gridsight')}"]}]
    assert manager["static_configs"] == [{"targets": [f"alertmanager:{port('alertmanager')}"]}]
    assert [path.parent / name for name in config["rule_files"]] == [OPS / "prometheus/rules.yml"]
    routing = on_the_host("alertmanager", flags("alertmanager")["--config.file"]).read_text()
    assert set(re.findall(r"Gridsight\w+", routing)) <= rules("alert").keys()


def test_grafana_finds_prometheus_and_the_dashboard():
    def provisioned(kind):
        (path,) = on_the_host("grafana", f"/etc/grafana/provisioning/{kind}").iterdir()
        return load(path)

    (source,) = provisioned("datasources")["datasources"]
    assert urlsplit(source["url"]).netloc == f"prometheus:{port('prometheus')}"
    scraped = load("ops/prometheus/prometheus.yml")["global"]["scrape_interval"]
    assert source["jsonData"]["timeInterval"] == scraped
    (provider,) = provisioned("dashboards")["providers"]
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert on_the_host("grafana", provider["options"]["path"]) == generator.TARGET.parent
    assert on_the_host("grafana", home) == generator.TARGET


def test_grafana_fetches_no_plugin_when_it_starts():
    settings = SERVICES["grafana"]["environment"]
    assert {key: value for key, value in settings.items() if "PLUGIN" in key} == {
        "GF_PLUGINS_PREINSTALL_DISABLED": "true",
        "GF_PLUGINS_PUBLIC_KEY_RETRIEVAL_DISABLED": "true",
        "GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES": "false",
    }


def test_the_committed_dashboard_is_the_generated_one():
    assert generator.TARGET.read_text() == generator.render(), "python -m ops.grafana.dashboard"
    assert [variable["name"] for variable in dashboard()["templating"]["list"]][-1] == "grid"
    assert [title for title, target in queries() if 'grid="$grid"' not in target["expr"]] == []


@pytest.mark.parametrize("alert", rules("alert"))
def test_each_alert_has_a_runbook_entry_and_cases_that_fire_and_do_not(alert):
    entry = "{{ $labels.kind }}" if alert == "GridsightDoubt" else alert.lower()
    assert rules("alert")[alert]["annotations"]["runbook"] == f"docs/runbook.md#{entry}"
    assert f"\n## {alert}\n" in (ROOT / "docs/runbook.md").read_text()
    assert f"`{alert}`" in (ROOT / "docs/monitoring.md").read_text()
    tests = load("ops/prometheus/rules.test.yml")["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    assert {bool(case["exp_alerts"]) for case in cases if case["alertname"] == alert} == {
        True,
        False,
    }


@pytest.mark.parametrize("kind", CURES)
def test_each_kind_of_doubt_has_a_runbook_entry(kind):
    assert f"\n### {kind}\n" in (ROOT / "docs/runbook.md").read_text()


def test_the_reference_lists_every_metric_and_the_rules_use_no_other():
    intake = SimpleNamespace(rejected=0, latency=Samples(SECONDS), feeds=Feeds())
    worker = SimpleNamespace(
        current=dict, lag=dict, counters={"six": GridCounters()}, intake=intake
    )
    exported = {
        family.name + "_total" * (family.type == "counter"): family.type
        for family in create_registry(worker).collect()
        if family.name.startswith("gridsight_")
    }
    row = r"^\| `(gridsight_\w+)` \| (counter|histogram|)"
    table = re.findall(row, (ROOT / "docs/monitoring.md").read_text(), re.M)
    assert {name: type or "gauge" for name, type in table} == exported
    used = re.findall(r"(?<![:.])gridsight_\w+", (OPS / "prometheus/rules.yml").read_text())
    families = BridgeCollector(
        [], SimpleNamespace(grid="", is_connected=0, events_sent=0)
    ).collect()
    of_the_bridge = {family.name + "_total" * (family.type == "counter") for family in families}
    manual = (ROOT / "docs/bridge.md").read_text()
    assert set(re.findall(r"^\| `(gridsight_\w+)`", manual, re.M)) == of_the_bridge
    assert set(used) <= exported.keys() | of_the_bridge
