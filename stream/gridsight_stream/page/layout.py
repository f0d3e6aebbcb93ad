"""Draw a graph that has no coordinates.

Pivot MDS (Brandes and Pich) finds the overall shape. Then links pull like springs and buses repel
each other like charges. The springs are solved for exactly at each step, which a grid's sparse
Laplacian makes cheap, so that a few dozen steps are enough at any size.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

Places = NDArray[np.complex128]
"""x + iy for each bus."""

_PIVOTS = 30
_STEPS = 45
_STRIDE = 0.6
"""Of the way to where the forces balance. Whole steps oscillate."""
_NEIGHBOURS = 6
_EXACT_BELOW = 400
_SMOOTHING_STEPS = 10


def adjacency(buses: int, ends: NDArray[np.integer]) -> sparse.csr_array:
    ends = ends[ends[:, 0] != ends[:, 1]]
    one_way = sparse.coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), (buses, buses))
    return ((one_way + one_way.T) > 0).astype(np.float64).tocsr()


def factorize(matrix: sparse.sparray) -> sparse.linalg.SuperLU:
    """For a symmetric, positive definite matrix."""
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})


def solve(factors: sparse.linalg.SuperLU, right: Places) -> Places:
    x, y = factors.solve(np.column_stack([right.real, right.imag])).T
    return np.asarray(x + 1j * y)


def _connected(graph: sparse.csr_array) -> sparse.csr_array:
    """Tie the components into a tree with the largest at its root, so that they stay in view."""
    _, labels = csgraph.connected_components(graph, directed=False)
    _, firsts, sizes = np.unique(labels, return_index=True, return_counts=True)
    firsts = firsts[np.argsort(-sizes, kind="stable")]
    others = np.arange(1, len(firsts))
    ties = np.column_stack([firsts[others], firsts[(others - 1) // 3]])
    return graph + adjacency(len(labels), ties)


def _pivot_mds(graph: sparse.csr_array) -> Places:
    nearest = csgraph.dijkstra(graph, indices=0)
    columns = []
    for _ in range(_PIVOTS):
        columns.append(csgraph.dijkstra(graph, indices=nearest.argmax()))
        nearest = np.minimum(nearest, columns[-1]) if len(columns) > 1 else columns[-1]
    squares = np.column_stack(columns) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    strengths, axes = np.linalg.eigh(squares.T @ squares)
    x, y = (squares @ axes[:, [-1, -2]] / np.maximum(strengths[[-1, -2]], 1e-9) ** 0.25).T
    return np.asarray(x + 1j * y)


def _repulsion(gaps: Places, softness: float) -> Places:
    """Falls off as the square of the distance: with 1/d, buses crowd at the rim."""
    return np.asarray(gaps / (np.abs(gaps) ** 2 + softness**2) ** 1.5)


@lru_cache(1)
def _mesh_kernel(side: int) -> NDArray[np.complex64]:
    steps = fft.fftfreq(side, 1 / side)
    return np.asarray(fft.fft2(_repulsion(steps[:, None] + 1j * steps, 0.5)), np.complex64)


def _push_from_all(places: Places) -> Places:
    """Summed on a mesh by FFT, or pair by pair for a small grid."""
    if len(places) < _EXACT_BELOW:
        return np.asarray(_repulsion(places[:, None] - places, 0.6).sum(axis=1))
    cells = int(min(2 * len(places) ** 0.5, 384))
    corner = complex(places.real.min(), places.imag.min())
    width = max(np.ptp(places.real), np.ptp(places.imag)) / (cells - 1.001)
    scaled = (places - corner) / width
    (right, column), (up, row) = np.modf(scaled.real), np.modf(scaled.imag)
    side = fft.next_fast_len(2 * cells)
    cell = (column * side + row).astype(np.int64)
    corners = cell + np.array([0, 1, side, side + 1])[:, None]
    shares = np.array([(1 - right) * (1 - up), (1 - right) * up, right * (1 - up), right * up])
    charge = np.bincount(corners.ravel(), shares.ravel(), side * side).reshape(side, side)
    field = fft.ifft2(fft.fft2(charge.astype(np.float32)) * _mesh_kernel(side)).ravel()
    return np.asarray((field[corners] * shares).sum(axis=0) / width**2)


def _make_room(places: Places, room: float) -> Places:
    """The move that takes each bus towards `room` from its nearest neighbours."""
    plane = np.column_stack([places.real, places.imag])
    _, near = KDTree(plane).query(plane, range(2, min(_NEIGHBOURS + 1, len(places)) + 1))
    gaps = places[:, None] - places[near]
    apart = np.maximum(np.abs(gaps), 1e-9)
    return np.asarray((gaps / apart * np.maximum(room - apart, 0)).sum(axis=1) / 3)


def _scaled(places: Places) -> Places:
    """Centred, and with about one unit of area for each bus."""
    places = places - places.mean()
    return np.asarray(places * np.sqrt(len(places) / 4 / max(np.mean(np.abs(places) ** 2), 1e-12)))


def lay_out(graph: sparse.csr_array) -> Places:
    """The same graph always gets the same drawing, wider than it is tall."""
    buses = graph.shape[0]
    if buses < 2:
        return np.zeros(buses, np.complex128)
    graph = _connected(graph)
    noise = np.random.default_rng(0).normal(0, 0.2, (buses, 2)) @ np.array([1, 1j])
    places = _scaled(_pivot_mds(graph)) + noise
    laplacian = csgraph.laplacian(graph)
    inertia = 0.15
    springs = factorize(laplacian + inertia * sparse.eye_array(buses))
    for _ in range(_STEPS):
        push = _push_from_all(places)
        # The charge at which the drawing as a whole neither grows nor shrinks.
        charge = np.vdot(places, laplacian @ places).real / np.vdot(places, push).real
        goal = solve(springs, inertia * places + charge * push)
        places = _scaled(places + _STRIDE * (goal - places))
    if buses >= _EXACT_BELOW:  # on the mesh, buses with the same neighbours fall together
        places = places + noise / 4
    for _ in range(_SMOOTHING_STEPS):
        places = places + _make_room(places, 0.7)
    return np.asarray(places * np.exp(-0.5j * np.angle(np.sum(places**2))))
