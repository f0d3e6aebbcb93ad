"""How an element stands, in words and as the name of its glyph."""

from __future__ import annotations

import numpy as np

from gridsight_schemas.events.event import NO_TIME
from gridsight_schemas.model.points import NO_DEVICE, Kind
from gridsight_schemas.results.accuracy import megawatts
from gridsight_schemas.text.spelling import counted
from gridsight_stream.page import flags as flag
from gridsight_stream.page.catalog import Ref
from gridsight_stream.page.grid_state import GridState

_UNITS = {
    Kind.FLOW: "MW",
    Kind.INJECTION: "MW",
    Kind.ANGLE: "°",
    Kind.REACTIVE_FLOW: "Mvar",
    Kind.REACTIVE_INJECTION: "Mvar",
    Kind.VOLTAGE: "kV",
    Kind.CURRENT: "A",
    Kind.INJECTION_CURRENT: "A",
}

Status = tuple[str, str]


def reading(state: GridState, point: int) -> str:
    """The latest value of a usable point, or an empty string."""
    points, values = state.catalog.points, state.frame.values
    unit = _UNITS.get(Kind(points.kind[point]))
    if values is None or not unit or not state.frame.states.usable_points[point]:
        return ""
    value = values[point] * (1 if points.scale is None else points.scale[point]) + 0.0
    if not np.isfinite(value):
        return ""
    digits = f"{value:,.0f}" if 99.95 <= abs(value) < 1e7 else f"{value:.3g}"
    return f"{digits}{' ' * (unit != '°')}{unit}"


def error(state: GridState, link: int) -> str:
    if np.isnan(sigma := state.sigma[link]):
        return ""
    return megawatts(sigma) + " (old)" * state.frame.accuracy_is_old


def _path_of(state: GridState, device: int) -> list[int]:
    """The device and its front ends."""
    via, path = state.catalog.points.device_via, []
    while device != NO_DEVICE:
        path.append(device)
        device = NO_DEVICE if via is None else int(via[device])
    return path


def _trouble_on_path(state: GridState, device: int) -> str:
    for place, row in enumerate(_path_of(state, device)):
        if flags := state.flags(Ref("device", row)):
            trouble = "failed" if flags & flag.FAILED else "silent"
            return f"{'front end' if place else 'device'} {trouble}"
    return ""


def changed_at(state: GridState, ref: Ref) -> int | None:
    """When an event last changed it or, for a point that is lost with its device, that device."""
    type, row = state.catalog.in_model(ref)
    reported = state.frame.states.reported
    if type == "point" and state.flags(ref) & (flag.FAILED | flag.UNUSABLE) == flag.UNUSABLE:
        path = _path_of(state, int(state.catalog.points.device[row]))
        down = [one for one in path if not reported["device"].value[one]]
        return changed_at(state, Ref("device", down[0])) if down else None
    if type == "device" and state.flags(ref) == flag.SILENT:
        return None
    since = int(np.max(reported["measurement" if type == "point" else type].since[row]))
    return None if since == NO_TIME else since


def _point(state: GridState, row: int, flags: int) -> Status:
    points = state.catalog.points
    if flags & flag.UNUSABLE:
        why = "failed" if flags & flag.FAILED else _trouble_on_path(state, int(points.device[row]))
        if flags & flag.REPAIR:
            return f"{why or 'silent'}, repair first", "repair"
        return why or "silent", "failed"
    if points.pseudo[row]:
        return "pseudo-measurement", "bus"
    word = reading(state, row) or "usable"
    if flags & flag.IN_CRITICAL_SET:
        return f"{word}, in a critical set", "criticalSet"
    return (f"{word}, critical", "critical") if flags & flag.CRITICAL else (word, "bus")


def _device(state: GridState, row: int, flags: int) -> Status:
    trouble = _trouble_on_path(state, row).removeprefix("device ")
    return (trouble, "failed") if trouble else ("available", "bus")


