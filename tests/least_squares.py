"""Each flow's error by dense least squares, on the model written out in full.

The unknowns are the angles, the flow through each closed switch and each closed branch without
reactance, and the power of each piece of equipment. It shares no code with the engine, and knows
nothing of islands, junctions or trees: singular value decompositions decide what is determined.
"""

import numpy as np
from scipy.linalg import null_space

from gridsight_schemas.model.points import Kind
from tests.oracle import EQUIPMENT_POWER, SWITCH_FLOW


class LeastSquares:
    def __init__(self, oracle):
        grid, points, buses = oracle.grid, oracle.points, len(oracle.grid.buses)
        component = oracle.joined("switch", "branch")
        supplied = oracle.energized(component)
        alive = [label in supplied for label in component]
        counts = [buses, len(grid.branches), len(grid.switches), len(grid.equipment)]
        angle, through, switched, power = np.split(np.eye(sum(counts)), np.cumsum(counts)[:-1])
        nothing = np.zeros(sum(counts))
        angle = angle / grid.base_mva  # so that all columns are of one size

        exact = [angle[bus] for bus in range(buses) if not alive[bus]]
        leaving, reads = np.zeros_like(angle), {}
        for kind, name in ((Kind.FLOW, "branch"), (SWITCH_FLOW, "switch")):
            for row, (one, other) in oracle.closed(name).items():
                if alive[one]:
                    if kind == Kind.FLOW and (reactance := grid.branches.reactance[row]):
                        flow = (angle[one] - angle[other]) * grid.base_mva / reactance
                    else:
                        flow = (through if kind == Kind.FLOW else switched)[row]
                        exact.append(angle[one] - angle[other])
                    reads[kind, row] = flow
                    leaving[one] += flow
                    leaving[other] -= flow
        fed = {}
        for row, bus in enumerate(grid.equipment.bus.tolist()):
            if alive[bus] and oracle.state["equipment", grid.equipment.ids[row]]:
                reads[EQUIPMENT_POWER, row] = power[row]
            fed[bus] = fed.get(bus, nothing) + reads.get((EQUIPMENT_POWER, row), nothing)
        exact += [leaving[bus] - total for bus, total in fed.items()]
        exact += list(leaving[grid.buses.zero_injection])
        for bus in range(buses):
            reads[Kind.INJECTION, bus], reads[Kind.ANGLE, bus] = (
                leaving[bus],
                np.degrees(angle[bus]),
            )

        self.points, self.exact_points, rows = [], [], []
        for row, kind, element in oracle.usable():
            sigma = np.nan if points.sigma is None else points.sigma[row]
            if points.kind[row] == Kind.ZERO_INJECTION and np.isnan(sigma):
                self.exact_points.append(points.ids[row])
                exact.append(reads.get((kind, element), nothing))
            elif kind <= Kind.ANGLE:
                self.points.append(points.ids[row])
                rows.append(reads.get((kind, element), nothing) / np.nan_to_num(sigma, nan=1))
        exact = [row / size for row in exact if (size := np.linalg.norm(row)) > 1e-11]
        basis = null_space(np.array([nothing, *exact]), rcond=1e-11)
        self.branches = [grid.branches.ids[row] for kind, row in reads if kind == Kind.FLOW]
        flows = [flow for (kind, _), flow in reads.items() if kind == Kind.FLOW]
        self.flows = np.reshape(flows, (-1, len(nothing))) @ basis
        self.readings = np.reshape(rows, (-1, len(nothing))) @ basis
        """By point, in units of its standard deviation."""

    def solve(self):
        """{branch: sigma or None} and {point: redundancy}."""
        left, values, right = np.linalg.svd(self.readings)
        rank = int((values > 1e-10).sum())
        sigmas = np.linalg.norm(self.flows @ right[:rank].T / values[:rank], axis=1)
        is_free = np.linalg.norm(self.flows @ right[rank:].T, axis=1) > 1e-7
        return (
            dict(zip(self.branches, np.where(is_free, None, sigmas), strict=True)),
            dict(zip(self.points, 1 - (left[:, :rank] ** 2).sum(axis=1), strict=True))
            | dict.fromkeys(self.exact_points, 0),
        )
