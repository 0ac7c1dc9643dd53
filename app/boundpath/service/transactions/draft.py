"""A change in the making. Nothing enters it except through the exact check."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext

from boundpath.domain.check import Verdict, check
from boundpath.domain.difference import Difference, FlowChange, kind_of_change
from boundpath.domain.errors import BoundpathError, RejectedError
from boundpath.domain.flow import Flow, FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.solvers.dispatch import Waiting


class Draft:
    def __init__(self, state: NetworkState, waiting: Waiting = nullcontext) -> None:
        self.before = self.state = state
        self.waiting = waiting
        self.rejections: list[tuple[FlowRequest, RejectedError]] = []
        self.undecided = 0
        self.preempted_by: dict[str, str] = {}
        self.last_changed: Sequence[str] = ()
        """The flows that the latest step placed or removed."""
        self._named: dict[str, None] = {}
        self._affected: set[str] = set()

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
        self._affected.update(verdict.affected)

    def finish(self) -> Difference:
        """Flows that ended where they began are put back, so each stored change has an event."""
        changes, unchanged = [], []
        for name in self._named:
            old, new = self.before.flow(name), self.state.flow(name)
            if old is not new:
                if kind := kind_of_change(old, new):
                    changes.append(FlowChange(name, old, new, kind))
                elif old is not None:
                    unchanged.append(old)
        if self.state.network is self.before.network and not changes:
            self.state = self.before
        elif unchanged:
            self.apply(unchanged)
        return Difference(self.before, self.state, changes, self._affected, self.preempted_by)
