"""Undo what spreadsheets do to the text of a cell, and keep them from running it."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence
from unicodedata import normalize

from gridsight_schemas.readers.problems import unfit_ids
from gridsight_schemas.text.spelling import quoted

_FORMULA_OR_FLOAT = re.compile(
    r"'*(?:[=+\-@#\t\r\uff1d\uff0b\uff0d\uff20]|\d+[.,]\d+(?:[eE]\+\d+)?$)"
)
_WHOLE = re.compile(r"(-?\d+)[.,]0+")
_FRACTION = re.compile(r"^-?\d+[.,]\d*[1-9]\d*$", re.MULTILINE)
_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+\d\d")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(
    rf"\d\d?[-. ]+({_MONTHS})\w*|({_MONTHS})[-. ]+\d+|\d{{4}}-\d\d-\d\d.*|\d\d?/\d\d?/\d{{2,4}}",
    re.IGNORECASE,
)
_ERROR = re.compile(r"#(N/A|REF!|NAME\?|VALUE!|DIV/0!|NUM!|NULL!|SPILL!|#{3,})")
_SIGN = (
    r"(?:[A-Z]{0,2}[$\xa2-\xa5\u20a0-\u20bf]|USD|EUR|GBP|CHF|CAD|AUD|JPY|CNY|INR|[SND][EOK]K|kr\.?)"
)
_CURRENCY = re.compile(rf"^{_SIGN}(?=\s*[\d.,])|(?<=[\d\s]){_SIGN}$")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


def guard(text: str) -> str:
    """Mark with an apostrophe what a spreadsheet would run, or a reader would take for a float."""
    return f"'{text}" if _FORMULA_OR_FLOAT.match(text) else text


def unguard(cell: str) -> str:
    if cell.startswith("'") and _FORMULA_OR_FLOAT.match(cell):
        return cell[1:]
    kept_as_text = _TEXT_FORMULA.fullmatch(cell)
    return kept_as_text[1] if kept_as_text else cell


def whole(cell: str) -> str:
    """12.0 as 12."""
    number = _WHOLE.fullmatch(cell)
    return number[1] if number else cell


def spellings(cell: str) -> list[str]:
    """What a cell may stand for. macOS may store an accent apart from its letter."""
    plain = unguard(cell)
    forms = (plain, cell, whole(cell), normalize("NFC", plain), normalize("NFD", plain))
    return list(dict.fromkeys(forms))


def spelled_in(cell: str, ids: Container[str]) -> str | None:
    """The id that a cell stands for."""
    return next((text for text in spellings(cell) if text in ids), None)


def without_currency(cell: str) -> str:
    """A price without a sign such as $ or a code such as EUR, before or after it."""
    return _CURRENCY.sub("", cell).strip() or cell


def currencies(cells: Sequence[str]) -> list[str]:
    """The different signs and codes among some prices."""
    return sorted({sign.strip().upper() for cell in cells for sign in _CURRENCY.findall(cell)})


def restore_ids(cells: list[str], noun: str) -> tuple[list[str], dict[int, str]]:
    """The ids that a column held before it was saved, and the fault of each row that has none.

    Beside a 1.1, a 1.0 is taken as meant.
    """
    joined = "".join(cells)
    ids, faults = cells, {}
    if ("." in joined or "," in joined) and not _FRACTION.search("\n".join(cells)):
        ids = list(map(whole, ids))
    if "'" in joined or "=" in joined:
        ids = list(map(unguard, ids))
    for row, cell in enumerate(cells if "+" in joined or "#" in joined else ()):
        if _ROUNDED.fullmatch(cell) or _ERROR.fullmatch(cell):
            faults[row] = f"{quoted(cell)} is not a {noun} id{damage(cell)}"
    return ids, dict(unfit_ids(ids, noun, joined)) | faults


def damage(cell: str) -> str:
    """Why a cell may not say what was typed, as the end of a message."""
    if _ERROR.fullmatch(cell):
        return "; a spreadsheet left this error in the cell"
    made = "a rounded number" if _ROUNDED.fullmatch(cell) else _DATE.fullmatch(cell) and "a date"
    return (
        f"; a spreadsheet seems to have made it {made}, so format the column as text"
        if made
        else ""
    )


class Decimals:
    """Reads the numbers of one column, which together show whether it has decimal commas."""

    def __init__(self, cells: Sequence[str]) -> None:
        marks = {self._decimal_mark(cell) for cell in cells} - {""}
        self._mark = marks.pop() if len(marks) == 1 else ""

    @staticmethod
    def _decimal_mark(cell: str) -> str:
        """The mark that can only be a decimal one, or an empty string."""
        if re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*", cell):
            return ""
        marks = re.findall("[.,]", cell)
        return marks[-1] if marks else ""

    def read(self, cell: str) -> float:
        """Raises ValueError with the cause."""
        text = re.sub(r"(?<=\d)[ '\xa0\u202f\u2019](?=\d{3}\b)", "", cell).replace("\u2212", "-")
        mark = self._decimal_mark(text) or self._mark
        if not mark and text.count(",") == 1:
            choices = f"{text.replace(',', '')} or {text.replace(',', '.')}"
            raise ValueError(f"{quoted(cell)} could mean {choices}; write one of those")
        grouping = "." if mark == "," else ","
        if re.match(rf"[+-]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{mark or '.'}|$)", text):
            text = text.replace(grouping, "")
        if not re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", text):
            raise ValueError(f"{quoted(cell)} is not a number{damage(cell)}")
        return float(text.replace(",", "."))
