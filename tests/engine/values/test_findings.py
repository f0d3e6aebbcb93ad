"""Findings of the last values, through `Monitor`."""

import copy
import json
from dataclasses import replace

import numpy as np
import pytest

from gridsight import Monitor, load_grid, load_points
from tests.harness import ROOT
from tests.schemas.published import validate
from tests.solved_cases import Metered

EXAMPLE = ROOT / "examples/values"
SCAN = {one["id"]: one["value"] for one in json.loads((EXAMPLE / "scan.jsonl").read_text())}


def readings(values, quality="good", **fields):
    return [
        {"type": "measurement", "id": name, "quality": quality, "value": value, **fields}
        for name, value in values.items()
    ]


def switch(name, closed, **fields):
    return {"type": "switch", "id": name, "closed": closed, **fields}


def found(monitor):
    return [(one.kind, *one.suspects) for one in monitor.report().findings]


def doubts(monitor):
    return {doubt.kind: doubt.ids for doubt in monitor.doubts}


def example(**options):
    grid = load_grid(EXAMPLE / "grid.json")
    monitor = Monitor(grid, load_points(EXAMPLE / "points.csv", grid), check_values=True, **options)
    monitor.apply(readings(SCAN))
    return monitor


@pytest.fixture
def build(tmp_path):
    def build(buses, links, rows, equipment=(), **options):
        """A bus in lower case has no injection. A link that starts with L is a line."""
        entries = [
            {"id": name, "from": link[0], "to": link[1], **(link[2] if link[2:] else {})}
            for name, link in links.items()
        ]
        grid = load_grid(
            {
                "buses": [
                    {"id": n, "supply": n == "A", "zero_injection": n.islower(), "nominal_kv": 220}
                    for n in buses
                ],
                "branches": [one for one in entries if one["id"][0] == "L"],
                "switches": [one for one in entries if one["id"][0] != "L"],
                "equipment": [dict(zip(("id", "bus", "kind"), e, strict=True)) for e in equipment],
            }
        )
        (tmp_path / "points.csv").write_text("id,kind,element,end\n" + "\n".join(rows.split()))
        points = load_points(tmp_path / "points.csv", grid)
        return Monitor(grid, points, check_values=True, **options)

    return build


def test_without_the_flag_a_report_has_no_findings():
    grid = load_grid(EXAMPLE / "grid.json")
    monitor = Monitor(grid, load_points(EXAMPLE / "points.csv", grid))
    monitor.apply([switch("CB1", False), *readings(SCAN)])
    assert "findings" not in monitor.report().to_dict()
    assert monitor.verdict == "observable"


@pytest.mark.parametrize("case", ["case_ACTIVSg200", "case_ACTIVSg500", "case2746wp"])
def test_a_solved_case_is_quiet_and_an_error_never_blames_only_the_innocent(case):
    metered = Metered(case, both_ends=0.3)
    monitor = Monitor(metered.grid, metered.points, check_values=True)
    for seconds in (0, 100):
        monitor.apply(metered.events(values := metered.scan(seconds, dead_band=1)))
        assert found(monitor) == []
    missing, named = monitor.missing, 0
    for row in metered.rng.choice(len(values), 60, replace=False):
        name = metered.points.ids[row]
        monitor.apply(readings({name: values[row] + 40}))
        assert [name in one for one in found(monitor)] in ([], [True])
        named += len(found(monitor))
        assert monitor.missing == missing
        monitor.apply(readings({name: values[row]}))
    assert named >= 48


