"""Turn a decision into one durable transaction."""

import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

import sqlalchemy as sa

from boundpath.domain.difference import Difference
from boundpath.domain.errors import (
    BoundpathError,
    ConflictError,
    NotFoundError,
    RejectedError,
    RevisionMismatchError,
    UndecidedError,
)
from boundpath.domain.network import Network
from boundpath.domain.state import NetworkState
from boundpath.domain.validation import require_addressable
from boundpath.service.metrics import Metrics
from boundpath.service.transactions.draft import Draft
from boundpath.service.transactions.event_log import EventLog
from boundpath.service.transactions.events import flow_event, rejection_events, topology_events
from boundpath.service.transactions.snapshots import Snapshot, Snapshots
from boundpath.service.transactions.steps import safe_steps
from boundpath.service.transactions.writes import Write, WriteQueue, store
from boundpath.solvers.dispatch import Waiting
from boundpath.store import networks
from boundpath.store.database import Database
from boundpath.store.events import Event
from boundpath.store.networks import StaleError

Result = TypeVar("Result")


@dataclass(frozen=True, slots=True)
class WriteOptions:
    dry_run: bool = False
    revisions: Collection[int] | None = None
    """Write only if the network is at one of these."""
    exists: bool | None = None
    """Write only if the network does, or does not, exist."""
    asked_at: float = field(default_factory=time.monotonic)


@dataclass(frozen=True, slots=True)
class Outcome(Generic[Result]):
    """What was decided. After a dry run, `revision` is still the stored one."""

    result: Result
    difference: Difference
    revision: int
    created: bool
    steps: list[list[str]] | None

    @property
    def state(self) -> NetworkState:
        return self.difference.after


class Transactions:
    def __init__(self, database: Database, event_retention: int, metrics: Metrics) -> None:
        self.database, self.event_retention, self.metrics = database, event_retention, metrics
        self.event_log = EventLog(database)
        self.snapshots = Snapshots(database)
        self._queues: WeakValueDictionary[str, WriteQueue] = WeakValueDictionary()
        self._making_a_queue = threading.Lock()

    def write(
        self,
        name: str,
        decide: Callable[[Draft], Result],
        options: WriteOptions,
        create: Network | None = None,
    ) -> Outcome[Result]:
        """Run `decide` on the current state and store its draft; again, if the state moved on.

        `create` is the topology to start from if the network does not exist. Nothing is answered,
        not even a refusal, until all that it rests on is durable.
        """
        writer = _Writer(self, name, options)
        if options.dry_run:
            return writer.decide(self.snapshots.find(name), decide, create, nullcontext).outcome()
        with suppress(StaleError):
            return writer.write_with_others(decide, create)
        return writer.alone(lambda base: writer.write_alone(base, decide, create))

    def delete(self, name: str, force: bool, options: WriteOptions) -> Snapshot:
        """Delete a network, and return what it was."""
        writer = _Writer(self, name, options)
        return writer.alone(lambda base: writer.delete(base, force))

    def queue_of(self, name: str) -> WriteQueue:
        with self._making_a_queue:
            return self._queues.get(name) or self._queues.setdefault(name, WriteQueue())


@dataclass(slots=True)
class _Decision(Generic[Result]):
    """What to store, if anything, and what to answer once that is durable."""

    write: Write | None
    answer: Outcome[Result] | RejectedError

    def outcome(self) -> Outcome[Result]:
        if isinstance(self.answer, RejectedError):
            raise self.answer
        return self.answer


