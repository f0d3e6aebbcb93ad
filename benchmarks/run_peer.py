"""Time one peer on one measurement set, in the peers' own environment.

    python run_peer.py PEER SET.npz SECONDS

Only the peer's own call is timed, after a first one on two buses. The process ends by SIGALRM if
that call takes longer than SECONDS. It prints the time, the verdict and any list of buses as JSON.
"""

from __future__ import annotations

import json
import signal
import sys
import time
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

Arrays = Mapping[str, Any]
"""`ends` and `reactance` by closed branch, `flows` and `injections` as rows, `buses`, `slack`."""
Call = Callable[[], tuple[bool, list[int] | None]]


def veragrid(data: Arrays) -> Call:
    import VeraGridEngine as vg
    from VeraGridEngine.Simulations.StateEstimation.observability_analysis import (
        check_for_observability_and_return_unobservable_buses as check,
    )

    grid = vg.MultiCircuit()
    buses = [vg.Bus(name=str(row), is_slack=row == data["slack"]) for row in range(data["buses"])]
    lines = [
        vg.Line(bus_from=buses[one], bus_to=buses[other], r=x / 10, x=x)
        for (one, other), x in zip(data["ends"].tolist(), data["reactance"].tolist(), strict=True)
    ]
    grid.buses, grid.lines = buses, lines
    grid.add_generator(buses[data["slack"]], vg.Generator())
    for row in data["flows"]:
        grid.add_pf_measurement(vg.PfMeasurement(0.0, 0.01, lines[row]))
    for row in data["injections"]:
        grid.add_pi_measurement(vg.PiMeasurement(0.0, 0.01, buses[row]))

    circuit = vg.compile_numerical_circuit_at(grid)
    admittance, incidence = circuit.get_admittance_matrices(), circuit.get_connectivity_matrices()
    arguments = {
        "nc": circuit,
        "Ybus": admittance.Ybus,
        "Yf": admittance.Yf,
        "Yt": admittance.Yt,
        "no_slack": circuit.get_simulation_indices().no_slack,
        "F": circuit.passive_branch_data.F,
        "T": circuit.passive_branch_data.T,
        "Cf": incidence.Cf,
        "Ct": incidence.Ct,
        "se_input": vg.StateEstimationDriver.collect_measurements(grid),
    }

    def call() -> tuple[bool, list[int]]:
        observable, unobservable, *_ = check(**arguments)
        return bool(observable), list(map(int, unobservable))

    return call


def power_grid_model(data: Arrays) -> Call:
    from power_grid_model import MeasuredTerminalType, PowerGridModel, initialize_array
    from power_grid_model.errors import NotObservableError

    tables: dict[str, Any] = {}

    def add(component: str, count: int, **columns: Any) -> Any:
        table = initialize_array("input", component, count)
        table["id"] = sum(map(len, tables.values())) + np.arange(count)
        for name, values in columns.items():
            table[name] = values
        tables[component] = table
        return table["id"]

    volts, ends, x = 10e3, data["ends"], data["reactance"]
    nodes = add("node", data["buses"], u_rated=volts)
    wiring = {"from_node": ends[:, 0], "to_node": ends[:, 1], "from_status": 1, "to_status": 1}
    lines = add("line", len(ends), **wiring, r1=x / 10, x1=x, c1=0, tan1=0)
    add("source", 1, node=data["slack"], status=1, u_ref=1)
    # A node without a load would count as a zero injection.
    add("sym_load", len(nodes), node=nodes, status=1, type=0, p_specified=0, q_specified=0)
    add("sym_voltage_sensor", 1, measured_object=data["slack"], u_sigma=1, u_measured=volts)
    measured = np.concatenate([lines[data["flows"]], nodes[data["injections"]]])
    terminals = [MeasuredTerminalType.branch_from, MeasuredTerminalType.node]
    add(
        "sym_power_sensor",
        len(measured),
        measured_object=measured,
        measured_terminal_type=np.repeat(terminals, [len(data["flows"]), len(data["injections"])]),
        power_sigma=1e3,
        p_measured=0,
        q_measured=0,
    )
    model = PowerGridModel(tables)

    def call() -> tuple[bool, None]:
        try:
            model.calculate_state_estimation()
        except NotObservableError:
            return False, None
        return True, None

    return call


PEERS = {"VeraGridEngine": veragrid, "power-grid-model": power_grid_model}


def main(peer: str, path: str, limit: str) -> None:
    rows = np.array([0])
    two_buses = {"ends": np.array([[0, 1]]), "reactance": np.array([0.1]), "buses": 2, "slack": 0}
    PEERS[peer](two_buses | {"flows": rows, "injections": rows})()
    data = {name: array if array.ndim else array.item() for name, array in np.load(path).items()}
    call = PEERS[peer](data)
    signal.alarm(int(limit))
    began = time.perf_counter()
    observable, buses = call()
    seconds = time.perf_counter() - began
    result = {"version": version(peer), "seconds": seconds, "observable": observable}
    print(json.dumps(result | {"unobservable": buses}))


if __name__ == "__main__":
    main(*sys.argv[1:])
