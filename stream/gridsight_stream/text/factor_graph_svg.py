"""Draw a small factor graph, with the variances on its edges and the islands in colour."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.results.report import Report
from gridsight_schemas.results.variances import Edge, Messages
from gridsight_stream.text.wording import plain

MAX_BUSES = 60

_COLOURS = ("#8ecae6", "#ffb703", "#b5e48c", "#f4a6c0", "#cdb4db", "#f6bd8d", "#9be3d3", "#e9e58b")
_ZERO, _INFINITE = "#0b5394", "#8a8f98"
_EDGE_LENGTH, _MARGIN, _NARROWEST = 135, 110, 480
_LEGEND = (
    "A circle is a variable, with its marginal variance and its island's colour.",
    "A square is a factor. An arrow is a message, with its variance.",
)
_LONGEST_NAME = 24

Place = NDArray[np.float64]


def variance(value: float) -> str:
    return "∞" if value == np.inf else f"{value:g}"


def _places(nodes: list[str], lengths: dict[tuple[str, str], float]) -> dict[str, Place]:
    """Distances on the page follow those in the graph, by stress majorization."""
    from scipy.sparse.csgraph import shortest_path

    rows, count = {name: row for row, name in enumerate(nodes)}, len(nodes)
    joined = np.zeros((count, count))
    for (one, other), length in lengths.items():
        joined[rows[one], rows[other]] = length
    wanted = shortest_path(joined, directed=False)
    wanted[np.isinf(wanted)] = wanted[np.isfinite(wanted)].max() + 1
    weights = np.where(wanted > 0, 1 / np.maximum(wanted, 1e-9) ** 2, 0)
    centring = np.eye(count) - 1 / count
    sizes, axes = np.linalg.eigh(-centring @ wanted**2 @ centring / 2)
    places = np.random.default_rng(0).normal(0, 0.1, (count, 2))
    if count > 1:
        places += axes[:, :-3:-1] * np.sqrt(np.abs(sizes[:-3:-1]))
    solver = np.linalg.pinv(np.diag(weights.sum(1)) - weights)
    for _ in range(300):
        pull = weights * wanted / np.maximum(np.linalg.norm(places[:, None] - places, axis=2), 1e-9)
        places = solver @ (np.diag(pull.sum(1)) - pull) @ places
    return dict(zip(nodes, (places - places.min(0)) * _EDGE_LENGTH + _MARGIN, strict=True))


def _text(at: Place, words: str, style: str = "") -> str:
    shown = words if len(words) <= _LONGEST_NAME else words[: _LONGEST_NAME - 1] + "…"
    return (
        f'<text x="{at[0]:.0f}" y="{at[1]:.0f}" dy="0.35em" {style}>{escape(plain(shown))}</text>'
    )


def _line(one: Place, other: Place, style: str) -> str:
    return f'<path d="M{one[0]:.0f} {one[1]:.0f}L{other[0]:.0f} {other[1]:.0f}" {style}/>'


def _edge(edge: Edge, factor: Place, variable: Place) -> Iterator[str]:
    """Each message is an arrow of its own, labelled near the node that receives it."""
    along = (variable - factor) / max(float(np.linalg.norm(variable - factor)), 1.0)
    for value, start, end, forward in (
        (edge.to_variable, factor, variable, along),
        (edge.to_factor, variable, factor, -along),
    ):
        side, colour = np.array([-forward[1], forward[0]]), _ZERO if value == 0 else _INFINITE
        tip = end - 25 * forward + 4 * side
        style = f'stroke="{colour}" stroke-width="{2 if value == 0 else 1}"'
        yield _line(start + 18 * forward + 4 * side, tip, style)
        yield _line(tip, tip - 9 * forward + 5 * side, style)
        yield _text(
            tip - 20 * forward + 10 * side, variance(value), f'fill="{colour}" font-weight="bold"'
        )


def _node(name: str, at: Place, messages: Messages, colour: str) -> Iterator[str]:
    x, y = at.round().astype(int)
    if name not in messages.marginals:
        yield f'<rect x="{x - 10}" y="{y - 10}" width="20" height="20" fill="#333"/>'
        return
    ring = f'stroke="#222" stroke-width="{4 if name in messages.probes else 1}"'
    yield f'<circle cx="{x}" cy="{y}" r="19" fill="{colour}" {ring}/>'
    yield _text(at, variance(messages.marginals[name]), 'font-size="17"')


def _label(words: str, at: Place, neighbours: list[Place]) -> str:
    """In the widest gap between the node's edges."""
    angles = np.sort([np.arctan2(*(other - at)[::-1]) for other in neighbours] or [-np.pi / 2])
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    angle = angles[gaps.argmax()] + gaps.max() / 2
    reach = np.array([28 + 3.8 * min(len(words), _LONGEST_NAME), 32])
    halo = 'stroke="white" stroke-width="4" paint-order="stroke"'
    return _text(at + reach * (np.cos(angle), np.sin(angle)), words, halo)


def draw(messages: Messages, report: Report, grid: Grid) -> str:
    colours = {
        f"bus {bus}": _COLOURS[number % len(_COLOURS)]
        for number, island in enumerate(report.islands)
        for bus in island.buses
    }
    factors = list(dict.fromkeys(edge.factor for edge in messages.edges))
    wired = (
        [f"bus {grid.buses.ids[bus]}" for bus in ends]
        for ends in np.concatenate([grid.branches.ends, grid.switches.ends]).tolist()
    )
    lengths = {
        pair: 2.0
        for ends in wired
        for pair in combinations(ends, 2)
        if ends[0] != ends[1] and set(ends) <= colours.keys()
    }
    lengths |= {(edge.factor, edge.variable): 1.0 for edge in messages.edges}
    nodes = [*messages.marginals, *factors]
    places = _places(nodes, lengths) if nodes else {}
    width, height = np.array([(_NARROWEST, 0), *places.values()]).max(axis=0) + _MARGIN

    parts = [
        part
        for edge in messages.edges
        for part in _edge(edge, places[edge.factor], places[edge.variable])
    ]
    for name in nodes:
        joined = [
            end for edge in messages.edges if name in edge[:2] for end in edge[:2] if end != name
        ]
        parts += _node(name, places[name], messages, colours.get(name, "white"))
        label = name + ", probe" * (name in messages.probes)
        parts.append(_label(label, places[name], [places[other] for other in joined]))
    for number, sentence in enumerate(_LEGEND):
        at = f'x="{width / 2:.0f}" y="{height + 8 + 18 * number:.0f}"'
        parts.append(f'<text {at} fill="#555" font-size="12">{sentence}</text>')
    size = f"{width:.0f}", f"{height + 44:.0f}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{size[0]}" height="{size[1]}" '
        f'viewBox="0 0 {size[0]} {size[1]}" font-family="sans-serif" font-size="14" '
        'text-anchor="middle">\n<rect width="100%" height="100%" fill="white"/>\n'
        + "\n".join(parts)
        + "\n</svg>\n"
    )
