"""What readers keep besides topology, and the files that they once misread."""

import json
import math
import re
from pathlib import Path

import pypowsybl.network as pn
import pytest

from gridsight_schemas import load_grid, load_points
from gridsight_schemas.model.grid import SWITCH_KINDS
from gridsight_schemas.model.points import Position
from tests.schemas.cgmes import CgmesModel
from tests.schemas.samples import measured, pieces, refusal, save
from tests.schemas.test_psse import RAWX, table

FAULTS = Path(__file__).parent / "faults"
RAW = (FAULTS / "psse/ic1.raw").read_text().replace("1, 100.00", "0, 100.00")


def by_id(part, column):
    return dict(zip(part.ids, getattr(part, column), strict=True))


@pytest.fixture
def model():
    model = CgmesModel()
    model.equipment("ExternalNetworkInjection", "IN", "A.1")
    model.switch("CB", "A.1", "A.2")
    model.switch("DS", "A.2", "A.3", kind="Disconnector")
    model.equipment("ACLineSegment", "LINE", "A.3", "B.1")
    model.switch("FUSE", "B.1", "B.2", kind="Fuse")
    model.equipment("EnergyConsumer", "LOAD", "B.2")
    return model


def test_cgmes_keeps_names_kinds_ends_signs_and_positions(tmp_path, model, caplog):
    out = {"Analog.positiveFlowIn": False, "Measurement.unitSymbol": "W"}
    model.analog("far", "LINE.T2", rtu="R", fields=out | {"Measurement.unitMultiplier": "k"})
    model.analog("near", "LINE.T1")
    position = {"Measurement.measurementType": "SwitchPosition"}
    model.add("Discrete", "state", position | {"Measurement.PowerSystemResource": "#CB"}, "OP")
    model.add("DiscreteValue", "v", {"DiscreteValue.Discrete": "#state"}, "OP")
    remote = {"RemoteSource.MeasurementValue": "#v", "RemotePoint.RemoteUnit": "#R"}
    model.add("RemoteSource", "s", remote, "OP")
    for file in model.save(tmp_path / "model").iterdir():
        file.write_text(re.sub("(IdentifiedObject.name>)(?=\\w)", r"\1my ", file.read_text()))
    grid = load_grid(tmp_path / "model")
    assert by_id(grid.switches, "names") == {one: f"my {one}" for one in ("CB", "DS", "FUSE")}
    assert [SWITCH_KINDS[kind] for kind in grid.switches.kind] == [
        "breaker",
        "disconnector",
        "other",
    ]
    assert (grid.branches.names, by_id(grid.equipment, "names")["LOAD"]) == (["my LINE"], "my LOAD")
    assert grid.branches.resistance[0] == pytest.approx(1 / 121)
    assert set(grid.buses.nominal_kv) == {110}
    points = load_points(None, grid)
    assert (points.names, points.device_names) == (["my far", "my near", "my state"], ["my R"])
    assert points.at_to_end.tolist() == [True, False, False]
    assert points.scale.tolist() == [-0.001, 1, 1]
    assert (points.positions, points.device[2]) == ({2: Position("switch", 0)}, 0)
    assert '1 measurement with no value ("my near")' in caplog.text


def test_each_measurement_type_of_the_standard(tmp_path, model):
    expected = {
        **dict.fromkeys(("ActivePower", "ThreePhaseActivePower"), "flow"),
        **dict.fromkeys(("ReactivePower", "ThreePhaseReactivePower"), "reactive_flow"),
        **dict.fromkeys(("Current", "PhaseCurrent", "ThreePhaseCurrent"), "current"),
        **dict.fromkeys(("Voltage", "LineToGroundVoltage", "LineToNeutralVoltage"), "voltage"),
    }
    others = """Angle ActiveEnergy ApparentEnergy ApparentPower Automatic Frequency LocalOperation
        PowerFactor Pressure ReactiveEnergy Specialization TapPosition Temperature
        ThreePhaseApparentPower ThreePhasePowerFactor"""
    for kind in (*expected, *others.split()):
        model.analog(kind, "LINE.T1", kind)
    model.analog("degrees", "LINE.T1", "Voltage", fields={"Measurement.unitSymbol": "deg"})
    grid = load_grid(model.save(tmp_path / "model"))
    assert {point: kind for point, (kind, _) in measured(grid).items()} == expected


