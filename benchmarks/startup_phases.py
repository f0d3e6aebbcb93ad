"""Do what `gridsight analyze GRID --points CSV` does, and print the seconds of each phase."""

import sys
from time import perf_counter


def main(grid_name: str, points_path: str) -> None:
    clock = [perf_counter()]
    import orjson

    import gridsight_stream.cli.analyze
    import gridsight_stream.cli.main
    import gridsight_stream.cli.offline  # noqa: F401
    from gridsight_engine import Monitor
    from gridsight_schemas import load_grid, load_points

    clock.append(perf_counter())
    grid = load_grid(grid_name)
    points = load_points(points_path, grid)
    clock.append(perf_counter())
    small = load_grid("examples/six-bus/grid.json")
    Monitor(small, load_points("examples/six-bus/points.csv", small)).report()
    clock.append(perf_counter())
    report = Monitor(grid, points).report()
    clock.append(perf_counter())
    seconds = [clock[k + 1] - clock[k] for k in range(4)]
    print(orjson.dumps({"seconds": seconds, "missing": report.missing}).decode())


if __name__ == "__main__":
    main(*sys.argv[1:])
