"""Find the meters among a CGMES model's `Analog` and `Discrete` objects."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator

from gridsight_schemas.readers.fields import number
from gridsight_schemas.readers.meters import NOT_A_PHASOR, Meter, Quantity, unusable
from gridsight_schemas.readers.powsybl.cgmes.files import NAME, CgmesFiles
from gridsight_schemas.readers.powsybl.cgmes.topology import MARKERS, CgmesTopology
from gridsight_schemas.readers.powsybl.extensions import on_busbar
from gridsight_schemas.text.spelling import quoted

_TYPES = {
    "(threephase)?(active|real)power": Quantity.ACTIVE_POWER,
    "(threephase)?reactivepower": Quantity.REACTIVE_POWER,
    "(phase|lineto(line|neutral|ground)|line|threephase)?voltage(magnitude)?": Quantity.VOLTAGE,
    "(phase)?voltage(phase)?angle": Quantity.ANGLE,
    "(phase|line|threephase)?current(magnitude)?": Quantity.CURRENT,
    "(phase|line)?currentangle": Quantity.CURRENT_ANGLE,
    "switchposition": Quantity.POSITION,
}
"""IEC 61970-301, table 6, and the names that exporters give to the angles of phasors."""
_BETWEEN_VOLTAGE_AND_CURRENT = ("angle", "phaseangle")
_OTHER_UNITS = ("deg", "rad", "Hz", "VA", "Wh", "VArh", "VAh")
_UNITS = {
    "W": Quantity.ACTIVE_POWER,
    "VAr": Quantity.REACTIVE_POWER,
    "V": Quantity.VOLTAGE,
    "A": Quantity.CURRENT,
}
_IN_MEGA = {"none": 1e-6, "k": 1e-3, "M": 1, "G": 1e3}
_NOT_METERED = re.compile("estimated|powerflow|forecast|allocated|operator|calculated|schedul")


def cgmes_meters(files: CgmesFiles, topology: CgmesTopology) -> Iterator[Meter]:
    """A meter's id is the mRID of its measurement."""
    return (meter._replace(name=files.name(meter.id)) for meter in _meters(files, topology))


def _meters(files: CgmesFiles, topology: CgmesTopology) -> Iterator[Meter]:
    values, readings = files.values, defaultdict(list)
    for reading, key in (values["AnalogValue.Analog"] | values["DiscreteValue.Discrete"]).items():
        readings[key].append(reading)
    numbers = values["AnalogValue.value"] | values["DiscreteValue.value"]
    remotes = {value: key for key, value in values["RemoteSource.MeasurementValue"].items()}
    remotes |= values["MeasurementValue.RemoteSource"]
    keys = (key for key, kind in files.classes.items() if kind in ("Analog", "Discrete"))
    for key in sorted(keys):
        written = values["Measurement.measurementType"].get(key, "")
        unit = _enum_value(files, "unitSymbol", key)
        quantity = _quantity(written, unit)
        sources = (values["MeasurementValue.MeasurementValueSource"].get(r) for r in readings[key])
        names = ["".join(values[NAME].get(source or "", "").lower().split()) for source in sources]
        if _word(written) in _BETWEEN_VOLTAGE_AND_CURRENT:
            yield unusable(key, NOT_A_PHASOR)
        elif unit in _OTHER_UNITS and quantity in _UNITS.values():
            yield unusable(key, f"the type {quoted(written)} is not measured in {unit}")
        elif quantity is None or (files.classes[key] == "Discrete") != (
            quantity is Quantity.POSITION
        ):
            yield unusable(key, f"the type {quoted(written)} gives no equation")
        elif names and all(map(_NOT_METERED.search, names)):
            yield unusable(key, "its values are estimated, forecast or entered, not measured")
        elif _enum_value(files, "phases", key) == "N":
            yield unusable(key, "it is on the neutral")
        else:
            units = (
                values["RemotePoint.RemoteUnit"].get(remotes.get(r, "")) for r in readings[key]
            )
            device = next(filter(None, units), "")
            meter = Meter(
                key,
                quantity,
                sigma=_sigma(files, key, readings[key]),
                device=device,
                device_name=files.name(device),
                has_value=any(numbers.get(r) or r in remotes for r in readings[key]),
                unit=_unit(files, key),
                inward=files.flag("Analog.positiveFlowIn", key),
            )
            yield _located(meter, files, topology)


def _enum_value(files: CgmesFiles, field: str, key: str) -> str:
    """The last part of a value such as UnitSymbol.W."""
    return files.values[f"Measurement.{field}"].get(key, "").rpartition(".")[2]


def _word(written: str) -> str:
    return re.sub(r"[\W_]", "", written.lower())


def _unit(files: CgmesFiles, key: str) -> float:
    """In MW, Mvar or kV, where the model gives both a symbol and a multiplier."""
    mega = _IN_MEGA.get(_enum_value(files, "unitMultiplier", key))
    per_mega = {"W": 1, "VAr": 1, "V": 1000}.get(_enum_value(files, "unitSymbol", key))
    return mega * per_mega if mega and per_mega else 1


def _quantity(written: str, unit: str) -> Quantity | None:
    word = _word(written)
    found = (quantity for pattern, quantity in _TYPES.items() if re.fullmatch(pattern, word))
    return next(found, _UNITS.get(unit) if word in ("", "threephasepower") else None)


def _sigma(files: CgmesFiles, key: str, readings: list[str]) -> float:
    """The accuracy is a limit of error, in percent of full scale. It is taken as three sigma."""
    percents = [files.values["MeasurementValue.sensorAccuracy"].get(r) for r in readings]
    full_scale = number(files.values["Analog.maxValue"].get(key))
    sigma = float(abs(number(next(filter(None, percents), None)) * full_scale) / 300)
    unit = _enum_value(files, "unitSymbol", key)
    if unit in ("deg", "rad"):
        return math.degrees(sigma) if unit == "rad" else sigma
    return sigma * _IN_MEGA.get(_enum_value(files, "unitMultiplier", key), 1)


def _located(meter: Meter, files: CgmesFiles, topology: CgmesTopology) -> Meter:
    """The terminal says more than the resource, which may be a whole bay or substation."""
    terminal = files.values["Measurement.Terminal"].get(meter.id, "")
    resource = files.values["Measurement.PowerSystemResource"].get(meter.id, "")
    if meter.quantity is Quantity.POSITION and resource in topology.terminals:
        element, end = topology.ends.get(terminal, ("", None))
        return meter._replace(element=resource, end=end if element == resource else None)
    owner = files.values["Terminal.ConductingEquipment"].get(terminal, resource)
    if not terminal and len(topology.terminals.get(owner, ())) == 1:
        terminal = topology.terminals[owner][0]
    if owner not in topology.terminals:
        kind = files.classes.get(owner)
        place = f"a {kind}, and on no terminal" if kind else "nothing that the model holds"
        return unusable(meter.id, f"it is on {place}")
    element, end = topology.ends.get(terminal, (owner, None))
    meter = meter._replace(element=element, end=end, bus=topology.bus_at(terminal))
    return on_busbar(meter) if files.classes.get(owner) in MARKERS else meter
