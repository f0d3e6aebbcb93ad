"""Opening files: event files, archives and the size limit."""

import bz2
import gzip
import io
import json
import sys
import zipfile

import pytest

from gridsight_schemas import load_grid, load_points
from gridsight_schemas.readers import event_file, text
from gridsight_schemas.readers.event_file import read_event_lines
from gridsight_schemas.text.spelling import suggestion
from tests.schemas.samples import GRID, refusal, save, small_grid

EVENTS = '{"id": "Süd"}\n\n  \n[1,\u2028 2] \nnot json'
LINES = [(1, '{"id": "Süd"}'.encode()), (4, "[1,\u2028 2]".encode()), (5, b"not json")]


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return data.getvalue()


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_event_lines_in_any_encoding(tmp_path, encoding, end):
    path = save(tmp_path, "events.jsonl", EVENTS.replace("\n", end).encode(encoding))
    found = list(read_event_lines(path))
    assert [line for _, line in found] == [line for _, line in LINES]
    assert found == LINES or end == "\r\r\n"  # which editors, too, show as two line ends


def test_event_lines_from_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(EVENTS.encode("utf-16"))))
    assert list(read_event_lines("-")) == LINES


def test_undecodable_bytes_cost_only_their_own_line(tmp_path, caplog):
    path = save(tmp_path, "e.jsonl", b'{"id": "S\xfcd"}\n\xff\x81\n{}\n')
    assert list(read_event_lines(path)) == [LINES[0], (2, b"\xff\x81"), (3, b"{}")]
    assert "line 1: not UTF-8, so read as Windows code page 1252" in caplog.text


def test_an_event_file_that_cannot_be_read_fails_at_the_call(tmp_path):
    save(tmp_path, "events.jsonl", "")
    assert 'did you mean "events.jsonl"' in refusal(read_event_lines, tmp_path / "event.jsonl")
    assert "this is a folder" in refusal(read_event_lines, tmp_path)
    assert "gzip" in refusal(read_event_lines, save(tmp_path, "e.gz", gzip.compress(b"{}")))


SPREAD = [{"id": "Süd", "time": 1.5}, [{"id": "2"}, {"id": "3"}]]


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        (json.dumps(SPREAD, indent=1), [2, 6]),
        (json.dumps(SPREAD).replace("}, [", "},\r\n\r\n["), [1, 3]),
        (json.dumps(SPREAD[0], indent=1) + "\n" + json.dumps(SPREAD[1:], indent=1), [1, 6]),
    ],
)
def test_each_entry_of_json_over_many_lines_is_a_message(tmp_path, content, lines):
    found = read_event_lines(save(tmp_path, "e.json", content))
    assert [(line, json.loads(data)) for line, data in found] == list(
        zip(lines, SPREAD, strict=True)
    )


def test_an_array_that_is_cut_off_is_refused_but_a_damaged_first_line_is_not(tmp_path):
    cut = read_event_lines(save(tmp_path, "e.json", json.dumps(SPREAD, indent=1)[:-2]))
    assert "is the file cut off?" in refusal(list, cut)
    for first in ('{"id": "1",', '[{"id": "1"}'):
        found = read_event_lines(save(tmp_path, "e.jsonl", first + '\n{"id": "2"}\n'))
        assert list(found) == [(1, first.encode()), (2, b'{"id": "2"}')]


def test_an_endless_line_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(event_file, "MAX_LINE_LENGTH", 100)
    lines = read_event_lines(save(tmp_path, "e.jsonl", "{}\n" + "x" * 999))
    assert "line 2: the line is longer than the limit" in refusal(list, lines)


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lambda data: zipped(grid_json=data, readme_txt="hello")]
)
def test_a_compressed_grid(tmp_path, pack):
    grid = load_grid(save(tmp_path, "packed", pack(json.dumps(GRID).encode())))
    assert grid.branches.ids == ["L1", "L2", "12"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(a_json="{}", b_json="{}"), 'holds several models ("a.json", "b.json")'),
        (zipped(notes_txt=""), "holds no CGMES files"),
        (zipped(a_json="{}")[:40], "damaged or cut off"),
        (gzip.compress(b"{}" * 99)[:-9], "damaged or cut off"),
        (zipped(a_zip=zipped(a_zip=zipped(a_zip=zipped(a_json="{}")))), "nested too deeply"),
        (b"id,kind,element\n", "not a grid in a format that Gridsight reads"),
        (b"MATLAB 5.0 MAT-file", "savecase"),
        (b" \n", "the file is empty"),
    ],
    ids=range(8),
)
def test_what_is_no_grid(tmp_path, content, message):
    assert message in refusal(load_grid, save(tmp_path, "model", content))


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(path := tmp_path / "huge.m", "wb") as file:
        file.truncate(text.MAX_BYTES + 1)  # sparse
    assert "larger than the limit of 2,048 MiB" in refusal(load_grid, path)
    assert "larger than the limit" in refusal(load_points, path, small_grid(tmp_path))
    assert "the folder is larger than the limit" in refusal(load_grid, tmp_path)


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: zipped(a_xml=data),
        lambda data: zipped(a_zip=zipped(a_xml=data[::2]), b_zip=zipped(b_xml=data[::2])),
    ],
)
def test_an_archive_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_BYTES", 1 << 20)
    path = save(tmp_path, "model.zip", pack(b" " * (3 << 19)))
    assert "unpacked, it is larger than the limit of 1 MiB" in refusal(load_grid, path)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 1 << 20)
    path = save(tmp_path, "points.xlsx", zipped(workbook_xml=b" " * (2 << 20)))
    assert "unpacked, it is larger" in refusal(load_points, path, small_grid(tmp_path))


@pytest.mark.parametrize("others", [3, 5000])
@pytest.mark.parametrize("word", ["line-77x", "LINE-77", "lnie-77", "lin-77", "line-78"])
def test_near_misses_among_few_or_many(word, others):
    candidates = dict.fromkeys([*map(str, range(others)), "line-77"])
    assert suggestion(word, candidates) == ' (did you mean "line-77"?)'
    assert suggestion("transformer", candidates) == ""


@pytest.mark.parametrize("text", ["", " \n\n", "[]", "[\n]\n"])
def test_an_event_file_without_events_gets_a_warning(tmp_path, caplog, text):
    list(read_event_lines(save(tmp_path, "events.jsonl", text)))
    assert "events.jsonl holds no events" in caplog.text