class _Writer:
    def __init__(self, transactions: Transactions, name: str, options: WriteOptions) -> None:
        self._transactions, self._name, self._options = transactions, name, options
        self._queue, self._snapshots = transactions.queue_of(name), transactions.snapshots
        self._transaction = ExitStack()
        self._connection: sa.Connection | None = None

    def write_with_others(
        self, decide: Callable[[Draft], Result], create: Network | None
    ) -> Outcome[Result]:
        """Build on writes that are still on their way, and hold no lock in the database."""
        queue = self._queue
        with queue.deciding:
            earlier = queue.last()
            base = self._snapshots.find(self._name) if earlier is None else earlier.result()
            if base is None:
                return self._within_transaction(lambda: self.write_alone(None, decide, create))
            try:
                decision = self.decide(base, decide, create, self._letting_others_pass)
            except BoundpathError as error:
                if earlier is None or isinstance(error, UndecidedError):
                    raise
                raise StaleError from error
            if decision.write is None:
                # With nothing to store, nothing would confirm what it has seen.
                if earlier is not None:
                    raise StaleError
                return decision.outcome()
            queue.join(decision.write, earlier)
        queue.wait_for(decision.write, self._commit_together)
        if decision.write.error is not None:
            raise decision.write.error
        return decision.outcome()

    def alone(self, work: Callable[[Snapshot | None], Result]) -> Result:
        """After all earlier writes. One that loses a race to another replica then locks the network."""
        database = self._transactions.database

        def attempt(conflicts: int) -> Result:
            # SQLite can only lock all networks at once, so there it is the last resort.
            if conflicts >= (3 if database.is_sqlite else 1):
                networks.lock(self._begin(self._options.asked_at), self._name)
            return work(self._snapshots.find(self._name, self._connection))

        with self._queue.deciding:
            if (earlier := self._queue.last()) is not None:
                self._queue.wait_for(earlier, self._commit_together)
            conflicts = 0
            while True:
                with suppress(StaleError):
                    return self._within_transaction(partial(attempt, conflicts))
                conflicts += 1

    def write_alone(
        self, base: Snapshot | None, decide: Callable[[Draft], Result], create: Network | None
    ) -> Outcome[Result]:
        decision = self.decide(base, decide, create, nullcontext)
        if decision.write is None:
            return decision.outcome()
        revision = self._commit([decision.write]).head.revision
        return replace(decision.outcome(), revision=revision)

    def delete(self, base: Snapshot | None, force: bool) -> Snapshot:
        if base is None:
            raise NotFoundError("network", self._name)
        self._require_preconditions(base)
        if not force and (count := base.state.flow_count):
            detail = f"network {self._name!r} has {count} flow(s); release them or add ?force=true"
            raise ConflictError(detail, "network_has_flows")
        if not self._options.dry_run:
            networks.delete(self._begin(self._options.asked_at), self._name, base.head)
            self._publish(None, [])
        return base

    def decide(
        self,
        base: Snapshot | None,
        decide: Callable[[Draft], Result],
        create: Network | None,
        waiting: Waiting,
    ) -> _Decision[Result]:
        if base is not None:
            state, revision = base.state, base.head.revision
        elif create is not None:
            require_addressable("net", [self._name])
            state, revision = NetworkState.empty(create), 0
        else:
            raise NotFoundError("network", self._name)
        self._require_preconditions(base)
        draft, options = Draft(state, waiting, revision), self._options

        retention = self._transactions.event_retention

        def logging_only() -> Write | None:
            """Rejections change nothing, so the revision stays."""
            if base is None or options.dry_run or not draft.rejections:
                return None
            log = list(rejection_events(draft))
            return Write(base, state, [], log, revision, options.asked_at).prepared(retention)

        try:
            result = decide(draft)
        except RejectedError as rejection:
            return _Decision(logging_only(), rejection)
        except UndecidedError:
            self._count_undecided(1)
            raise
        self._count_undecided(draft.undecided)
        difference = draft.finish()
        outcome = Outcome(result, difference, revision, base is None, safe_steps(difference))
        if options.dry_run or (base is not None and draft.state is state):
            return _Decision(logging_only(), outcome)
        log = [
            *topology_events(state.network if base else None, draft.state.network),
            *(flow_event(difference, change) for change in difference.flows),
            *rejection_events(draft),
        ]
        write = Write(base, draft.state, difference.flows, log, revision + 1, options.asked_at)
        return _Decision(write.prepared(retention), replace(outcome, revision=revision + 1))

    def _commit_together(self, writes: list[Write]) -> None:
        self._within_transaction(partial(self._commit, writes))

    def _commit(self, writes: list[Write]) -> Snapshot:
        connection = self._begin(writes[-1].asked_at)
        snapshot = store(connection, self._name, writes, self._transactions.event_retention)
        self._publish(snapshot, [event for write in writes for event in write.log])
        return snapshot

    def _within_transaction(self, work: Callable[[], Result]) -> Result:
        """Whatever it has begun and not published is rolled back."""
        try:
            with self._transaction:
                result = work()
            return result  # noqa: RET504 - to a type checker, the block might swallow an error
        finally:
            self._connection = None

    def _begin(self, waiting_since: float) -> sa.Connection:
        if self._connection is None:
            self._connection = self._transaction.enter_context(
                self._transactions.database.writing(waiting_since)
            )
        return self._connection

    def _publish(self, snapshot: Snapshot | None, log: list[Event]) -> None:
        with self._snapshots.publishing(self._name):
            self._transaction.close()
            self._snapshots.publish(self._name, snapshot)
        self._transactions.metrics.count_events(log)
        self._transactions.event_log.announce(self._name)

    def _count_undecided(self, count: int) -> None:
        for _ in range(0 if self._options.dry_run else count):
            self._transactions.metrics.count_undecided()

    @contextmanager
    def _letting_others_pass(self) -> Iterator[None]:
        self._queue.deciding.release()
        try:
            yield
        finally:
            self._queue.deciding.acquire()

    def _require_preconditions(self, base: Snapshot | None) -> None:
        options, name = self._options, self._name
        if base is None:
            if options.exists:
                raise RevisionMismatchError(f"network {name!r} does not exist, so If-Match fails")
        elif options.exists is False:
            raise RevisionMismatchError(f"network {name!r} exists, so If-None-Match fails")
        elif options.revisions is not None and base.head.revision not in options.revisions:
            revision = base.head.revision
            raise RevisionMismatchError(
                f"network {name!r} is at revision {revision}, which If-Match does not name"
            )
