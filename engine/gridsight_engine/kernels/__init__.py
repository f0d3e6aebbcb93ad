"""The compiled engine: Numba kernels over flat integer arrays.

    signals      an event changes what is usable or closed
    step         one step: the warm path, or a cold run when that would cost more
    topology     sections and electrical components
    factors      a factor enters or leaves the graph
    matching     Algorithm 1, line 2: the independent set
    split/merge  Algorithm 1: the variance passes, warm
    cold         Algorithm 1 from nothing
    identity     island ids
    restoration  Algorithm 2
    survey       what lies outside the main islands
    critical     the points whose loss raises `missing`
    outages      the devices and the branches whose loss does
    dependencies which points stand or fall together, by `elimination` and a spanning `forest`

`state` holds the arrays and their invariants; docs/method.md gives the reasoning.
"""