def test_the_suspects_are_all_whose_removal_would_explain_it():
    """By least squares on the buses' sums, with exact flows and no losses."""
    metered = Metered("case_ACTIVSg200", share=0.8)
    grid, points, rng = metered.grid, metered.points, np.random.default_rng(1)
    flat = replace(grid.branches, resistance=np.zeros(len(grid.branches)))
    grid = replace(grid, branches=flat)
    lines, (near, far) = np.arange(len(flat)), flat.ends.T
    injection = np.zeros((len(grid.buses), len(flat)))
    injection[near, lines], injection[far, lines] = 1, -1
    signs = np.where(points.at_to_end, -1, 1)[metered.flows, None]
    rows = np.vstack(
        [np.eye(len(flat))[points.element[metered.flows]] * signs,
         injection[points.element[len(metered.flows) :]]]
    )  # fmt: skip
    leftover = np.eye(len(rows)) - rows @ np.linalg.pinv(rows)
    values = rows @ rng.uniform(-3, 3, len(flat))
    points = metered.with_points(sigma=np.full(len(rows), 0.01))
    monitor = Monitor(grid, points, check_values=True)
    monitor.apply(metered.events(values))
    for row in rng.choice(len(rows), 80, replace=False):
        monitor.apply(readings({points.ids[row]: values[row] + 10}))
        size = leftover.diagonal()
        alike = (
            np.isclose(leftover[row] ** 2, size[row] * size) & (size > 1e-9) & (size[row] > 1e-9)
        )
        suspects = {name for one in found(monitor) for name in one[1:]}
        assert suspects == {points.ids[other] for other in np.flatnonzero(alike)}
        monitor.apply(readings({points.ids[row]: values[row]}))


@pytest.mark.parametrize(
    ("values", "finding", "words"),
    [
        ({"L1.MW": 150}, ("disagreement", "L1.MW"), "L1.MW should read about 120"),
        ({"L1.TOWN.MW": 118.5}, ("disagreement", "L1.TOWN.MW"), "a reversed sign on L1.TOWN.MW"),
        ({"TOWN.MW": -58.1}, ("imbalance", "L2.MW", "TOWN.MW"), "a reversed sign on TOWN.MW"),
        ({"L1.MW": 119_800}, ("out_of_range", "L1.MW"), "its scale should be 0.001"),
        ({"L1.MW": 1e308}, ("out_of_range", "L1.MW"), "far beyond the rating of 200 MVA"),
        ({"L1.MW": None}, ("no_value", "L1.MW"), "not a number"),
        ({"L1.MW": float("nan")}, ("no_value", "L1.MW"), "not a number"),
        ({"L1.MW": float("inf")}, ("no_value", "L1.MW"), "not a number"),
    ],
)
def test_one_fault_is_one_finding_and_clears(values, finding, words):
    monitor = example()
    monitor.apply(readings(values))
    assert found(monitor) == [finding]
    assert words in monitor.report().findings[0].summary
    validate(json.loads(json.dumps(monitor.report().to_dict(), allow_nan=False)), "report")
    monitor.apply(readings(SCAN))
    assert (found(monitor), monitor.verdict) == ([], "observable")


def test_a_bad_flag_or_a_reading_without_a_value_is_no_finding():
    monitor = example()
    monitor.apply(readings({"L1.MW": None, "TOWN.MW": 999}, "invalid"))
    monitor.apply({"type": "measurement", "id": "L2.MW", "quality": "good"})
    assert found(monitor) == []


def test_a_suspect_is_a_doubt_only_while_the_verdict_rests_on_it():
    monitor = example()
    monitor.apply(readings({"L2.MW": None}))
    assert (found(monitor), monitor.verdict) == ([("no_value", "L2.MW")], "observable")
    failure = {"type": "measurement", "id": "TOWN.MW", "available": False}
    assert monitor.what_if(failure).verdict == "unconfirmed"
    monitor.apply([failure, *readings({"L1.MW": None})])
    assert (monitor.missing, doubts(monitor)) == (0, {"suspect_values": ("L2.MW",)})
    assert doubts(copy.deepcopy(monitor)) == doubts(monitor)
    assert monitor.what_if(failure | {"available": True}).verdict == "observable"

    ignoring = example(ignore_doubt=["suspect_values"])
    ignoring.apply(readings({"L3.MW": None}))
    assert (len(found(ignoring)), ignoring.verdict) == (1, "observable")


def test_two_suspects_that_cover_each_other_are_a_doubt_together():
    monitor = example()
    monitor.apply(readings({"L2.MW": None, "TOWN.MW": None}))
    assert doubts(monitor) == {"suspect_values": ("L2.MW", "TOWN.MW")}


