"""Point lists as people save them give the clean file's points, or a message with the cause."""

import csv
import io
import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridsight_schemas import load_grid, load_points
from gridsight_schemas.model.points import NO_ELEMENT
from gridsight_schemas.model.starter import starter_points
from gridsight_schemas.model.writers import write_points
from tests.schemas.samples import POINTS, ROWS, listed, refusal, save, small_grid


def table(delimiter=",", end="\n", cell=str, rows=ROWS):
    return "".join(delimiter.join(map(cell, row)) + end for row in rows)


CLEAN = table()
VARIANTS = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "semicolons and decimal commas": table(";").replace("2.5", "2,5"),
    "quoted decimal comma": CLEAN.replace("2.5", '"2,5"'),
    "excel unicode text": table("\t", "\r\n").encode("utf-16"),
    "one stray byte": CLEAN.encode().replace("Pü".encode(), b"P\xfc"),
    "accents apart": CLEAN.replace("Süd", "Su\u0308d"),
    "sep line": "sep=;\n" + table(";"),
    "sep line of its own kind": "sep=~\r\n" + table("~"),
    "old mac line ends": table(end="\r"),
    "doubled carriage returns": table(end="\r\r\n"),
    "title": 'Points, 6" rack; by id\n\n' + CLEAN,
    "empty rows": table(end="\n\n,,,,,\n  \n"),
    "extra columns": table(rows=[["x", *row, "a note"] for row in ROWS]),
    "trailing delimiter": table(end=",\n"),
    "short rows": CLEAN.replace(",,\n", "\n"),
    "other column order": table(rows=[row[::-1] for row in ROWS]),
    "stray spaces": table(cell=lambda text: f" {text}\xa0"),
    "quotes and spaces": table(cell=lambda text: f' "{text}" '),
    "letter case": CLEAN.replace("id,kind", "ID,Kind")
    .replace("zero_injection", "Zero Injection")
    .replace("flow", "FLOW")
    .replace("pseudo", "Pseudo"),
    "whole numbers as floats": CLEAN.replace("101,flow,12,7", "101.0,flow,12.0,7.0"),
    "floats with commas": table(";").replace("101;flow;12;7", "101,0;flow;12,00;7,0"),
    "numbers kept as text": CLEAN.replace("101,", '="101",'),
    "header repeated": CLEAN.replace("Z3", table(rows=ROWS[:1]) + "Z3"),
    "note over two lines": table(rows=[[*row, '"one\ntwo"'] for row in ROWS]),
}


@pytest.fixture
def grid(tmp_path):
    return small_grid(tmp_path)


@pytest.fixture
def read(tmp_path, grid):
    return lambda content: listed(load_points(save(tmp_path, "points.csv", content), grid), grid)


@pytest.mark.parametrize("name", VARIANTS)
def test_variant_gives_the_clean_points(read, name):
    assert read(VARIANTS[name]) == POINTS


def test_a_code_page_is_never_guessed_in_silence(read, caplog):
    read(CLEAN.encode("cp1252"))
    assert "line 3: not UTF-8, so read as Windows code page 1252" in caplog.text
    assert "Pü,injection" in caplog.text


def test_the_code_page_is_the_one_that_gives_the_ids_of_the_grid(tmp_path):
    grid = small_grid(tmp_path, {"buses": [{"id": "Юг"}], "branches": []})
    name = "Пд"
    path = save(tmp_path, "p.csv", f"id,kind,element\n{name},injection,Юг\n".encode("cp1251"))
    assert list(load_points(path, grid).ids) == [name]


@pytest.mark.parametrize(("text", "page"), [("Подстанция", "cp1251"), ("変電所、", "cp932")])
def test_an_unknown_code_page_matters_only_in_a_cell_that_is_used(read, text, page):
    assert read(f"id,kind,element,note\nA,flow,L1,{text}\n".encode(page))[0][0] == "A"
    message = refusal(read, f"id,kind,element\n{text},flow,L1\n".encode(page))
    assert "line 2" in message
    assert "save the file as UTF-8" in message


