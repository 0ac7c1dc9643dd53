"""Give flows that are down, cut off from a destination, stuck or without their backup another chance."""

import logging
from collections.abc import Collection, Iterator

from boundpath.domain.check.exact import check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow
from boundpath.service.improving import improve_backups, leave_drained_links
from boundpath.service.placement.claims import claim
from boundpath.service.placement.placing import place
from boundpath.service.placement.purpose import Purpose, recovering, rejoining
from boundpath.service.placement.waiting import note_refusal, worth_trying
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession

logger = logging.getLogger(__name__)


def recover(
    draft: Draft,
    solvers: Solvers,
    spared: Collection[str] = (),
    after_topology_change: bool = False,
) -> None:
    """Free room goes to what is down, then to traffic on drained links, and then to backups.

    `spared` flows are not pre-empted. `after_topology_change` adds a rule: among the flows that
    the draft has touched, none goes down while a less important one is in its way.
    """
    _restore_all(draft, solvers, spared, after_topology_change)
    # Each round gives some flow a better grade, so the rounds end.
    while leave_drained_links(draft, solvers) or improve_backups(draft, solvers):
        _restore_all(draft, solvers, spared=draft.state.active)


def _restore_all(
    draft: Draft, solvers: Solvers, spared: Collection[str], after_topology_change: bool = False
) -> None:
    """In order of priority; among equals, first those that were active until now."""

    def order(flow: Flow) -> tuple[object, ...]:
        return flow.request.priority, not _has_just_fallen(draft, flow), claim(flow)

    def in_order() -> list[Flow]:
        # A cut does not hold for a flow that others must yield to.
        flows = [
            *draft.state.down.values(),
            *map(draft.state.existing_flow, draft.state.incomplete),
        ]
        flows = flows if after_topology_change else worth_trying(draft.state, flows)
        return sorted(flows, key=order, reverse=True)

    waiting = in_order()
    while waiting:
        flow = waiting.pop()
        just_fell = after_topology_change and _has_just_fallen(draft, flow)
        yielding = draft.changed_flows() if just_fell else ()
        has_displaced = False
        for purpose in _attempts(draft, flow.id, spared, yielding):
            has_displaced |= _restore(draft, purpose, solvers) and len(draft.last_changed) > 1
        if (flow := draft.state.existing_flow(flow.id)).is_active and flow.cut_off:
            note_refusal(draft.state, flow, draft.guarded_legs)
        if has_displaced:
            # It displaced flows, which now wait too, or moved some and may have left room.
            waiting = in_order()


def _has_just_fallen(draft: Draft, flow: Flow) -> bool:
    """Whether it, or one of the destinations that it lacks, was served before the draft."""
    old = draft.before.flow(flow.id)
    return old is None or (
        old.is_active and not (flow.cut_off and set(flow.cut_off) <= set(old.cut_off))
    )


def _attempts(
    draft: Draft, name: str, spared: Collection[str], yielding: Collection[str]
) -> Iterator[Purpose]:
    """For the flow if it is down, and then for each destination that its tree still lacks."""
    if not (flow := draft.state.existing_flow(name)).is_active:
        yield recovering(flow, spared, yielding)
    for node in draft.state.existing_flow(name).cut_off:
        if (flow := draft.state.existing_flow(name)).is_active and node in flow.cut_off:
            yield rejoining(flow, node, spared, yielding)


def _restore(draft: Draft, purpose: Purpose, solvers: Solvers) -> bool:
    flow = purpose.earlier
    assert flow is not None
    if flow.request.pinned:
        verdict = check(draft.state, [flow.brought_up()])
        if not verdict.violations:
            draft.keep(verdict)
            return True
    session = SolveSession(solvers, guarded_legs=draft.guarded_legs)
    try:
        if place(draft, flow.request, session, purpose) is None:
            return True
        if not flow.is_active:
            note_refusal(draft.state, flow, draft.guarded_legs)
    except UndecidedError as error:
        draft.undecided += 1
        logger.warning("rerouting was undecided", extra={"flow": flow.id, "cause": str(error)})
    except Exception:
        # A failure is a fact, so one flow's trouble must not undo the update or the other reroutes.
        logger.exception("rerouting failed", extra={"flow": flow.id})
    return False