def test_only_power_read_after_the_opening_contradicts_it():
    monitor = example()
    monitor.apply(switch("CB1", False))
    assert (found(monitor), doubts(monitor)) == ([], {})
    monitor.apply(readings(SCAN))
    assert found(monitor) == [("flow_while_open", "CB1")]
    assert doubts(monitor) == {"position_contradicted": ("CB1",)}
    assert monitor.what_if(switch("CB1", True)).verdict == "observable"
    monitor.apply(readings(dict.fromkeys(SCAN, 0.3)))
    assert (found(monitor), doubts(monitor)) == ([], {})


def test_a_meter_that_alone_reads_power_on_a_dead_line_is_the_suspect():
    monitor = example()
    monitor.apply([switch("CB1", False), *readings(dict.fromkeys(SCAN, 0) | {"L1.MW": 119.8})])
    assert (found(monitor), doubts(monitor)) == ([("flow_while_open", "L1.MW")], {})


RING = {
    "CB": ("A", "a"),
    "L1": ("a", "B"),
    "L2": ("A", "B"),
    "SPARE": ("A", "z", {"closed": False}),
}


def test_an_unmetered_breaker_is_found_by_the_sums_on_both_sides(build):
    monitor = build("ABaz", RING, "PA,injection,A, PB,injection,B, F1,flow,L1, F2,flow,L2,")
    monitor.apply([switch("CB", False), *readings({"PA": 90, "PB": -90, "F1": 50, "F2": 40})])
    assert found(monitor) == [("flow_while_open", "CB")]
    assert "explained by switch CB being closed" in monitor.report().findings[0].summary
    monitor.apply(switch("CB", False, quality="invalid"))
    assert found(monitor) == []


def test_a_standing_fault_on_its_busbar_does_not_hide_a_wrong_breaker(build):
    rows = "PA,injection,A, PB,injection,B, F1,flow,L1, T1,flow,L1,to F2,flow,L2,"
    monitor = build("ABaz", RING, rows)
    scan = readings({"PA": 300, "PB": -90, "F1": 50, "T1": -50, "F2": 40})
    monitor.apply(scan)
    assert found(monitor) == [("imbalance", "PA")]
    monitor.apply([switch("CB", False), *scan])
    assert found(monitor) == [("flow_while_open", "CB"), ("imbalance", "CB", "PA")]
    assert ["being closed" in one.summary for one in monitor.report().findings] == [True, False]
    assert doubts(monitor) == {"position_contradicted": ("CB",)}


def test_where_nothing_tells_a_meter_from_a_position_both_are_named(build):
    monitor = build("ABaz", RING, "F1,flow,L1, F2,flow,L2,")
    monitor.apply([switch("CB", False), *readings({"F1": 50, "F2": 40})])
    assert found(monitor) == [("flow_while_open", "CB", "F1")]
    assert "position_contradicted" in doubts(monitor)


def test_a_station_metered_at_its_breakers(build):
    ring = {"S1": ("A", "b"), "S2": ("b", "C"), "S3": ("C", "d"), "S4": ("d", "A")}
    rows = "M1,flow,S1, M2,flow,S2, M3,flow,S3, M4,flow,S4, P1,injection,LD1, P2,injection,LD2,"
    monitor = build("AbCd", ring, rows, [("LD1", "C", "load"), ("LD2", "C", "load")])
    scan = {"M1": 70, "M2": 70, "M3": -30, "M4": -30, "P1": 60, "P2": 40}
    monitor.apply(readings(scan))
    assert found(monitor) == []
    monitor.apply(readings({"M2": 40}))
    assert found(monitor) == [("imbalance", "M2")]
    monitor.apply(readings(scan | {"P1": 20}))
    assert found(monitor) == [("imbalance", "P1", "P2")]
    monitor.apply([{"type": "equipment", "id": "LD1", "connected": False}, *readings(scan)])
    assert found(monitor) == [("flow_while_open", "LD1")]


