"""What a write did to flows other than the one that it was about."""

from collections.abc import Iterable
from operator import itemgetter
from typing import NotRequired

from typing_extensions import TypedDict

from boundpath.domain.check.warnings import Doubt, about_write
from boundpath.domain.difference import Difference
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.progress import Phase
from boundpath.wire.devices import NodeConfig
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
    cut_off: NotRequired[list[str]]


class WarningView(TypedDict):
    """Something that is allowed, but doubtful. `code` is stable, and `detail` is for people."""

    code: str
    detail: str


def warning_views(doubts: Iterable[Doubt]) -> list[WarningView]:
    return [{"code": code, "detail": detail} for code, detail in doubts]


class PhaseView(TypedDict):
    flow: str
    phase: Phase


class RolloutStep(TypedDict):
    """Program these nodes in any order. When all are done, wait for `wait_s`, and take the next step."""

    flows: list[PhaseView]
    nodes: list[NodeConfig]
    wait_s: float


class Effects(TypedDict):
    """`moves` is what to reprogram, and `steps` a safe order, in groups that must go together.

    A `retuned` flow is in `rerouted` as well, and a `preempted` one in `rerouted` or `down`.
    `unprotected` flows have lost their backup, and `stuck` ones are still on something that is drained.
    `incomplete` multicast flows have lost some of their destinations, and still serve the others.

    `steps` covers only rates at rest. `rollout` also covers the packets that are under way.
    With it or with `confirm_changes`, `interrupted` flows are stopped for a moment, as no safe order
    moves them. After `wait_s`, the routers are still not done with the `unfinished` ones.
    """

    updated_slacks: list[SlackView]
    rerouted: list[str]
    retuned: list[str]
    down: list[str]
    restored: list[str]
    preempted: list[str]
    unprotected: list[str]
    stuck: list[str]
    incomplete: list[str]
    moves: list[MoveView]
    steps: list[list[str]] | None
    warnings: list[WarningView]
    revision: int
    interrupted: NotRequired[list[str]]
    unfinished: NotRequired[list[str]]
    rollout: NotRequired[list[RolloutStep]]


class DrainOutcome(TypedDict):
    """Each flow that was on something drained, or still is, stands in one list.

    `moved` flows have left it with their traffic, and `stayed` ones still have traffic there.
    `backup_stayed` flows have only their backup there. Of `backup_moved` ones, only the backup was.
    """

    moved: list[str]
    stayed: list[str]
    backup_stayed: list[str]
    backup_moved: list[str]


class TopologyEffects(Effects):
    drained: DrainOutcome


def drain_outcome(difference: Difference) -> DrainOutcome:
    after, drained = difference.after, difference.after.network.drained_links
    outcome = DrainOutcome(moved=[], stayed=[], backup_stayed=[], backup_moved=[])
    for name in sorted(stuck := after.stuck):
        is_clear = drained.isdisjoint(after.active[name].links)
        outcome["backup_stayed" if is_clear else "stayed"].append(name)
    for name, old, new, _ in sorted(difference.flows, key=itemgetter(0)) if drained else ():
        has_left = old and new and new.is_active and name not in stuck
        if old and has_left and not drained.isdisjoint(_path(old)):
            outcome["backup_moved" if drained.isdisjoint(old.links) else "moved"].append(name)
    return outcome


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
    if new.is_tree:
        move["cut_off"] = new.cut_off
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
        "stuck": sorted(difference.after.stuck),
        "incomplete": difference.incomplete(),
        "moves": [_move(old, new) for _, old, new, _ in moved if old and new],
        "steps": steps,
        "warnings": warning_views(about_write(difference)),
        "revision": revision,
    }
