"""The compiled, incremental form of `gbp/paper.py`: Numba kernels over flat integer arrays.

Read that module first. Its steps have gone here:

    The factor graph                 graph: the edges are read from the wiring when needed
    The messages, each 0 or ∞        state: it keeps only where each factor sends 0
    Algorithm 1, line 2              matching: the independent set
    Lines 12 to 34, for every probe  cold: all the islands from nothing
    The same, warm-started           merge: a new factor sends 0 on; split: a lost one sends ∞ on
    Lines 35 to 37                   islands: each keeps its own probe, so no pass is repeated
    Algorithm 2                      restoration

The rest serve a live grid:

    signals      an event changes what is usable or closed
    step         one step: the warm path, or a cold run when that would cost more
    topology     sections and electrical components
    factors      a factor enters or leaves the graph
    identity     island ids
    survey       what lies outside the main islands
    critical     the points whose loss raises `missing`
    outages      the devices and the branches whose loss does
    dependencies which points stand or fall together, by `elimination` and a spanning `forest`

`state` holds the arrays and their invariants; docs/method.md gives the reasoning.
"""
