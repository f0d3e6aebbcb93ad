"""Each flow's error in megawatts, by Gaussian messages on the elimination tree.

    flow_errors   the figures of one grid, kept up to date: start here
    figures       those of one state, as reports and doubts
    equations     the DC model as weighted rows, for one position of the switches
    zero_reactance, coincidences   where the real reactances are not in general position
    covariance    the variances of those rows, with a bound on what rounding did to each
    ordering, tree   the elimination tree
    passes        the upward and the downward messages
    solves        a solve with the upward messages, and their change by one row
    advice        the meters and repairs that would most cut the worst error

docs/accuracy.md explains the method. Nothing here is imported until accuracy is asked for.
"""
