"""An event's path, without Kafka and without a clock of its own.

    router      decode a message, and route each event to its grid
    live_grid   apply
    incidents   compare: is there something to announce?
    parts       compare: which published records have changed?
    session     one owned grid in the service: all of the above, and its records

`replay` runs the first two; `serve` runs them all.
"""
