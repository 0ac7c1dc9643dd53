"""Hold a request until a network has come to some state."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

from fastapi import Query, Request
from fastapi.concurrency import run_in_threadpool

from boundpath.service.runtime import Runtime
from boundpath.service.transactions.snapshots import Snapshot

POLL_S = 0.1
"""For the commits of other replicas."""
LONGEST_WAIT_S = 300

WaitSeconds = Annotated[
    float | None,
    Query(
        ge=0, le=LONGEST_WAIT_S, description="Answer once the routers are done, or after this long."
    ),
]


async def until(
    request: Request, name: str, is_reached: Callable[[Snapshot], bool], seconds: float
) -> Snapshot:
    """The snapshot that it holds for; or the latest, if the time is up or the service is stopping."""
    runtime: Runtime = request.app.state.runtime
    snapshots, end = runtime.transactions.snapshots, time.monotonic() + seconds
    news, loop = asyncio.Event(), asyncio.get_running_loop()

    def look() -> None:
        """In the thread that committed, so that a commit wakes only those that it concerns."""
        if (snapshot := snapshots.in_memory(name)) is None or is_reached(snapshot):
            loop.call_soon_threadsafe(news.set)

    with runtime.transactions.event_log.listening(name, look):
        snapshot = await run_in_threadpool(snapshots.get, name)
        while True:
            left = end - time.monotonic()
            if is_reached(snapshot) or left <= 0 or request.app.state.stopping.is_set():
                return snapshot
            with suppress(TimeoutError):
                await asyncio.wait_for(news.wait(), min(left, POLL_S))
            news.clear()
            snapshot = snapshots.recent(name, POLL_S) or await run_in_threadpool(
                snapshots.get, name
            )
