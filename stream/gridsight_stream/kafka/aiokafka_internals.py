"""The private parts of aiokafka that Gridsight needs, because no public call does their job.

Every test that runs the service goes through them.
"""

from __future__ import annotations

from typing import Any


def client_of(consumer: Any) -> Any:
    """Its connections and metadata. A producer's `client` is public."""
    return consumer._client


def member_and_generation(consumer: Any) -> tuple[str, int]:
    return consumer._coordinator.member_id, int(consumer._coordinator.generation)


def is_rebalancing(consumer: Any) -> bool:
    return bool(consumer._subscription.reassignment_in_progress)


async def heartbeat(consumer: Any) -> bool:
    """Whether the group still has this member in this generation. aiokafka keeps that to itself."""
    coordinator = consumer._coordinator
    return bool(await coordinator._do_heartbeat() and not coordinator._rejoin_needed_fut.done())


def raise_group_errors(consumer: Any) -> None:
    """`getmany` does this too, but it also takes records, and blocks during a rebalance."""
    if consumer._coordinator is not None:
        with consumer._subscription.fetch_context():  # or it leaves the group as idle
            consumer._coordinator.check_errors()
