"""Gridsight's benchmark. Run `python -m benchmarks` in the checkout; see benchmarks/README.md."""
