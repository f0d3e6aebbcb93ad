"""The bits that say how a signal stands. History stores them, so none may change its meaning."""

ON = 1
"""Available, closed, connected or heard."""
BY_HAND = 2
SILENT = 4
"""Of a point. A device and the feed have a signal of their own for being heard."""
UNKNOWN = 8
"""Of a position."""
