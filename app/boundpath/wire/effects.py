"""What a write did to flows other than the one that it was about."""

from typing import NotRequired

from typing_extensions import TypedDict

from boundpath.domain.difference import Difference
from boundpath.domain.flows.flow import Flow
from boundpath.wire.flows import BackupChange, ReservationView, backup_change, reservation_views


class SlackView(TypedDict):
    flow: str
    slack_s: float
    previous_slack_s: float


class MoveView(BackupChange):
    flow: str
    old_hops: list[ReservationView]
    new_hops: list[ReservationView]
    traffic_class: NotRequired[int]


class Effects(TypedDict):
    """`moves` is what to reprogram, and `steps` a safe order, in groups that must go together.

    A `retuned` flow is in `rerouted` as well, and a `preempted` one in `rerouted` or `down`.
    `unprotected` flows have lost their backup, and `stuck` ones are still on something that is drained.
    """

    updated_slacks: list[SlackView]
    rerouted: list[str]
    retuned: list[str]
    down: list[str]
    restored: list[str]
    preempted: list[str]
    unprotected: list[str]
    stuck: list[str]
    moves: list[MoveView]
    steps: list[list[str]] | None
    revision: int


def _path(flow: Flow) -> tuple[str, ...]:
    return flow.all_links if flow.held else ()


def _move(old: Flow, new: Flow) -> MoveView:
    move: MoveView = {
        "flow": new.id,
        "old_hops": reservation_views(old.held),
        "new_hops": reservation_views(new.held),
    }
    move.update(backup_change(old, new))  # type: ignore[typeddict-item]
    if new.held and new.working.traffic_class is not None:
        move["traffic_class"] = new.working.traffic_class
    return move


def effects_of(
    difference: Difference, steps: list[list[str]] | None, revision: int, besides: str | None
) -> Effects:
    moved = [
        change for change in difference.flows if change.kind in ("rerouted", "down", "restored")
    ]

    def named(kind: str) -> list[str]:
        return sorted(change.name for change in moved if change.kind == kind)

    return {
        "updated_slacks": [
            {"flow": flow, "slack_s": slack, "previous_slack_s": previous}
            for flow, slack, previous in difference.slack_changes(besides)
        ],
        "rerouted": named("rerouted"),
        "retuned": sorted(
            name for name, old, new, _ in moved if old and new and _path(old) == _path(new)
        ),
        "down": named("down"),
        "restored": named("restored"),
        "preempted": sorted(difference.preempted_by.keys() & {change.name for change in moved}),
        "unprotected": difference.unprotected(),
        "stuck": difference.after.flows_on_drained_links(),
        "moves": [_move(old, new) for _, old, new, _ in moved if old and new],
        "steps": steps,
        "revision": revision,
    }
