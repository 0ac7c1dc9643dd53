"""Run a use case on a state, and work out what to store and what to answer."""

import time
from collections.abc import Callable, Collection
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from boundpath.domain.check.validation import require_addressable
from boundpath.domain.difference import Difference
from boundpath.domain.errors import (
    NotFoundError,
    RejectedError,
    RevisionMismatchError,
    UndecidedError,
)
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.transactions.draft import Draft
from boundpath.service.transactions.events import flow_event, rejection_events, topology_events
from boundpath.service.transactions.installing import Installing, follow, installation_events
from boundpath.service.transactions.snapshots import Snapshot
from boundpath.service.transactions.steps import safe_steps
from boundpath.service.transactions.writes import Write
from boundpath.solvers.dispatch import Waiting

Result = TypeVar("Result")


@dataclass(frozen=True, slots=True)
class WriteOptions:
    dry_run: bool = False
    revisions: Collection[int] | None = None
    """Write only if the network is at one of these."""
    exists: bool | None = None
    """Write only if the network does, or does not, exist."""
    with_rollout: bool = False
    asked_at: float = field(default_factory=time.monotonic)

    def require_preconditions(self, name: str, base: Snapshot | None) -> None:
        if base is None:
            if self.exists:
                raise RevisionMismatchError(f"network {name!r} does not exist, so If-Match fails")
        elif self.exists is False:
            raise RevisionMismatchError(f"network {name!r} exists, so If-None-Match fails")
        elif self.revisions is not None and base.head.revision not in self.revisions:
            revision = base.head.revision
            raise RevisionMismatchError(
                f"network {name!r} is at revision {revision}, which If-Match does not name"
            )


@dataclass(slots=True)
class Outcome(Generic[Result]):
    """What was decided. After a dry run, `revision` is still the stored one."""

    result: Result
    difference: Difference
    revision: int
    created: bool
    steps: list[list[str]] | None
    installing: Installing
    network: str
    latest: NetworkState | None = None
    """The network after the caller has waited for the routers."""

    @property
    def state(self) -> NetworkState:
        return self.installing.state


@dataclass(slots=True)
class Decision(Generic[Result]):
    """What to answer, once the `write` is durable, if there is one."""

    answer: Outcome[Result] | Exception
    write: Write | None = None
    undecided: int = 0
    """The flows for which a solver failed or ran out of time."""

    def outcome(self) -> Outcome[Result]:
        if isinstance(self.answer, Exception):
            raise self.answer
        return self.answer


@dataclass(slots=True, eq=False)
class WriteRequest(Generic[Result]):
    """`create` is the topology to start from if the network does not exist."""

    network: str
    use_case: Callable[[Draft], Result]
    options: WriteOptions
    create: Network | None
    event_retention: int
    clock: Callable[[], float] = time.time

    def decide(self, base: Snapshot | None, waiting: Waiting = nullcontext) -> Decision[Result]:
        """An error is an answer too, as it may rest on writes that are not durable yet."""
        try:
            return self._decide(base, waiting)
        except Exception as error:  # noqa: BLE001 - `outcome` raises it
            return Decision(error, undecided=isinstance(error, UndecidedError))

    def _decide(self, base: Snapshot | None, waiting: Waiting) -> Decision[Result]:
        if base is not None:
            draft = Draft(base.state, waiting, base.head.revision, base.head.step, self.clock)
        elif self.create is not None:
            require_addressable("net", [self.network])
            draft = Draft(NetworkState.empty(self.create), waiting, clock=self.clock)
        else:
            raise NotFoundError("network", self.network)
        self.options.require_preconditions(self.network, base)
        try:
            result = self.use_case(draft)
        except RejectedError as rejection:
            return Decision(rejection, self._rejections_only(base, draft))
        difference = draft.finish()
        installing = follow(draft, difference, self.options.with_rollout)
        steps, state = safe_steps(difference), installing.state
        outcome = Outcome(
            result, difference, draft.revision, base is None, steps, installing, self.network
        )
        if self.options.dry_run or (base is not None and state is draft.before):
            return Decision(outcome, self._rejections_only(base, draft), draft.undecided)
        log = [
            *topology_events(draft.before.network if base else None, state.network),
            *(flow_event(difference, change) for change in difference.flows),
            *rejection_events(draft),
            *installation_events(draft.before, installing, draft.changed_flows()),
        ]
        # A step of the routers changes no target, so it leaves the revision alone.
        outcome.revision += base is None or draft.state is not draft.before
        asked_at = self.options.asked_at
        write = Write(
            base, state, difference.flows, log, outcome.revision, asked_at, installing.changed
        )
        return Decision(outcome, write.prepared(self.event_retention), draft.undecided)

    def _rejections_only(self, base: Snapshot | None, draft: Draft) -> Write | None:
        """They are logged, but change nothing, so the revision stays."""
        if base is None or self.options.dry_run or not draft.rejections:
            return None
        log = list(rejection_events(draft))
        write = Write(base, base.state, [], log, draft.revision, self.options.asked_at)
        return write.prepared(self.event_retention)
