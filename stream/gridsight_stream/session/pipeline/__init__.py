"""An event's path, without Kafka and without a clock of its own.

    router      decode a message, and route each event to its grid
    live_grid   apply
    parts       compare: which published records have changed?
    publisher   publish

`replay` runs the first two; `serve` runs them all, through `gridsight_stream.session.grid_session`.
"""
