"""The worker's right to publish, which lasts while Kafka has lately confirmed its assignment."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable

from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.service.membership import Assignment, Membership

log = logging.getLogger("gridsight")

_RENEW_BELOW = 0.7
"""Of the lease."""
_OUT_OF_TOUCH = 5


class LeaseLost(ServiceError):
    """Kafka may have given our grids to another worker."""


class Lease:
    """`on_assigned` gets each new assignment before anything is published under it."""

    def __init__(
        self,
        group: Membership,
        on_assigned: Callable[[Assignment], None],
        wait_for_broker: Callable[[], Awaitable[object]],
    ) -> None:
        self._group, self._on_assigned, self._wait_for_broker = group, on_assigned, wait_for_broker
        self.assignment: Assignment | None = None

    @property
    def is_held(self) -> bool:
        return self._group.lease_left(self.assignment) > 0

    async def renew(self) -> Assignment:
        """Wait for as long as it takes, and return the assignment that is confirmed."""
        since, said = time.monotonic(), False
        while True:
            assignment = self._group.assignment
            if assignment is not None and assignment is not self.assignment:
                self._on_assigned(assignment)
                self.assignment = assignment
            if assignment is not None and (
                self._group.lease_left(assignment) > _RENEW_BELOW
                or await self._group.confirm(assignment)
            ):
                return assignment
            await self._group.check()
            if time.monotonic() - since > _OUT_OF_TOUCH:
                if not said:
                    log.warning("Waiting for the consumer group; nothing is published meanwhile")
                await self._wait_for_broker()
                since, said = time.monotonic(), True
            await asyncio.sleep(0.02)

    async def hold(self) -> None:
        """Return if the worker may publish, and raise if it may not."""
        if not self.is_held and not (
            self.assignment and await self._group.confirm(self.assignment)
        ):
            raise LeaseLost("Kafka has not confirmed in time that the grids are still ours")
