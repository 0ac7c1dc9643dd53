"""Run solvers in other processes, so that a crash or a hang costs one request."""

import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor
from queue import Empty, LifoQueue
from typing import Any

from boundpath.solvers import registry
from boundpath.solvers.problem import Limits, Problem, Solution, SolverError

IDLE_S = 30
"""An idle worker exits after this long, and gives its memory back."""
START_S = 60
QUEUE_S = 30
GRACE_S = 2
"""How long a solver may overrun its time limit before it is killed."""


class Workers:
    """Each worker has an executor to itself, as one dead process breaks a whole executor."""

    def __init__(self, count: int) -> None:
        self._idle: LifoQueue[Any] = LifoQueue()
        self._started: set[Any] = set()
        for _ in range(count):
            self._idle.put(None)

    def solve(self, name: str, problem: Problem, limits: Limits) -> tuple[Solution, float]:
        """Return the solution and the seconds that it took, without queueing and start-up."""
        try:
            executor = self._idle.get(timeout=max(QUEUE_S, limits.seconds))
        except Empty:
            raise SolverError("every solver process stayed busy") from None
        try:
            executor = self._ready(executor, name)
            started = time.perf_counter()
            running = executor.submit(_solve, name, problem, limits)
            return running.result(limits.seconds + GRACE_S), time.perf_counter() - started
        except (TimeoutError, BrokenExecutor) as error:
            self._kill(executor)
            executor = None
            hung = isinstance(error, TimeoutError)
            cause = "it overran its time limit and was stopped" if hung else "its process crashed"
            raise SolverError(cause) from error
        finally:
            self._idle.put(executor if executor in self._started else None)

    def close(self) -> None:
        for executor in list(self._started):
            self._kill(executor)

    def _ready(self, executor: Any, name: str) -> Any:
        """A live worker with the plugin loaded. One that died while idle is not this request's."""
        from loky import ProcessPoolExecutor

        while True:
            fresh = executor is None
            if fresh:
                executor = ProcessPoolExecutor(
                    max_workers=1, timeout=IDLE_S, initializer=die_with, initargs=(os.getpid(),)
                )
                self._started.add(executor)
            try:
                executor.submit(_prepare, name).result(START_S)
            except BaseException as error:
                self._kill(executor)
                if fresh or not isinstance(error, BrokenExecutor):
                    raise
                executor = None
            else:
                return executor

    def _kill(self, executor: Any) -> None:
        if executor in self._started:
            self._started.discard(executor)
            executor.shutdown(wait=True, kill_workers=True)


def die_with(parent: int) -> None:
    """A killed service cannot stop its workers. One that is asked to stop lets them finish first."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _prepare(name: str) -> None:
    try:
        if prepare := getattr(registry.load(name), "prepare", None):
            prepare()
    except Exception as error:
        raise SolverError(f"it failed to start: {error!r}") from error


def _solve(name: str, problem: Problem, limits: Limits) -> Solution:
    try:
        solution = registry.load(name).solve(problem, limits)
    except SolverError:
        raise
    except BaseException as error:
        raise SolverError(f"it raised {error!r}") from error
    if not isinstance(solution, Solution):
        raise SolverError(f"it returned {type(solution).__name__}, not a Solution")
    return solution
