"""One network's writes on their way to the database. Those that wait together share a commit."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import Context, copy_context
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from boundpath.service.transactions.decisions import Decision, WriteRequest
from boundpath.service.transactions.writes import Write
from boundpath.store.networks import StaleError

Result = TypeVar("Result")

CONTESTED_S = 1.0
"""For so long after a lost race, another replica is taken to be writing too."""


@dataclass(slots=True, eq=False)
class Retry(Generic[Result]):
    """A request that any thread may decide. Its log lines keep their request id."""

    request: WriteRequest[Result]
    context: Context = field(default_factory=copy_context)
    decision: Decision[Result] | None = None


class WriteQueue:
    """Its writes are decided, each on the one before, but are not durable yet."""

    def __init__(self, network: str, commit: Callable[[str, list[Write]], None]) -> None:
        self.network, self._commit = network, commit
        self.deciding = threading.Lock()
        """Held by a writer, so that the next one builds on its result."""
        self._changed = threading.Condition()
        self._waiting: list[Write] = []
        self._committing: list[Write] = []
        self._retries: list[Retry[Any]] = []
        self._contested_until = 0.0

    @contextmanager
    def letting_others_pass(self) -> Iterator[None]:
        """Give up the turn for a while, as a writer does that waits for a solver process."""
        self.deciding.release()
        try:
            yield
        finally:
            self.deciding.acquire()

    def last(self) -> Write | None:
        with self._changed:
            pending = self._waiting or self._committing
            return pending[-1] if pending else None

    def join(self, write: Write, built_on: Write | None) -> bool:
        """False if the write that it built on has failed."""
        with self._changed:
            if built_on is not None and built_on.error is not None:
                return False
            self._waiting.append(write)
            return True

    def wait_for(self, write: Write) -> None:
        """Until it is done, well or not. Whoever finds no commit under way makes one for all who wait."""
        with self._changed:
            self._changed.wait_for(lambda: write.is_done or not self._committing)
            if write.is_done:
                return
            self._committing, self._waiting = self._waiting, []
        failure = None
        try:
            self._commit(self.network, self._committing)
        except BaseException as error:  # noqa: BLE001 - each writer raises it
            failure = error
        with self._changed:
            for each in self._committing:
                each.is_done, each.error = True, failure
            if failure is not None:
                # These built on what was not stored.
                for each in self._waiting:
                    each.is_done, each.error = True, StaleError()
                self._waiting = []
            if isinstance(failure, StaleError):
                self._contested_until = time.monotonic() + CONTESTED_S
            self._committing = []
            self._changed.notify_all()

    def is_contested(self) -> bool:
        return time.monotonic() < self._contested_until

    @contextmanager
    def retrying(self, retry: Retry[Any]) -> Iterator[None]:
        with self._changed:
            self._retries.append(retry)
        try:
            yield
        finally:
            with self._changed:
                self._retries.remove(retry)

    def waiting_retries(self) -> list[Retry[Any]]:
        with self._changed:
            return [each for each in self._retries if each.decision is None]
