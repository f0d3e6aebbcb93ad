"""An AC solution of any grid, for simulated telemetry. The loads and the dispatch are made up.

A model carries no loads, and made-up ones may have no solution as constant powers. So each load is
an admittance and each generator a voltage behind a reactance. The AC equations are then linear, and
one factorization solves them exactly, whatever has tripped.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from gridsight_schemas.model.grid import LOAD, Grid
from gridsight_schemas.model.points import NO_ELEMENT, Kind, Points, on_branches

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Mask = NDArray[np.bool_]

_SOURCE_VOLTAGE, _LOWEST_VOLTAGE = 1.04, 0.9
_SWITCH, _UNKNOWN_REACTANCE = 1e-6j, 0.02
_USUAL_RATING, _LARGEST_LOAD, _USUAL_KV = 100.0, 80.0, 110.0


def _known(column: Floats | None, count: int, default: float) -> Floats:
    return np.full(count, default) if column is None else np.nan_to_num(column, nan=default)


class PowerFlow:
    def __init__(self, grid: Grid, points: Points) -> None:
        self._grid, self._points = grid, points
        branches, switches, count = grid.branches, grid.switches, len(grid.branches)
        self.closed: Mask = np.concatenate([branches.closed, switches.closed]).min(axis=1)
        """The true position of each branch, and then of each switch."""
        self._ends = np.concatenate([branches.ends, switches.ends])
        impedance = _known(branches.resistance, count, 0).clip(0) + 1j * _known(
            branches.reactance, count, _UNKNOWN_REACTANCE
        )
        impedance[np.abs(impedance) < abs(_SWITCH)] = _SWITCH
        self._series = 1 / np.concatenate([impedance, np.full(len(switches), _SWITCH)])
        self._shunt = _known(grid.buses.shunt_mw, len(grid.buses), 0) / grid.base_mva
        rating = _known(branches.rating, count, 0)
        self._rating = np.where(rating > 0, rating, np.inf)
        self._make_up_feeds()
        for _ in range(40):
            voltage, flows, _ = self._solve(1)
            is_sagging = (np.abs(voltage[np.abs(voltage) > 0.01]) < _LOWEST_VOLTAGE).any()
            if not is_sagging and (np.abs(flows[:count, 0]) <= self._rating).all():
                break
            self._feed[~self._is_source] *= 0.8

    def _make_up_feeds(self) -> None:
        """One for each piece of equipment, and one for each bus that may have some unlisted."""
        grid, points, equipment = self._grid, self._points, self._grid.equipment
        buses, count = grid.buses, len(grid.buses)
        supply = buses.supply.copy()
        if not supply.any():
            graph = coo_array((np.ones(len(self._ends)), tuple(self._ends.T)), shape=(count, count))
            supply[np.unique(connected_components(graph, False)[1], return_index=True)[1]] = True
        has_source = np.isin(np.arange(count), equipment.bus[equipment.kind != LOAD])
        bare = np.flatnonzero((supply & ~has_source) | (not len(equipment)))
        self._bus = np.concatenate([equipment.bus, bare])
        self._is_source = np.concatenate([equipment.kind != LOAD, supply[bare]])
        self._is_source &= supply[self._bus] | ~buses.supply.any()

        weakest = np.full(count, np.inf)
        for end in grid.branches.ends.T:
            np.minimum.at(weakest, end, self._rating)
        size = np.where(np.isfinite(weakest), weakest, _USUAL_RATING)[self._bus]
        size /= np.bincount(self._bus)[self._bus]
        load = np.minimum(0.3 * size, _LARGEST_LOAD)
        load *= np.random.default_rng(0).uniform(0.5, 1, len(size))
        self._feed = np.where(self._is_source, size / 0.15j, load * (1 - 0.15j)) / grid.base_mva

        is_idle = np.concatenate([~equipment.connected, np.zeros(len(bare), np.bool_)])
        is_idle |= buses.zero_injection[self._bus]
        zero = points.kind == Kind.ZERO_INJECTION
        piece = np.full(len(points), NO_ELEMENT) if points.equipment is None else points.equipment
        is_idle |= np.isin(self._bus, points.element[zero & (piece == NO_ELEMENT)])
        is_idle[piece[zero & (piece != NO_ELEMENT)]] = True
        self._feed[is_idle], self._piece = 0, piece

    def _solve(self, level: float) -> tuple[Phasors, Phasors, Phasors]:
        """The voltages per unit, and in MVA what enters each link's ends and each feed gives."""
        count, (near, far) = len(self._shunt), self._ends.T
        series, everywhere = self._series * self.closed, np.arange(count)
        feed = self._feed * np.where(self._is_source, 1, level)
        entries = np.concatenate([series, series, -series, -series, feed, self._shunt + 1e-9])
        rows = np.concatenate([near, far, near, far, self._bus, everywhere])
        columns = np.concatenate([near, far, far, near, self._bus, everywhere])
        behind = _SOURCE_VOLTAGE * self._is_source
        currents = np.zeros(count, np.complex128)
        np.add.at(currents, self._bus, feed * behind)
        voltage = np.atleast_1d(spsolve(coo_array((entries, (rows, columns))).tocsc(), currents))
        through = np.conj(series * (voltage[near] - voltage[far])) * self._grid.base_mva
        flows = np.column_stack([voltage[near] * through, -voltage[far] * through])
        fed = np.conj(feed * (behind - voltage[self._bus])) * self._grid.base_mva
        return voltage, flows, voltage[self._bus] * fed

    def readings(self, level: float) -> Floats:
        """By point, in MW, Mvar, kV, A or degrees, with the loads at this share of their size."""
        grid, points = self._grid, self._points
        voltage, flows, fed = self._solve(level)
        link = np.where(on_branches(points.kind), points.element, NO_ELEMENT)
        for point, switch in points.switch_of.items():
            link[points.index[point]] = len(grid.branches) + grid.switches.index[switch]
        on_link, bus = link != NO_ELEMENT, points.element.copy()
        end = np.zeros(len(points), np.intp)
        if points.at_to_end is not None:
            end[points.at_to_end & (link < len(grid.branches))] = 1
        bus[on_link] = self._ends[link[on_link], end[on_link]]

        injection = np.zeros(len(voltage), np.complex128)
        np.add.at(injection, self._bus, fed)
        power = injection[bus]
        power[on_link] = flows[link[on_link], end[on_link]]
        pieces = self._piece[self._piece != NO_ELEMENT]
        power[self._piece != NO_ELEMENT] = fed[pieces] * np.where(
            grid.equipment.kind[pieces] == LOAD, -1, 1
        )
        kilovolts = (np.abs(voltage) * _known(grid.buses.nominal_kv, len(voltage), _USUAL_KV))[bus]
        by_kind = {
            (Kind.REACTIVE_FLOW, Kind.REACTIVE_INJECTION): power.imag,
            (Kind.VOLTAGE,): kilovolts,
            (Kind.ANGLE,): np.angle(voltage[bus], deg=True),
            (Kind.CURRENT, Kind.INJECTION_CURRENT): np.abs(power) * 577.35 / kilovolts.clip(1e-3),
        }
        kinds = [np.isin(points.kind, some) for some in by_kind]
        return np.select(kinds, list(by_kind.values()), power.real)
