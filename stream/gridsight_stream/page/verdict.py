"""The verdict as the page words and colours it, for the grid on screen and for the others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gridsight_schemas.results.records import Verdict
from gridsight_schemas.results.report import Pocket
from gridsight_schemas.text.spelling import counted
from gridsight_stream.page.flags import DEENERGIZED
from gridsight_stream.page.grid_state import GridState

_HEADLINES = {
    "observable": ("good", "Observable"),
    "unconfirmed": ("warning", "Unconfirmed"),
    "not_observable": ("bad", "Not observable"),
}


def headline(verdict: Verdict, pockets: Sequence[Pocket]) -> dict[str, Any]:
    level, words = _HEADLINES[verdict]
    if level == "bad" and all(one.expected for one in pockets):
        level = "warning"
    return {"level": level, "headline": words}


def verdict_section(state: GridState) -> dict[str, Any]:
    frame, reasons = state.frame, []
    section = headline(frame.verdict, frame.pockets)
    if frame.verdict == "not_observable":
        if section["level"] == "warning":
            in_area = "No bus of this area is affected."
            reasons.append("Every pocket is expected." if frame.pockets else in_area)
        if frame.shortfall > 0:
            reasons.append("Pseudo-measurements alone cannot restore it.")
        if frame.doubts:  # their cards come after the pockets, and may be out of sight
            kinds = (one.kind.replace("_", " ") for one in frame.doubts)
            reasons.append(f"In doubt too: {', '.join(kinds)}.")
    elif frame.verdict == "unconfirmed":
        reasons.append("Observable as far as is known.")
    elif len(frame.no_voltage):
        section["level"] = "warning"
        buses = counted(state.count(frame.no_voltage), "bus")
        reasons.append(f"Angles only: the voltage at {buses} is unobservable.")
    else:
        reasons.append("The telemetry determines every energized bus.")
    counts = {
        "pocket" if len(frame.pockets) == 1 else "pockets": len(frame.pockets),
        "unobservable buses": state.count(state.pocket_at >= 0),
        "missing measurements": frame.missing,
        "de\N{NON-BREAKING HYPHEN}energized buses": state.count(state.island == DEENERGIZED),
    }
    return section | {"reason": " ".join(reasons), "counts": counts, "missing": frame.missing}


def grid_summary(verdict: Verdict, pockets: Sequence[Pocket]) -> dict[str, Any]:
    """For the header. With the count, a new loss shows on a grid that already has one."""
    summary, count = headline(verdict, pockets), sum(not one.expected for one in pockets)
    words = summary["headline"].lower()
    if verdict == "not_observable":
        words = counted(count, "pocket") if count else "no unexpected pocket"
    return summary | {"words": words}


class Elsewhere(NamedTuple):
    """A grid that this worker cannot answer for."""

    why: str
    status: Mapping[str, Any] | None
    """Its owner's latest, if that is another worker."""

    def summary(self) -> dict[str, Any]:
        if (status := self.status) is None or "verdict" not in status:
            return {"level": "unknown", "words": "no verdict", "why": self.why}
        level, words = _HEADLINES[status["verdict"]]
        if level == "bad" and status["incident"]:
            words = f"{status['missing']:,} missing"
        elif level == "bad":
            level, words = "warning", "no incident"
        return {"level": level, "words": words.lower(), "why": self.why}
