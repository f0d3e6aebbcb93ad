"""Read Gridsight's own JSON grid format."""

from __future__ import annotations

import json
import logging
import math
import re
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.grid import (
    EQUIPMENT_KINDS,
    FORMAT_VERSION,
    SWITCH_KINDS,
    Buses,
    Equipment,
    Grid,
    Links,
)
from gridsight_schemas.model.measurements import Measurement, Measurements
from gridsight_schemas.readers.json_text import Digits, entry_lines
from gridsight_schemas.readers.problems import Problems, printable, repeats, unfit_ids
from gridsight_schemas.text.spelling import quoted, suggestion

log = logging.getLogger("gridsight")

_LINK_KEYS = ("id", "from", "to", "closed", "end", "circuit", "name")
KEYS = {
    "buses": (
        *("id", "name", "area", "substation", "busbar"),
        *("supply", "zero_injection", "foreign", "x", "y", "nominal_kv", "shunt_mw"),
    ),
    "branches": (*_LINK_KEYS, "reactance", "resistance", "rating"),
    "switches": (*_LINK_KEYS, "kind"),
    "equipment": ("id", "bus", "kind", "connected", "name"),
    "unplaced": ("id", "reason"),
    "measurements": (
        "id",
        "kind",
        "element",
        "device",
        "sigma",
        "name",
        "end",
        "device_name",
        "scale",
        "no_value",
    ),
}
_SOUNDS_LIKE_STATE = {"open", "status", "state", "in_service"}
_FLAGS: dict[object, bool] = {"true": True, "1": True, "1.0": True}
_FLAGS |= {"false": False, "0": False, "0.0": False}
_WHOLE = re.compile(r"(-?\d+)\.0+")
_ABSENT = object()


def read_native(document: Any, text: str, source: str, name: str) -> Grid:
    """Build a grid from parsed JSON. `text`, if any, is searched for the lines of mistakes."""
    known = [*KEYS, "version", "base_mva"]
    top = _spellings(document, known, source) if isinstance(document, dict) else {}
    if "buses" not in top.values():
        raise InputError('a grid must be a JSON object with "buses" and "branches"', source=source)
    keys = {proper: written for written, proper in top.items()}
    _check_version(document.get(keys.get("version")), source)
    problems = Problems(source)

    def section(key: str, noun: str) -> _Section:
        entries = document.get(keys.get(key))
        if entries is None and (key not in ("buses", "branches") or key in keys):
            entries = []
        if not isinstance(entries, list):
            raise InputError(f'"{key}" must be a list', source=source)
        return _Section(entries, KEYS[key], noun, problems, text, keys.get(key, key))

    buses = _buses(section("buses", "bus"))
    if not len(buses):
        raise InputError("the grid has no buses", source=source)
    branches = _links(section("branches", "branch"), buses)
    switches = _links(section("switches", "switch"), buses)
    equipment = _equipment(section("equipment", "equipment"), buses)
    left_out = section("unplaced", "element")
    unplaced = dict(zip(left_out.ids(), map(printable, left_out.texts("reason")), strict=True))
    base_mva = _base_mva(document.get(keys.get("base_mva")), source)
    measurements = _measurements(section("measurements", "measurement"))
    problems.raise_any()
    _warn_of_zero_injection(equipment, buses, source)
    return Grid(name, buses, branches, switches, "", equipment, base_mva, unplaced, measurements)


def _measurements(section: _Section) -> Measurements:
    """Their kinds and elements are checked when they become points."""
    kinds, elements = (section.texts(key, required=True) for key in ("kind", "element"))
    columns = section.ids(), kinds, elements, section.texts("device")
    further = (section.texts(key) for key in ("name", "end", "device_name"))
    sigmas, scales = (section.numbers(key).tolist() for key in ("sigma", "scale"))
    no_value = section.flags("no_value", default=False).tolist()
    placed = list(map(Measurement, *columns, sigmas, *further, scales, no_value))
    return Measurements(placed)


def _base_mva(value: object, source: str) -> float:
    if value is None:
        return Grid.base_mva
    if not 0 < _number(value) < math.inf:
        raise InputError(f'"base_mva" must be a number above 0, not {_shown(value)}', source=source)
    return _number(value)


def _warn_of_zero_injection(equipment: Equipment, buses: Buses, source: str) -> None:
    for row in np.flatnonzero(buses.zero_injection[equipment.bus] & equipment.connected)[:1]:
        log.warning(
            '%s: bus %s is marked "zero_injection", and is taken as such though %s stands on it',
            source,
            quoted(buses.ids[equipment.bus[row]]),
            quoted(equipment.ids[row]),
        )


