"""A handover and an availability report, each in a screenful. Times are the local clock's."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from gridsight_schemas.text.spelling import counted, some
from gridsight_stream.text.naming import plain
from gridsight_stream.text.render import rows

Entry = Mapping[str, Any]

_WIDTH = 110


def local_time(text: str) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=UTC).astimezone()


def length(seconds: float) -> str:
    """Such as "45 s", "12 min", "3 h 05 min" and "2 d 4 h"."""
    if seconds < 59.5:
        return f"{seconds:.0f} s" if seconds >= 1 or not seconds else "<1 s"
    hours, minutes = divmod(int(max(seconds, 60) // 60), 60)
    if hours >= 48:
        return f"{hours // 24:,} d {hours % 24} h"
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def percent(share: float | None) -> str:
    """Rounded down, so that nothing seems to reach what it does not."""
    return "unknown" if share is None else f"{int(round(share * 1e6) // 100) / 100:g}%"


def span_of(answer: Entry) -> str:
    since, until = local_time(answer["since"]), local_time(answer["until"])
    return f"{since:%Y-%m-%d %H:%M} to {until:%Y-%m-%d %H:%M %Z}"


def label(entry: Entry) -> str:
    return plain(entry.get("name") or entry["id"])


def _clock_for(answer: Entry) -> Callable[[str], str]:
    """It leaves out the date where there can be no doubt of it."""
    end = local_time(answer["until"])

    def clock(text: str) -> str:
        time = local_time(text)
        age = (end - time).days
        return time.strftime(
            "%H:%M" if age < 1 else "%b %d %H:%M" if age < 300 else "%Y-%m-%d %H:%M"
        )

    return clock


def _when(entry: Entry, clock: Callable[[str], str]) -> str:
    if entry["until"] is None:
        return f"since {clock(entry['since'])}, {length(entry['seconds'])}"
    return f"{clock(entry['since'])} to {clock(entry['until'])}, {length(entry['seconds'])}"


def _cut(line: str) -> str:
    return line if len(line) <= _WIDTH else line[: _WIDTH - 3] + "..."


def _section(
    title: str, items: Sequence[Any], say: Callable[[Any], str], noun: str, limit: int
) -> list[str]:
    return ["", title, *rows(items, say, noun, limit)] if items else []


def _repeats(pockets: Sequence[Entry]) -> list[list[Entry]]:
    """A place that went dark again and again for one reason is one line. The longest first."""
    alike: dict[tuple[str, str], list[Entry]] = {}
    for one in pockets:
        alike.setdefault((one["where"], one["why"]), []).append(one)
    return sorted(alike.values(), key=lambda own: -sum(one["seconds"] for one in own))


def _pocket_line(own: Sequence[Entry], clock: Callable[[str], str]) -> str:
    first, when = own[0], _when(own[0], clock)
    if len(own) > 1:
        total = length(sum(one["seconds"] for one in own))
        when = f"{len(own):,} times from {clock(first['since'])}, {total} in all"
    whose = f"; for {some(first['owners'], 3, plain)}" if first["owners"] else ""
    mark = "!" if any(one["long"] for one in own) else " "
    return f"{mark} {when}: {first['where']}\n      {plain(first['id'])}: {first['why']}{whose}"


def _outage_line(outage: Entry, clock: Callable[[str], str]) -> str:
    what = some(
        [one.replace(":", " ", 1) for one in outage["elements"]] + outage["accept"], 3, plain
    )
    return f"  {_when(outage, clock)}: {plain(outage['id'])}, {what}"


def history_text(answer: Entry) -> str:
    clock, pockets = _clock_for(answer), answer["pockets"]
    unplanned = [one for one in pockets if not one["expected"]]
    lasting, over = (
        [one for one in unplanned if bool(one["until"]) == is_over] for is_over in (False, True)
    )
    planned, long = (
        [one for one in pockets if one["expected"]],
        sum(one["long"] for one in unplanned),
    )
    summary = f"{counted(len(unplanned), 'unplanned loss')}, {len(lasting) or 'none'} still open"
    summary += f", {long} of 30 minutes or more (!)." if long else "."
    if not unplanned:
        summary = "No unplanned loss" + " in the time that is known" * bool(answer["gaps"]) + "."
    lines = [f"{plain(answer['grid'])}, {span_of(answer)}", summary]

    def pocket(own: Sequence[Entry]) -> str:
        return _pocket_line(own, clock)

    def summed(entry: Entry) -> str:
        return _cut(f"  {_when(entry, clock)}: {plain(entry['summary'])}")

    def worst(entries: Sequence[Entry]) -> list[Entry]:
        return sorted(entries, key=lambda one: (bool(one["until"]), -one["seconds"]))

    told = {gap["reason"] for gap in answer["gaps"]} | {"feed_silent"}
    doubts = [one for one in answer["doubts"] if one["kind"] not in told]
    lines += _section("Still dark", _repeats(lasting), pocket, "place", 5)
    lines += _section("Was dark", _repeats(over), pocket, "place", 5)
    lines += _section("Dark as planned", _repeats(planned), pocket, "place", 2)
    lines += _section("Not known", worst(answer["gaps"]), summed, "gap", 3)
    lines += _section(
        "Outages", answer["outages"], lambda one: _outage_line(one, clock), "outage", 2
    )
    lines += _section("Doubts", worst(doubts), summed, "doubt", 2)
    lines += _section("Findings", worst(answer["findings"]), summed, "finding", 2)
    if reloads := answer["models"][1:]:
        lines += ["", f"The model changed at {some(reloads, 3, lambda one: clock(one['since']))}."]
    return "\n".join(lines)


def threshold_rule(one: Entry) -> str:
    elements = one["of"].replace("-", " ")
    return f"{percent(one['share'])} of the {elements} reach {percent(one['reach'])}"


def threshold_outcome(one: Entry) -> str:
    if one["met"] is None:
        return "cannot be scored"
    counts = f"{one['reached']:,} of {one['count']:,}"
    return f"{'met' if one['met'] else 'MISSED'}, {percent(one['score'])} do ({counts})"


def chosen(answer: Entry) -> str:
    """Such as "owner east crew; substation MILL", or an empty string."""
    return "; ".join(
        f"{kind} {some(texts, 3, plain)}" for kind, texts in answer["selection"].items()
    )


def darkest(substations: Sequence[Entry]) -> list[Entry]:
    dark = (one for one in substations if one["dark_seconds"])
    return sorted(
        dark, key=lambda one: (one["expected_seconds"] - one["dark_seconds"], -one["dark_seconds"])
    )


def worst_offenders(answer: Entry, limit: int) -> list[Entry]:
    """Those that darkened nothing are named only if none did."""
    worst: list[Entry] = answer["offenders"][:limit]
    return [one for one in worst if one["caused_seconds"]] or worst


def least_usable(entries: Sequence[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda one: 2 if one["usable"] is None else one["usable"])


def availability_text(answer: Entry) -> str:
    def offender(one: Entry) -> str:
        whose = f"; for {plain(one['owner'])}" if one["owner"] else ""
        caused = length(one["caused_seconds"])
        return f"{caused:>12}  {one['type']} {label(one)}, usable {percent(one['usable'])}{whose}"

    def substation(one: Entry) -> str:
        planned = (
            f", and {length(one['expected_seconds'])} planned" if one["expected_seconds"] else ""
        )
        return f"{length(one['dark_seconds'] - one['expected_seconds']):>12}  {label(one)}{planned}"

    def usable(one: Entry) -> str:
        caused = f", caused {length(one['caused_seconds'])} of dark" * bool(one["caused_seconds"])
        return f"{percent(one['usable']):>12}  {label(one)}{caused}"

    unknown = f", and {length(answer['unknown_seconds'])} is not" if answer["gaps"] else ""
    lines = [
        ", ".join(filter(None, [plain(answer["grid"]), span_of(answer), chosen(answer)])),
        f"{length(answer['known_seconds'])} is known{unknown}. Every share is of the known time.",
        f"{counted(len(answer['points']), 'point')}, mean usable: {percent(answer['usable'])}",
        *(f"{threshold_rule(one)}: {threshold_outcome(one)}" for one in answer["thresholds"]),
    ]
    title = "Offenders, by the unplanned dark time that they caused"
    lines += _section(title, worst_offenders(answer, 8), offender, "offender", 8)
    title = "Substations, by unplanned dark time"
    lines += _section(title, darkest(answer["substations"]), substation, "substation", 5)
    lines += _section(
        "Front ends, usable", least_usable(answer["front_ends"]), usable, "front end", 3
    )
    lines += _section(
        "Owners, their points usable", least_usable(answer["owners"]), usable, "owner", 4
    )
    return "\n".join(lines)
