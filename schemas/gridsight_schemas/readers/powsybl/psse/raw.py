"""Split a RAW file into its sections, and give pypowsybl a version that it reads."""

from __future__ import annotations

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.fields import number

log = logging.getLogger("gridsight")

Fields = list[str]

_SECTIONS_33 = (
    *("bus", "load", "shunt", "generator", "branch", "transformer", "area", "dc", "vsc"),
    *("impedance", "multi-terminal", "multi-section", "zone", "transfer", "owner", "facts"),
    *("switched shunt", "gne", "induction"),
)
SECTIONS_35 = ("system", *_SECTIONS_33[:5], "switching", *_SECTIONS_33[5:])
_SECTIONS = {32: _SECTIONS_33[:-1], 33: _SECTIONS_33, 34: SECTIONS_35, 35: SECTIONS_35}
_NOT_IMPORTED = (
    "system",
    "switching",
    "impedance",
    "multi-terminal",
    "multi-section",
    "gne",
    "induction",
)
_END = re.compile(r"\s*0\s*(/.*)?")
_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^,\s/]*)\s*(,|/.*)?""")
_BUS_RECORD = re.compile(r"""\s*\d+[\s,]+['"]""")


def _written_fields(line: str) -> Fields:
    return [match[1] for match in _FIELD.finditer(line) if match[1] or match[2] == ","]


def _in_single_quotes(line: str) -> str:
    """PSS/E writes some names in double quotes, which pypowsybl does not know."""
    fields = _written_fields(line) if '"' in line else []
    if not any(field.startswith('"') for field in fields):
        return line
    return ",".join(
        "'" + field[1:-1].replace("'", " ") + "'" if field.startswith('"') else field
        for field in fields
    )


def fields_of(line: str) -> Fields:
    return [text.strip("'\"").strip() for text in _written_fields(line)]


def integer(fields: Fields, place: int, default: int = 0) -> int:
    """Without its sign, which only marks a metered end."""
    text = fields[place].lstrip("-") if place < len(fields) else ""
    return int(text) if text.isdecimal() and len(text) < 10 else default


def name_at(fields: Fields, place: int) -> str:
    """A circuit or an equipment id, which is 1 unless given."""
    return "".join(fields[place : place + 1]) or "1"


class Substation(NamedTuple):
    header: Fields
    nodes: list[Fields]
    switches: list[Fields]
    terminals: list[Fields]


class RawFile:
    def __init__(self, text: str, source: str, *, is_users: bool = True) -> None:
        """`is_users` says whether the lines are those of the user's own file."""
        self.source, self._is_users = source, is_users
        numbered = [row for row in enumerate(text.split("\n"), 1) if not row[1].startswith("@!")]
        lines = [line for _, line in numbered]
        header = fields_of(lines[0]) if lines else []
        self.version = integer(header, 2)
        if self.version not in _SECTIONS:
            found = f"version {self.version}" if self.version else "no version"
            cause = f"the RAW file gives {found}; save it as a version from 32 to 35"
            raise InputError(cause, source=source, line=1)
        base = float(number(header[1]))
        self.base_mva = base if 0 < base < math.inf else 100.0
        self._header = lines[:3]
        self._sections: dict[str, list[str]] = defaultdict(list)
        self._numbers: dict[str, list[int]] = defaultdict(list)
        self._split(numbered[3:])
        self._fill_in_ids()
        if integer(header, 0):
            self._take_as_complete()
        self.substations = list(self._substations())
        if self.version == 34:
            self._upgrade()

    def _take_as_complete(self) -> None:
        """IC = 1 marks changes to another case, but PSS/E also leaves it on whole ones."""
        buses = {integer(fields, 0) for fields in self.records("bus")}
        used = [
            (self.line_number(section, row), integer(fields, place))
            for section, places in (("load", 1), ("generator", 1), ("branch", 2))
            for row, fields in enumerate(self.records(section))
            for place in range(places)
        ]
        used += [
            (self.line_number("transformer", at), integer(fields, place))
            for at, fields in self.transformers()
            for place in (0, 1)
        ]
        fix = "load it onto its base case in PSS/E, and save the whole case"
        for line, bus in used or [(1, 0)]:
            if bus not in buses:
                lacks = f"bus {bus} is not in it" if used else "it holds no network"
                cause = f"the file has only changes to another case (IC = 1), and {lacks}; {fix}"
                raise InputError(cause, source=self.source, line=line)
        log.warning(
            "%s is marked as changes to another case (IC = 1), but is complete in itself and is "
            "read so. If it is only a part, %s",
            self.source,
            fix,
        )
        self._header[0] = ",".join(["0", *_written_fields(self._header[0])[1:]])

    def _fill_in_ids(self) -> None:
        """An id that is left out is 1. pypowsybl would take it as empty."""
        places = {"load": 1, "shunt": 1, "generator": 1, "branch": 2, "transformer": 3}
        places |= {"switched shunt": 1} if self.version == 35 else {}
        for section, place in places.items():
            lines = self._sections[section]
            firsts = [at for at, _ in self.transformers()] if section == "transformer" else None
            for row in range(len(lines)) if firsts is None else firsts:
                fields = _written_fields(lines[row])
                if not "".join(fields[place : place + 1]).strip("' ") and len(fields) >= place:
                    lines[row] = ",".join([*fields[:place], "'1'", *fields[place + 1 :]])

    def line_number(self, section: str, row: int) -> int | None:
        return self._numbers[section][row] if self._is_users else None

    def record_ends(self) -> list[tuple[str, int]]:
        """For each record that pypowsybl is given: its section, and the lines of that up to it."""
        ends = []
        for section in _SECTIONS[self.version]:
            count = 0 if section in _NOT_IMPORTED else len(self._sections[section])
            starts = list(range(0, count, 3 if section in ("dc", "vsc") else 1))
            starts = [at for at, _ in self.transformers()] if section == "transformer" else starts
            ends += [(section, end) for end in [*starts[1:], count] if count]
        return ends

    def _split(self, numbered: list[tuple[int, str]]) -> None:
        names = list(_SECTIONS[self.version])
        # Other programs write version 34 without the sections that it added.
        if names[0] == "system" and numbered and _BUS_RECORD.match(numbered[0][1]):
            names.remove("system")
        owed = 0
        for place, line in numbered:
            section = names[0] if names else "substation"
            if line.strip().upper() == "Q":
                return
            if _END.fullmatch(line) and section != "substation" and (owed <= 0 or "/" in line):
                del names[0]
                if names[:1] == ["switching"] and "BEGIN TRANSFORMER" in line.upper():
                    del names[0]
            elif line.strip() and not line.lstrip().startswith("/"):
                self._sections[section].append(_in_single_quotes(line))
                self._numbers[section].append(place)
                if section == "gne":  # whose data may be a line that holds just a 0
                    owed = _gne_values(line) if owed <= 0 else owed - len(fields_of(line))
        if names and names[0] not in ("switched shunt", "gne", "induction"):
            cause = f"the RAW file ends in its {names[0]} data, with no closing Q; is it cut off?"
            raise InputError(cause, source=self.source)

    def _substations(self) -> Iterator[Substation]:
        lines = iter(self._sections["substation"])

        def block() -> list[Fields]:
            return [fields_of(line) for line in takewhile(lambda s: not _END.fullmatch(s), lines)]

        for line in lines:
            if not _END.fullmatch(line):
                yield Substation(fields_of(line), block(), block(), block())

    def lines(self, section: str) -> list[str]:
        return self._sections[section]

    def records(self, section: str) -> list[Fields]:
        return [fields_of(line) for line in self._sections[section]]

    def transformers(self) -> Iterator[tuple[int, Fields]]:
        """The place of each transformer's first line, and its fields."""
        lines, at = self._sections["transformer"], 0
        while at < len(lines):
            yield at, (fields := fields_of(lines[at]))
            at += 5 if integer(fields, 2) else 4

    def _upgrade(self) -> None:
        """Version 35 moved the node numbers that 34 had put at the ends of its records."""
        sections = self._sections

        def cut(section: str, rows: range, keep: int) -> None:
            for row in rows:
                sections[section][row] = ",".join(_written_fields(sections[section][row])[:keep])

        cut("generator", range(len(sections["generator"])), 8)
        cut("facts", range(len(sections["facts"])), 20)
        for section, keep in (("dc", 13), ("vsc", 13)):
            for converter in (1, 2):
                cut(section, range(converter, len(sections[section]), 3), keep)
        for row, line in enumerate(sections["switched shunt"]):
            sections["switched shunt"][row] = f"{_written_fields(line)[0]},'1',0,0,1"
        lines = sections["transformer"]
        for at, first in list(self.transformers()):
            for row in range(at + 2, min(at + (5 if integer(first, 2) else 3), len(lines))):
                fields = _written_fields(lines[row])
                lines[row] = ",".join(
                    [*fields[:17], "0", *fields[17:26]] if fields[17:] else fields
                )
        self._header[0] = f"{integer(fields_of(self._header[0]), 0)},{self.base_mva},35,0,0,60"
        self.version = 35

    def for_pypowsybl(self, *, substations: bool, until: tuple[str, int] | None = None) -> str:
        """It fails on incomplete substation data, even if told to ignore it.

        `until` is one of `record_ends`.
        """
        lines, ended = list(self._header), False
        for section in _SECTIONS[self.version]:
            records = [] if ended or section in _NOT_IMPORTED else self._sections[section]
            if until and until[0] == section:
                records, ended = records[: until[1]], True
            lines += [*records, "0"]
        if self.version == 35:
            lines += (substations and self._sections["substation"]) or ["0"]
        return "\n".join([*lines, "Q", ""])


def _gne_values(line: str) -> int:
    """How many values of a GNE device follow on the lines after its first."""
    fields = fields_of(line)
    counts = 3 + integer(fields, 2, default=1)
    return counts + 6 + sum(integer(fields, counts + n) for n in range(3)) - len(fields)
