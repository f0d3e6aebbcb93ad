"""Read the input data of power-grid-model, with its sensors.

An id is unique across all components, so every element keeps its own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.builder import Builder, Bus, Link, Role, Winding
from gridsight_schemas.readers.fields import Record, number, series_impedance, star_of
from gridsight_schemas.readers.meters import Meter, Quantity, unusable
from gridsight_schemas.readers.problems import Problems
from gridsight_schemas.readers.tables.cells import whole
from gridsight_schemas.text.spelling import quoted

_ROLES = {
    **dict.fromkeys(("source", "sym_gen", "asym_gen"), Role.PRODUCER),
    **dict.fromkeys(("sym_load", "asym_load"), Role.CONSUMER),
}
_BRANCHES = ("line", "asym_line", "transformer", "generic_branch", "link")
_SENSORS = [f"{s}_{q}_sensor" for q in ("voltage", "power", "current") for s in ("sym", "asym")]
_KNOWN = {*_ROLES, *_BRANCHES, *_SENSORS, "node", "shunt", "three_winding_transformer"}
_WINDING_OF_TERMINAL = {6: 1, 7: 2, 8: 3}
_LOCAL_ANGLE = 0
_TO_END = 1
_NOT_GIVEN = -128
_MEGA = 1e6


def is_power_grid_model(document: Any) -> bool:
    if not isinstance(document, Mapping) or "buses" in document:
        return False
    data = document.get("data", document)
    return "is_batch" in document or (isinstance(data, Mapping) and "node" in data)


def read_power_grid_model(document: Mapping[str, Any], source: str) -> Builder:
    if document.get("type", "input") != "input" or document.get("is_batch"):
        cause = "this power-grid-model dataset is not one input; give the input dataset"
        raise InputError(cause, source=source)
    reading = _DatasetReading(_components(document, source), source)
    with np.errstate(all="ignore"):  # a missing rating gives no reactance
        reading.add_elements()
    reading.builder.meters += reading.meters()
    reading.problems.raise_any()
    return reading.builder


def _components(document: Mapping[str, Any], source: str) -> dict[str, list[Record]]:
    """A component is a list of objects, a list of rows under `attributes`, or NumPy's arrays."""
    attributes: Any = document.get("attributes") or {}
    found: dict[str, Any] = {}
    try:
        for key, rows in document.get("data", document).items():
            name = str(getattr(key, "value", key))
            if isinstance(rows, Mapping):
                columns = zip(*(np.asarray(c).tolist() for c in rows.values()), strict=True)
                names, rows = [getattr(column, "value", column) for column in rows], list(columns)
            elif isinstance(rows, np.ndarray):
                names, rows = list(rows.dtype.names or ()), rows.tolist()
            else:
                names = attributes.get(name, [])
            found[name] = [
                dict(row if isinstance(row, dict) else zip(names, row, strict=True)) for row in rows
            ]
    except (TypeError, ValueError, AttributeError):
        raise InputError("the power-grid-model dataset is damaged", source=source) from None
    return found


def _id(value: Any) -> str:
    return whole(str(value).strip())


def _name(record: Record) -> str:
    """The format has no names, but its readers pass over one that a converter has added."""
    name = record.get("name")
    return name if isinstance(name, str) else ""


def _reading(sensor: str, quantity: Quantity) -> str:
    """The field that holds a sensor's value."""
    if "power" in sensor:
        return "p_measured" if quantity is Quantity.ACTIVE_POWER else "q_measured"
    return "u_measured" if "voltage" in sensor else "i_measured"


def _first(value: Any, default: float = math.nan) -> float:
    """A field that may have a value for each phase."""
    several = isinstance(value, list | np.ndarray) and len(value)
    return number(value[0] if several else value, default)


