"""One section of the benchmark in each module: `run(long)` yields its rows."""
