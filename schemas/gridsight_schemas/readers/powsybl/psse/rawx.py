"""Write a RAWX case as RAW 35, so that the two formats give the same grid and the same ids.

Only the fields that bear on topology, names, impedance and ratings are carried over.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.fields import Record
from gridsight_schemas.readers.json_text import parse_json
from gridsight_schemas.readers.powsybl.psse.raw import SECTIONS_35
from gridsight_schemas.readers.problems import printable

# A layout lists the fields of one line: `name` is required, `name=1` has a default, and anything
# else stands for itself. A default in quotes marks text.
_RATES = "rate1=0 " + "0 " * 11
_CONVERTER = "ip{} 1 90 0 0 0 1"
_LAYOUTS = {
    "bus": ("bus", "ibus name='' baskv=0 ide=1 area=1 zone=1 owner=1 1.0 0.0"),
    "load": ("load", "ibus loadid='1' stat=1 1 1 pl=0 ql=0"),
    "shunt": ("fixshunt", "ibus shntid='1' stat=1 gl=0 bl=0"),
    "generator": ("generator", "ibus machid='1' pg=0 qg=0 9999 -9999 1.0"),
    "branch": ("acline", f"ibus jbus ckt='1' rpu=0 xpu=0 bpu=0 name='' {_RATES} 0 0 0 0 stat=1"),
    "switching": ("sysswd", f"ibus jbus ckt='1' xpu=0 {_RATES} stat=1 1 1 stype=1 name=''"),
    "area": ("area", "iarea 0 0 10 arname=''"),
    "dc": ("twotermdc", "name='' mdc=0 rdc=0 setvl=0 vschd=1", *map(_CONVERTER.format, "ri")),
    "vsc": ("vscdc", "name='' mdc=1 rdc=0", "ibus1 1 2 1 1", "ibus2 2 2 0 1"),
    "facts": ("facts", "name='' ibus jbus=0 mode=1 0 0 1.0 shmx=9999 9999 0.9 1.1 1 0 linx=0.05"),
    "switched shunt": ("swshunt", "ibus shntid='1' 0 0 stat=1"),
    "induction": ("indmach", "ibus imid='1' stat=1"),
}
_TRANSFORMER = "ibus jbus kbus=0 ckt='1' cw=1 cz=1 1 0 0 2 name='' stat=1"
_TRANSFORMER += " 1 1 0 1 0 1 0 1 '' zcod=0"
_WINDING = " ang{0}=0 wdg{0}rate1=0 " + "0 " * 11 + "cod{0}=0 0 0 1.1 0.9 1.1 0.9 1 tab{0}=0"
_NUMBER = re.compile(r"-?[\d.]+([eE][+-]?\d+)?")
_TERMINAL_BUSES = {"B": "jbus", "2": "jbus", "3": "jbus kbus"}


def as_raw(text: str, source: str) -> str:
    case = _RawxCase(parse_json(text, source), source)
    lines = [case.line("caseid", case.settings, "ic=0 sbase=100 35 0 0 60"), "", ""]
    for section in SECTIONS_35:
        lines += [*case.section(section), "0 /"]
    return "\n".join([*lines, *case.substations(), "0", "Q", ""])


class _RawxCase:
    def __init__(self, document: Any, source: str) -> None:
        self._source = source
        self._network = document.get("network") if isinstance(document, dict) else None
        if not isinstance(self._network, dict):
            raise InputError('a RAWX file must have a "network" object', source=source)
        self.settings = next(iter(self._table("caseid")), {})

    def _table(self, name: str) -> list[Record]:
        try:
            table = self._network.get(name) or {}  # type: ignore[union-attr]
            names = [field.lower() for field in table.get("fields", ())]
            rows = table.get("data") or []
            rows = rows if not rows or isinstance(rows[0], list) else [rows]
            return [dict(zip(names, row, strict=False)) for row in rows]
        except (AttributeError, TypeError, KeyError):
            cause = f'the RAWX table "{name}" must have "fields" and "data"'
            raise InputError(cause, source=self._source) from None

    def line(self, table: str, record: Record, layout: str) -> str:
        cells = []
        for word in layout.split():
            name, optional, default = word.partition("=")
            value = record.get(name)
            if not name[0].isalpha():
                cells.append(word)
            elif value is None and optional:
                cells.append(default)
            elif default.startswith("'"):
                cells.append("'" + printable(str(value)).replace("'", " ") + "'")
            elif isinstance(value, str) and _NUMBER.fullmatch(value):
                cells.append(value.removesuffix(".0"))
            else:
                cause = f'a row of the RAWX table "{table}" needs a number for "{name}"'
                raise InputError(cause, source=self._source)
        return ",".join(cells)

    def section(self, section: str) -> Iterator[str]:
        if section in _LAYOUTS:
            table, *layouts = _LAYOUTS[section]
            for record in self._table(table):
                yield from (self.line(table, record, layout) for layout in layouts)
        elif section == "transformer":
            yield from self._transformers()
        elif section == "impedance":
            for record in self._table("impcor"):
                yield self.line("impcor", record, "itable tap refact imfact=0")
        elif section == "multi-terminal":
            for record in self._table("ntermdcconv"):
                yield self.line("ntermdcconv", record, "name='' 1 0 0")
                yield self.line("ntermdcconv", record, "ib 1")
        elif section == "gne":
            for record in self._table("gne"):
                buses = [name for name in record if name[:3] == "bus" and record[name]]
                layout = f"name='' model='' {len(buses)} {' '.join(buses)} 0 0 0 1 1 0"
                yield self.line("gne", record, layout)

    def _transformers(self) -> Iterator[str]:
        base = self.line("caseid", self.settings, "sbase=100")
        kilovolts = {str(b.get("ibus")): self.line("bus", b, "baskv=1") for b in self._table("bus")}
        for record in self._table("transformer"):
            three = record.get("kbus") not in (None, "0", "0.0")
            pairs = ("1_2", "2_3", "3_1") if three else ("1_2",)
            layouts = [_TRANSFORMER, " ".join(f"r{p}=0 x{p}=0 sbase{p}={base}" for p in pairs)]
            for n, bus in enumerate(("ibus", "jbus", "kbus")[: 2 + three], 1):
                in_kilovolts = record.get("cw") in ("2", "2.0") and kilovolts.get(
                    str(record.get(bus))
                )
                further = _WINDING.format(n) if three or n == 1 else ""
                layouts.append(f"windv{n}={in_kilovolts or 1} nomv{n}=0{further}")
            yield from (self.line("transformer", record, layout) for layout in layouts)

    def substations(self) -> Iterator[str]:
        parts: dict[tuple[str, Any], list[Record]] = defaultdict(list)
        for table in ("subnode", "subswd", "subterm"):
            for record in self._table(table):
                parts[table, str(record.get("isub"))].append(record)
        for substation in self._table("sub"):
            yield self.line("sub", substation, "isub name='' lati=0 long=0 0")
            for table, layout in (
                ("subnode", "inode name='' ibus stat=1 1.0 0.0"),
                ("subswd", "inode jnode swdid='1' name='' type=1 stat=1 nstat=1"),
                ("subterm", "ibus inode type='' {} eqid='1'"),
            ):
                for record in parts[table, str(substation["isub"])]:
                    far = _TERMINAL_BUSES.get(str(record.get("type")), "")
                    yield self.line(table, record, layout.format(far))
                yield "0"