def _check_version(version: object, source: str) -> None:
    if version is not None and _text(version) != str(FORMAT_VERSION):
        raise InputError(
            f"the file is in version {_shown(version)} of the grid format, but this Gridsight "
            f"reads version {FORMAT_VERSION}; upgrade Gridsight",
            source=source,
        )


def _spellings(used: Collection[str], known: Collection[str], source: str) -> dict[str, str]:
    """Match keys whatever their case. Ignoring "Closed" as unknown would close a branch."""
    matched = {}
    for key in sorted(used):
        proper = re.sub("[ -]", "_", key.strip().lower()).replace("zeroinj", "zero_inj")
        if proper in known:
            if proper != key and proper in used and "version" in known:
                raise InputError(f'both {quoted(key)} and "{proper}" are given', source=source)
            matched[key] = proper
        elif proper in _SOUNDS_LIKE_STATE and (states := {"closed", "connected"} & set(known)):
            log.warning('%s: the key %s is ignored; only "%s" counts', source, quoted(key), *states)
        elif len(key) > 4 and (hint := suggestion(key, [k for k in known if k[:2] == proper[:2]])):
            log.warning("%s: the key %s is ignored%s", source, quoted(key), hint)
    return matched


def _text(value: object) -> str | None:
    if isinstance(value, Digits):
        whole = _WHOLE.fullmatch(value) if "." in value else None
        return whole[1] if whole else str(value)
    return value.strip() if isinstance(value, str) else None


def _shown(value: object) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    if isinstance(value, str):
        return value[:80] if isinstance(value, Digits) else quoted(value)
    return json.dumps(value)


class _Section:
    """One list of the file, read a column at a time."""

    def __init__(
        self,
        entries: list[Any],
        known: Collection[str],
        noun: str,
        problems: Problems,
        text: str,
        key: str,
    ) -> None:
        self.noun, self._problems, self._text, self._key = noun, problems, text, key
        strays = [row for row, entry in enumerate(entries) if not isinstance(entry, dict)]
        one = "each entry" if noun[0] == "e" else f"a {noun}"
        for row in strays:
            self.fault(row, f'{one} must be an object with an "id", not {_shown(entries[row])}')
        if strays:
            problems.raise_any()
        spellings = _spellings(set().union(*entries), known, problems.source)
        for written, proper in spellings.items():
            for row, entry in enumerate(entries if written != proper else ()):
                if written in entry and entry.setdefault(proper, entry[written]) != entry[written]:
                    self.fault(row, f'{quoted(written)} and "{proper}" disagree')
        self._entries, self.used = entries, set(spellings.values())
        self._warned = False

    @cached_property
    def _lines(self) -> list[int]:
        return entry_lines(self._text, self._key)

    def _line(self, row: int) -> int | None:
        return self._lines[row] if self._text else None

    def fault(self, row: int, cause: str) -> None:
        self._problems.add(f"{self._key}[{row}]: {cause}", self._line(row))

    def values(self, key: str) -> list[Any]:
        return [entry.get(key, _ABSENT) for entry in self._entries]

    def texts(self, key: str, *, required: bool = False) -> list[str]:
        texts = []
        for row, value in enumerate(self.values(key)):
            text = _text(value)
            if text is None and value is not _ABSENT and value is not None:
                self.fault(row, f'"{key}" must be text or a number, not {_shown(value)}')
            elif required and not text:
                self.fault(row, f'the {self.noun} has no "{key}"')
            texts.append(text or "")
        return texts

    def labels(self, key: str) -> list[str] | None:
        labels = list(map(printable, self.texts(key))) if key in self.used else []
        return labels if any(labels) else None

    def ids(self) -> list[str]:
        ids = self.texts("id", required=True)
        for row, cause in unfit_ids(ids, self.noun):
            self.fault(row, cause)
        for row, first in repeats(ids):
            where = f"first on line {self._line(first)}" if self._text else f"first in row {first}"
            self.fault(row, f"duplicate {self.noun} id {quoted(ids[row])}, {where}")
        return ids

    def flags(self, key: str, *, default: bool) -> NDArray[np.bool_]:
        flags = np.full(len(self._entries), default)
        for row, value in enumerate(self.values(key) if key in self.used else ()):
            if value is _ABSENT or (value is None and not default):
                continue
            flag = _FLAGS.get(value.strip().lower()) if isinstance(value, str) else value
            if isinstance(flag, bool):
                flags[row] = flag
            else:
                self.fault(row, f'"{key}" must be true or false, not {_shown(value)}')
        return flags

    def numbers(self, key: str) -> NDArray[np.float64]:
        """NaN where none is given."""
        values = self.values(key)
        numbers = np.array([_number(value) for value in values])
        for row in np.flatnonzero(~np.isfinite(numbers)).tolist():
            if values[row] not in (_ABSENT, None, ""):
                self.fault(row, f'"{key}" must be a number, not {_shown(values[row])}')
        return numbers

    def column(self, key: str) -> NDArray[np.float64] | None:
        return self.numbers(key) if key in self.used else None

    def positive(self, key: str) -> NDArray[np.float64] | None:
        """As in MATPOWER, 0 means that it is not known."""
        if (numbers := self.column(key)) is None:
            return None
        for row in np.flatnonzero(numbers < 0).tolist():
            self.fault(row, f'"{key}" must not be negative')
        return np.where(numbers > 0, numbers, np.nan)

    def kinds(self, known: Sequence[str]) -> NDArray[np.int8]:
        kinds = np.full(len(self._entries), known.index("other"), np.int8)
        for row, word in enumerate(self.texts("kind")):
            if word.lower() in known:
                kinds[row] = known.index(word.lower())
            elif word and self.noun == "equipment":
                self.fault(row, f'"kind" must be load, generator or other, not {quoted(word)}')
            elif word and not self._warned:
                self._warned = True
                log.warning(
                    '%s: a switch\'s "kind" is breaker, disconnector or other; %s counts as other',
                    self._problems.source,
                    quoted(word),
                )
        return kinds

    def bus_rows(self, key: str, ids: list[str], buses: Buses) -> NDArray[np.int32]:
        names = self.texts(key, required=True)
        rows = np.array([buses.index.get(name, -1) for name in names], np.int32)
        for row in np.flatnonzero(rows < 0).tolist():
            if name := names[row]:
                owner = f"{self.noun} {quoted(ids[row])}"
                self.fault(row, f"no bus {quoted(name)} for {owner}{suggestion(name, buses.index)}")
        return rows