def test_a_file_of_another_cgmes_version_does_not_shrink_the_model(tmp_path, model, caplog):
    folder = model.save(tmp_path / "model")
    whole = load_grid(folder)
    stray = CgmesModel().save(tmp_path / "other").joinpath("EQ.xml").read_text()
    stray = stray.replace("TC57/CIM100#", "TC57/2013/CIM-schema-cim16#").replace(":eq", ":old")
    stray = stray.replace(
        "iec.ch/TC57/ns/CIM/CoreEquipment-EU/3.0", "entsoe.eu/CIM/EquipmentCore/3/1"
    )
    save(folder, "border.xml", stray)
    assert load_grid(folder).buses.ids == whole.buses.ids
    assert '"border.xml" is left out: it is in CGMES 2.4' in caplog.text


def test_xiidm_keeps_ratings_and_its_errors_name_the_line(tmp_path):
    network = pn.create_eurostag_tutorial_example1_network()
    branches = load_grid(network).branches
    assert by_id(branches, "rating")["NHV1_NHV2_1"] == pytest.approx(0.5 * 380 * math.sqrt(3))
    assert by_id(branches, "resistance")["NHV1_NHV2_1"] == pytest.approx(3 * 100 / 380**2)
    text = network.save_to_string("XIIDM")
    line = text[: text.index('id="NHV1_NHV2_2"')].count("\n") + 1
    for damaged in (
        text.replace('id="NHV1_NHV2_2"', 'id="NHV1_NHV2_2" <'),
        re.sub('(id="NHV1_NHV2_2" r=")[^"]*', r"\1NaN", text),
    ):
        message = refusal(load_grid, save(tmp_path, "mine.xiidm", damaged))
        assert f"mine.xiidm line {line}: cannot be read as XIIDM" in message
        assert "export the model again" in message


@pytest.mark.parametrize("name", ["vsc.raw", "ic1.raw", "blankload.raw"])
def test_what_psse_itself_writes(name):
    grid = load_grid(FAULTS / "psse" / name)
    assert (len(grid.buses), len(grid.branches), grid.unplaced) == (3, 2, {})
    assert [piece for piece in pieces(grid) if "-L" in piece[:4]] == ["B2-L1", "B3-L1"]


def test_every_id_may_be_left_to_its_default(tmp_path):
    plain = load_grid(save(tmp_path, "a.raw", RAW))
    for blank in ("", "'  '", '"1 "'):
        grid = load_grid(save(tmp_path, "b.raw", RAW.replace("'1 '", blank)))
        assert (grid.branches.ids, grid.equipment.ids) == (plain.branches.ids, plain.equipment.ids)


def test_a_case_of_changes_and_a_bad_record_are_refused_with_their_line(tmp_path):
    changes = "1" + RAW[1:].replace("3,'GAMMA", "4,'GAMMA")
    assert "line 9: the file has only changes" in refusal(
        load_grid, save(tmp_path, "a.raw", changes)
    )
    message = refusal(
        load_grid, save(tmp_path, "a.raw", RAW.replace("2,3,'1 ',0.0", "2,3,'1 ',O.0"))
    )
    assert "a.raw line 15: " in message
    assert "at the branch record" in message
    assert "model.raw" not in message


