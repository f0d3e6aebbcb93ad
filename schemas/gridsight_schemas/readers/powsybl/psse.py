"""What pypowsybl does not carry over from a PSS/E RAW file, read from its text.

It renames the buses, and passes over system switching devices, multi-terminal DC lines, series
FACTS devices, GNE devices and induction machines. Left at that, their buses would look empty.
"""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Iterator

from gridsight_schemas.errors import InputError
from gridsight_schemas.readers.builder import Attached, Link
from gridsight_schemas.readers.powsybl.network import Translation
from gridsight_schemas.spelling import counted

log = logging.getLogger("gridsight")

_SECTIONS_33 = (
    *("bus", "load", "shunt", "generator", "branch", "transformer", "area", "dc", "vsc"),
    *("impedance", "multi-terminal", "multi-section", "zone", "transfer", "owner", "facts"),
    *("switched shunt", "gne", "induction"),
)
_SECTIONS = {
    32: _SECTIONS_33[:-1],
    33: _SECTIONS_33,
    35: ("system", *_SECTIONS_33[:5], "switching", *_SECTIONS_33[5:]),
}
_END = re.compile(r"\s*0\s*(/.*)?")
_FIELD = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^,\s/]*))\s*(,|/.*)?""")
_BRANCH_ID = re.compile(r"[LT]-\d+-\d+-(.{1,2})")
_SWITCH_STATUS = 16
_BRANCH_STATUS = {32: 13, 33: 13, 35: 23}


def _fields(line: str) -> list[str]:
    found = (match for match in _FIELD.finditer(line) if match[0].strip())
    return [(match[1] or match[2] or match[3] or "").strip() for match in found]


def _whole(fields: list[str], place: int, default: int = 0) -> int:
    text = fields[place].lstrip("-") if place < len(fields) else ""
    return int(text) if text.isdecimal() and len(text) < 10 else default


class RawFile:
    def __init__(self, text: str, source: str) -> None:
        self._source = source
        lines = [line for line in text.split("\n") if not line.startswith("@!")]
        self._version = _whole(_fields(lines[0]) if lines else [], 2)
        if self._version not in _SECTIONS:
            found = f"version {self._version}" if self._version else "no version"
            cause = f"the RAW file gives {found}; save it as version 32, 33 or 35"
            raise InputError(cause, source=source, line=1)
        self._sections: dict[str, list[str]] = defaultdict(list)
        names = iter(_SECTIONS[self._version])
        section = next(names)
        self._before_substations = lines[:3]
        for line in lines[3:]:
            if section != "substation":
                self._before_substations.append(line)
            if _END.fullmatch(line):
                section = next(names, "substation")
            elif line.strip().upper() == "Q":
                return
            elif line.strip():
                self._sections[section].append(line)
        if section not in ("switched shunt", "gne", "induction", "substation"):
            cause = f"the RAW file ends in its {section} data, with no closing Q; is it cut off?"
            raise InputError(cause, source=source)

    @property
    def has_substations(self) -> bool:
        return bool(self._sections["substation"])

    def without_substations(self) -> str:
        """pypowsybl fails on incomplete substation data, even if told to ignore it."""
        return "\n".join([*self._before_substations, "0", "Q", ""])

    def _records(self, section: str) -> list[list[str]]:
        return [_fields(line) for line in self._sections[section]]

    def complete(self, translation: Translation) -> None:
        builder = translation.builder
        rows: dict[int, list[int]] = {}
        """For each bus number its bus, or every node of its node-breaker voltage level."""
        for level, members in translation.level_buses.items():
            rows |= {int(number): members for number in re.findall(r"\d+", level)}
        for name, row in translation.bus_of.items():
            if re.fullmatch(r"B\d+", name):
                builder.buses[row].id = name[1:]
                rows[int(name[1:])] = [row]

        # Between two node-breaker substations, pypowsybl takes no notice of a branch's status.
        out_of_service = {
            f"L-{_whole(fields, 0)}-{_whole(fields, 1)}-{fields[2]}"
            for fields in (self._records("branch") if self.has_substations else ())
            if not _whole(fields, _BRANCH_STATUS[self._version], default=1)
        }
        for row, link in enumerate(builder.branches):
            named = _BRANCH_ID.fullmatch(link.id)
            closed = (False, False) if link.id.strip() in out_of_service else link.closed
            builder.branches[row] = link._replace(circuit=named[1] if named else "", closed=closed)

        skipped = [*self._add_switches(translation), *self._unread_equipment()]
        for _, numbers, attached in skipped:
            for row in (row for number in numbers for row in rows.get(number, ())):
                builder.buses[row].attach(attached)
        for noun in dict.fromkeys(noun for noun, _, _ in skipped):
            log.warning(
                "%s: %s left out, but for an unknown injection at each terminal",
                self._source,
                counted(sum(kind == noun for kind, _, _ in skipped), noun),
            )

    def _add_switches(self, translation: Translation) -> Iterator[tuple[str, list[int], Attached]]:
        """Yields those that end in a node-breaker substation, at a node that is not known."""
        for fields in self._records("switching"):
            numbers = [_whole(fields, 0), _whole(fields, 1)]
            first, second = (translation.bus_of.get(f"B{number}") for number in numbers)
            if first is None or second is None:
                yield "system switching device", numbers, Attached.SUPPLY
                continue
            circuit = "".join(fields[2:3]) or "1"
            closed = _whole(fields, _SWITCH_STATUS, default=1) != 0
            name = f"S-{numbers[0]}-{numbers[1]}-{circuit}"
            translation.builder.switches.append(Link(name, (first, second), (closed,) * 2, circuit))

    def _unread_equipment(self) -> Iterator[tuple[str, list[int], Attached]]:
        for fields in self._records("induction"):
            yield "induction machine", [_whole(fields, 0)], Attached.LOAD
        for fields in self._records("facts"):
            if _whole(fields, 2):
                yield "series FACTS device", [_whole(fields, 1), _whole(fields, 2)], Attached.SUPPLY
        for line in self._sections["gne"]:
            if line.lstrip().startswith(("'", '"')):  # the first of its several lines
                fields = _fields(line)
                count = min(_whole(fields, 2, default=1), len(fields))
                yield "GNE device", [_whole(fields, 3 + n) for n in range(count)], Attached.SUPPLY
        records, at = self._records("multi-terminal"), 0
        while at < len(records):
            converters, dc_buses, dc_links = (_whole(records[at], place) for place in (1, 2, 3))
            numbers = [_whole(fields, 0) for fields in records[at + 1 : at + 1 + converters]]
            yield "multi-terminal DC line", numbers, Attached.SUPPLY
            at += 1 + converters + dc_buses + dc_links
