"""Apply the impedance correction tables of a PSS/E case, which pypowsybl reads but does not use."""

from __future__ import annotations

import numpy as np

from gridsight_schemas.readers.builder import Link
from gridsight_schemas.readers.fields import number, star_of
from gridsight_schemas.readers.powsybl.psse.raw import Fields, RawFile, fields_of, integer, name_at

Table = list[tuple[float, complex]]

_CONTROL = {32: 6, 33: 6, 35: 15}
_TABLE = {32: 13, 33: 13, 35: 23}
_BETWEEN_BUSES = 21
"""The field ZCOD. If it is 1, a table is for a pair of windings and not for one."""
_SHIFTS_PHASE = (3, 5)
_RATIOS = 0.5, 1.5
"""A table that goes beyond these is one of angles."""


def correct_impedances(raw: RawFile, branches: list[Link]) -> None:
    if not (tables := _tables(raw)):
        return
    rows = {link.id.replace(" ", ""): row for row, link in enumerate(branches)}
    kilovolts = {integer(bus, 0): _field(bus, 2, 0) for bus in raw.records("bus")}
    lines = raw.lines("transformer")
    for at, first in raw.transformers():
        three = bool(integer(first, 2))
        buses = [integer(first, place) for place in range(2 + three)]
        name = "-".join(["T", *map(str, buses), name_at(first, 3)]).replace(" ", "")
        legs = [rows.get(name + end, -1) for end in ((".1", ".2", ".3") if three else ("",))]
        windings = list(map(fields_of, lines[at + 2 : at + 2 + len(legs)]))
        if -1 in legs or len(windings) < len(legs):
            continue
        unit = integer(first, 4, default=1)
        ratios = [
            _ratio(w, unit, kilovolts.get(bus, 0)) for w, bus in zip(windings, buses, strict=False)
        ]
        factors = [
            _factor(tables, w, ratio, raw.version)
            for w, ratio in zip(windings, ratios, strict=True)
        ]
        if all(factor == 1 for factor in factors):
            continue
        own = [
            complex(branches[row].resistance, branches[row].reactance / ratio)
            for row, ratio in zip(legs, ratios, strict=True)
        ]
        if three and raw.version == 35 and integer(first, _BETWEEN_BUSES):
            own = star_of(*((own[n] + own[(n + 1) % 3]) * factors[n] for n in range(3)))
        else:
            own = [impedance * factor for impedance, factor in zip(own, factors, strict=True)]
        for row, impedance, ratio in zip(legs, own, ratios, strict=True):
            changed = {"resistance": impedance.real, "reactance": impedance.imag * ratio}
            branches[row] = branches[row]._replace(**changed)  # type: ignore[arg-type]


def _field(fields: Fields, place: int, default: float) -> float:
    return float(number("".join(fields[place : place + 1]), default))


def _tables(raw: RawFile) -> dict[int, Table]:
    """From version 34 the factors are complex, and a table goes on until a point of zeros."""
    tables: dict[int, Table] = {}
    width, table = 3 if raw.version == 35 else 2, None
    for fields in raw.records("impedance"):
        if table is None or width == 2 or len(fields) % width == 1:
            table, fields = tables.setdefault(integer(fields, 0), []), fields[1:]
        numbers = [_field(fields, place, 0) for place in range(len(fields))]
        for at in range(0, len(numbers) - 1, width):
            if factor := complex(*numbers[at + 1 : at + width]):
                table.append((numbers[at], factor))
    return tables


def _ratio(winding: Fields, unit: int, kilovolts: float) -> float:
    """Per unit of its bus's base voltage. `unit` is the field CW."""
    if unit == 1 or not kilovolts:
        return _field(winding, 0, 1) or 1
    if unit == 2:
        return _field(winding, 0, kilovolts) / kilovolts or 1
    return _field(winding, 0, 1) * (_field(winding, 1, 0) or kilovolts) / kilovolts or 1


def _factor(tables: dict[int, Table], winding: Fields, ratio: float, version: int) -> complex:
    if not (table := tables.get(integer(winding, _TABLE[version]))):
        return 1
    taps, factors = zip(*sorted(table, key=lambda point: point[0]), strict=True)
    by_angle = integer(winding, _CONTROL[version]) in _SHIFTS_PHASE
    by_angle |= taps[0] < _RATIOS[0] or taps[-1] > _RATIOS[1]
    return complex(np.interp(_field(winding, 2, 0) if by_angle else ratio, taps, factors))
