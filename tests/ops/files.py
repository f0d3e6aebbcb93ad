"""The files under ops/, parsed."""

import json

import yaml

from tests.harness import ROOT

OPS = ROOT / "ops"


def load(path):
    return yaml.safe_load((ROOT / path).read_text())


def rules(kind):
    """By name; `kind` is alert or record."""
    groups = load("ops/prometheus/rules.yml")["groups"]
    return {rule[kind]: rule for group in groups for rule in group["rules"] if kind in rule}


def dashboard():
    return json.loads((OPS / "grafana/dashboards/gridsight.json").read_text())


def queries():
    """Each panel's title, with each of its targets."""
    return [(p["title"], target) for p in dashboard()["panels"] for target in p.get("targets", ())]