def test_psse_corrects_an_impedance_for_its_tap(tmp_path):
    def transformer(circuit, winding):
        return f"1,3,0,'{circuit}',1,1,1,0,0,2,'T{circuit}',1\n0.01,0.1,100\n{winding}\n1.0,0\n"

    records = transformer(1, "1.05,0,0,80,0,0,0,0,1.1,0.9,1.1,0.9,33,1")
    records += transformer(2, "1.0,0,15,0,0,0,3,0,30,-30,1.1,0.9,33,2")
    text = RAW.replace("0 / END OF TRANSFORMER", records + "0 / END OF TRANSFORMER")
    tables = "1,0.9,0.8,1.0,1.0,1.1,1.4\n2,-30,2.0,0,1.0,30,2.0\n"
    text = text.replace("0 / END OF IMPEDANCE", tables + "0 / END OF IMPEDANCE")
    branches = load_grid(save(tmp_path, "a.raw", text)).branches
    assert branches.reactance[2:] == pytest.approx([0.1 * 1.2 * 1.05, 0.1 * 1.5])
    assert branches.resistance[2:] == pytest.approx([0.012, 0.015])
    assert (branches.names[2], branches.rating[2]) == ("T1", 80)

    rawx = RAWX | {
        "transformer": table("ibus jbus x1_2 windv1 tab1 wdg1rate1", (1, 3, 0.1, 1.05, 7, 80)),
        "impcor": table("itable tap refact imfact", (7, 1.0, 1.0, 0), (7, 1.1, 1.4, 0)),
        "sysswd": table("ibus jbus ckt stype name", (4, 5, "@1", 3, "Tie")),
    }
    grid = load_grid(save(tmp_path, "a.rawx", json.dumps({"network": rawx})))
    assert by_id(grid.branches, "reactance")["T-1-3-1"] == pytest.approx(0.126)
    assert by_id(grid.branches, "rating")["T-1-3-1"] == 80
    tie = grid.switches.index["S-4-5-@1"]
    assert (grid.switches.names[tie], SWITCH_KINDS[grid.switches.kind[tie]]) == (
        "Tie",
        "disconnector",
    )


def test_pandapower_takes_an_impedance_from_its_table_or_its_curve():
    document = json.loads((FAULTS / "tap_dependent_impedance/pandapower.json").read_text())
    first, second = load_grid(document).branches.reactance
    assert first / second == pytest.approx(0.5)

    def frame(**cells):
        split = {"columns": list(cells), "index": [0], "data": [list(cells.values())]}
        return {"_class": "DataFrame", "_object": json.dumps(split)}

    curve = json.dumps({"x_vals": [0, 2], "y_vals": [10, 30]})
    document["_object"]["characteristic"] = frame(
        object={"_class": "Characteristic", "_object": curve}
    )
    document["_object"]["trafo"] = frame(
        hv_bus=0,
        lv_bus=1,
        sn_mva=100,
        vn_hv_kv=220,
        vn_lv_kv=110,
        vk_percent=10,
        tap_pos=1,
        tap_dependent_impedance=True,
        vk_percent_characteristic=0,
    )
    assert load_grid(document).branches.reactance[0] == pytest.approx(second)


# The reactances and resistances are those that power-grid-model's own power flow shows.
@pytest.mark.parametrize(
    ("tap", "expected"), [(-3, (0.770099, 0.0366667)), (4, (1.245494, 0.0671429))]
)
def test_power_grid_model_takes_an_impedance_at_its_tap(tap, expected):
    transformer = {"id": 5, "from_node": 1, "to_node": 2, "from_status": 1, "to_status": 1}
    transformer |= {"u1": 110e3, "u2": 10e3, "sn": 1e7, "uk": 0.1, "pk": 5e4, "tap_side": 0}
    transformer |= {"tap_pos": tap, "tap_min": -5, "tap_max": 8, "tap_nom": 1, "tap_size": 1e3}
    transformer |= {"uk_min": 0.07, "uk_max": 0.15, "pk_min": 3e4, "pk_max": 9e4}
    nodes = [{"id": 1, "u_rated": 110e3}, {"id": 2, "u_rated": 10e3}]
    branches = load_grid({"node": nodes, "transformer": [transformer]}).branches
    assert (branches.reactance[0], branches.resistance[0]) == pytest.approx(expected, rel=1e-5)
    assert branches.rating[0] == 10


def test_sensors_without_a_value_are_counted(caplog):
    load_points(None, load_grid(FAULTS / "sensor_without_value/pgm.json"))
    assert '3 measurements with no value ("7", "8" and "8.q")' in caplog.text
