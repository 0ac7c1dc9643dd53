"""Assess failures on every core, in processes that yield to the service's own work."""

import os
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from boundpath.domain.errors import UndecidedError
from boundpath.domain.state import NetworkState
from boundpath.service.background import packed_state, start_worker, unpacked_state
from boundpath.service.risks import Failure, Risk, assess, busiest, is_harmless
from boundpath.solvers.dispatch import Solvers

IDLE_S = 120
FEW_REROUTES = 200
"""So few take less time than starting a process."""
REROUTES_AT_A_TIME = 100

_in_this_worker: list[tuple[NetworkState, Solvers]] = []


class RiskWorkers:
    """Each worker has an executor to itself, so that it is sent a state only once."""

    def __init__(self, solvers: Solvers) -> None:
        self._solvers, self._executors = solvers, list[Any]()
        self._one_at_a_time = threading.Lock()

    def assess_all(
        self, state: NetworkState, failures: Sequence[Failure]
    ) -> Generator[list[Risk], None, None]:
        """A few at a time, in no order. Closing the iterator ends the work."""
        unchanged = busiest(state)
        yield [
            Risk(each, [], [], [], unchanged, []) for each in failures if is_harmless(state, each)
        ]
        portions = _portions(state, [each for each in failures if not is_harmless(state, each)])
        if len(portions) * REROUTES_AT_A_TIME <= FEW_REROUTES:
            yield from ([assess(state, each, self._solvers) for each in some] for some in portions)
            return
        while not self._one_at_a_time.acquire(timeout=1):
            yield []
        try:
            yield from self._in_workers(state, portions)
        except BrokenExecutor as error:
            self.close()
            raise UndecidedError("a process that assessed the risks crashed") from error
        finally:
            self._one_at_a_time.release()

    def close(self) -> None:
        while self._executors:
            self._executors.pop().shutdown(wait=True, kill_workers=True)

    def _in_workers(
        self, state: NetworkState, portions: list[list[Failure]]
    ) -> Iterator[list[Risk]]:
        from loky import ProcessPoolExecutor, cpu_count

        while len(self._executors) < min(cpu_count(), len(portions)):
            self._executors.append(
                ProcessPoolExecutor(
                    1, timeout=IDLE_S, initializer=start_worker, initargs=(os.getpid(),)
                )
            )
        packed = packed_state(state, self._solvers)
        running: dict[Future[list[Risk] | None], tuple[Any, list[Failure]]] = {}

        def send(executor: Any, portion: list[Failure], with_state: bool) -> None:
            future = executor.submit(_assess, portion, packed if with_state else None)
            running[future] = executor, portion

        for executor in self._executors[: len(portions)]:
            send(executor, portions.pop(), with_state=True)
        while running:
            done, _ = wait(running, 1, FIRST_COMPLETED)
            found: list[Risk] = []
            for future in done:
                executor, portion = running.pop(future)
                if (risks := future.result()) is None:
                    send(executor, portion, with_state=True)
                    continue
                found += risks
                if portions:
                    send(executor, portions.pop(), with_state=False)
            yield found


def _portions(state: NetworkState, failures: list[Failure]) -> list[list[Failure]]:
    """The heaviest last, as that end is taken first."""
    waiting = 1 + len(state.down) + len(state.incomplete) + len(state.unprotected)
    work = {
        each: waiting + sum(state.loads[link].count for link in each.links) for each in failures
    }
    portions: list[list[Failure]] = []
    room = 0
    for failure in sorted(failures, key=work.__getitem__):
        if work[failure] > room:
            portions.append([])
            room = REROUTES_AT_A_TIME
        portions[-1].append(failure)
        room -= work[failure]
    return portions


def _assess(failures: list[Failure], packed: bytes | None) -> list[Risk] | None:
    """The risk of each failure, or None if this worker has no state.

    loky replaces a worker that idles or grows, and tells nobody.
    """
    if packed is not None:
        state, settings = unpacked_state(packed)
        solvers = _in_this_worker.pop()[1] if _in_this_worker else Solvers(*settings)
        _in_this_worker.append((state, solvers))
    if not _in_this_worker:
        return None
    state, solvers = _in_this_worker[0]
    return [assess(state, failure, solvers) for failure in failures]
