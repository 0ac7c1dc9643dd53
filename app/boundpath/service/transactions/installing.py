"""What a write does to what is installed."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from boundpath.domain.difference import Difference
from boundpath.domain.flows.progress import NO_SAFE_ORDER, OTHER_STREAM
from boundpath.domain.installing import following, rollout
from boundpath.domain.installing.installation import installation_of
from boundpath.domain.installing.proof import flows_held_on
from boundpath.domain.state import NetworkState
from boundpath.service.transactions.draft import Draft
from boundpath.store.events import Event
from boundpath.wire.statuses import fault_view


class Installing(NamedTuple):
    state: NetworkState
    """The draft's, with what is installed from now on."""
    changed: Collection[str] = ()
    """The flows whose progress may differ."""
    interrupted: list[str] | None = None
    """Those that it stops on purpose. None if that was not worked out."""
    steps: list[rollout.Step] | None = None


def follow(draft: Draft, difference: Difference, with_rollout: bool) -> Installing:
    before, after = difference.before, difference.after
    if after.network.settings.confirm_changes:
        result = _advanced(draft, before, after)
        planned = result.state
    else:
        result = Installing(after if after.installed is None else replace(after, installed=None))
        if not with_rollout:
            return result
        before = before if before.installed else rollout.as_if_installed(before)
        planned = _advanced(draft, before, after).state
    steps = rollout.steps_ahead(planned) if with_rollout else None
    names = result.changed if planned is result.state else None
    return result._replace(interrupted=_newly_stopped(before, planned, names), steps=steps)


def _advanced(draft: Draft, before: NetworkState, after: NetworkState) -> Installing:
    advance = draft.advance
    if advance is None and after is draft.before and before.installed is not None:
        return Installing(before)
    if advance is None:
        # Without the setting, a generation is the revision. So the first with it must be higher.
        step = max(draft.step, draft.revision)
        advance = following.after_change(before, after, draft.changed_flows(), draft.clock(), step)
    return Installing(replace(after, installed=advance.installed), advance.changed)


def _newly_stopped(
    before: NetworkState, after: NetworkState, names: Collection[str] | None
) -> list[str]:
    def is_stopped(state: NetworkState, name: str) -> bool:
        progress = state.installed.progress.get(name) if state.installed else None
        return progress is not None and progress.interruption in (NO_SAFE_ORDER, OTHER_STREAM)

    assert after.installed is not None
    among = after.installed.progress if names is None else names
    return sorted(
        name for name in among if is_stopped(after, name) and not is_stopped(before, name)
    )


def installation_events(
    before: NetworkState, result: Installing, named: Collection[str]
) -> Iterator[Event]:
    """For each node whose faults changed, and each flow whose `installation` did."""
    after, old, new = result.state, before.installed, result.state.installed
    if new is None or new is old:
        return
    names = dict.fromkeys([*named, *result.changed])
    for node in sorted(new.faulty | (old.faulty if old else frozenset())):
        faults = new.nodes[node].faults if node in new.nodes else ()
        if not old or node not in old.nodes or faults != old.nodes[node].faults:
            yield Event(
                "node_faults", None, {"node_id": node, "faults": list(map(fault_view, faults))}
            )
            names |= dict.fromkeys(
                sorted(flows_held_on(new.proof, after.network.leaving.get(node, ())))
            )
            names |= {name: None for name, each in new.progress.items() if node in each.awaited}
    for name in names:
        if after.flow(name) is not None:
            installation, reason = now = installation_of(after, name)
            if not old or before.flow(name) is None or installation_of(before, name) != now:
                details = {"installation": installation, **({"detail": reason} if reason else {})}
                yield Event("flow_installation", name, details)