def _buses(section: _Section) -> Buses:
    ids = section.ids()
    coordinates = None
    if {"x", "y"} <= section.used:
        pairs = zip(section.values("x"), section.values("y"), strict=True)
        coordinates = np.array([(_number(x), _number(y)) for x, y in pairs])
        coordinates[~np.isfinite(coordinates).all(axis=1)] = np.nan
    shunts = section.column("shunt_mw")
    return Buses(
        ids,
        section.flags("supply", default=False),
        section.flags("zero_injection", default=False),
        section.labels("name"),
        section.labels("area"),
        coordinates,
        section.labels("substation"),
        foreign=section.flags("foreign", default=False) if "foreign" in section.used else None,
        busbar=section.flags("busbar", default=False) if "busbar" in section.used else None,
        nominal_kv=section.positive("nominal_kv"),
        shunt_mw=None if shunts is None else np.nan_to_num(shunts),
    )


def _number(value: Any) -> float:
    try:
        return float(value.replace(",", "."))
    except (AttributeError, ValueError):
        return math.nan


def _links(section: _Section, buses: Buses) -> Links:
    ids = section.ids()
    ends = np.column_stack([section.bus_rows(key, ids, buses) for key in ("from", "to")])
    closed = np.repeat(section.flags("closed", default=True)[:, None], 2, axis=1)
    for row, end in enumerate(section.texts("end") if "end" in section.used else ()):
        if end.lower() in ("from", "to"):
            closed[row, int(end.lower() == "from")] = True
        elif end:
            section.fault(row, f'"end" must be "from" or "to", not {quoted(end)}')
    return Links(
        ids,
        ends,
        closed,
        section.labels("circuit"),
        reactance=section.column("reactance"),
        names=section.labels("name"),
        kind=section.kinds(SWITCH_KINDS) if "kind" in section.used else None,
        resistance=section.column("resistance"),
        rating=section.positive("rating"),
    )


def _equipment(section: _Section, buses: Buses) -> Equipment:
    ids, kinds = section.ids(), section.kinds(EQUIPMENT_KINDS)
    connected = section.flags("connected", default=True)
    rows = section.bus_rows("bus", ids, buses)
    return Equipment(ids, rows, kinds, connected, section.labels("name"))
