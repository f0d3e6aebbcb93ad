"""Compare the readers with each format's own library, on a folder of real models.

    python -m tests.schemas.real_models FOLDER

Each file or subfolder is one model. As it is read, and with each switch moved in turn, the branch
ends must fall into the same components as in pypowsybl or pandapower. Links that the library does
not import are left out of the comparison, and counted. pandapower must be installed for its files.
"""

import io
import logging
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridsight_schemas import InputError, load_grid


class Powsybl:
    def __init__(self, path, grid):
        import pypowsybl.network as pn

        if path.is_dir():
            with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
                for file in path.iterdir():
                    archive.write(file, file.name)
            options = {"iidm.import.cgmes.cgm-with-subnetworks": "false"}
            self.network = pn.load_from_binary_buffer(packed, options)
        else:
            with tempfile.TemporaryDirectory() as alone:  # it would read files of a like name
                self.network = pn.load(shutil.copy(path, alone))
        self.switches = {name.strip(): name for name in self.network.get_switches().index}
        self.branches = {branch for branch, _ in self.components()}

    def components(self):
        network, found = self.network, {}
        component = network.get_buses(attributes=["synchronous_component"]).iloc[:, 0].to_dict()
        for read, columns in (
            (network.get_lines, {"bus1_id": ("", 0), "bus2_id": ("", 1)}),
            (network.get_2_windings_transformers, {"bus1_id": ("", 0), "bus2_id": ("", 1)}),
            (network.get_3_windings_transformers, {f"bus{n}_id": (f".{n}", 0) for n in (1, 2, 3)}),
            (network.get_boundary_lines, {"bus_id": ("", 0)}),
        ):
            table = read(attributes=list(columns))
            for column, (suffix, side) in columns.items():
                for name, bus in zip(table.index, table[column].tolist(), strict=True):
                    found[name.strip() + suffix, side] = component.get(bus)
        return found

    def set_switches(self, closed):
        names = [self.switches[name] for name in closed]
        self.network.update_switches(id=names, open=[not state for state in closed.values()])


class Pandapower:
    def __init__(self, path, grid):
        import pandapower

        self.net = pandapower.from_json(str(path))
        between_buses = self.net.switch.index[self.net.switch.et == "b"]
        self.switches = {f"switch_{index}": index for index in between_buses}
        self.branches = set(grid.branches.ids)
        live = self.net.bus.in_service
        self._ends = {
            (branch, side): int(grid.buses.ids[bus])
            for branch, ends in zip(grid.branches.ids, grid.branches.ends, strict=True)
            for side, bus in enumerate(ends)
            if grid.buses.ids[bus].isdecimal() and live[int(grid.buses.ids[bus])]
        }

    def components(self):
        from pandapower.topology import connected_components, create_nxgraph

        groups = connected_components(create_nxgraph(self.net, include_dclines=False))
        component = {bus: number for number, buses in enumerate(groups) for bus in buses}
        return {end: component[bus] for end, bus in self._ends.items()}

    def set_switches(self, closed):
        for name, state in closed.items():
            self.net.switch.at[self.switches[name], "closed"] = state


def agree(grid, closed, library, shared):
    """Whether the branch ends that the library has connected fall into the same components."""
    branches = grid.branches
    ends = np.concatenate(
        [branches.ends[branches.closed.all(axis=1) & shared], grid.switches.ends[closed]]
    )
    graph = coo_array((np.ones(len(ends)), ends.T), shape=(len(grid.buses),) * 2)
    ours = connected_components(graph, directed=False)[1].tolist()
    rows, index = branches.ends.tolist(), branches.index
    pairs = {
        (theirs, ours[rows[index[branch]][side]])
        for (branch, side), theirs in library.components().items()
        if theirs is not None
    }
    return len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})


def compare(path):
    """A line about one model, and whether it differs."""
    try:
        grid = load_grid(path)
    except InputError as error:
        return f"refused: {error.cause[:110]}", False
    if path.suffix in (".m", ".mat"):
        return "read; MATPOWER is not compared", False
    try:
        library = (Pandapower if path.suffix == ".json" else Powsybl)(path, grid)
    except Exception as error:
        return f"read, but not by its library: {str(error)[:70]}", False
    shared = np.array([branch in library.branches for branch in grid.branches.ids], bool)
    known = np.array([switch in library.switches for switch in grid.switches.ids], bool)
    closed = grid.switches.closed.all(axis=1) & known
    differing = [] if agree(grid, closed, library, shared) else ["as read"]

    # pypowsybl's made-up switches would stay open when the breaker beside them closes.
    rows = {grid.switches.ids[row]: row for row in np.flatnonzero(known)}
    if rows:
        library.set_switches({name: bool(closed[row]) for name, row in rows.items()})
    for name, row in rows.items():
        for check in (True, False):
            closed[row] ^= True
            library.set_switches({name: bool(closed[row])})
            if check and not agree(grid, closed, library, shared):
                differing.append(name)
    added = int((~shared).sum() + (~known).sum())
    result = f"DIFFERS: {', '.join(differing[:3])} ({len(differing)})" if differing else "same"
    counts = f"{len(rows)} switches moved, {added} links added, {len(grid.unplaced)} unplaced"
    return f"{result}; {counts}", bool(differing)


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    failures = 0
    for model in sorted(Path(sys.argv[1]).iterdir()):
        line, differs = compare(model)
        failures += differs
        print(f"{model.name}: {line}", flush=True)
    sys.exit(bool(failures))
