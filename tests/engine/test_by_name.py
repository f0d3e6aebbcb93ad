"""Python and the study commands take names and DataFrames, and give them back."""

import json
import pickle
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest

from gridsight import Monitor, load_grid, load_points
from tests.harness import gridsight

GRID = {
    "buses": [
        {"id": "u1", "name": "BB", "substation": "MILL", "supply": True},
        {"id": "u2", "name": "BB", "substation": "TOWN"},
        {"id": "u3\ufffe", "name": "PIT", "substation": "QUARRY"},
    ],
    "branches": [
        {"id": "u4", "name": "L1", "from": "u1", "to": "u2", "reactance": 0.1},
        {"id": "u5", "name": "L2", "from": "u2", "to": "u3\ufffe", "reactance": 0.1},
    ],
}
POINTS = "id,name,kind,element,device\np1,L1 MW,flow,L1,R1\np2,L2 MW,flow,L2,R2\n"


@pytest.fixture
def files(tmp_path):
    (tmp_path / "grid.json").write_text(json.dumps(GRID))
    (tmp_path / "points.csv").write_text(POINTS)
    return tmp_path / "grid.json", "--points", tmp_path / "points.csv"


@pytest.fixture
def monitor(files):
    grid = load_grid(files[0])
    return Monitor(grid, load_points(files[2], grid))


def failure(name):
    return {"type": "measurement", "id": name, "available": False}


@pytest.mark.parametrize("empty", [float("nan"), None, pd.NA, np.ma.masked])
def test_an_empty_quality_is_none_and_numpys_booleans_are_booleans(monitor, empty):
    for available in (np.False_, np.True_, False, True):
        assert monitor.apply(failure("p1") | {"available": available, "quality": empty}) == []
        assert (monitor.observable, monitor.doubts) == (bool(available), ())


def test_a_dataframe_with_gaps_is_one_step(monitor):
    events = [
        {"type": "measurement", "id": "l1 mw", "available": True},
        {"type": "measurement", "id": "TOWN/L2 MW", "quality": "invalid"},
        {"type": "branch", "id": "L1", "closed": True},
    ]
    frame = pd.DataFrame(events).assign(time=pd.Timestamp("2027-01-01 10:00"))
    assert monitor.apply(frame) == []
    assert monitor.report().unobservable_buses == ("u3\ufffe",)
    assert monitor.explain("QUARRY").unusable[0].since.startswith("2027-01-01T10:00")
    assert monitor.apply(frame.iloc[1].replace("invalid", "good")) == []
    assert monitor.verdict == "observable"


def test_results_give_dataframes_with_names_and_substations(monitor):
    risk = monitor.report(risk=True).risk.to_frame()
    assert list(risk["name"]) == ["L1 MW", "L2 MW"]
    accuracy = monitor.accuracy().to_frame().set_index("name")
    assert accuracy.loc["L2", "substation"] == "TOWN - QUARRY"
    forecast = monitor.what_if(failure("L2 MW")).report
    monitor.apply(failure("L2 MW"))
    for report in (forecast, monitor.report()):
        buses = report.to_frame().set_index("substation")
        assert dict(buses["status"])["QUARRY"] == "unobservable"
        assert list(buses["pocket"].notna()) == [False, False, True]
        assert list(report.to_frame("branches")["name"]) == ["L2"]
        assert len(report.to_frame("restoration")) == 1
        assert pickle.loads(pickle.dumps(report)) == report
    with pytest.raises(ValueError, match='there are "buses"'):
        forecast.to_frame("bus")


def test_an_unknown_name_suggests_the_right_one_and_is_never_a_yes(monitor):
    (rejection,) = monitor.apply(failure("L2 MV"))
    assert rejection.reason == 'unknown measurement "L2 MV" (did you mean "L2 MW"?)'
    forecast = monitor.what_if([failure("L2 MV")])
    assert (forecast.verdict, monitor.verdict) == ("unconfirmed", "observable")
    assert "L2 MW" in forecast.doubts[0].summary
    for ask in (monitor.explain, monitor.messages):
        with pytest.raises(KeyError, match='did you mean "PIT"'):
            ask("PITT")
        with pytest.raises(KeyError, match='"MILL/BB" and "TOWN/BB"'):
            ask("BB")


def test_a_study_takes_names_and_replay_takes_ids_as_the_service_does(files, tmp_path):
    assert json.loads(gridsight("whatif", *files, "--lose", "L2 MW", "--json").stdout)["missing"]
    assert 'did you mean "L2 MW"' in gridsight("whatif", *files, "--lose", "L2 MV").stderr
    scan = [failure("L2 MW") | {"available": True}, *[failure("p2")] * 40]
    events = tmp_path / "events.jsonl"
    events.write_text(f"{json.dumps(failure('p2'))}\n{json.dumps(scan)}\n")
    assert json.loads(gridsight("analyze", *files, "--events", events, "--json").stdout)["missing"]
    assert 'unknown measurement "L2 MW"' in gridsight("replay", *files, "--events", events).stderr


def test_any_id_leaves_the_picture_well_formed(files, tmp_path):
    assert gridsight("trace", *files, "--svg", tmp_path / "graph.svg").returncode == 0
    assert ET.parse(tmp_path / "graph.svg").getroot().tag.endswith("svg")


def test_the_risk_is_told_by_name(files):
    text = gridsight("analyze", *files, "--risk").stdout
    assert "Critical points: 2: L1 MW and L2 MW" in text
    assert "Fragile branches: 2: L1 and L2" in text


def test_a_what_if_counts_buses_after_the_switching_that_it_supposes(tmp_path):
    nodes = [{"id": one, "substation": "TOWN", "busbar": True} for one in "BCD"]
    grid = {
        "buses": [{"id": "A", "substation": "MILL", "supply": True, "busbar": True}, *nodes],
        "branches": [{"id": "L", "from": "A", "to": "B"}],
        "switches": [{"id": "S1", "from": "B", "to": "C"}, {"id": "S2", "from": "C", "to": "D"}],
    }
    (tmp_path / "grid.json").write_text(json.dumps(grid))
    (tmp_path / "points.csv").write_text("id,kind,element\nP,flow,L\n")
    model = tmp_path / "grid.json", "--points", tmp_path / "points.csv"
    text = gridsight("whatif", *model, "--lose", "S1", "S2").stdout
    assert "Would lose supply: 2 buses in substation TOWN" in text
