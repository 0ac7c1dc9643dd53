"""What a write did, as the API shows it."""

from collections.abc import Iterable
from operator import itemgetter

from boundpath.domain.check.warnings import Doubt, about_write
from boundpath.domain.difference import Difference
from boundpath.domain.flows.flow import Flow
from boundpath.wire.effects import (
    DrainOutcome,
    Effects,
    MoveView,
    WarningView,
)
from boundpath.wire.flows import backup_change, reservation_views


def warning_views(doubts: Iterable[Doubt]) -> list[WarningView]:
    return [{"code": code, "detail": detail} for code, detail in doubts]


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
