"""Many readings at once, in columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

UNREAD, UNUSABLE, GOOD, SUBSTITUTED = range(4)
"""What a column makes of a quality. An UNREAD event has to be looked at by itself."""

NO_POINT = -1


class Readings(NamedTuple):
    """A row for each event, in the order of their arrival."""

    point: NDArray[np.intp]
    """The row of the point that has the event's id, or NO_POINT."""
    quality: NDArray[np.int8]
    value: NDArray[np.float64]
    has_value: NDArray[np.bool_]
    time: NDArray[np.int64]
    """The event's own, or NO_TIME."""
    recorded: NDArray[np.int64]
    """When its record was written. NO_TIME in a file."""
    message: NDArray[np.int64]
    """Which of the messages it came in, from 0."""
