"""CGMES, PSS/E, XIIDM and UCTE, checked against pypowsybl's own view of the same model."""

import random
import re
import sys
import zipfile

import pypowsybl.network as pn
import pytest

from gridsight_schemas import load_grid
from gridsight_schemas.model.disjoint_sets import DisjointSets
from tests.schemas.samples import links, marked, refusal, save

NETWORKS = {
    "four substations": pn.create_four_substations_node_breaker_network,
    "six buses": pn.create_metrix_tutorial_six_buses_network,
    "three windings and boundary": pn.create_micro_grid_be_network,
    "tie lines": pn.create_eurostag_tutorial_example1_with_tie_lines_and_areas,
}


def groups(pairs):
    found = {}
    for member, group in pairs:
        found.setdefault(group, set()).add(member)
    return {frozenset(members) for members in found.values()}


def assert_same_topology(grid, network):
    """The ends of lines and transformers fall into the same nodes and components."""
    nodes, components = DisjointSets(), DisjointSets()
    for part, sets in ((grid.switches, (nodes, components)), (grid.branches, (components,))):
        for ends in part.ends[part.closed.all(axis=1)].tolist():
            for joined in sets:
                joined.join(*ends)
    ends = {}
    for table in (network.get_lines(), network.get_2_windings_transformers()):
        for side in (0, 1):
            ends |= {(key, side): bus for key, bus in table[f"bus{side + 1}_id"].items()}
    for side in (1, 2, 3):
        buses = network.get_3_windings_transformers()[f"bus{side}_id"]
        ends |= {(f"{key}.{side}", 0): bus for key, bus in buses.items()}
    ends |= {(key, 0): bus for key, bus in network.get_boundary_lines()["bus_id"].items()}
    ends = {end: bus for end, bus in ends.items() if bus}
    rows = {
        end: int(grid.branches.ends[grid.branches.index[end[0].strip()], end[1]]) for end in ends
    }
    synchronous = network.get_buses()["synchronous_component"]
    assert len(ends) > 3
    assert groups(ends.items()) == groups((end, nodes.find(rows[end])) for end in ends)
    assert groups((end, synchronous[bus]) for end, bus in ends.items()) == groups(
        (end, components.find(rows[end])) for end in ends
    )


def exported(network, folder, form):
    if form == "XIIDM":
        network.save(path := folder / "model.xiidm", form)
    else:
        path = save(folder, "model.zip", network.save_to_binary_buffer(form).getvalue())
    return path


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", NETWORKS)
def test_nodes_and_components_match_the_bus_view(tmp_path, name, seed):
    network, chance = NETWORKS[name](), random.Random(seed)
    for switch in network.get_switches().index:
        if chance.random() < seed / 10:
            network.update_switches(id=switch, open=True)
    if seed == 2:
        network.update_2_windings_transformers(
            id=network.get_2_windings_transformers().index[0], connected2=False
        )
    assert_same_topology(load_grid(exported(network, tmp_path, "XIIDM")), network)


def test_a_node_breaker_model_keeps_its_switches_and_marks_empty_nodes(tmp_path):
    network = NETWORKS["four substations"]()
    network.create_extensions("substationPosition", id="S1", latitude=48.0, longitude=2.5)
    grid = load_grid(exported(network, tmp_path, "XIIDM"))
    switches = {switch: ends[2] for switch, ends in links(grid, "switches").items()}
    assert switches == (~network.get_switches()["open"]).to_dict()
    supplies = {*network.get_generators().index, "LCC1", "LCC2", "VSC1", "VSC2"}
    assert marked(grid, "supply") == supplies
    loaded = {*supplies, *network.get_loads().index, "SVC"}
    assert set(grid.buses.ids) - marked(grid, "zero_injection") == loaded
    assert grid.buses.coordinates[grid.buses.index["S1VL1_BBS"]].tolist() == [2.5, 48.0]