def test_a_real_fraction_among_the_ids_keeps_them_all_as_written(read):
    points = read("id,kind,element\n1.0,flow,L1\n1.1,flow,L1\n1,flow,L1\n")
    assert [point[0] for point in points] == ["1.0", "1.1", "1"]


def test_one_device_spelled_two_ways_is_one_device(tmp_path, grid):
    path = save(tmp_path, "p.csv", "id,kind,element,device\nA,flow,L1,7\nB,flow,L1,7.0\n")
    assert list(load_points(path, grid).device_ids) == ["7"]


@pytest.mark.parametrize(
    ("cells", "costs"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["1.234", "1e3", "0"], [1.234, 1000, 0]),
        (["1.234,5", "1 000", "0,125"], [1234.5, 1000, 0.125]),
    ],
)
def test_a_column_of_costs_shows_its_own_decimal_mark(read, cells, costs):
    rows = "".join(f"F{n};injection;1;pseudo;{cell}\n" for n, cell in enumerate(cells))
    assert [point[5] for point in read("id;kind;element;role;cost\n" + rows)] == costs


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,flow,L22,,,", 'line 6: no branch "L22" in grid.json (did you mean "L2"?)'),
        ("A,flow,2,,,", 'no branch "2" in grid.json: that is a bus'),
        ("A,angle,L1,,,", 'no bus "L1" in grid.json: that is a branch'),
        ("A,angle,Odesa 115,,,", '(did you mean "Odessa 115"?)'),
        ("A,angle,,,,", "needs a bus"),
        ("A,flow,02-Jan,,,", "made it a date"),
        ("1.23457E+11,flow,L1,,,", "made it a rounded number"),
        ("A,flow,L1,#N/A,,", "left this error in the cell"),
        ("Z3,flow,L1,,,", 'line 6: duplicate point id "Z3", first on line 4'),
        ("101.0,flow,L1,,,", 'duplicate point id "101"'),
        (",flow,L1,,,", "line 6: the point has no id"),
        ("x" * 257 + ",flow,L1,,,", "longer than 256 characters"),
        ("A\x1b[0m,flow,L1,,,", r'"A\x1b[0m" holds a line break or a control character'),
        ("A,flwo,L1,,,", 'unknown kind "flwo" (did you mean "flow"?)'),
        ("A,flow,L1,,forecast,", 'unknown role "forecast"; use telemetry, pseudo'),
        ("A,flow,L1,,pseudo,-1", "must be from 0 to"),
        ("A,flow,L1,,pseudo,1e999", "must be from 0 to"),
        ("A,flow,L1,,pseudo,nan", 'the cost "nan" is not a number'),
        ("A,flow,L1,,pseudo,2,5", "such as a decimal comma"),
        ('A,flow,"L1,,,\nB,flow,L1,,,', "line 6: a quote opened in this row is not closed"),
        ("A,flow,1-2,,,", '2 circuits join buses "1" and "Odessa 115 (2)"; give the circuit'),
        ("A,flow,1-2-7,,,", 'no circuit "7" between buses "1" and "Odessa 115 (2)"'),
        ("A,flow,1-3,,,", 'no branch joins buses "1" and "3"'),
    ],
)
def test_a_bad_row_is_named_with_its_cause(read, row, message):
    assert message in refusal(read, CLEAN + row + "\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("A,flow,L1\n", "line 1: no header row with the columns id, kind, element"),
        ("id,kind,elment\n", 'no column "element" (is it "elment"?)'),
        ("id,kind,element,Kind\n", 'columns 2 and 4 are both "kind"'),
        ("id;kind;element;cost\nA;flow;L1;1,234\n", "could mean 1234 or 1.234"),
        ('id,kind,element,note\nA,flow,L1,"6\nB,flow,L1,pipe"\n', "takes in the rows below"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as .xlsx or CSV"),
        (b"id,kind,element\nA,flow,L1\n\0\0\0", "line 3: expected text, but found binary data"),
        (CLEAN.encode("utf-16")[:-1], "not valid UTF-16 text"),
        ('{"buses": []}', "a point list is CSV"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(read, content, message):
    assert message in refusal(read, content)


def test_other_problems_are_counted(read):
    message = refusal(read, CLEAN + "A,flow,X,,,\nB,what,L1,,,\nC,angle,X,,,\n")
    assert "line 6" in message
    assert message.endswith("`gridsight check` lists this and 2 more problems")


def test_a_misspelt_column_is_not_ignored_in_silence(read, caplog):
    read("id,kind,element,devise\nA,flow,L1,RTU1\n")
    assert '1 column is not used: "devise" (did you mean "device"?)' in caplog.text


def test_a_branch_by_its_buses_and_circuit(read):
    by_columns = "id,kind,From Bus,To Bus,Ckt\nA,flow,2,1,01\nB,flow,1.0,2,b\nC,flow,Süd,3,\n"
    in_one_cell = "id,kind,element\nA,flow,1-2-1\nB,flow,1 - 2 ckt B\nC,flow,3-Süd\n"
    for content in (by_columns, in_one_cell):
        assert [point[2] for point in read(content)] == ["L1", "L2", "12"]


def test_parallel_branches_without_circuits_count_in_file_order(tmp_path, caplog):
    grid = load_grid("case57")  # its rows 19 and 20 both join buses 4 and 18
    path = save(tmp_path, "p.csv", "id,kind,element\nA,flow,4-18-2\nB,flow,18-4-1\n")
    assert [point[2] for point in listed(load_points(path, grid), grid)] == ["20", "19"]
    assert caplog.text.count("has no circuit numbers") == 1


@pytest.mark.parametrize("element", ["0", "007", "301", "1e1", "+7", "99999999999999999999"])
def test_numbered_elements_match_only_as_text(tmp_path, element):
    path = save(tmp_path, "p.csv", f"id,kind,element\nA,angle,9533\nB,angle,{element}\n")
    assert f'line 3: no bus "{element}"' in refusal(load_points, path, load_grid("case300"))


def test_flows_on_switches_are_kept(tmp_path, grid, caplog):
    path = save(tmp_path, "p.csv", "id,kind,element\nA,flow,CB1\nB,flow,2-3\nC,flow,L2\n")
    assert load_points(path, grid).element.tolist() == [NO_ELEMENT, NO_ELEMENT, 1]
    assert not caplog.messages


AWKWARD_IDS = st.lists(
    st.sampled_from(["=1+1", "@x", "-5", "12.0", "1.5", "'=x", '="a"', "#N/A", "1.2E+11", 'a" ,b'])
    | st.text("=+-@'\",;|. 01aé", min_size=1, max_size=5).filter(lambda text: text == text.strip()),
    min_size=1,
    max_size=5,
    unique=True,
)


@given(AWKWARD_IDS)
@settings(max_examples=150, derandomize=True, deadline=None)
def test_written_ids_are_no_formulas_and_read_back(tmp_path_factory, ids):
    folder = tmp_path_factory.getbasetemp()
    document = {"buses": [{"id": bus, "supply": True} for bus in ids], "branches": []}
    grid = load_grid(save(folder, "awkward.json", json.dumps(document)))
    points = starter_points(grid)
    points = replace(points, ids=ids, device_ids=ids[: len(points.device_ids)])
    write_points(points, grid, text := io.StringIO())

    cells = [cell for row in csv.reader(io.StringIO(text.getvalue())) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
    again = load_points(save(folder, "awkward.csv", text.getvalue()), grid)
    assert listed(again, grid) == listed(points, grid)