class _DatasetReading:
    def __init__(self, components: dict[str, list[Record]], source: str) -> None:
        self._components = components
        self.problems, self.builder = Problems(source), Builder(source)
        self._rows: dict[str, int] = {}
        self._volts: list[float] = []
        for key, node in self._table("node"):
            # power-grid-model itself takes a node without appliances as a zero injection.
            self._volts.append(number(node.get("u_rated")))
            bus = Bus(key, _name(node), junction=True, nominal_kv=self._volts[-1] / 1e3)
            self._rows[key] = self.builder.add_bus(bus)
        if not self._rows:
            raise InputError("the dataset has no nodes", source=source)

    def _table(self, name: str) -> Iterator[tuple[str, Record]]:
        for place, record in enumerate(self._components.get(name, ())):
            if record.get("id") is None:
                self.problems.add(f'{name}[{place}] has no "id"')
            yield _id(record.get("id")), record

    def _node(self, record: Record, field: str) -> int:
        node = _id(record.get(field))
        if node not in self._rows:
            self.problems.add(f"component {record.get('id')}: no node {quoted(node)} ({field})")
        return self._rows.get(node, 0)

    def _closed(self, record: Record, field: str) -> bool:
        status = number(record.get(field))
        if status not in (0, 1):
            self.problems.add(f"component {record.get('id')}: {field} must be 0 or 1")
        return bool(status)

    def add_elements(self) -> None:
        builder = self.builder
        for name, role in _ROLES.items():
            for key, record in self._table(name):
                builder.add_equipment(key, self._node(record, "node"), role, _name(record))
        for key, record in self._table("shunt"):
            bus = builder.shunts[key] = self._node(record, "node")
            siemens = number(record.get("g1"), 0) * number(record.get("status"), 1)
            builder.buses[bus].shunt_mw += siemens * self._volts[bus] ** 2 / _MEGA
        for name in _BRANCHES:
            for key, record in self._table(name):
                ends = self._node(record, "from_node"), self._node(record, "to_node")
                closed = self._closed(record, "from_status"), self._closed(record, "to_status")
                link = Link(key, ends, closed, name=_name(record))
                if name == "link":
                    builder.switches.append(link._replace(closed=(all(closed), all(closed))))
                    continue
                amperes = number(record.get("i_n")) * math.sqrt(3) * self._volts[ends[0]]
                rating = number(record.get("sn"), amperes) / _MEGA
                builder.branches.append(
                    link.with_impedance(self._impedance(name, record, ends), rating)
                )
                builder.transformers += [ends] if name == "transformer" else []
        for key, record in self._table("three_winding_transformer"):
            builder.add_star(key, _name(record), list(self._windings(record)))
        for name in self._components.keys() - _KNOWN:
            for key, record in self._table(name):
                nodes = [_id(value) for field, value in record.items() if "node" in field]
                for row in (self._rows[node] for node in nodes if node in self._rows):
                    builder.buses[row].loaded = True
                    builder.unplaced[key] = f"the component type {quoted(name)} is not known"

    def _impedance(self, name: str, record: Record, ends: tuple[int, int]) -> complex:
        first, second = (self._volts[end] for end in ends)
        base = self.builder.base_mva * _MEGA
        if name == "transformer":
            own = _short_circuit(record, "", number(record.get("sn")))
            ratio, other = _rated(record, 1) / first, _rated(record, 2) / second
            return complex(own.real * other**2 * base, own.imag * ratio * other * base)

        def ohms(part: str) -> float:
            if name != "asym_line":
                return number(record.get(f"{part}1"))
            own = sum(number(record.get(f"{part}_{pair}")) for pair in ("aa", "bb", "cc"))
            mutual = sum(number(record.get(f"{part}_{pair}")) for pair in ("ba", "ca", "cb"))
            return (own - mutual) / 3

        per_ohm = base / second**2
        return complex(ohms("r") * per_ohm, ohms("x") * number(record.get("k"), 1) * per_ohm)

    def _windings(self, record: Record) -> Iterator[Winding]:
        ratings = {side: number(record.get(f"sn_{side}")) for side in "123"}
        pairs = [
            _short_circuit(record, f"_{pair}", min(ratings[side] for side in pair))
            for pair in ("12", "23", "13")
        ]
        base = self.builder.base_mva * _MEGA
        for side, own in zip("123", star_of(*pairs), strict=True):
            bus = self._node(record, f"node_{side}")
            ratio = _rated(record, int(side)) / self._volts[bus]
            impedance = complex(own.real * base, own.imag * ratio * base)
            closed = self._closed(record, f"status_{side}")
            yield Winding(side, bus, closed, impedance, ratings[side] / _MEGA)

    def meters(self) -> Iterator[Meter]:
        """A sensor is a device. The point that the active model uses has the sensor's own id."""
        sensors = [(name, *sensor) for name in _SENSORS for sensor in self._table(name)]
        has_phasor = any(_is_phasor(record) for _, _, record in sensors)
        for name, key, record in sensors:
            target = _id(record.get("measured_object"))
            terminal = number(record.get("measured_terminal_type"))
            if terminal in _WINDING_OF_TERMINAL:
                target += f".{_WINDING_OF_TERMINAL[int(terminal)]}"
            bus = self._rows.get(target)
            found = _quantities(name, record, has_phasor)
            for suffix, quantity, sigma in found:
                if math.isinf(sigma):
                    yield unusable(key + suffix, "its standard deviation is infinite")
                else:
                    element = target if bus is None else ""
                    meter = Meter(key + suffix, quantity, element, bus, float(sigma), key)
                    yield meter._replace(
                        name=_name(record) and _name(record) + suffix,
                        device_name=_name(record),
                        has_value=math.isfinite(_first(record.get(_reading(name, quantity)))),
                        end=int(terminal == _TO_END),
                    )


