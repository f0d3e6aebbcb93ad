"""The ways in which CGMES joins, opens and measures things."""

import io
import json
import re

import pytest

from gridsight_schemas import load_grid, load_points
from gridsight_schemas.model.writers import write_grid
from tests.schemas.cgmes import CgmesModel
from tests.schemas.samples import links, marked, measured, pieces, refusal, save

OPEN, CLOSED = (False, False), (True, True)


@pytest.fixture
def model():
    model = CgmesModel()
    model.equipment("BusbarSection", "A.BUS", "A.0")
    model.equipment("ExternalNetworkInjection", "INFEED", "A.0")
    model.switch("CB", "A.0", "A.1")
    model.equipment("ACLineSegment", "LINE", "A.1", "B.0")
    model.equipment("EnergyConsumer", "LOAD", "B.0")
    return model


def states(grid, which):
    return {link: ends[2:] for link, ends in links(grid, which).items()}


def test_classes_that_pypowsybl_drops_are_placed_by_their_terminals(model, tmp_path):
    model.switch("FUSE", "B.0", "B.1", kind="Fuse")
    model.switch("RECLOSER", "B.1", "B.2", kind="Recloser", closed=False)
    model.switch("OWN", "B.2", "B.3", kind="VendorIsolator")
    model.equipment("PowerElectronicsConnection", "SOLAR", "B.2")
    model.equipment("PetersenCoil", "COIL", "B.3")
    grid = load_grid(model.save(tmp_path))
    assert links(grid, "switches") == {
        "CB": ("A.BUS", "A.1", *CLOSED),
        "FUSE": ("B.0", "B.1", *CLOSED),
        "RECLOSER": ("B.1", "B.2", *OPEN),
        "OWN": ("B.2", "B.3", *CLOSED),
    }
    assert pieces(grid) == {"INFEED": "A.BUS", "LOAD": "B.0", "SOLAR": "B.2"}
    assert marked(grid, "zero_injection") == {"A.1", "B.1", "B.3"}
    assert (marked(grid, "supply"), marked(grid, "busbar")) == ({"A.BUS", "B.2"}, {"A.BUS"})
    assert all(
        bus[0] == place for bus, place in zip(grid.buses.ids, grid.buses.substations, strict=True)
    )
    assert (grid.branches.reactance.tolist(), grid.unplaced) == (pytest.approx([0.1]), {})


def test_what_cannot_be_placed_is_named_and_leaves_no_zero_injection(model, tmp_path):
    model.equipment("VendorBooster", "BOOSTER", "A.1", "B.0")
    model.equipment("Clamp", "CLAMP", "B.5")
    model.equipment("EnergyConsumer", "TAPPED", "B.5")
    model.equipment("Clamp", "SPARE", "B.6")
    model.switch("CUT", "B.7", "B.8", kind="Cut", closed=False)
    grid = load_grid(model.save(tmp_path))
    assert set(grid.unplaced) == {"BOOSTER", "CLAMP", "CUT"}
    assert not marked(grid, "zero_injection")


def test_a_disconnected_terminal_opens_something_that_a_feed_reports_on(model, tmp_path, caplog):
    model.switch("PARTED", "A.0", "A.2", disconnected=[2])
    model.equipment("ACLineSegment", "BEHIND", "A.2", "B.0", disconnected=[1])
    model.equipment("ACLineSegment", "BARE", "A.0", "B.0", disconnected=[1])
    grid = load_grid(model.save(tmp_path))
    opened = {switch for switch, state in states(grid, "switches").items() if state == OPEN}
    assert opened == {"PARTED", "BARE.T1_SW_fict"}
    assert {"PARTED.T2_SW_fict", "BEHIND.T1_SW_fict"} < set(grid.switches.ids)
    assert "1 branch end disconnected" in caplog.text and '"BARE.T1_SW_fict"' in caplog.text


def test_out_of_service_is_obeyed_unless_most_things_say_it(model, tmp_path, caplog):
    unused = {"Equipment.inService": False}
    model.add("Equipment", "LINE", unused, "SSH")
    model.add("Equipment", "LOAD", unused, "SSH")
    grid = load_grid(model.save(tmp_path))
    assert (states(grid, "branches"), grid.equipment.connected.all()) == ({"LINE": OPEN}, True)
    model.add("Equipment", "CB", unused, "SSH")
    assert states(load_grid(model.save(tmp_path)), "branches") == {"LINE": CLOSED}
    assert "marks most equipment as not in service" in caplog.text


def test_a_line_that_an_open_breaker_took_out_of_service_returns_with_it(model, tmp_path):
    model.switch("CB2", "A.0", "A.2", closed=False)
    model.equipment("ACLineSegment", "SPARE", "A.2", "B.0")
    model.add("Equipment", "SPARE", {"Equipment.inService": False}, "SSH")
    assert states(load_grid(model.save(tmp_path)), "branches")["SPARE"] == CLOSED


