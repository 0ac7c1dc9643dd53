"""What became of the flows between two states."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import Literal, NamedTuple

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.leg_arrays import Floats
from boundpath.domain.flows.legs import WORKING
from boundpath.domain.state import NetworkState

ChangeKind = Literal["released", "down", "rerouted", "modified", "restored", "admitted"]


class FlowChange(NamedTuple):
    name: str
    old: Flow | None
    new: Flow | None
    kind: ChangeKind


def kind_of_change(old: Flow | None, new: Flow | None) -> ChangeKind | None:
    """None if the flow ended with the request and the reservation that it began with."""
    if old is None or new is None:
        return "released" if new is None else "admitted"
    if old.request != new.request:
        return "modified"
    if old.place == new.place:
        return None
    if not new.held:
        return "down"
    return "rerouted" if old.held else "restored"


@dataclass(frozen=True, slots=True)
class Difference:
    before: NetworkState
    after: NetworkState
    flows: list[FlowChange]
    """Each flow's net change, in the order in which they last changed."""
    placed_again: Collection[str]
    """These, and any that ended where they began."""
    preempted_by: Mapping[str, str]
    expired: Collection[str]

    def unprotected(self) -> list[str]:
        """The flows that are active without their backup now, and were not before."""
        return sorted(self.after.unprotected - self.before.unprotected)

    def incomplete(self) -> list[str]:
        """The multicast flows that are active, but have lost a destination."""
        return sorted(
            name
            for name, old, new, _ in self.flows
            if old and new and new.is_active and not set(new.cut_off) <= set(old.cut_off)
        )

    def _deadlines(self) -> Floats:
        """Each leg's deadline, by its row.

        Class queues keep theirs anyway, which spares filling the arrays of hops.
        """
        if self.after.network.has_classes:
            return self.after.queues.legs.paths.deadlines
        self.after.legs.table.bring_up_to_date()
        return self.after.legs.table.deadlines

    def slack_changes(self, besides: str | None = None) -> list[tuple[str, float, float]]:
        """Every flow that was active before, is active now, and has another slack: now, and before."""
        before, after = self.before.legs, self.after.legs
        changes: list[tuple[str, float, float]] = []
        afresh: set[str] = set()
        count = min(len(before.bounds), len(after.bounds))
        # A comparison with NaN is false, so these are flows that kept their row.
        old, new = before.bounds[:count], after.bounds[:count]
        if len(rows := ((old < new) | (old > new)).nonzero()[0]):
            deadlines = self._deadlines().take(rows)
            legs = map(after.table.ids.__getitem__, rows.tolist())
            slacks = zip(legs, (deadlines - new[rows]).tolist(), (deadlines - old[rows]).tolist())
            for (name, role, _), now, was in slacks:
                if name in after.replicated:
                    afresh.add(name)
                elif role == WORKING:
                    changes.append((name, now, was))
        afresh.update(
            name for name in self.placed_again if before.first(name) is not after.first(name)
        )
        for name in afresh:
            if (was_at := before.first(name)) and (is_at := after.first(name)):
                now = self.after.leading_leg(is_at.flow).slack
                changes.append((name, now, self.before.leading_leg(was_at.flow).slack))
        changes.sort(key=itemgetter(0))
        return [each for each in changes if each[1] != each[2] and each[0] != besides]
