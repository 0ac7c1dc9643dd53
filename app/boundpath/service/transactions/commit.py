"""Turn a decision into one durable transaction."""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import sqlalchemy as sa

from boundpath.domain.difference import Difference
from boundpath.domain.errors import (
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
from boundpath.store import events, networks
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

    def write(
        self,
        name: str,
        decide: Callable[[Draft], Result],
        options: WriteOptions,
        create: Network | None = None,
    ) -> Outcome[Result]:
        """Run `decide` on the current state and store its draft; again, if the state moved on.

        `create` is the topology to start from if the network does not exist.
        """
        return self._until_it_holds(name, options, lambda attempt: attempt.write(decide, create))

    def delete(self, name: str, force: bool, options: WriteOptions) -> Snapshot:
        """Delete a network, and return what it was."""
        return self._until_it_holds(name, options, lambda attempt: attempt.delete(force))

    def _until_it_holds(
        self, name: str, options: WriteOptions, work: Callable[["_Attempt"], Result]
    ) -> Result:
        locks, conflicts = self.snapshots.locks(name), 0
        with nullcontext() if options.dry_run else locks.deciding:
            while True:
                with suppress(StaleError), ExitStack() as transaction:
                    return work(_Attempt(self, name, options, conflicts, transaction))
                conflicts += 1


class _Attempt:
    """The first holds no lock in the database. One that lost a race does, so it cannot lose again."""

    def __init__(
        self,
        transactions: Transactions,
        name: str,
        options: WriteOptions,
        conflicts: int,
        transaction: ExitStack,
    ) -> None:
        self._transactions, self._name, self._options = transactions, name, options
        self._transaction = transaction
        self._locks = transactions.snapshots.locks(name)
        self._may_yield_turn = not conflicts and not options.dry_run
        self._connection: sa.Connection | None = None
        # SQLite can only lock all networks at once, so there it is the last resort.
        if conflicts >= (4 if transactions.database.is_sqlite else 1):
            networks.lock(self._begin(), name)
        self._base = transactions.snapshots.find(name, self._connection)

    def write(self, decide: Callable[[Draft], Result], create: Network | None) -> Outcome[Result]:
        base = self._base
        state = NetworkState.empty(create) if create and not base else self._existing().state
        if create and not base:
            require_addressable("net", [self._name])
        self._require_preconditions()
        revision = base.head.revision if base else 0
        draft = Draft(
            state, self._letting_others_pass if self._may_yield_turn else nullcontext, revision
        )
        try:
            result = decide(draft)
        except RejectedError:
            self._log_rejections(draft)
            raise
        except UndecidedError:
            self._count_undecided(1)
            raise
        difference = draft.finish()
        steps = safe_steps(difference)
        if base is not None and draft.state is state:
            self._log_rejections(draft)
        elif not self._options.dry_run:
            revision = self._store(draft, difference)
        self._count_undecided(draft.undecided)
        return Outcome(result, difference, revision, base is None, steps)

    def delete(self, force: bool) -> Snapshot:
        base = self._existing()
        self._require_preconditions()
        if not force and (count := base.state.flow_count):
            detail = f"network {self._name!r} has {count} flow(s); release them or add ?force=true"
            raise ConflictError(detail, "network_has_flows")
        if not self._options.dry_run:
            networks.delete(self._begin(), self._name, base.head)
            self._commit(None, [])
        return base

    def _store(self, draft: Draft, difference: Difference) -> int:
        topology, changes = draft.state.network, difference.flows
        stored = self._base.state.network if self._base else None
        log = [
            *topology_events(stored, topology),
            *(flow_event(difference, change) for change in changes),
            *rejection_events(draft),
        ]
        connection = self._begin()
        if self._base is None:
            head = networks.create(connection, self._name, topology.settings)
        else:
            head = networks.advance(connection, self._base.head)
        if topology is not stored:
            networks.write_topology(connection, head.key, stored, topology)
        if draft.state.outages != draft.before.outages:
            networks.write_outages(connection, head.key, draft.state.outages)
        if draft.state.queues is not draft.before.queues:
            old_budgets = draft.before.owned_budgets()
            networks.write_budgets(connection, head.key, old_budgets, draft.state.owned_budgets())
        written = [change.new for change in changes if change.new]
        dropped = [change.name for change in changes if change.old]
        networks.write_flows(connection, head.key, written, dropped)
        last_event = events.append(connection, head.key, log, self._transactions.event_retention)
        self._commit(Snapshot(head, draft.state, last_event), log)
        return head.revision

    def _log_rejections(self, draft: Draft) -> None:
        """They change nothing, so the revision stays."""
        if self._base is not None and draft.rejections and not self._options.dry_run:
            log = list(rejection_events(draft))
            events.append(
                self._begin(), self._base.head.key, log, self._transactions.event_retention
            )
            self._transaction.close()
            self._announce(log)

    def _begin(self) -> sa.Connection:
        if self._connection is None:
            writing = self._transactions.database.writing(self._options.asked_at)
            self._connection = self._transaction.enter_context(writing)
        return self._connection

    def _commit(self, snapshot: Snapshot | None, log: list[Event]) -> None:
        with self._locks.publishing:
            self._transaction.close()
            self._transactions.snapshots.publish(self._name, snapshot)
        self._announce(log)

    def _announce(self, log: list[Event]) -> None:
        self._transactions.metrics.count_events(log)
        self._transactions.event_log.announce(self._name)

    def _count_undecided(self, count: int) -> None:
        for _ in range(0 if self._options.dry_run else count):
            self._transactions.metrics.count_undecided()

    @contextmanager
    def _letting_others_pass(self) -> Iterator[None]:
        self._locks.deciding.release()
        try:
            yield
        finally:
            self._locks.deciding.acquire()

    def _existing(self) -> Snapshot:
        if self._base is None:
            raise NotFoundError("network", self._name)
        return self._base

    def _require_preconditions(self) -> None:
        options, name = self._options, self._name
        if self._base is None:
            if options.exists:
                raise RevisionMismatchError(f"network {name!r} does not exist, so If-Match fails")
        elif options.exists is False:
            raise RevisionMismatchError(f"network {name!r} exists, so If-None-Match fails")
        elif options.revisions is not None and self._base.head.revision not in options.revisions:
            revision = self._base.head.revision
            raise RevisionMismatchError(
                f"network {name!r} is at revision {revision}, which If-Match does not name"
            )
