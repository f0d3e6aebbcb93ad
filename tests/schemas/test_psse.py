"""The ways in which PSS/E joins and opens things, in RAW 34, RAW 35 and RAWX."""

import json
import re

import pytest

from gridsight_schemas import load_grid
from tests.schemas.samples import links, marked, pieces, refusal, save
from tests.schemas.test_powsybl import raw, substation

RATINGS = ",".join(["0"] * 12)


def read(folder, text):
    return load_grid(save(folder, "case.raw", text))


def table(fields, *rows):
    return {"fields": fields.split(), "data": [list(row) for row in rows]}


RAWX = {
    "caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 50.0, 35]},
    "bus": table("ibus name baskv ide", *((n, f"O'Bus {n}", 138.0, 1) for n in range(1, 7))),
    "load": table("ibus loadid", (2, "A"), (6, None)),
    "generator": table("ibus machid", (1, "1")),
    "acline": table("ibus jbus ckt xpu stat", (1, 2, "1", 0.1, 1), (5, 6, "1", 0.2, 0)),
    "sysswd": table("ibus jbus ckt stat", (4, 5, "@1", 0)),
    "transformer": table(
        "ibus jbus kbus ckt stat x1_2 x2_3 x3_1 windv1",
        (1, 3, 0, "1", 1, 0.3, None, None, 1.1),
        (3, 4, 5, "1", 2, 0.3, 0.5, 0.4, 1.0),
    ),
    "twotermdc": table("name mdc ipr ipi", ("DC", 1, 1, 4)),
    "vscdc": table("name mdc ibus1 ibus2", ("VSC", 1, 1, 5)),
    "ntermdcconv": table("name ib", ("MT", 3)),
    "facts": table("name ibus jbus mode shmx", ("SVC", 4, 0, 1, 50), ("TCSC", 3, 5, 1, 0)),
    "swshunt": table("ibus shntid", (4, "1")),
    "gne": table("name model nterm bus1 bus2", ("G", "M", 2, 3, 4)),
    "indmach": table("ibus imid", (2, "M")),
    "sub": table("isub name lati long", (1, "Riverside", 48.0, 2.5)),
    "subnode": table("isub inode name ibus", (1, 1, "N1", 2), (1, 2, "N2", 2)),
    "subswd": table("isub inode jnode swdid stat", (1, 1, 2, "1", 2)),
    "subterm": table(
        "isub ibus inode type jbus eqid",
        *((1, 2, 1, "B", 1, "1"), (1, 2, 2, "L", None, "A"), (1, 2, 1, "I", None, "M")),
    ),
}


def test_rawx_with_every_table_that_carries_power(tmp_path):
    grid = load_grid(save(tmp_path, "case.json", json.dumps({"network": RAWX})))
    assert {name: ends[2:] for name, ends in links(grid).items()} == {
        **dict.fromkeys(("L-1-2-1", "T-1-3-1", "FactsDevice-TCSC"), (True, True)),
        **dict.fromkeys(("T-3-4-5-1.1", "T-3-4-5-1.3"), (True, True)),
        "T-3-4-5-1.2": (False, True),
        "L-5-6-1": (False, False),
    }
    switches = {name: ends[2] for name, ends in links(grid, "switches").items()}
    assert switches == {"VL2-Sw-1-2-1": True, "S-4-5-@1": False}  # the first is stuck closed
    at = pieces(grid)
    assert at.keys() == {
        *("B1-G1", "B2-LA", "B6-L1", "B2-IMM", "FactsDevice-SVC", "MultiTerminalDc-3-MT"),
        *("LccConverter-1-DC", "LccConverter-4-DC", "VscConverter-1-VSC", "VscConverter-5-VSC"),
        *("Gne-3-G", "Gne-4-G"),
    }
    assert at["B2-IMM"] == links(grid)["L-1-2-1"][1] != at["B2-LA"]
    assert list(grid.unplaced) == ["Gne-G"]
    assert grid.buses.substations[grid.buses.index[at["B2-LA"]]] == "Riverside"
    reactances = dict(zip(grid.branches.ids, grid.branches.reactance, strict=True))
    found = [reactances[name] for name in ("L-1-2-1", "T-1-3-1", "T-3-4-5-1.1", "T-3-4-5-1.3")]
    assert (grid.base_mva, found) == (50, pytest.approx([0.1, 0.33, 0.1, 0.3]))


def test_a_rawx_row_without_its_bus_is_refused(tmp_path):
    path = save(tmp_path, "a.rawx", json.dumps({"network": RAWX | {"load": table("pl", (1,))}}))
    assert 'the RAWX table "load" needs a number for "ibus"' in refusal(load_grid, path)


def test_version_34_has_its_node_numbers_last(tmp_path):
    generator = "1,'1',10,0,9,-9,1.0,0,100.5,0,1,0,0,1,1,100,99,0,1,1,0,1,0,1,0,1,0,1,0"
    winding = f"1.1,0,0,{RATINGS},0,0,1.1,0.9,1.1,0.9,33,0,0,0,0,0"
    transformer = f"1,5,0,'1',1,1,1,0,0,2,'T',1\n0,0.2,100\n{winding}\n1.0,0"
    text = raw(generator=[generator], switching=[]).replace(" 35,", " 34,")
    parts = text.split("0 / END\n")
    parts[7], parts[18] = transformer + "\n", "2,1,0,1,1.05,0.95,0,100,'',5.5,1,5.5\n"
    grid = read(tmp_path, "0 / END\n".join(parts))
    assert grid.branches.reactance[grid.branches.index["T-1-5-1"]] == pytest.approx(0.22)
    assert marked(grid, "supply") == {"1"}


def test_a_branch_starts_open_at_an_isolated_bus(tmp_path):
    grid = read(tmp_path, raw().replace("'Süd 3',138.0,1", "'Süd 3',138.0,4"))
    assert links(grid)["L-2-3-1"][2:] == (True, False)


def test_a_node_out_of_service_opens_its_switches(tmp_path):
    station = substation(3, "3,2,'B',2,'1'", "3,1,'B',4,'@1'")
    grid = read(tmp_path, raw(substation=station))
    switches = links(grid, "switches")
    assert switches["S-3-4-@1"][:2] == (switches["VL3-Sw-1-2-1"][0], "4")
    station[2] = station[2].replace(",3,1,", ",3,0,")
    grid = read(tmp_path, raw(substation=station))
    assert links(grid, "switches")["VL3-Sw-1-2-1"][2] is False


def test_a_line_that_open_breakers_took_out_of_service_returns_with_them(tmp_path):
    stations = [*substation(4, "4,2,'B',5,'1'"), *substation(5, "5,2,'B',4,'1'")]
    stations[4] = "1,2,'1','CB',2,0,1"
    text = re.sub(r"(?m)^(4,5,'1'.*),1$", r"\1,0", raw(substation=stations, switching=[]))
    assert links(read(tmp_path, text))["L-4-5-1"][2:] == (True, True)


def test_a_breaker_between_two_buses_of_a_substation_is_kept(tmp_path):
    station = substation(3)
    station[2] = station[2].replace(",3,1,", ",4,1,")
    grid = read(tmp_path, raw(substation=station, switching=[]))
    assert links(grid, "switches") == {"Sub3-Sw-1-2-1": ("3", "4", True, True)}


def test_an_open_breaker_that_cannot_be_followed_is_unplaced(tmp_path):
    station = substation(2, "2,2,'B',3,'1'", "2,1,'L','1'")
    station[4] = "1,2,'1','CB',2,0,1"
    assert list(read(tmp_path, raw(substation=station)).unplaced) == ["Sub2-Sw-1-2-1"]
