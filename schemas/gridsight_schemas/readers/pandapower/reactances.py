"""Reactances per unit and times their ratio, as in pandapower's DC power flow."""

from __future__ import annotations

import cmath
import math

from gridsight_schemas.readers.fields import Record, number, reactive_part, star_of
from gridsight_schemas.readers.pandapower.net import WINDINGS

_SWITCH_R_TO_X = 2


def of_branch(table: str, record: Record, kilovolts: list[float], base_mva: float) -> float:
    """`kilovolts` are the nominal voltages of its buses."""

    def field(name: str, default: float = math.nan) -> float:
        return number(record.get(name), default)

    if table == "impedance":
        return field("xft_pu") * base_mva / field("sn_mva")
    if table == "trafo":
        percent = reactive_part(field("vk_percent"), field("vkr_percent", 0))
        rated = [field(f"vn_{side}_kv") * _tap(record, side) for side in ("hv", "lv")]
        own = percent / 100 / field("sn_mva") / field("parallel", 1)
        return _on_buses(own, rated, kilovolts) * base_mva
    if table == "line":
        ohms = field("x_ohm_per_km") * field("length_km") / field("parallel", 1)
    elif table == "switch":
        ohms = field("z_ohm") / math.hypot(1, _SWITCH_R_TO_X)
    else:  # a thyristor-controlled series capacitor
        angle = math.radians(field("thyristor_firing_angle_degree") % 360)
        coil = (2 * (math.pi - angle) + math.sin(2 * angle)) / (math.pi * field("x_l_ohm"))
        ohms = 1 / (coil + 1 / field("x_cvar_ohm"))
    return ohms * base_mva / kilovolts[0] ** 2


def of_windings(record: Record, kilovolts: list[float], base_mva: float) -> list[float]:
    """The star point has the nominal voltage of the high-voltage bus."""
    ratings = [number(record.get(f"sn_{side}_mva")) for side in WINDINGS]
    pairs = [
        reactive_part(
            number(record.get(f"vk_{side}_percent")), number(record.get(f"vkr_{side}_percent"), 0)
        )
        / 100
        / min(ratings[place], ratings[(place + 1) % 3])
        for place, side in enumerate(WINDINGS)
    ]
    high = number(record.get("vn_hv_kv"))
    reactances = []
    for side, own, bus in zip(WINDINGS, star_of(*pairs), kilovolts, strict=True):
        rated, tap = number(record.get(f"vn_{side}_kv")), _tap(record, side)
        at_star = record.get("tap_at_star_point") is True
        ends = [high / tap, rated] if at_star else [high, rated * tap]
        reactances.append(_on_buses(own, ends, [kilovolts[0], bus]) * base_mva)
    return reactances


def _on_buses(reactance: float, rated: list[float], kilovolts: list[float]) -> float:
    """Referring it to one bus and multiplying by the ratio comes to the same for either bus."""
    return reactance * rated[0] * rated[1] / (kilovolts[0] * kilovolts[1])


def _tap(record: Record, side: str) -> float:
    """By how much the tap changers raise the rated voltage of one side."""
    factor = 1.0
    for tap in ("tap", "tap2"):
        changer = record.get(f"{tap}_changer_type", "Ratio")
        shifts_only = record.get(f"{tap}_phase_shifter") is True
        if record.get(f"{tap}_side") != side or shifts_only:
            continue
        steps = number(record.get(f"{tap}_pos")) - number(record.get(f"{tap}_neutral"))
        change = steps * number(record.get(f"{tap}_step_percent")) / 100
        angle = math.radians(number(record.get(f"{tap}_step_degree"), 0) % 360)
        if changer in ("Ratio", "Symmetrical") and math.isfinite(change + angle):
            factor *= abs(1 + cmath.rect(change, angle))
    return factor