def _tap(record: Record) -> tuple[float, float]:
    """The present and the nominal position."""
    position, nominal = (number(record.get(field), _NOT_GIVEN) for field in ("tap_pos", "tap_nom"))
    nominal = 0 if nominal == _NOT_GIVEN else nominal
    return nominal if position == _NOT_GIVEN else position, nominal


def _short_circuit(record: Record, pair: str, rating: float) -> complex:
    """The impedance between two windings at the present tap, per unit on one volt-ampere."""
    position, nominal = _tap(record)

    def at_tap(field: str, default: float) -> float:
        value = number(record.get(field), default)
        for limit in ("min", "max"):
            share = (position - nominal) / (number(record.get(f"tap_{limit}")) - nominal)
            if 0 < share < math.inf:
                return value + share * (number(record.get(f"{field}_{limit}"), value) - value)
        return value

    own = series_impedance(at_tap(f"uk{pair}", math.nan), at_tap(f"pk{pair}", 0) / rating)
    return complex(own.real / rating, own.imag / rating)


def _rated(record: Record, side: int) -> float:
    """A winding's voltage at the present tap."""
    volts = number(record.get(f"u{side}"))
    if number(record.get("tap_side")) != side - 1:
        return volts
    position, nominal = _tap(record)
    rising = number(record.get("tap_max")) >= number(record.get("tap_min"))
    return volts + (position - nominal) * number(record.get("tap_size"), 0) * (1 if rising else -1)


def _is_phasor(record: Record) -> bool:
    angle = _first(record.get("u_angle_measured"))
    return math.isfinite(angle) and not math.isinf(_first(record.get("u_sigma")))


def _quantities(name: str, record: Record, has_phasor: bool) -> list[tuple[str, Quantity, float]]:
    """What a sensor gives: for each point, the end of its id, its quantity and its sigma."""
    if "voltage" in name:
        sigma = _first(record.get("u_sigma"))
        if not _is_phasor(record):
            return [("", Quantity.VOLTAGE, sigma)]
        volts = _first(record.get("u_measured"))
        degrees = math.degrees(sigma / volts) if volts else math.nan
        return [("", Quantity.ANGLE, degrees), (".u", Quantity.VOLTAGE, sigma)]
    if "current" in name:
        sigma = _first(record.get("i_sigma"))
        # An angle against the node's own voltage needs no reference.
        local = number(record.get("angle_measurement_type")) == _LOCAL_ANGLE
        if not (local or has_phasor):
            return [("", Quantity.CURRENT, sigma)]
        active = reactive = sigma if math.isinf(sigma) else math.nan
    else:
        # `power_sigma` is that of the complex power, and an asymmetric sensor's is for one phase.
        either = _first(record.get("power_sigma")) / math.sqrt(2)
        phases = math.sqrt(3) if name.startswith("asym") else 1
        active, reactive = (
            _first(record.get(field), either) * phases / _MEGA for field in ("p_sigma", "q_sigma")
        )
    return [("", Quantity.ACTIVE_POWER, active), (".q", Quantity.REACTIVE_POWER, reactive)]