def test_star_and_boundary_points(tmp_path):
    network = NETWORKS["three windings and boundary"]()
    grid = load_grid(exported(network, tmp_path, "XIIDM"))
    [transformer] = network.get_3_windings_transformers().index
    assert marked(grid, "zero_injection") == {f"{transformer}.star"}
    assert {links(grid)[line][1] for line in network.get_boundary_lines().index} <= marked(
        grid, "supply"
    )

    grid = load_grid(exported(NETWORKS["tie lines"](), tmp_path, "XIIDM"))
    assert links(grid)["NHV1_XNODE1"][:2] == ("NHV1", "XNODE1")
    assert links(grid)["XNODE1_NHV2"][:2] == ("NHV2", "XNODE1")
    assert marked(grid, "zero_injection") == {"XNODE1", "XNODE2"}


@pytest.fixture(scope="module")
def profiles():
    """The CGMES files of a node-breaker model, by profile."""
    with zipfile.ZipFile(NETWORKS["four substations"]().save_to_binary_buffer("CGMES")) as archive:
        return {
            re.search(r"_(\w+)\.xml", n)[1].split("_")[-1]: archive.read(n).decode()
            for n in archive.namelist()
        }


def folder_of(tmp_path, profiles):
    (folder := tmp_path / "model").mkdir()
    for name, text in profiles.items():
        save(folder, f"{name}.xml", text)
    return folder


def node_of(profiles, equipment):
    """The id of the first terminal of some equipment, and of its connectivity node."""
    for terminal in re.findall(r"<cim:Terminal .*?</cim:Terminal>", profiles["EQ"], re.DOTALL):
        if f'ConductingEquipment rdf:resource="#_{equipment}"' in terminal:
            node = re.search(r'ConnectivityNode rdf:resource="#_(.*?)"', terminal)[1]
            return re.search(r'rdf:ID="_(.*?)"', terminal)[1], node
    raise LookupError(equipment)


def test_cgmes_as_a_zip_a_folder_or_zips_in_a_zip(tmp_path, profiles, caplog):
    network = NETWORKS["four substations"]()
    flat = exported(network, tmp_path, "CGMES")
    with zipfile.ZipFile(nested := tmp_path / "nested.zip", "w") as archive:
        archive.write(flat, "export/inner.zip")
        archive.writestr("__MACOSX/export/._inner.zip", b"\0\5\26\7")
    grids = [load_grid(source) for source in (flat, nested, folder_of(tmp_path, profiles))]
    assert_same_topology(grids[0], network)
    assert links(grids[0], "switches") == links(grids[1], "switches") == links(grids[2], "switches")
    nodes = re.findall(r'<cim:ConnectivityNode rdf:ID="_(.*?)"', profiles["EQ"])
    assert set(grids[0].buses.ids) <= {*nodes, *network.get_busbar_sections().index}
    assert node_of(profiles, "GH1")[1] in marked(grids[0], "supply")
    assert not caplog.messages


def test_cgmes_equipment_that_pypowsybl_skips_is_no_zero_injection(tmp_path, profiles, caplog):
    def as_solar(text):
        load = r'<cim:(\w+) (rdf:(?:ID="|about="#)_LD1".*?)</cim:\1>'
        solar = r"<cim:PowerElectronicsConnection \2</cim:PowerElectronicsConnection>"
        return re.sub(load, solar, text, flags=re.DOTALL)

    grid = load_grid(folder_of(tmp_path, {name: as_solar(t) for name, t in profiles.items()}))
    assert node_of(profiles, "LD1")[1] in marked(grid, "supply") - marked(grid, "zero_injection")
    assert (
        grid.buses.ids[grid.equipment.bus[grid.equipment.index["LD1"]]]
        == node_of(profiles, "LD1")[1]
    )
    assert not grid.unplaced and not caplog.text


def test_a_load_with_a_disconnected_terminal_stays_connected(tmp_path, profiles):
    terminal, node = node_of(profiles, "LD1")
    states = re.sub(
        f'(#_{terminal}">\\s*<cim:ACDCTerminal.connected>)true', r"\1false", profiles["SSH"]
    )
    grid = load_grid(folder_of(tmp_path, profiles | {"SSH": states}))
    *buses, closed, _ = links(grid, "switches")[f"{terminal}_SW_fict"]
    assert (set(buses), closed) == ({"LD1", node}, True)


