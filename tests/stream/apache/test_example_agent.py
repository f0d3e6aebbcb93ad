"""examples/alert-agent, run as its docstring says."""

import sys
from contextlib import chdir, closing

import pytest

from gridsight_stream.runtime.children import child
from gridsight_stream.settings.connection import Connection
from gridsight_stream.settings.options import addresses
from tests.harness import ROOT, SIX, Pipeline, eventually, rtu

pytestmark = pytest.mark.kafka


def test_a_users_own_faust_agent_reads_each_alert_once(apache, tmp_path, monkeypatch):
    monkeypatch.setenv("KAFKA", f"kafka://{apache.address}")
    script, printed = ROOT / "examples/alert-agent/alert_agent.py", tmp_path / "agent.log"
    with closing(Pipeline(Connection(addresses(apache.address)), tmp_path)) as pipeline:
        pipeline.serve(*SIX).ready()
        pipeline.send(rtu(1, False))
        (lost,) = eventually(
            lambda: [one for one in pipeline.records("alerts") if b'"type":"lost"' in one.value]
        )
        pipeline.send(lost.value, topic="alerts", key=lost.key)
        with chdir(tmp_path), child([sys.executable, script, "worker", "--without-web"], printed):
            pipeline.send(rtu(1, True))
            eventually(lambda: "restored: " in printed.read_text())
        summary = pipeline.incident_alerts()[0]["summary"]
    assert printed.read_text().count(f"lost: {summary}") == 1
