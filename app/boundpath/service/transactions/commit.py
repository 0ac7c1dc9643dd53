"""Make decisions durable, in the order in which they were made.

A write is first decided with no lock in the database, on top of those that are still on their way.
If the network has moved on by its commit, it is decided again under a lock. While another replica
keeps writing to the network, that first try would be wasted, and is left out.
"""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, Self, TypeVar
from weakref import WeakValueDictionary

import sqlalchemy as sa

from boundpath.domain.errors import (
    ConflictError,
    NotFoundError,
    StoreUnavailableError,
    UndecidedError,
)
from boundpath.domain.network.network import Network
from boundpath.service.metrics import Metrics
from boundpath.service.transactions.decisions import Decision, Outcome, WriteOptions, WriteRequest
from boundpath.service.transactions.draft import Draft
from boundpath.service.transactions.event_log import EventLog
from boundpath.service.transactions.snapshots import Snapshot, Snapshots
from boundpath.service.transactions.write_queue import Retry, WriteQueue
from boundpath.service.transactions.writes import Write, store
from boundpath.store import networks
from boundpath.store.database import Database
from boundpath.store.networks import StaleError

Result = TypeVar("Result")


class Transactions:
    def __init__(self, database: Database, event_retention: int, metrics: Metrics) -> None:
        self.database, self.event_retention, self.metrics = database, event_retention, metrics
        self.event_log = EventLog(database)
        self.snapshots = Snapshots(database)
        self._queues: WeakValueDictionary[str, WriteQueue] = WeakValueDictionary()
        self._making_a_queue = threading.Lock()
        self.clock: Callable[[], float] = time.time
        self.has_new_wait = threading.Event()
        """Set when a commit of this process brings the end of a network's first wait forward."""

    def write(
        self,
        name: str,
        use_case: Callable[[Draft], Result],
        options: WriteOptions,
        create: Network | None = None,
    ) -> Outcome[Result]:
        """Run the use case on the current state, and store its draft. It may be run more than once.

        `create` is the topology to start from if the network does not exist. Nothing is answered,
        not even a refusal, until all that it rests on is durable.
        """
        request = WriteRequest(name, use_case, options, create, self.event_retention, self.clock)
        if options.dry_run:
            return request.decide(self.snapshots.find(name)).outcome()
        queue = self.queue_of(name)
        decision = self._first_try(queue, request) or self._retry(queue, request)
        self.metrics.count_undecided(decision.undecided)
        return decision.outcome()

    def delete(self, name: str, force: bool, options: WriteOptions) -> Snapshot:
        """Delete a network, and return what it was."""

        def delete(transaction: _Transaction, base: Snapshot | None) -> Snapshot:
            if base is None:
                raise NotFoundError("network", name)
            options.require_preconditions(name, base)
            if not force and (count := base.state.flow_count):
                detail = f"network {name!r} has {count} flow(s); release them or add ?force=true"
                raise ConflictError(detail, "network_has_flows")
            if not options.dry_run:
                transaction.delete(base)
            return base

        queue = self.queue_of(name)
        with queue.deciding:
            return self._after_earlier_writes(queue, options.asked_at, delete)

    def queue_of(self, name: str) -> WriteQueue:
        with self._making_a_queue:
            if (queue := self._queues.get(name)) is None:
                queue = self._queues[name] = WriteQueue(name, self._commit)
            return queue

    def _first_try(
        self, queue: WriteQueue, request: WriteRequest[Result]
    ) -> Decision[Result] | None:
        """Decide the write without locking the database. None means that it must be decided again."""
        if queue.is_contested():
            return None
        with queue.deciding:
            earlier = queue.last()
            base = self.snapshots.find(queue.network) if earlier is None else earlier.result()
            if base is None:
                return None
            decision = request.decide(base, queue.letting_others_pass)
            if decision.write is None:
                # With nothing to store, no commit would confirm the earlier writes that it saw.
                stands = earlier is None or isinstance(decision.answer, UndecidedError)
                return decision if stands else None
            if self._was_passed(queue, base) or not queue.join(decision.write, earlier):
                return None
        queue.wait_for(decision.write)
        if isinstance(decision.write.error, StaleError):
            return None
        if decision.write.error is not None:
            raise decision.write.error
        return decision

    def _was_passed(self, queue: WriteQueue, base: Snapshot) -> bool:
        """By another write of this process, while it waited for a solver."""
        if (last := queue.last()) is not None:
            return last.state is not base.state
        latest = self.snapshots.in_memory(queue.network)
        return latest is None or latest.head != base.head

    def _retry(self, queue: WriteQueue, request: WriteRequest[Result]) -> Decision[Result]:
        """Whoever is first decides for all that wait to retry, so that they share a commit."""
        retry = Retry(request)
        retries: list[Retry[Any]] = [retry]

        def decide_and_store(
            transaction: _Transaction, base: Snapshot | None
        ) -> list[Decision[Any]]:
            # A new network has its key and its revision only once it is stored.
            retries[:] = [retry] if base is None else queue.waiting_retries()
            return _one_after_another(transaction, base, retries)

        with queue.retrying(retry), queue.deciding:
            if retry.decision is None:
                try:
                    decisions = self._after_earlier_writes(
                        queue, request.options.asked_at, decide_and_store
                    )
                except StoreUnavailableError as error:
                    # They may have been stored even so, so none is tried again.
                    decisions = [Decision(error) for _ in retries]
                for each, decision in zip(retries, decisions):
                    each.decision = decision
        assert retry.decision is not None
        return retry.decision

    def _after_earlier_writes(
        self,
        queue: WriteQueue,
        asked_at: float,
        work: Callable[["_Transaction", Snapshot | None], Result],
    ) -> Result:
        """With the network locked in the database, so that no other replica gets in first."""
        if (earlier := queue.last()) is not None:
            queue.wait_for(earlier)
        # SQLite can only lock all networks at once, so there it is the last resort.
        tries_without_lock = 3 if self.database.is_sqlite else 0
        while True:
            with suppress(StaleError), _Transaction(self, queue.network, asked_at) as transaction:
                return work(transaction, transaction.find(locking=tries_without_lock <= 0))
            tries_without_lock -= 1

    def _commit(self, name: str, writes: list[Write]) -> None:
        with _Transaction(self, name, writes[-1].asked_at) as transaction:
            transaction.store(writes)


