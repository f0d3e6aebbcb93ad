"""Give every bus a place on the map: the model's own where it has one.

Run as a module, it reads its arrays from standard input and writes the places to standard output,
so that the seconds this takes on a large grid are not taken from the service's interpreter.
"""

from __future__ import annotations

import io
import os
import sys

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from gridsight_stream.page.layout import Places, adjacency, factorize, lay_out, solve

_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


def _projected(coordinates: NDArray[np.float64]) -> Places:
    """Numbers that could be degrees are taken as such, and a degree of longitude is shortened."""
    x, y = coordinates.T
    if np.abs(x).max() <= 180 and np.abs(y).max() <= 90:
        x = x * max(np.cos(np.radians(y.mean())), 0.3)
    largest = max(np.abs(x).max(), np.abs(y).max()) or 1.0
    return np.asarray(x / largest + 1j * (y / largest))


def _spacing(places: Places) -> float:
    """The usual distance from one site to the next."""
    sites = np.unique(places)
    if len(sites) < 2:
        return 1.0
    plane = np.column_stack([sites.real, sites.imag])
    return max(float(np.median(KDTree(plane).query(plane, [2])[0])), 1e-9)


def _fanned_out(places: Places, step: float) -> Places:
    """Buses that share a spot, as those of a substation do, go on a small spiral around it."""
    _, spot = np.unique(np.round(places / step), return_inverse=True)
    order = np.argsort(spot, kind="stable")
    rank = np.empty(len(places))
    rank[order] = np.arange(len(places)) - np.searchsorted(spot[order], spot[order])
    return np.asarray(places + step * np.sqrt(rank) * np.exp(1j * _GOLDEN_ANGLE * rank))


def _around_known(graph: sparse.csr_array, known: NDArray[np.bool_], given: Places) -> Places:
    places = np.zeros(len(known), np.complex128)
    places[known] = given
    spacing = _spacing(given)
    _, component = csgraph.connected_components(graph, directed=False)
    anchored = np.isin(component, component[known])
    if (between := anchored & ~known).any():
        # Each goes to the mean of its neighbours.
        laplacian = csgraph.laplacian(graph).tocsr()[between]
        places[between] = solve(factorize(laplacian[:, between]), -laplacian[:, known] @ given)
    if not anchored.all():
        adrift = lay_out(graph[~anchored][:, ~anchored]) * spacing
        shift = given.real.max() + 3 * spacing - adrift.real.min()
        places[~anchored] = adrift + shift + 1j * given.imag.mean()
    return _fanned_out(places, spacing / 5) / spacing


def positions(ends: NDArray[np.int32], coordinates: NDArray[np.float64]) -> NDArray[np.float64]:
    """Shape (n, 2), with y upwards and neighbours about 1 apart. NaN coordinates are unknown."""
    graph = adjacency(len(coordinates), ends)
    known = np.isfinite(coordinates[:, 0]) & np.isfinite(coordinates[:, 1])
    if has_a_map(coordinates):
        places = _around_known(graph, known, _projected(coordinates[known]))
    else:
        places = lay_out(graph)
    places = places - places.mean()
    return np.column_stack([places.real, places.imag])


def has_a_map(coordinates: NDArray[np.float64]) -> bool:
    """Some exporters put every bus at 0, 0."""
    known = coordinates[np.isfinite(coordinates).all(axis=1)]
    return bool((known != known[:1]).any())


if __name__ == "__main__":
    os.nice(5)
    with np.load(io.BytesIO(sys.stdin.buffer.read())) as arrays:
        sys.stdout.buffer.write(positions(arrays["ends"], arrays["coordinates"]).tobytes())
