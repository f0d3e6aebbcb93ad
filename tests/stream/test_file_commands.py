"""`points`, `check` and `convert`."""

import json
import logging

import pytest

from gridsight_schemas import load_grid
from gridsight_stream.cli.main import main
from tests.schemas.samples import GRID, links, marked, save

MISTAKES = """id,kind,element,device
A,flow,L1,RTU1
B,flow,L22,RTU1
C,injektion,2,RTU2
A,angle,1,
D,flow,CB1,
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds grid.json; return its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.root, "handlers", [])  # which `main` replaces
    monkeypatch.setattr(logging.root, "level", logging.root.level)
    save(tmp_path, "grid.json", json.dumps(GRID))
    return lambda command: (main(command.split()), *capsys.readouterr())


def test_check_lists_every_problem_and_then_the_coverage(run, tmp_path):
    save(tmp_path, "points.csv", MISTAKES)
    status, out, _ = run("check grid.json --points points.csv")
    assert status == 2
    assert out.splitlines() == [
        "3 problems:",
        '  points.csv line 3: no branch "L22" in grid.json (did you mean "L2"?)',
        '  points.csv line 4: unknown kind "injektion" (did you mean "injection"?)',
        '  points.csv line 5: duplicate point id "A", first on line 2',
        "",
        "Grid      4 buses (1 supply, 1 zero-injection), 3 branches (0 open), 1 switch (1 open)",
        "Points    2 flow (rows with a problem are not counted)",
        "Devices   1, and 1 point on none",
        "Branches  1 of 3 (33%) have a flow",
        "Switches  1 flow metered on them",
        "Buses     1 of 4 (25%) have a measured or zero injection, 0 an angle",
    ]

    result = json.loads(run("check grid.json --points points.csv --json")[1])
    assert [problem["line"] for problem in result["problems"]] == [3, 4, 5]
    assert (result["ok"], result["coverage"]["flows_on_switches"]) == (False, 1)


def test_check_goes_on_where_other_commands_stop(run, tmp_path):
    rows = "".join(f"P{n},angle,no-{n}\n" for n in range(1500))
    save(tmp_path, "points.csv", "id,kind,element\n" + rows)
    assert run("check grid.json --points points.csv")[1].startswith("1,500 problems:")


def test_check_lists_every_problem_of_a_grid(run, tmp_path):
    save(tmp_path, "grid.json", json.dumps(GRID | {"buses": GRID["buses"][1:]}))
    status, out, _ = run("check grid.json")
    assert (status, out.count('no bus "1"')) == (2, 2)


def test_check_reads_the_map_of_a_bridge(run, tmp_path):
    save(tmp_path, "points.csv", "id,kind,element\nA,flow,L1\n")
    save(tmp_path, "map.csv", "station,address,type,id\n1,1,switch,CB\n1,x,measurement,A\n")
    status, out, _ = run("check grid.json --points points.csv --map map.csv")
    assert (status, out.count("map.csv line")) == (2, 2)


def test_starter_points_pass_the_check(run, tmp_path):
    listed = run("points case14")[1]
    save(tmp_path, "points.csv", listed)
    status, out, _ = run("check case14 --points points.csv")
    assert (status, out.splitlines()[0]) == (0, "No problems.")
    ids = [point["id"] for point in json.loads(run("points case14 --json")[1])["points"]]
    assert ids == [line.split(",")[0] for line in listed.splitlines()[1:]]


def test_convert_keeps_the_grid(run, tmp_path):
    status, out, _ = run("convert case118 --zero-injection --output out.json")
    assert (status, out[:26]) == (0, "Wrote out.json: 118 buses ")
    before, after = load_grid("case118", zero_injection=True), load_grid("out.json")
    assert links(after) == links(before)
    assert after.buses.names == before.buses.names
    for flag in ("supply", "zero_injection"):
        assert marked(after, flag) == marked(before, flag)
    assert run("convert out.json")[1] == (tmp_path / "out.json").read_text()


@pytest.mark.parametrize(
    ("output", "message"), [("grid.json", "the model itself"), ("no/out.json", "cannot be written")]
)
def test_convert_refuses_a_bad_output(run, output, message):
    status, _, err = run(f"convert grid.json --output {output}")
    assert status == 2
    assert message in err


def test_points_says_whether_it_makes_them_up(run, tmp_path):
    assert "made up for grid: the model has no measurements" in run("points grid.json")[2]
    measurements = [{"id": "P", "kind": "flow", "element": "L1", "sigma": 0.5}]
    save(tmp_path, "own.json", json.dumps(GRID | {"measurements": measurements}))
    _, out, err = run("points own.json")
    assert out == "id,kind,element,device,role,cost,sigma\nP,flow,L1,,,,0.5\n"
    assert "1 point, from the measurements in own.json" in err


@pytest.mark.parametrize("command", ["analyze", "replay", "replay --json"])
def test_no_verdict_rests_on_a_file_with_no_usable_line(run, tmp_path, command):
    save(tmp_path, "points.csv", "id,kind,element\nA,flow,L1\n")
    lines = 'time,id\n[{"type": "device", "id": "nobody", "available": false}]\n'
    save(tmp_path, "events.jsonl", lines)
    command += " grid.json --points points.csv --events events.jsonl"
    status, out, err = run(command)
    assert (status, out, "no line could be used" in err) == (2, "", True)
    save(tmp_path, "events.jsonl", lines + '[7, {"type": "switch", "id": "CB1", "closed": true}]')
    status, out, _ = run(command)
    assert status == 0 and len(out.splitlines()) >= 3
