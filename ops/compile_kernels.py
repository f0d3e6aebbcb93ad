"""Compile every kernel into Numba's cache, so that no later process has to.

The image's build runs this, and so does `make test`, whose parallel tests would each compile them.
"""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from gridsight import Monitor, load_grid, place
from gridsight_engine.interface import load_kernels
from gridsight_schemas.model.starter import starter_points

_CASE = "case118"


def _monitor(*, check_values: bool = False) -> Monitor:
    grid = load_grid(_CASE)
    return Monitor(grid, starter_points(grid), check_values=check_values)


def _risk() -> None:
    monitor = _monitor(check_values=True)
    failure = {"type": "branch", "id": "1", "closed": False}
    monitor.what_if(failure)
    monitor.apply(failure)
    monitor.report(risk=True)


def _accuracy() -> None:
    _monitor().accuracy()


def _placement() -> None:
    place(load_grid(_CASE, zero_injection=True), seconds=1)


def main() -> None:
    print("Compiling the kernels that are not in the cache yet ...", flush=True)
    load_kernels()
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for job in [pool.submit(step) for step in (_accuracy, _risk, _placement)]:
            job.result()


if __name__ == "__main__":
    main()
