"""What became of the flows between two states."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from boundpath.domain.flow import Flow
from boundpath.domain.state import NetworkState

ChangeKind = Literal["released", "down", "rerouted", "modified", "restored", "admitted"]


class SlackChange(NamedTuple):
    flow: str
    slack: float
    previous_slack: float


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
    if old.place() == new.place():
        return None
    return "down" if not new.held else "rerouted" if old.held else "restored"


@dataclass(frozen=True, slots=True)
class Difference:
    before: NetworkState
    after: NetworkState
    flows: list[FlowChange]
    """Each flow's net change, in the order in which they last changed."""
    recomputed: Collection[str]
    """The flows whose bounds may differ."""
    preempted_by: Mapping[str, str]

    def slack_changes(self, besides: str | None = None) -> list[SlackChange]:
        """Every flow that was active before, is active now, and has another slack."""
        changes = []
        for name in sorted(self.recomputed):
            old, new = self.before.active.get(name), self.after.active.get(name)
            if old and new and name != besides and new.slack != old.slack:
                changes.append(SlackChange(name, new.slack, old.slack))
        return changes
