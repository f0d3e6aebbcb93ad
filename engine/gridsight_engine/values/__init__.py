"""Whether the readings agree with each other, and with the flags and positions that came with them.

Read `checks.py` first: it lists the checks. `live_values.py` runs them on a live grid.
"""
