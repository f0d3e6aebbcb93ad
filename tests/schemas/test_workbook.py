"""Point lists in xlsx."""

import datetime

import openpyxl
import pytest

from gridsight_schemas import load_points
from tests.schemas.samples import POINTS, ROWS, listed, refusal, save, small_grid


@pytest.fixture
def book():
    """A cover sheet, then the list under a title, with its numbers stored as numbers."""
    book = openpyxl.Workbook()
    book.active.append(["Exported from the control centre"])
    sheet = book.create_sheet("Points")
    for row in (["Point list"], [], *ROWS):
        sheet.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])
    return book


@pytest.fixture
def read(tmp_path):
    grid = small_grid(tmp_path)

    def read(book):
        book.save(tmp_path / "points.xlsx")
        return listed(load_points(tmp_path / "points.xlsx", grid), grid)

    return read


def test_a_workbook_gives_the_clean_points(book, read):
    assert read(book) == POINTS


def test_an_id_keeps_the_zeros_that_its_cell_shows(book, read):
    book["Points"]["A4"].number_format = "00000"
    assert read(book)[0][0] == "00101"


def test_a_device_merged_over_rows_belongs_to_them_all(book, read):
    book["Points"].merge_cells("D5:D6")
    assert [point[3] for point in read(book)] == ["7", "RTU2", "RTU2", ""]


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("C4", datetime.date(2026, 1, 2), "made it a date"),
        ("A4", 12345678901234567890, "made it a rounded number"),
        ("E7", '=LOWER("PSEUDO")', "line 7: cell E7 holds a formula with no saved result"),
        ("B3", "sort", 'line 3: the header has no column "kind"'),
    ],
)
def test_a_bad_cell_is_named(book, read, cell, value, message):
    book["Points"][cell] = value
    assert message in refusal(read, book)


def test_two_lists_in_one_workbook_are_ambiguous(book, read):
    book.copy_worksheet(book["Points"])
    assert '"Points", "Points Copy" each hold a list' in refusal(read, book)


def test_a_workbook_that_is_cut_off(book, tmp_path):
    book.save(tmp_path / "whole.xlsx")
    path = save(tmp_path, "cut.xlsx", (tmp_path / "whole.xlsx").read_bytes()[:2000])
    assert "damaged or cut off" in refusal(load_points, path, small_grid(tmp_path))
