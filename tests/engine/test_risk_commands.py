"""`analyze --risk`, `replay --risk`, `whatif` and `explain`, on the six-bus example."""

import csv
import json
import logging
import shutil
from pathlib import Path

import pytest

from gridsight_stream.cli.main import main

RTU1_FAILS = (
    '{"type": "device", "id": "RTU1", "available": false, "time": "2026-03-01T10:00:00Z"}\n'
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command on the example; return its status, output and errors."""
    shutil.copytree(
        Path(__file__).parents[2] / "examples" / "six-bus", tmp_path, dirs_exist_ok=True
    )
    (tmp_path / "today.jsonl").write_text(RTU1_FAILS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.root, "handlers", [])  # which `main` replaces
    monkeypatch.setattr(logging.root, "level", logging.root.level)

    def run(command):
        name, *flags = command.split()
        return main([name, "grid.json", "--points", "points.csv", *flags]), *capsys.readouterr()

    return run


def test_analyze_reports_risk_only_on_request(run):
    assert "critical" not in json.loads(run("analyze --json")[1])
    report = json.loads(run("analyze --events today.jsonl --risk --json")[1])
    assert report["critical"] == ["P1-2", "P3", "P4-5", "P5"]
    assert report["critical_devices"][0] == {
        "id": "RTU4",
        "missing": 2,
        "unobservable_buses": 4,
        "goes_dark": ["4", "5", "6"],
    }
    assert report["repair"] == ["P1"]
    lines = run("analyze --events today.jsonl --risk")[1].splitlines()
    assert "  RTU1: P1; leaves 0 missing" in lines
    assert "Critical points: 4: P1-2, P3, P4-5 and P5" in lines
    assert "  RTU4: 2 missing, darkens 3 buses: 4, 5 and 1 more" in lines


def test_analyze_says_what_is_one_loss_away(run):
    with open("points.csv", "a") as file:
        file.write("P5-6,flow,5-6,RTU5\n")
    lines = run("analyze --events today.jsonl --risk")[1].splitlines()
    assert "Flow not known: 3 branches: 1-3, 2-3 and 3-4" in lines
    assert "Fragile branches: 1: 1-2" in lines and "Critical sets: 1" in lines
    assert lines[-2].endswith("can be noticed, but not located.")
    assert lines[-1] == "  P4-5, P5 and P5-6"


def test_the_csv_has_the_standing_of_every_branch_and_point(run):
    with open("points.csv", "a") as file:
        file.write("=P5-6,flow,5-6,RTU5\nV1,voltage,1,RTU2\nA2,angle,2,RTU2\n")
    table = run("analyze --events today.jsonl --csv")[1]
    rows = {row["id"]: row for row in csv.DictReader(table.splitlines())}
    assert {id: row["standing"] for id, row in rows.items()} == {
        **dict.fromkeys(["1-3", "2-3", "3-4"], "unobservable"),
        **dict.fromkeys(["4-5", "5-6"], "secure"),
        **dict.fromkeys(["P4-5", "P5", "'=P5-6"], "critical_set"),
        **dict.fromkeys(["P1-2", "P3"], "critical"),
        "1-2": "fragile",
        "P1": "unusable",
        "V1": "not_assessed",
        "A2": "unused",
    }
    assert [id for id, row in rows.items() if row["critical_branch"] == "yes"] == ["1-2"]
    assert (rows["P5"]["critical_sets"], rows["P5"]["device"]) == ("1", "RTU5")

    status, output, _ = run("analyze --events today.jsonl --csv audit.csv --json")
    assert (status, json.loads(output)["critical_branches"]) == (0, ["1-2"])
    assert Path("audit.csv").read_text() == table
    for flags, cause in [
        ("--csv --json", "cannot share"),
        ("--csv points.csv", "one of the inputs"),
        ("--csv nowhere/audit.csv", "cannot be written"),
    ]:
        status, _, errors = run(f"analyze {flags}")
        assert status == 2 and cause in errors


@pytest.mark.parametrize("full", ["", "--full"])
def test_replay_gives_the_risk_after_every_message(run, full):
    output = run(f"replay --events events.jsonl --risk --json {full}")[1]
    lines = list(map(json.loads, output.splitlines()))
    assert [line["repair"] for line in lines] == [["P1"], ["P1"], []]
    assert all(("islands" in line) == bool(full) and line["critical"] for line in lines)


def test_analyze_shows_the_reactive_model(run):
    with open("points.csv", "a") as file:
        file.write("V1,voltage,1,RTU1\nQ1-2,reactive_flow,1-2,RTU2\n")
    reactive = json.loads(run("analyze --json")[1])["reactive"]
    assert reactive == {"observable": False, "unobservable_buses": ["3", "4", "5", "6"]}
    assert "Reactive model: NOT OBSERVABLE: 4 buses" in run("analyze")[1]
    assert "Would go dark in the reactive model: 2 buses: 1 and 2" in run("whatif --lose V1")[1]


def test_whatif_gives_the_report_that_analyze_would(run):
    forecast = json.loads(run("whatif --events today.jsonl --json")[1])
    assert forecast.pop("changes")["goes_dark"] == ["1", "2", "3"]
    assert forecast.pop("rejected") == []
    assert forecast == json.loads(run("analyze --events today.jsonl --json")[1])
    assert run("whatif --lose RTU1")[1].splitlines()[:4] == [
        "grid would be NOT OBSERVABLE, 1 measurement missing, 3 islands",
        "Now it is OBSERVABLE, 1 island",
        "",
        "Would go dark: 3 buses: 1, 2 and 3",
    ]


def test_whatif_starts_from_the_present_and_owns_up_to_rejected_events(run):
    Path("plan.jsonl").write_text(RTU1_FAILS.replace("false", "true") + "{oops\n")
    status, out, err = run("whatif --after today.jsonl --events plan.jsonl")
    assert status == 0 and "plan.jsonl line 2: rejected" in err
    assert "INCOMPLETE: this leaves out 1 rejected event" in out
    assert "Would come back: 3 buses" in out


def test_whatif_asks_which_of_two_things_is_meant(run):
    with open("points.csv", "a") as file:
        file.write("5-6,flow,5-6,\n")
    status, _, err = run("whatif --lose 5-6")
    assert status == 2 and '"point:5-6" and "branch:5-6"' in err
    assert len(json.loads(run("whatif --lose branch:5-6 --json")[1])["islands"]) == 2


def test_explain(run):
    assert run("explain --events today.jsonl --bus 3")[1].splitlines() == [
        "Bus 3 is NOT OBSERVABLE",
        "Its island: 1 bus: 3",
        "",
        "Unusable points on its border",
        "  P1, the injection at bus 1: RTU1 is down since 2026-03-01T10:00:00.000Z; "
        "enough by itself",
        "",
        "To bring it back",
        "  repair P1",
        "  or add the injection at bus 1, cost 1",
    ]
    assert json.loads(run("explain --bus 3 --json")[1])["status"] == "observable"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("whatif", "nothing to suppose"),
        ("whatif --lose RTU11", 'switch or equipment "RTU11" in grid.json or its points (did'),
        ("whatif --events none.jsonl", "none.jsonl"),
        ("whatif --events - --after -", "cannot both be standard input"),
        ("explain --bus 77", 'no bus or substation "77" in grid.json'),
    ],
)
def test_bad_arguments(run, command, message):
    status, out, err = run(command)
    assert (status, out) == (2, "") and message in err