def _equipment(state: GridState, row: int, flags: int) -> Status:
    word, glyph = ("disconnected", "open") if flags & flag.OPEN else ("connected", "bus")
    return f"state unknown, taken as {word}" if flags & flag.UNKNOWN else word, glyph


def _bus(state: GridState, row: int, flags: int) -> Status:
    island = state.island[row]
    if island == flag.FOREIGN:
        return "in another area", "foreign"
    if island == flag.DEENERGIZED:
        return "de-energized", "dead"
    if flags & flag.DARK:
        return "unobservable" + ", as expected" * bool(flags & flag.UNWATCHED), "dark"
    if flags & flag.NO_VOLTAGE:
        return "voltage unobservable", "noVoltage"
    return ("observable", "bus") if island == flag.MAIN else ("observable, set apart", "apart")


def _where_cut(state: GridState, link: int, flags: int) -> str:
    catalog = state.catalog
    if flags & flag.CUT_AT_FROM and flags & flag.CUT_AT_TO:
        return "open at both ends"
    bus = int(catalog.ends[link, int(bool(flags & flag.CUT_AT_TO))])
    is_internal = catalog.is_internal(link)
    return f"open at {catalog.name(Ref('bus', bus)) if is_internal else catalog.site_name(bus)}"


def _link(state: GridState, row: int, flags: int) -> Status:
    one, other = state.island[state.catalog.ends[row]]
    if flags & (flag.CUT_AT_FROM | flag.CUT_AT_TO):
        words, glyph = ["de-energized"] * bool(flags & flag.DEAD), "open"
        words.append(_where_cut(state, row, flags))
    elif flags & flag.OPEN:
        words, glyph = ["open"], "open"
    elif flags & flag.DEAD:
        is_switch = row >= state.catalog.branch_count
        words, glyph = ["closed"] * is_switch + ["de-energized"], "dead"
    elif one != other and flag.FOREIGN not in (one, other):
        words, glyph = ["closed", "flow not known"], "unknownFlow"
    else:
        words, glyph = ["closed"], "line"
        if flags & flag.FRAGILE:
            words, glyph = [*words, "fragile"], "fragile"
        if flags & flag.CRITICAL_BRANCH:
            words, glyph = [*words, "critical"], "criticalBranch"
        if sigma := error(state, row):
            words.append(f"error {sigma}")
    return "position unknown, last " * bool(flags & flag.UNKNOWN) + ", ".join(words), glyph


def _station(state: GridState, station: int) -> Status:
    nodes = state.catalog.nodes_in(station)
    island, flags = state.island[nodes], state.columns["bus"][nodes]
    if (island == flag.FOREIGN).all():
        return "in another area", "foreign"
    if (flags & flag.DEAD_SITE).any():
        return "de-energized", "dead"

    def share(among: np.typing.NDArray[np.bool_], word: str) -> str:
        some, every = state.count(nodes[among]), state.count(nodes)
        return word if some in (0, every) else f"{some} of {counted(every, 'bus')} {word}"

    if (dark := flags & flag.DARK != 0).any():
        return share(dark, "unobservable"), "dark"
    if no_voltage := state.count(nodes[flags & flag.NO_VOLTAGE != 0]):
        return f"voltage unobservable at {counted(no_voltage, 'bus')}", "noVoltage"
    if state.count(nodes[dead := island == flag.DEENERGIZED]):
        return f"observable, {share(dead, 'de-energized')}", "bus"
    return "observable", "bus"


_OF_TYPE = {"bus": _bus, "link": _link, "point": _point, "device": _device, "equipment": _equipment}


def status_of(state: GridState, ref: Ref) -> Status:
    if ref.type == "station":
        return _station(state, ref.row)
    return _OF_TYPE[ref.type](state, ref.row, state.flags(ref))


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def sentence(state: GridState, ref: Ref) -> str:
    """Such as "Breaker CB1: closed"."""
    return f"{capitalized(state.catalog.title(ref))}: {status_of(state, ref)[0]}"
