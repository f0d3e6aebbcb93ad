"""Impedances per unit, and ratings. A reactance is times its ratio, as in a DC power flow.

A transformer's is that of its windings. pandapower's default T model also folds the magnetizing
branch into it, and its "pi" model does not.
"""

from __future__ import annotations

import cmath
import json
import math
from typing import Any

import numpy as np

from gridsight_schemas.readers.fields import Record, number, series_impedance, star_of
from gridsight_schemas.readers.pandapower.net import WINDINGS, Net, label

_SWITCH_R_TO_X = 2


def of_branch(table: str, record: Record, kilovolts: list[float], base_mva: float) -> complex:
    """`kilovolts` are the nominal voltages of its buses."""

    def field(name: str, default: float = math.nan) -> float:
        return number(record.get(name), default)

    if table == "impedance":
        return _scaled(complex(field("rft_pu"), field("xft_pu")), base_mva / field("sn_mva"))
    if table == "trafo":
        percent = series_impedance(field("vk_percent"), field("vkr_percent", 0))
        rated = [field(f"vn_{side}_kv") * _tap(record, side) for side in ("hv", "lv")]
        own = _scaled(percent, base_mva / 100 / field("sn_mva") / field("parallel", 1))
        return _on_buses(own, rated, kilovolts)
    if table == "line":
        per_km = complex(field("r_ohm_per_km"), field("x_ohm_per_km"))
        ohms = _scaled(per_km, field("length_km") / field("parallel", 1))
    elif table == "switch":
        ohms = complex(_SWITCH_R_TO_X, 1) * field("z_ohm") / math.hypot(1, _SWITCH_R_TO_X)
    else:  # a thyristor-controlled series capacitor
        angle = math.radians(field("thyristor_firing_angle_degree") % 360)
        coil = (2 * (math.pi - angle) + math.sin(2 * angle)) / (math.pi * field("x_l_ohm"))
        ohms = complex(0, 1 / (coil + 1 / field("x_cvar_ohm")))
    return _scaled(ohms, base_mva / kilovolts[0] ** 2)


def rating(table: str, record: Record, kilovolts: float) -> float:
    """In MVA."""
    factor = number(record.get("df"), 1) * number(record.get("parallel"), 1)
    if table in ("line", "switch"):
        amperes = number(record.get("max_i_ka" if table == "line" else "in_ka"))
        return amperes * kilovolts * math.sqrt(3) * factor
    return number(record.get("sn_mva")) * factor if table == "trafo" else math.nan


def of_windings(record: Record, kilovolts: list[float], base_mva: float) -> list[complex]:
    """The star point has the nominal voltage of the high-voltage bus."""
    ratings = [number(record.get(f"sn_{side}_mva")) for side in WINDINGS]
    pairs = []
    for place, side in enumerate(WINDINGS):
        whole, real = record.get(f"vk_{side}_percent"), record.get(f"vkr_{side}_percent")
        least = min(ratings[place], ratings[(place + 1) % 3])
        percent = series_impedance(number(whole), number(real, 0))
        pairs.append(_scaled(percent, base_mva / 100 / least))
    high = number(record.get("vn_hv_kv"))
    impedances = []
    for side, own, bus in zip(WINDINGS, star_of(*pairs), kilovolts, strict=True):
        rated, tap = number(record.get(f"vn_{side}_kv")), _tap(record, side)
        at_star = record.get("tap_at_star_point") is True
        ends = [high / tap, rated] if at_star else [high, rated * tap]
        towards = -1 if side == "hv" else 1  # each winding runs from its higher voltage
        impedances.append(_on_buses(own, ends[::towards], [kilovolts[0], bus][::towards]))
    return impedances


def at_present_tap(net: Net, record: Record) -> Record:
    """A transformer, with what its characteristic gives for the position of its tap."""
    position = number(record.get("tap_pos"))
    if record.get("tap_dependency_table") is True:
        key = label(record.get("id_characteristic_table")), label(record.get("tap_pos"))
        step = net.tap_steps.get(key, {})
        given = {name: value for name, value in step.items() if math.isfinite(number(value))}
        unknown = {name: math.nan for name in record if name.startswith("vk_")}
        return record | (given if step else unknown)
    if record.get("tap_dependent_impedance") is True:  # as pandapower 2 has it
        for column, key in record.items():
            if column.endswith("_percent_characteristic") and label(key):
                curve = net["characteristic"].get(label(key), {}).get("object")
                record = record | {column.removesuffix("_characteristic"): _on(curve, position)}
    return record


def _on(curve: Any, position: float) -> float:
    """The value of a characteristic object, or of its JSON. Nothing that it names is imported."""
    try:
        fields = json.loads(curve["_object"]) if isinstance(curve, dict) else vars(curve)
        taps, values = (_numbers(fields[name]) for name in ("x_vals", "y_vals"))
        is_spline = "Spline" in (curve["_class"] if isinstance(curve, dict) else str(type(curve)))
        order = np.argsort(taps)
        if is_spline and len(taps) > 2:
            from scipy.interpolate import make_interp_spline

            return float(make_interp_spline(taps[order], values[order], k=2)(position))
        return float(np.interp(position, taps[order], values[order]))
    except (TypeError, ValueError, KeyError, IndexError, RecursionError):
        return math.nan


def _numbers(saved: Any) -> Any:
    """pandapower wraps NumPy's arrays and numbers when it saves them."""
    plain = saved["_object"] if isinstance(saved, dict) else saved
    return np.array([one["_object"] if isinstance(one, dict) else one for one in plain], float)


def _scaled(impedance: complex, factor: float) -> complex:
    """Part by part, so that a resistance that is not known leaves the reactance known."""
    return complex(impedance.real * factor, impedance.imag * factor)


def _on_buses(own: complex, rated: list[float], kilovolts: list[float]) -> complex:
    """The resistance is referred to the second bus. For the reactance, either gives the same."""
    first, second = (volts / nominal for volts, nominal in zip(rated, kilovolts, strict=True))
    return complex(own.real * second**2, own.imag * first * second)


def _tap(record: Record, side: str) -> float:
    """By how much the tap changers raise the rated voltage of one side."""
    factor = 1.0
    for tap in ("tap", "tap2"):
        changer = record.get(f"{tap}_changer_type", "Ratio")
        shifts_only = record.get(f"{tap}_phase_shifter") is True
        if record.get(f"{tap}_side") != side or shifts_only:
            continue
        if record.get(f"{tap}_dependency_table") is True:
            factor *= number(record.get("voltage_ratio"), 1)
            continue
        steps = number(record.get(f"{tap}_pos")) - number(record.get(f"{tap}_neutral"))
        change = steps * number(record.get(f"{tap}_step_percent")) / 100
        angle = math.radians(number(record.get(f"{tap}_step_degree"), 0) % 360)
        if changer in ("Ratio", "Symmetrical") and math.isfinite(change + angle):
            factor *= abs(1 + cmath.rect(change, angle))
    return factor