def test_measurements_become_points_and_the_others_are_named(model, tmp_path, caplog):
    model.analog("p.cb", "CB.T2", rtu="RTU")
    model.analog("p.load", "LOAD", fields={"Analog.maxValue": 60})
    accuracy = {"AnalogValue.Analog": "#p.load", "MeasurementValue.sensorAccuracy": 1}
    model.add("AnalogValue", "reading", accuracy, "OP")
    model.analog("q", "INFEED.T1", "ThreePhaseReactivePower")
    model.analog("v", "A.BUS.T1", "LineToLineVoltage")
    model.analog("va", "A.BUS", "VoltageAngle")
    for end in (1, 2):
        model.analog(f"i{end}", f"LINE.T{end}", "LineCurrent")
        model.analog(f"ia{end}", f"LINE.T{end}", "CurrentAngle")
    model.analog("total", "A")
    model.analog("hz", "A.BUS.T1", "Frequency")
    model.analog("guess", "LINE.T1")
    model.add("MeasurementValueSource", "Estimated", profile="OP")
    source = {"MeasurementValue.MeasurementValueSource": "#Estimated"}
    model.add("AnalogValue", "estimate", source | {"AnalogValue.Analog": "#guess"}, "OP")
    position = {"Measurement.measurementType": "SwitchPosition"}
    model.add("Discrete", "state", position | {"Measurement.PowerSystemResource": "#CB"}, "OP")

    grid = load_grid(model.save(tmp_path / "model"))
    assert measured(grid) == {
        "p.cb": ("flow", "CB"),
        "p.load": ("injection", "LOAD"),
        "q": ("reactive_injection", "INFEED"),
        "v": ("voltage", "A.BUS"),
        "va": ("angle", "A.BUS"),
        "state": ("status", "CB"),
        "ia1": ("flow", "LINE"),
        "i1": ("reactive_flow", "LINE"),
        "i2": ("current", "LINE"),
    }
    assert set(grid.measurements.left_out) == {"total", "hz", "guess", "ia2"}
    assert grid.measurements.positions == {"state": "CB"}
    assert '1 measurement left out ("total"): it is on a Substation' in caplog.text

    write_grid(grid, text := io.StringIO())
    converted = load_grid(json.loads(text.getvalue()))
    assert (measured(converted), marked(converted, "busbar")) == (measured(grid), {"A.BUS"})
    assert converted.buses.substations == grid.buses.substations
    for points in (load_points(None, converted), load_points(tmp_path / "model", converted)):
        assert points.device_ids == ["RTU"]
        assert points.sigma[points.index["p.load"]] == pytest.approx(0.2)


def test_lines_that_leave_the_model_are_joined_only_where_they_share_a_node(model, tmp_path):
    for line, node in (("T1", "B.8"), ("T2", "B.9"), ("T3", "B.9")):
        model.equipment("ACLineSegment", line, "B.0", node)
    text = (model.save(tmp_path) / "EQ.xml").read_text()
    save(tmp_path, "EQ.xml", re.sub(r'resource="#_B\.([89])"', r'resource="#_BORDER\1"', text))
    grid = load_grid(tmp_path, zero_injection=True)
    far = [links(grid)[line][1] for line in ("T1", "T2", "T3")]
    joined = {frozenset(far[1:])} if far[1] != far[2] else set()
    switches = links(grid, "switches")
    assert {frozenset(ends[:2]) for name, ends in switches.items() if name != "CB"} == joined
    assert far[0] in marked(grid, "supply") - set(far[1:])


def test_a_model_without_measurements_asks_for_a_point_list(model, tmp_path):
    grid = load_grid(model.save(tmp_path))
    assert "has no measurements; give a point list" in refusal(load_points, None, grid)


def test_cim_older_than_cgmes_is_named(model, tmp_path):
    text = (
        (model.save(tmp_path) / "EQ.xml").read_text().replace("CIM100#", "2007/CIM-schema-cim12#")
    )
    assert "CIM12, older than CGMES" in refusal(load_grid, save(tmp_path, "EQ.xml", text))
    assert "export the model as CGMES" in refusal(load_grid, tmp_path)


@pytest.mark.parametrize("remains", [b"", b"\0" * 512, b'<?xml version="1.0"?>\n<rdf:RD'])
def test_a_file_that_a_failed_export_left_is_not_passed_over(model, tmp_path, remains):
    folder = model.save(tmp_path)
    (folder / "index.xml").write_text("<files/>")
    assert len(load_grid(folder).buses)
    (folder / "SSH.xml").write_bytes(remains)
    assert '"SSH.xml" is ' in refusal(load_grid, folder)
