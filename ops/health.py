"""The containers' health checks. The image has no curl.

python health.py ready HOST:PORT    the worker has caught up
python health.py fed HOST:PORT      and each of its grids has had an event in the last minute
"""

from __future__ import annotations

import json
import sys
from datetime import UTC, datetime, timedelta
from urllib.request import ProxyHandler, build_opener


def _get(address: str, path: str) -> bytes:
    with build_opener(ProxyHandler({})).open(f"http://{address}{path}", timeout=4) as response:
        return bytes(response.read())


def problem(check: str, address: str) -> str | None:
    try:
        _get(address, "/readyz")
        grids = json.loads(_get(address, "/api/grids"))["grids"] if check == "fed" else []
    except OSError as error:
        return f"{address} is not ready: {error}"
    for grid in grids:
        last = grid["status"] and grid["status"]["last_event_time"]
        if not last or datetime.now(UTC) - datetime.fromisoformat(last) > timedelta(minutes=1):
            return f"{grid['name']} has had no event in the last minute"
    return None


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("ready", "fed"):
        sys.exit(__doc__)
    sys.exit(problem(*sys.argv[1:]))
