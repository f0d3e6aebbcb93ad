"""Put a symptom into words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridsight_engine.values.meters import KV, UNITS, Meters, Symptom
from gridsight_schemas.results.findings import MAX_SUSPECTS, Correction, Finding
from gridsight_schemas.results.report import natural_key
from gridsight_schemas.text.spelling import duration, some

_NAMED = 4


def quantity(amount: float, unit: int) -> str:
    digits = f"{amount:,.1f}" if 1 <= abs(amount) < 1e9 else f"{amount:.2g}"
    return f"{digits} {UNITS[unit]}"


def point_name(meters: Meters, point: int) -> str:
    return meters.names.label("point", point)


def element_name(meters: Meters, element: int) -> str:
    kind, id = meters.identify(element)
    return f"{kind} {meters.names.label(kind, id)}"


def _observation(meters: Meters, symptom: Symptom, frozen_after: float, manual_after: float) -> str:
    amount = "" if symptom.amount is None else quantity(symptom.amount, symptom.unit)
    reader = point_name(meters, symptom.evidence[0])
    match symptom.kind:
        case "imbalance":
            return f"The flows at {element_name(meters, symptom.place)} fail to add up by {amount}."
        case "disagreement":
            return f"The meters on {element_name(meters, symptom.place)} differ by {amount}."
        case "flow_while_open":
            place = element_name(meters, symptom.place)
            return f"{reader} reads {amount} on {place}, which is reported open or de-energized."
        case "frozen":
            span = duration(frozen_after)
            return f"{reader} has read {amount} for at least {span}, while its neighbours moved."
        case "out_of_range":
            point = symptom.points[0]
            if symptom.unit == KV:
                return f"{reader} reads {amount} on a bus of {meters.nominal_kv[point]:g} kV."
            rating = meters.rating[symptom.place]
            limit = f"the rating of {rating:,g} MVA" if rating > 0 else "what anything carries"
            return f"{reader} reads {amount}, far beyond {limit}."
        case "no_value":
            return f"{reader} has good quality, but its value is not a number."
        case "manual":
            return f"{reader} was entered by hand more than {duration(manual_after)} ago."


def _mistake(meters: Meters, point: int, factor: float) -> str:
    name = point_name(meters, point)
    if factor == -1:
        end = " (or a meter at the branch's other end)" if meters.on_branch[point] else ""
        return f"a reversed sign on {name}{end}"
    return f"a wrong unit on {name} (its scale should be {factor * meters.scale[point]:.6g})"


def _explanation(meters: Meters, symptom: Symptom) -> list[str]:
    sentences, count = [], len(symptom.points) + len(symptom.positions)
    if count > 1:
        names = [
            f"the position of {element_name(meters, one)}" for one in symptom.positions[:_NAMED]
        ]
        names += [point_name(meters, point) for point in symptom.points[:_NAMED]]
        sentences.append(f"The suspects are {some(names, _NAMED, str, count)}.")
    elif symptom.expected:
        [(point, value)] = symptom.expected.items()
        name, expected = point_name(meters, point), quantity(value, symptom.unit)
        sentences.append(f"By the other readings, {name} should read about {expected}.")
    elif symptom.points and len(symptom.evidence) > 1:
        sentences.append(f"The suspect is {point_name(meters, symptom.points[0])}.")
    causes = [_mistake(meters, point, factor) for point, factor in symptom.factors.items()]
    if len(symptom.positions) == 1 and symptom.closing_explains:
        causes.append(f"{element_name(meters, symptom.positions[0])} being closed")
    if causes:
        sentences.append(f"It would all be explained by {', or by '.join(causes[:2])}.")
    return sentences


def suspect_ids(meters: Meters, symptom: Symptom) -> list[str]:
    """Positions first."""
    positions = (meters.identify(element)[1] for element in symptom.positions)
    points = (meters.points.ids[point] for point in symptom.points)
    return [*sorted(positions, key=natural_key), *sorted(points, key=natural_key)]


def finding(meters: Meters, symptom: Symptom, frozen_after: float, manual_after: float) -> Finding:
    suspects, amount = suspect_ids(meters, symptom), symptom.amount
    observation = _observation(meters, symptom, frozen_after, manual_after)
    return Finding(
        symptom.kind,
        tuple(suspects[:MAX_SUSPECTS]),
        len(suspects),
        None if amount is None else float(f"{amount:.4g}"),
        None if amount is None else UNITS[symptom.unit],
        " ".join([observation, *_explanation(meters, symptom)]),
    )


def corrections(given: Meters, right: Meters) -> Iterator[Correction]:
    factors, moved = right.scale / given.scale, right.at_to_end != given.at_to_end
    for point in np.flatnonzero(~np.isclose(factors, 1) | moved).tolist():
        factor, end = factors[point], "to" if right.at_to_end[point] else "from"
        wrong = {"end": moved[point], "sign": factor < 0, "scale": not np.isclose(abs(factor), 1)}
        yield {
            "id": given.points.ids[point],
            "wrong": [word for word, is_wrong in wrong.items() if is_wrong],
            "scale": float(f"{right.scale[point]:.6g}"),
            "end": end if given.on_branch[point] else None,
        }
