"""All that knows of Numba.

native      `kernel`, `inlined` and `entry`: compiled, or left as plain Python
compiler    compiles those, and hands them the state by reference
linking     makes machine code once for each entry
ahead       compiles on two cores
block       allocates the state at once
arithmetic  kernels on NumPy arrays, in plain or double-double numbers
cache       keeps the machine code of both on disk
"""
