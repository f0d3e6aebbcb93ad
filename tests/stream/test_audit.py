"""The service notices a corrupt engine, and `trace` shows the messages."""

import asyncio
import json
from xml.etree import ElementTree

import pytest

from gridsight_stream.service import audits
from tests.harness import ROOT, SIX, SIX_BUS, eventually, gridsight, rtu
from tests.stream.rig import Rig, six_bus


def a_failure_is_missed(solver):
    solver.state.signals.value[solver.numbering.first_device] = 0


def a_bus_is_in_another_island(solver):
    solver.state.identity.of_bus[2] = 9


def a_factor_sends_zero_to_the_wrong_variable(solver):
    solver.state.messages.owned[0] ^= 1


def a_message_names_no_variable(solver):
    solver.state.islands.probe[:] = 10**6


def the_rank_is_wrong(solver):
    solver.state.messages.rank[0] -= 1
    solver.settle()


@pytest.mark.parametrize(
    "corrupt",
    [
        a_failure_is_missed,
        a_bus_is_in_another_island,
        a_factor_sends_zero_to_the_wrong_variable,
        a_message_names_no_variable,
        the_rank_is_wrong,
    ],
)
def test_a_corrupt_engine_is_doubted_and_restarted(corrupt, monkeypatch):
    rig = Rig(six_bus())
    session, auditor = rig.session, audits.Audits(lambda: {"six": rig.session})

    def audit_after_a_checkpoint(*events):
        rig.batch(rtu(2, True), *events)
        session.counters.checkpoints += 1
        asyncio.run(auditor.run())
        rig.batch()
        return [doubt["kind"] for doubt in rig.on("status")[-1]["doubts"]]

    assert audit_after_a_checkpoint() == audit_after_a_checkpoint() == []
    rig.batch({"type": "branch", "id": "2-3", "closed": False})
    corrupt(session.live._solver)
    assert audit_after_a_checkpoint() == audit_after_a_checkpoint() == ["audit"]
    assert rig.rebuilt() == session.live.report()
    assert rig.rebuilt().missing == (corrupt is a_failure_is_missed)
    assert ("lost" in rig.alert_types()) == (corrupt is a_failure_is_missed)
    monkeypatch.setattr(audits, "_AFTER_A_FAILURE", 0)
    assert audit_after_a_checkpoint() == []
    assert session.counters.audits == {"passed": 2, "failed": 1}


@pytest.mark.slow
def test_the_service_audits_itself_and_counts_the_variances_that_were_sent(embedded_pipeline):
    service = embedded_pipeline.serve(*SIX, "--checkpoint-interval", "0.2").ready()
    eventually(lambda: service.metric("audits_total", result="passed") == 1)
    embedded_pipeline.send(rtu(1, False))
    eventually(lambda: service.metric("audits_total", result="passed") == 2)
    traced = gridsight("trace", *SIX, "--events", "-", "--json", input=json.dumps(rtu(1, False)))
    passes = json.loads(traced.stdout.splitlines()[0])["passes"]
    to_variables = [one for p in passes for one in p["messages"] if one["receiver"][:3] == "bus"]
    assert service.metric("message_updates_sum") == len(to_variables) > 0


def test_the_manuals_picture_is_what_trace_draws_and_names_stay_text(tmp_path):
    def words(path):
        return [one.text for one in ElementTree.parse(path).iter() if one.tag.endswith("text")]

    grid = json.loads((SIX_BUS / "grid.json").read_text().replace('"6"', '"<b>&"'))
    (tmp_path / "grid.json").write_text(json.dumps(grid))
    arguments = ("--events", "-", "--probe", "1", "--svg", tmp_path / "graph.svg")
    result = gridsight(
        "trace", tmp_path / "grid.json", *SIX[1:], *arguments, input=json.dumps(rtu(1, False))
    )
    assert result.returncode == 0, result.stderr
    shown = [text.replace("bus 6", "bus <b>&") for text in words(ROOT / "docs/factor-graph.svg")]
    assert words(tmp_path / "graph.svg") == shown