def test_voltages_and_reactive_power(build):
    links = {"S": ("A", "B"), "L1": ("B", "C")}
    rows = "V1,KV,A, V2,KV,B, V3,KV,B, VC,KV,C, Q1,MVAR,L1, Q2,MVAR,L1, F,MW,L1,"
    monitor = build("ABC", links, rows)
    scan = {"V1": 225, "V2": 226, "V3": 224, "VC": 219, "Q1": -30, "Q2": -31, "F": 0}
    for wrong, finding in (
        ({"V2": 205}, [("disagreement", "V2")]),
        ({"Q2": 31}, [("disagreement", "Q1", "Q2")]),
        ({"VC": 0.99}, [("out_of_range", "VC")]),
        ({}, []),
    ):
        monitor.apply(readings(scan | wrong))
        assert found(monitor) == finding
    far_end = {"type": "branch", "id": "L1", "end": "to", "closed": False}
    monitor.apply([far_end, *readings(scan | {"VC": 3})])
    assert found(monitor) == [], "a line that is open at one end draws its charging power"
    monitor.apply(readings(scan))
    assert found(monitor) == [("flow_while_open", "L1", "VC")]


def test_a_lines_ends_may_differ_by_its_loss_and_no_more(build):
    rows = "F,flow,L1, T,flow,L1,to"
    monitor = build("AB", {"L1": ("A", "B", {"resistance": 0.01})}, rows)
    for far, expected in ((-475, []), (-500, [("disagreement", "F", "T")])):
        monitor.apply(readings({"F": 500, "T": far}))
        assert found(monitor) == expected


def scans(monitor, minutes, values, **fields):
    for minute in minutes:
        swing = 1 + 0.04 * np.sin(minute)
        scan = {name: round(value * swing, 1) for name, value in SCAN.items()} | values
        monitor.apply(readings(scan, time=1_800_000_000 + 60 * minute, **fields))


def test_a_value_that_stands_still_among_moving_ones_is_frozen():
    monitor = example()
    scans(monitor, range(15), {"L3.MW": 60})
    assert found(monitor) == []
    scans(monitor, range(15, 30), {"L3.MW": 60})
    assert found(monitor) == [("frozen", "L3.MW")]
    assert doubts(monitor) == {"suspect_values": ("L3.MW",)}
    scans(monitor, [30], {})
    assert (found(monitor), monitor.verdict) == ([], "observable")


@pytest.mark.parametrize("still", [{"L3.MW": 0}, {"L3.MW": 6}, SCAN])
def test_zero_a_small_load_or_a_steady_grid_is_not_frozen(still):
    monitor = example()
    scans(monitor, range(40), still)
    assert found(monitor) == []


@pytest.mark.parametrize("admitted", [True, False])
def test_an_admitted_entry_by_hand_gets_old(admitted):
    monitor = example(admit_substituted=admitted)
    monitor.apply(readings({"L3.MW": 20}, "substituted", time=1_800_000_000))
    others = {name: value for name, value in SCAN.items() if name != "L3.MW"}
    for hours, expected in ((23, []), (25, [("manual", "L3.MW")] * admitted)):
        monitor.apply(readings(others, time=1_800_000_000 + 3600 * hours))
        assert found(monitor) == expected


def dark(monitor):
    return [
        (one.id, one.buses) for one in monitor._live.pockets.report(monitor._live.outages.expected)
    ]


def test_behind_a_wrong_breaker_a_loss_still_opens_a_pocket_and_none_closes():
    monitor, others = example(), {name: value for name, value in SCAN.items() if name != "L3.MW"}
    monitor.apply({"type": "device", "id": "RTU3", "available": False})
    assert dark(monitor) == [("grid-1", ("FARM",))]
    monitor.apply([switch("CB1", False), *readings(others)])
    assert (monitor.missing, dark(monitor)) == (0, [("grid-1", ("FARM",))])
    monitor.apply({"type": "device", "id": "RTU3", "available": True})
    assert dark(monitor) == []
    monitor.apply({"type": "device", "id": "RTU3", "available": False})
    assert dark(monitor) == [("grid-2", ("FARM",))]
    monitor.apply(readings(dict.fromkeys(others, 0)))
    assert dark(monitor) == []