def _one_after_another(
    transaction: "_Transaction", base: Snapshot | None, retries: list[Retry[Any]]
) -> list[Decision[Any]]:
    decisions = []
    for retry in retries:
        decisions.append(decision := retry.context.run(retry.request.decide, base))
        base = decision.write.result() if decision.write else base
    if writes := [each.write for each in decisions if each.write]:
        stored = transaction.store(writes)
        if isinstance(first := decisions[0].answer, Outcome) and first.created:
            first.revision = stored.head.revision
    return decisions


class _Transaction:
    """A transaction on one network. It begins with the first statement that writes."""

    def __init__(self, transactions: Transactions, name: str, asked_at: float) -> None:
        self._transactions, self._name, self._asked_at = transactions, name, asked_at
        self._open = ExitStack()
        self._connection: sa.Connection | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._open.__exit__(*error)

    def find(self, locking: bool) -> Snapshot | None:
        if locking and not networks.lock(self._begin(), self._name):
            return None
        return self._transactions.snapshots.find(self._name, self._connection)

    def store(self, writes: list[Write]) -> Snapshot:
        snapshot = store(self._begin(), self._name, writes, self._transactions.event_retention)
        self._commit(snapshot)
        base, installed = writes[0].base, snapshot.state.installed
        if installed and (due_at := installed.due_at):
            known = base.state.installed.due_at if base and base.state.installed else None
            if known is None or due_at < known:
                self._transactions.has_new_wait.set()
        self._transactions.metrics.count_events(event for write in writes for event in write.log)
        return snapshot

    def delete(self, base: Snapshot) -> None:
        networks.delete(self._begin(), self._name, base.head)
        self._commit(None)

    def _begin(self) -> sa.Connection:
        if self._connection is None:
            writing = self._transactions.database.writing(self._asked_at)
            self._connection = self._open.enter_context(writing)
        return self._connection

    def _commit(self, snapshot: Snapshot | None) -> None:
        snapshots = self._transactions.snapshots
        with snapshots.publishing(self._name):
            self._open.close()
            snapshots.publish(self._name, snapshot)
        self._transactions.event_log.announce(self._name)
