"""Gridsight's own grid format."""

import io
import json

import pytest

from gridsight_schemas import load_grid
from gridsight_schemas.model.writers import write_grid
from tests.schemas.samples import GRID, links, marked, refusal, save

ENTRIES = {
    "buses": [
        {
            "id": "1",
            "name": "Nord",
            "area": "A",
            "substation": "N",
            "supply": True,
            "x": 4.5,
            "y": 5.0,
        },
        {"id": "2", "zero_injection": True},
    ],
    "branches": [
        {"id": "L1", "from": "1", "to": "2", "circuit": "1", "closed": False, "end": "to"},
        {"id": "L2", "from": "1", "to": "2", "closed": False, "end": "from"},
    ],
    "switches": [{"id": "S", "from": "2", "to": "1", "closed": False}],
}
TEXT = json.dumps(GRID, ensure_ascii=False).replace("{", "\n{").lstrip()
VARIANTS = {
    **{name: TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "cp1252")},
    "numbers as ids": TEXT.replace('"1"', "1").replace('"12"', "12.0"),
    "letter case": TEXT.replace("closed", "Closed").replace("zero_injection", "zeroInjection"),
    "flags as text": TEXT.replace("true", '"TRUE"').replace("false", "0"),
    "stray spaces": TEXT.replace('"L1"', '" L1 "'),
    "unknown keys": TEXT.replace('{"id"', '{"kv": [1, null], "id"'),
}


@pytest.fixture
def read(tmp_path):
    return lambda text: load_grid(save(tmp_path, "grid.json", text))


@pytest.mark.parametrize("name", VARIANTS)
def test_variant_gives_the_clean_grid(read, name):
    grid = read(VARIANTS[name])
    assert links(grid) == {
        "L1": ("1", "2", True, True),
        "L2": ("2", "1", True, True),
        "12": ("3", "Süd", True, True),
    }
    assert links(grid, "switches") == {"CB1": ("2", "3", False, False)}
    assert (marked(grid, "supply"), marked(grid, "zero_injection")) == ({"1"}, {"3"})


def test_a_number_is_read_as_its_digits(read):
    grid = read('{"buses": [{"id": 1.10}, {"id": 123456789012345678901234567890}], "branches": []}')
    assert grid.buses.ids == ["1.10", "123456789012345678901234567890"]


def test_everything_is_written_back(read):
    grid = read(json.dumps(ENTRIES))
    assert links(grid) == {"L1": ("1", "2", True, False), "L2": ("1", "2", False, True)}
    write_grid(grid, text := io.StringIO())
    assert json.loads(text.getvalue()) == {"version": 1, **ENTRIES}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"to": "Süd"', '"to": "Sud"', 'line 8: branches[2]: no bus "Sud" for branch "12" (did'),
        ('"L2"', '"L1"', 'line 7: branches[1]: duplicate branch id "L1", first on line 6'),
        ('"id": "L2", ', "", 'line 7: branches[1]: the branch has no "id"'),
        ('"id": "L2"', '"id": true', '"id" must be text or a number, not true'),
        ('"L2"', r'"\ud800"', "a control character"),
        ("false", '"open"', 'line 9: switches[0]: "closed" must be true or false, not "open"'),
        ("false", "null", '"closed" must be true or false, not null'),
        ("false", 'false, "closed": true', 'line 9: an object gives the key "closed" twice'),
        ("false", 'false, "end": "both"', '"end" must be "from" or "to"'),
        ('{"id": "Süd"}', '"Süd"', "line 5: buses[3]: a bus must be an object"),
        ('"branches"', '"lines"', '"branches" must be a list'),
        ('{"buses"', '{"version": 2, "buses"', "version 2 of the grid format"),
        ("false}]", "false},]", "line 9: not valid JSON at column"),
        ("false}]", "false},]", "remove the comma before the closing bracket"),
        ("false}]}", "false}", "is the file cut off?"),
        ('"switches"', '// open\n"switches"', "JSON has no comments"),
        (TEXT, "[" * 100_000, "nested too deeply"),
        (TEXT, "[]", 'a grid must be a JSON object with "buses"'),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named_with_its_line(read, old, new, message):
    assert message in refusal(read, TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"), [("closed", "in_service"), ("closed", "close"), ("switches", "switchs")]
)
def test_a_key_that_was_probably_meant_to_count_is_warned_of(read, caplog, old, new):
    read(TEXT.replace(old, new))
    assert f'the key "{new}" is ignored' in caplog.text
