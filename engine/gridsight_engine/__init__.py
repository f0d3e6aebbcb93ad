"""Exact, incremental observability analysis. No I/O and no clock.

`Monitor` is the public interface. The modules behind it are private. To learn how it works, start
with `gbp/paper.py`.
"""

from gridsight_engine.monitor import Monitor

__all__ = ["Monitor"]
