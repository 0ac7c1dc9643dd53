"""Wait for a search in a worker process, for as long as the caller does."""

import time
from collections.abc import AsyncGenerator, Callable, Iterator, Sequence
from contextlib import aclosing, contextmanager
from typing import Any

import anyio
from fastapi import Request

from boundpath.api.problems import HttpError
from boundpath.domain.errors import within
from boundpath.domain.state import NetworkState
from boundpath.service.admission import Admission, SolveOptions
from boundpath.service.packing.effort import DEFAULT_PACKER, Effort
from boundpath.service.packing.workers import BusyError
from boundpath.service.runtime import Runtime
from boundpath.solvers import registry
from boundpath.wire.batches import DemandBody
from boundpath.wire.plans import PlanProgress

POLL_S = 0.5


class Search:
    """One long search in a worker process. Its time limit counts from the request's arrival."""

    def __init__(self, runtime: Runtime, seconds: float, solver: str | None) -> None:
        registry.require("solver", solver or DEFAULT_PACKER, registry.PACKERS)
        self._runtime, self._seconds, self._started = runtime, seconds, time.monotonic()
        self._effort = Effort(runtime.solvers, self._started + seconds, solver or DEFAULT_PACKER)
        self.result: Any = None

    def admissions(self, bodies: Sequence[DemandBody]) -> tuple[list[Admission], list[float]]:
        """The request for each body, and the weight of each."""
        found, options = [], SolveOptions(self._runtime.solvers)
        for position, body in enumerate(bodies):
            with within(f"flows[{position}]"):
                body.require_plain_search("where flows are placed together")
                found.append(Admission(body.to_request(), options))
        return found, [body.weight or 1.0 for body in bodies]

    async def steps(
        self,
        work: Callable[[NetworkState, Any, Effort], object],
        state: NetworkState,
        question: object,
    ) -> AsyncGenerator[PlanProgress, None]:
        """Run the search, and yield its progress.

        It sets `result` at its end; closing it earlier cancels it.
        """
        threads = anyio.CapacityLimiter(1)
        with _as_refusal(), self._runtime.plan_workers.lent() as job:
            await anyio.to_thread.run_sync(
                job.start, work, state, question, self._effort, limiter=threads
            )
            while True:
                yield {
                    "elapsed_s": round(time.monotonic() - self._started, 1),
                    "time_limit_s": self._seconds,
                    "flows": job.best.flows,
                    "price": job.best.price,
                }
                if await anyio.to_thread.run_sync(job.wait, POLL_S, limiter=threads):
                    break
            self.result = job.result()


async def to_the_end(steps: AsyncGenerator[Any, None], request: Request) -> None:
    async with aclosing(steps):
        async for _ in steps:
            if await request.is_disconnected():
                # Nobody reads this answer, but it must not count as a fault of the service.
                raise HttpError(408, "cancelled", "the caller has gone")


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except BusyError as error:
        raise HttpError(429, error.code, str(error)) from None
