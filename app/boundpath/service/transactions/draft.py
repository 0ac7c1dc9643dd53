"""A change in the making. Nothing enters it except through the exact check."""

import time
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace

from boundpath.domain.check.exact import Verdict, check
from boundpath.domain.difference import Difference, FlowChange, kind_of_change
from boundpath.domain.errors import BoundpathError, RejectedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import Leg, LegId
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.installing.following import Advance
from boundpath.domain.state import NetworkState
from boundpath.solvers.dispatch import Waiting


class Draft:
    def __init__(
        self,
        state: NetworkState,
        waiting: Waiting = nullcontext,
        revision: int = 0,
        step: int = 0,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.before = self.state = state
        self.revision, self.step = revision, step
        """Of the network that it starts from."""
        self.clock = clock
        """By which waits are measured."""
        self.replaces_flows = False
        """Any difference in a flow is a change, even one that leaves its reservation alone."""
        self.waiting = waiting
        self.rejections: list[tuple[FlowRequest, RejectedError]] = []
        self.undecided = 0
        self.guarded_legs: set[LegId] = set()
        """Those whose deadlines have held back a solver so far."""
        self.preempted_by: dict[str, str] = {}
        self.lost_a_leg: set[str] = set()
        """Protected flows that a failure or a pre-emption has left on their other leg."""
        self.expired: Collection[str] = ()
        self.last_changed: Sequence[str] = ()
        """The flows that the latest step placed or removed."""
        self.advance: Advance | None = None
        """What is installed from now on, if that does not follow from the change of the target."""
        self._named: dict[str, None] = {}

    def apply(self, add: Sequence[Flow] = (), remove: Iterable[str] = ()) -> None:
        """Make a change that must be safe."""
        self.keep(check(self.state, add, remove))

    def keep(self, verdict: Verdict) -> None:
        """Move on to a state that was checked against the current one."""
        if verdict.violations:
            raise BoundpathError(f"refused an unsafe state: {verdict.violations[0].detail}")
        self.state, self.last_changed = verdict.state, verdict.named
        for name in verdict.named:
            self._named.pop(name, None)
            self._named[name] = None

    def changed_flows(self) -> Collection[str]:
        """Every flow that any step placed or removed."""
        return self._named.keys()

    def finish(self) -> Difference:
        """Flows that ended where they began are put back, so each stored change has an event."""
        changes, unchanged = [], []
        for name in self._named:
            old, new = self.before.flow(name), self.state.flow(name)
            if old is not new:
                kind = kind_of_change(old, new)
                if kind is None and self.replaces_flows and old != new:
                    kind = "modified"
                if kind is not None:
                    changes.append(FlowChange(name, old, new, kind))
                elif old is not None:
                    unchanged.append(old)
        same_network = self.state.network is self.before.network
        same_memory = self.state.outages == self.before.outages and not (
            self.replaces_flows
            and self.state.queues.owned_budgets != self.before.queues.owned_budgets
        )
        if same_network and not changes and same_memory:
            self.state = self.before
        elif unchanged:
            self.apply(unchanged)
        is_disturbing = same_network and self.state.outages.open and not self.replaces_flows
        if is_disturbing and any(_place(old) != _place(new) for _, old, new, _ in changes):
            self.state = replace(self.state, outages=self.state.outages.disturbed())
        return Difference(
            self.before, self.state, changes, self._named.keys(), self.preempted_by, self.expired
        )


def _place(flow: Flow | None) -> tuple[Leg, ...]:
    return flow.place if flow else ()
