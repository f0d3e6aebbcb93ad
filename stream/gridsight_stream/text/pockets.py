"""Pockets and losses of supply in words, for alerts and for the terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from gridsight_schemas.results.records import Cause
from gridsight_schemas.results.report import Pocket
from gridsight_schemas.results.risk import Repair
from gridsight_stream.text import wording
from gridsight_stream.text.wording import NameOf

_NAMED = 3


def as_event(cause: Cause) -> Cause:
    """A pocket's cause in the form that an incident lists."""
    is_failure = cause["type"] in ("device", "measurement") and "stale" not in cause
    return cause | {"available": False} if is_failure else cause


def subject_of(cause: Mapping[str, Any]) -> tuple[str, str]:
    return cause["type"], cause.get("id", "")


def causes_of(causes: Sequence[Cause], name_of: NameOf) -> str:
    return wording.some(causes, _NAMED, lambda cause: wording.cause(as_event(cause), name_of))


def buses_that(buses: Sequence[str], name_of: NameOf, one: str, many: str) -> str:
    """Such as "2 buses are dark: 1 and 2", for `many` = "are dark"."""
    listed = wording.bus_list(buses, name_of, _NAMED)
    return f"{listed.amount} {one if listed.number == 1 else many}{listed.after_amount}"


def advice(
    repairs: Sequence[Repair], to_add: str, short: int, name_of: NameOf, *, is_whole: bool
) -> str:
    """`to_add` are the suggestions, which fall `short`. `is_whole`: the repairs do it all."""
    if short:
        helps = f" It helps to add {to_add}." if to_add else ""
        adding = f"The pseudo-measurements on offer fall {short:,} short of restoring it.{helps}"
    else:
        adding = f"{'Failing that' if repairs else 'To restore it'}, add {to_add}."
    if not repairs:
        return adding
    mend = wording.some(repairs, _NAMED, lambda repair: wording.repair(repair, name_of))
    return f"To restore {'it' if is_whole else 'part of it'}, repair {mend}. {adding}"


def sentence(pocket: Pocket, name_of: NameOf, *, in_area: bool = False) -> str:
    """What is dark, what is down now, and what to do."""
    parts = [buses_that(pocket.buses, name_of, "is unobservable", "are unobservable") + "."]
    if pocket.causes:
        parts.append(f"Cause: {causes_of(pocket.causes, name_of)}.")
    else:
        parts.append(f"No failure {'in this area ' * in_area}bears on it.")
    if not in_area:
        repairs, offered = pocket.repairs or (), len(pocket.restoration)
        to_add = wording.suggestions(pocket.restoration, name_of, _NAMED, offered)
        is_whole = bool(repairs) and not repairs[-1].missing
        parts.append(advice(repairs, to_add, pocket.missing - offered, name_of, is_whole=is_whole))
    return " ".join(parts)


def where(pocket: Pocket, name_of: NameOf) -> str:
    listed = wording.bus_list(pocket.buses, name_of, _NAMED)
    return f"{listed.amount}{listed.after_amount}"


def row(pocket: Pocket, name_of: NameOf) -> str:
    """One line of a report."""
    parts = [
        f"{wording.plain(pocket.id)}{' (expected)' * pocket.expected}: {where(pocket, name_of)}"
    ]
    parts.append(causes_of(pocket.causes, name_of) or "no failure bears on it")
    if pocket.owners:
        parts.append(f"for {wording.some(pocket.owners, _NAMED, wording.plain)}")
    return "; ".join(parts)