def test_cgmes_positions_come_from_the_geographical_profile(tmp_path, profiles):
    start = re.match(r".*?<rdf:RDF.*?>", profiles["EQ"], re.DOTALL)[0]
    locations = f"""{start}
    <md:FullModel rdf:about="urn:uuid:gl"><md:Model.profile>GeographicalLocation</md:Model.profile>
    </md:FullModel>
    <cim:Location rdf:ID="_at">
    <cim:Location.PowerSystemResources rdf:resource="#_S1"/></cim:Location>
    <cim:PositionPoint rdf:ID="_p"><cim:PositionPoint.Location rdf:resource="#_at"/>
    <cim:PositionPoint.xPosition>4.25</cim:PositionPoint.xPosition>
    <cim:PositionPoint.yPosition>50.5</cim:PositionPoint.yPosition></cim:PositionPoint></rdf:RDF>"""
    buses = load_grid(folder_of(tmp_path, profiles | {"GL": locations})).buses
    assert buses.coordinates[buses.index["S1VL2_BBS1"]].tolist() == [4.25, 50.5]


def test_incomplete_cgmes(tmp_path, profiles, caplog):
    assert "hold no equipment" in refusal(load_grid, save(tmp_path, "ssh.xml", profiles["SSH"]))
    cut = save(tmp_path, "cut.xml", profiles["EQ"][:5000])
    assert "not valid XML" in refusal(load_grid, cut)
    load_grid(save(tmp_path, "eq.xml", profiles["EQ"]))
    assert "no SSH file, so switches start in their normal state" in caplog.text


def raw(**changes):
    """A PSS/E case in version 35."""
    buses = [f"{n},'Süd {n}',138.0,{3 if n == 1 else 1},1,1,1,1.0,0.0" for n in range(1, 6)]
    ratings = ",".join(["0.0"] * 12)
    line = "{},{},'{}',0.0,0.1,0.0,'',{},0.0,0.0,0.0,0.0,{}"
    sections = {
        "system": [],
        "bus": buses,
        "load": ["2,'1',1,1,1,10.0,1.0"],
        "shunt": [],
        "generator": ["1,'1',10.0,0.0,9.0,-9.0,1.0"],
        "branch": [
            line.format(*ends, ratings, status)
            for *ends, status in ((1, 2, "1 ", 1), (1, 2, "B2", 0), (2, 3, "1", 1), (4, 5, "1", 1))
        ],
        "switching": [f"3,4,'@1',0.0001,{ratings},0,1,1,2,'coupler'"],
        **dict.fromkeys(range(13), ()),
        "induction": ["5,'1',1"],
        "substation": [],
    } | changes
    body = "".join("".join(f"{row}\n" for row in rows) + "0 / END\n" for rows in sections.values())
    return f"0, 100.0, 35, 0, 0, 60.0 / made for a test\n\n\n{body}Q\n"


def test_psse_keeps_numbers_circuits_and_what_pypowsybl_skips(tmp_path, caplog):
    path = save(tmp_path, "case.RAW", raw().replace("\n", "\r\n").encode("cp1252"))
    grid = load_grid(path, zero_injection=True)
    assert links(grid) == {
        "L-1-2-1": ("1", "2", True, True),
        "L-1-2-B2": ("1", "2", False, False),
        "L-2-3-1": ("2", "3", True, True),
        "L-4-5-1": ("4", "5", True, True),
    }
    assert grid.branches.circuits == ["1", "B2", "1", "1"]
    assert links(grid, "switches") == {"S-3-4-@1": ("3", "4", False, False)}
    assert grid.buses.name_of("4") == "Süd 4"
    assert marked(grid, "zero_injection") == {"3", "4"}
    assert grid.equipment.ids == ["B1-G1", "B2-L1", "B5-IM1"]


def substation(bus, *terminals):
    nodes = [f"{node},'N{node}',{bus},1,1.0,0.0" for node in (1, 2)]
    return [f"{bus},'S{bus}',0.0,0.0,0.1", *nodes, "0", "1,2,'1','CB',2,1,1", "0", *terminals, "0"]


