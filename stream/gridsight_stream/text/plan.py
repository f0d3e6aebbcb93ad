"""A metering plan, for people."""

from __future__ import annotations

from collections.abc import Iterator

from gridsight_schemas.model.names import Names
from gridsight_schemas.results.plan import Addition, Plan
from gridsight_schemas.text.spelling import counted, quoted, some
from gridsight_stream.text.render import doubt_lines

_MOST_BUSES = 20
_MOST_ADDITIONS = 40
"""Of a plan without a budget, whose order means nothing."""


def amount(cost: float) -> str:
    return f"{cost:,.15g}"


def _printable(text: str) -> str:
    return text if text.isprintable() else quoted(text)


def plan_text(plan: Plan, names: Names) -> str:
    today = _state(plan, plan.missing_before, plan.critical_before, plan.darkened_before)
    lines = [f"Today: {today}."]
    if plan.uncoverable:
        lines += _uncoverable(plan, names)
    if plan.cost is not None:
        lines += [*_summary(plan), *_table(plan, names)]
        checked = _state(plan, plan.missing, plan.critical, plan.darkened)
        lines += [f"With the plan, as checked by the engine: {checked}."] * bool(plan.additions)
        if plan.real_reactances and (
            left := plan.losses_checked - plan.losses_checked_on_reactances
        ):
            lines.append(
                f"The time ran out before {left:,} of the {plan.losses_checked:,} losses were "
                "also tried on the real reactances. More --seconds would try them."
            )
    return "\n".join([*lines, *doubt_lines(plan.doubts)])


def _state(plan: Plan, missing: int, critical: int | None, darkened: int | None) -> str:
    if missing:
        return f"{counted(missing, 'measurement')} missing"
    if critical:
        weight = f" that would darken {counted(darkened or 0, 'bus')} in all" * bool(plan.weigh)
        return f"observable, with {counted(critical, f'critical {plan.survive}')}{weight}"
    if plan.survive:
        return f"observable after the loss of any one {plan.survive}"
    return "observable"


def _uncoverable(plan: Plan, names: Names) -> Iterator[str]:
    def say(bus: str) -> str:
        return _printable(names.label("bus", bus))

    against = f" against the loss of one {plan.survive}" if plan.survive else ""
    yield (
        f"No complete plan exists. Even with every candidate bought, "
        f"{counted(len(plan.uncoverable), 'bus')} cannot be covered{against}:"
    )
    yield f"  {some(plan.uncoverable, _MOST_BUSES, say)}"
    if plan.budget is None:
        yield "Offer more candidates there, or give --budget for the best that these can do."


def _summary(plan: Plan) -> Iterator[str]:
    if not plan.additions and plan.complete:
        yield "Nothing needs to be added."
        return
    bought = f"{counted(len(plan.additions), 'addition')}, at a cost of {amount(plan.cost or 0)}"
    if plan.budget is not None:
        bought += f" from the budget of {amount(plan.budget)}"
    longer = "More --seconds may narrow the gap."
    if plan.complete and plan.optimal:
        yield f"{bought}. This is optimal: no plan costs less than {amount(plan.bound or 0)}."
    elif plan.complete:
        yield f"{bought}. No plan costs less than {amount(plan.bound or 0)}. {longer}"
    else:
        yield f"{bought}." if plan.additions else "No useful addition was found within the budget."
        if plan.optimal:
            yield "This is optimal: nothing within the budget does more."
        elif plan.missing:
            yield f"No plan within it leaves fewer than {plan.missing_bound:,} missing. {longer}"
        elif not plan.weigh:
            yield f"No plan within it leaves fewer than {plan.critical_bound:,} critical. {longer}"
        if plan.bound is not None:
            yield f"A complete plan costs at least {amount(plan.bound)}."


def _gains(plan: Plan) -> Iterator[str]:
    missing, critical = plan.missing_before, plan.critical_before
    for addition in plan.additions:
        if critical is not None:
            gain = f"critical {plan.survive}s {critical:,} → {addition.critical:,}"
        else:
            gain = f"missing {missing:,} → {addition.missing:,}"
            if addition.critical is not None:
                gain += f", with {counted(addition.critical, f'critical {plan.survive}')}"
        if (missing, critical) == (addition.missing, addition.critical):
            gain += " (of use with a later one)"
        yield gain
        missing, critical = addition.missing or 0, addition.critical


def _points(addition: Addition, names: Names) -> str:
    count = len(addition.points)
    return names.label("point", addition.points[0]) if count == 1 else f"{count:,} points"


def _table(plan: Plan, names: Names) -> Iterator[str]:
    if not plan.additions:
        return
    shown = plan.additions[: _MOST_ADDITIONS if plan.budget is None else None]
    columns = [
        ["Device", *(_printable(names.label("device", one.device)) for one in shown)],
        ["Points", *(_printable(_points(one, names)) for one in shown)],
        ["Cost", *(amount(one.cost) for one in shown)],
    ]
    gains = [""] * (1 + len(shown)) if plan.budget is None else ["Gain", *_gains(plan)]
    name, points, cost = (max(map(len, column)) for column in columns)
    for *cells, gain in zip(*columns, gains, strict=True):
        yield f"  {cells[0]:<{name}}  {cells[1]:<{points}}  {cells[2]:>{cost}}  {gain}".rstrip()
    if hidden := len(plan.additions) - len(shown):
        yield f"  and {hidden:,} more, which --output and --json list"
