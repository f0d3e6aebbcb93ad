"""The value checks in the offline commands."""

import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest

from gridsight import InputError, Monitor, load_grid, load_points
from gridsight_schemas.model.writers import write_points
from gridsight_stream.cli.main import build_parser
from tests.console import run_console_blocks
from tests.engine.values.test_findings import EXAMPLE, readings
from tests.harness import ROOT
from tests.solved_cases import Metered
from tests.stream.rig import model_of

FILES = str(EXAMPLE / "grid.json"), str(EXAMPLE / "points.csv")


def run(capsys, *words):
    args = build_parser(words[0]).parse_args(list(map(str, words)))
    return args.run(args), capsys.readouterr().out


def test_a_switching_in_the_middle_of_a_scan_is_not_later_than_the_scan(tmp_path, capsys):
    metered = Metered("case_ACTIVSg200", share=1)
    with (tmp_path / "points.csv").open("w") as file:
        write_points(metered.points, metered.grid, file)
    line = metered.grid.branches.ids[np.abs(metered.truth[metered.flows]).argmax()]
    events = [{"type": "branch", "id": line, "closed": False}, *metered.events(metered.scan())]
    (tmp_path / "scan.jsonl").write_text(json.dumps(events))
    files = "--points", tmp_path / "points.csv", "--events", tmp_path / "scan.jsonl"
    _, output = run(capsys, "replay", "case_ACTIVSg200", *files, "--check-values", "--json")
    assert [one["suspects"] for one in json.loads(output)["findings"]] == [[line]]


def test_the_coverage_is_what_a_fault_on_each_point_and_branch_gives(tmp_path, capsys):
    metered = Metered("case_ACTIVSg200", share=0.7)
    with (tmp_path / "points.csv").open("w") as file:
        write_points(metered.points, metered.grid, file)
    arguments = "case_ACTIVSg200", "--points", tmp_path / "points.csv", "--check-values", "--csv"
    rows = list(csv.DictReader(io.StringIO(run(capsys, "analyze", *arguments)[1])))
    checks = {(row["type"], row["id"]): row["value_check"] for row in rows}
    assert {"two_sums", "one_sum", "range", "meter", "sum", "none"} <= set(checks.values())
    grid = replace(metered.grid, branches=replace(metered.grid.branches, rating=None))
    monitor = Monitor(grid, metered.points, check_values=True)
    monitor.apply(metered.events(metered.truth))
    for name, value in list(zip(metered.points.ids, metered.truth, strict=True))[::3]:
        monitor.apply(readings({name: value + 300}))
        assert bool(monitor.report().findings) == checks["point", name].endswith(("sum", "sums"))
        monitor.apply(readings({name: value}))
    for row in np.flatnonzero(np.abs(metered.branch_flows) > 40):
        line = {"type": "branch", "id": grid.branches.ids[row]}
        monitor.apply([line | {"closed": False}, *metered.events(metered.truth)])
        is_named = any(line["id"] in one.suspects for one in monitor.report().findings)
        assert is_named or checks["branch", line["id"]] == "none"
        monitor.apply(line | {"closed": True})


@pytest.mark.parametrize("mistake", ["none", "loads", "kilowatts", "ends", "single"])
def test_check_writes_the_rows_that_put_a_point_list_right(mistake, tmp_path, capsys):
    metered = Metered("case_ACTIVSg500", share=1)
    grid, true_ends, factors = metered.grid, metered.points.at_to_end, np.ones(len(metered.truth))
    stations = np.array(list(grid.buses.substations))[grid.branches.ends]
    ends = true_ends.copy()
    if mistake == "loads":
        factors[(metered.points.kind == 1) & ~grid.buses.supply[metered.bus]] = -1
    if mistake == "kilowatts":
        factors[:] = 1000
    if mistake == "ends":
        ends[metered.flows[stations[:, 0] != stations[:, 1]]] = False
    if mistake == "single":
        factors[np.flatnonzero(np.abs(metered.truth) > 50)[::60]] = -1
    given, scan, right = (tmp_path / name for name in ("points.csv", "scan.jsonl", "right.csv"))
    with given.open("w") as file:
        write_points(metered.with_points(at_to_end=ends), grid, file)
    scan.write_text(json.dumps(metered.events(metered.scan() * factors)))
    command = "check", "case_ACTIVSg500", "--events", scan, "--check-values", "--json", "--points"
    status, output = run(capsys, *command, given, "--corrected", right)
    assert (status, json.loads(output)["findings"]) == (0 if mistake == "none" else 2, [])
    corrected, large = load_points(right, grid), np.abs(metered.truth) > 10
    scale = np.ones(len(factors)) if corrected.scale is None else corrected.scale
    assert np.allclose((scale * factors)[large], 1)
    assert (corrected.at_to_end == true_ends)[large].all()
    assert run(capsys, *command, right)[0] == 0


def test_a_wrong_unit_does_not_put_the_blame_for_a_sign_on_the_line_s_other_end():
    lines = [{"id": f"L{end}", "from": end, "to": "B", "rating": 200} for end in "AC"]
    buses = [{"id": name, "supply": name == "A", "zero_injection": name == "B"} for name in "ABC"]
    grid = load_grid({"buses": buses, "branches": lines})
    scan = {"FA": 90, "TA": 90, "TC": 90_000, "FC": -90, "FC2": -90}
    rows = [
        {"id": id, "kind": "flow", "element": f"L{id[1]}", "end": {"F": "from", "T": "to"}[id[0]]}
        for id in scan
    ]
    live = model_of(grid, load_points(rows, grid), check_values=True).live_grid(has_clock=False)
    live.events.apply(readings(scan))
    _, corrections, left = live.values.corrections()
    assert ({one["id"]: one["scale"] for one in corrections}, left) == ({"TA": -1, "TC": 0.001}, [])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "needs --events"),
        (("--events", ROOT / "examples/six-bus/clock-reset.jsonl"), "no line could be used"),
        (("--events", EXAMPLE / "scan.jsonl", "--corrected", FILES[1]), "is one of the inputs"),
        (("--events", EXAMPLE / "scan.jsonl", "--bus-sum-tolerance", "5"), "sigma or ercot"),
    ],
)
def test_check_refuses(flags, cause, capsys):
    with pytest.raises(InputError, match=cause):
        run(capsys, "check", FILES[0], "--points", FILES[1], "--check-values", *flags)


@pytest.mark.slow
def test_the_page_prints_what_is_shown():
    assert run_console_blocks((ROOT / "docs/values.md").read_text(), EXAMPLE)