def test_psse_branch_status_counts_between_node_breaker_substations(tmp_path):
    stations = [*substation(4, "4,2,'B',5,'1'"), *substation(5, "5,2,'B',4,'1'")]
    text = re.sub(r"(?m)^(4,5,'1'.*),1$", r"\1,0", raw(substation=stations, switching=[]))
    grid = load_grid(save(tmp_path, "case.raw", text))
    assert set(grid.switches.ids) == {"VL4-Sw-1-2-1", "VL5-Sw-1-2-1"}
    assert links(grid)["L-4-5-1"][2:] == (False, False)
    assert not [bus for bus in marked(grid, "zero_injection") if "VL5" in bus]  # has the machine


def test_psse_with_incomplete_substation_data_is_read_as_bus_branch(tmp_path, caplog):
    grid = load_grid(save(tmp_path, "case.raw", raw(substation=substation(2, "2,2,'B',3,'1'"))))
    assert set(grid.buses.ids) == set("12345")
    assert (
        "1 switching device left out, in substations that can only be read as whole" in caplog.text
    )


def test_psse_records_that_pypowsybl_drops_are_unplaced(tmp_path, caplog):
    grid = load_grid(save(tmp_path, "case.raw", raw(load=["99,'1',1,1,1,10.0,1.0"])))
    assert list(grid.unplaced) == ["B99-L1"]
    assert '"B99-L1" could not be placed: its bus is not in the bus data' in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.raw", raw().replace(" 35,", " 30,"), "version 30; save it as a version from 32 to 35"),
        ("a.raw", raw()[:400], "is it cut off?"),
        ("a.raw", raw(bus=["one,two"]), "cannot be read as PSS/E RAW"),
        ("a.xiidm", "<iidm:network", "cannot be read as XIIDM"),
        ("a.uct", "##C 2007.05.01\n##N\n##ZBE\nnonsense\n", "cannot be read as UCTE"),
    ],
    ids=range(5),
)
def test_a_bad_model_gets_one_message(tmp_path, name, content, message):
    assert message in refusal(load_grid, save(tmp_path, name, content))


def test_ucte_with_a_coupler_and_a_tie_line(tmp_path):
    node = "{:8} {:12} 0 {} 400.00 10.0000 0.00000 {:7} 0.00000"
    line = "{} {} {} {} {}   5000"
    solid, wire = "0.0000 0.0000 0.000000", "1.0000 10.000 0.000000"
    rows = [
        *("##C 2007.05.01", "##N", "##ZBE"),
        node.format("BAAAAA11", "Alpha", 2, "-50.000"),
        node.format("BAAAAA12", "Alpha", 0, "0.00000"),
        *("##ZFR", node.format("FBBBBB11", "Beta", 0, "0.00000")),
        *("##ZXX", node.format("XAB_BF11", "", 0, "0.00000"), "##L"),
        line.format("BAAAAA11", "BAAAAA12", 1, 7, solid),
        line.format("BAAAAA11", "BAAAAA11", 2, 2, solid),  # it leads nowhere, so raises no doubt
        line.format("BAAAAA12", "XAB_BF11", "A", 0, wire),
        line.format("XAB_BF11", "FBBBBB11", 1, 0, wire),
    ]
    grid = load_grid(save(tmp_path, "model.uct", "\n".join(rows) + "\n"))
    assert links(grid) == {
        "BAAAAA12 XAB_BF11 A": ("BAAAAA12", "XAB_BF11", True, True),
        "XAB_BF11 FBBBBB11 1": ("FBBBBB11", "XAB_BF11", True, True),
    }
    assert (grid.branches.circuits, grid.unplaced) == (["A", "1"], {})
    assert links(grid, "switches") == {
        "BAAAAA11 BAAAAA12 1": ("BAAAAA11", "BAAAAA12", False, False)
    }
    assert (grid.buses.name_of("FBBBBB11"), marked(grid, "supply")) == ("Beta", {"BAAAAA11"})


def test_without_the_extra_the_error_names_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl.network", None)
    assert "pip install 'gridsight[models]'" in refusal(load_grid, save(tmp_path, "a.raw", raw()))
