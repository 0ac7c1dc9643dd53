"""Run a long search in a process of its own, which yields to the service and can be killed."""

import os
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, wait
from contextlib import contextmanager
from queue import Empty
from typing import Any, NamedTuple

from boundpath.domain.errors import BoundpathError, UndecidedError
from boundpath.domain.state import NetworkState
from boundpath.service.background import packed_state, start_worker, unpacked_state
from boundpath.service.packing.effort import Effort
from boundpath.solvers.dispatch import Solvers

IDLE_S = 60
LEAST_SEARCH_S = 0.5

_reports: list[Any] = []


class BusyError(BoundpathError):
    code = "too_many_plans"


class Best(NamedTuple):
    """The best result that a search has found so far."""

    flows: int = 0
    price: float | None = None


class Job:
    """One worker, lent to one request."""

    def __init__(self) -> None:
        self._renew()
        self._future: Any = None
        self._number = 0
        self.best = Best()

    def start(
        self,
        work: Callable[[NetworkState, Any, Effort], object],
        state: NetworkState,
        question: object,
        effort: Effort,
    ) -> None:
        """`work` must be a module's own function, so that the worker can import it."""
        self._number, self.best = self._number + 1, Best()
        try:
            self._executor.submit(os.getpid).result()
        except BrokenExecutor:
            # Its process died while it was idle, which is no fault of this request.
            self.kill()
            self._renew()
        packed = packed_state(state, effort.solvers), pickle.dumps(question)
        self._future = self._executor.submit(
            _run, self._number, work, *packed, effort.stop_at, effort.packer
        )

    def _renew(self) -> None:
        from loky import ProcessPoolExecutor
        from loky.backend import get_context

        self._reports = get_context().Queue()
        arguments = os.getpid(), self._reports
        self._executor = ProcessPoolExecutor(
            1, timeout=IDLE_S, initializer=_start, initargs=arguments
        )

    def wait(self, seconds: float) -> bool:
        """Whether it has ended."""
        wait([self._future], seconds)
        try:
            while True:
                number, best = self._reports.get_nowait()
                self.best = best if number == self._number else self.best
        except Empty:
            return self.is_idle

    @property
    def is_idle(self) -> bool:
        return self._future is None or self._future.done()

    @property
    def is_healthy(self) -> bool:
        return self.is_idle and (self._future is None or self._future.exception() is None)

    def result(self) -> Any:
        try:
            return self._future.result()
        except BrokenExecutor as error:
            raise UndecidedError(
                "the process that searched has crashed; nothing was stored"
            ) from error

    def kill(self) -> None:
        self._executor.shutdown(wait=True, kill_workers=True)
        self._reports.close()


class PlanWorkers:
    def __init__(self, most: int) -> None:
        self._most, self._lock = most, threading.Lock()
        self._idle: list[Job] = []
        self._busy: set[Job] = set()

    @contextmanager
    def lent(self) -> Iterator[Job]:
        """Leaving the block ends any search that still runs."""
        with self._lock:
            if len(self._busy) >= self._most:
                raise BusyError(
                    f"{self._most} plan(s) or batch(es) in the mode most are running, which is all "
                    "that the setting max_plans allows; try again when one has ended"
                )
            job = self._idle.pop() if self._idle else Job()
            self._busy.add(job)
        try:
            yield job
        finally:
            if not (is_reusable := job.is_healthy):
                job.kill()
            with self._lock:
                self._busy.discard(job)
                self._idle += [job] if is_reusable else []

    def close(self) -> None:
        for job in (*self._idle, *self._busy):
            job.kill()


def _start(parent: int, reports: Any) -> None:
    _reports.append(reports)
    # The model takes a second to import, and many on a busy machine once our priority is low.
    __import__("boundpath.solvers.packing.model")
    start_worker(parent)


def _run(
    number: int,
    work: Callable[[NetworkState, Any, Effort], object],
    packed: bytes,
    question: bytes,
    stop_at: float,
    packer: str,
) -> object:
    state, settings = unpacked_state(packed)
    solvers = Solvers(*settings)
    # Starting this process must not leave a short search no time at all.
    stop_at = max(stop_at, time.monotonic() + LEAST_SEARCH_S)

    def report(flows: int, price: float | None) -> None:
        _reports[0].put((number, Best(flows, price)))

    try:
        return work(state, pickle.loads(question), Effort(solvers, stop_at, packer, report))
    finally:
        solvers.close()
