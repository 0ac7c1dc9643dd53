"""Give active flows a better grade: traffic off drained links first, and then backups.

No flow goes down for it, and none is moved for another.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary

from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.placement.better_places import (
    afresh,
    best_grade_if_idle,
    on_fewer_drained_links,
    on_its_clearer_leg,
    with_better_backup,
)
from boundpath.service.placement.claims import by_claim
from boundpath.service.placement.ranking import Grade, grade
from boundpath.service.placement.waiting import note_refusal, worth_trying
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession

BACKUP_TIME_LIMIT_S = 1.0
"""For each flow. It has its guarantee, so it should not hold up a write for long."""

# By flow: a request, and the best grade that it gets in the empty network.
_best_if_idle: WeakKeyDictionary[Network, dict[str, tuple[FlowRequest, Grade]]] = (
    WeakKeyDictionary()
)


def leave_drained_links(draft: Draft, solvers: Solvers) -> bool:
    """Move the traffic of the strongest claims first. Return whether any moved."""
    before = draft.state
    for flow in by_claim(_with_drained_traffic(before)):
        if swapped := on_its_clearer_leg(draft.state, flow):
            draft.apply([swapped])
    for flow in by_claim(worth_trying(draft.state, _with_drained_traffic(draft.state))):
        with _counting_undecided(draft):
            session = SolveSession(solvers, guarded_legs=draft.guarded_legs)
            if moved := on_fewer_drained_links(draft.state, flow, session):
                draft.apply([moved])
            else:
                note_refusal(draft.state, flow, ())
    return draft.state is not before


def improve_backups(draft: Draft, solvers: Solvers) -> bool:
    """For flows that lack theirs, or have it on drained links. Return whether any gave up a leg."""
    state, has_left_room = draft.state, False
    flows = map(state.existing_flow, state.unprotected | state.stuck)
    for flow in by_claim(each for each in flows if _wants_better_backup(state, each)):
        session = SolveSession(solvers, None, BACKUP_TIME_LIMIT_S, guarded_legs=draft.guarded_legs)
        with _counting_undecided(draft):
            for better in _better_backups(draft, flow, session):
                draft.apply([better])
            if draft.state.active[flow.id] is flow:
                _note_best_grade(draft.state, flow, session)
        has_left_room |= not set(flow.legs) <= set(draft.state.active[flow.id].legs)
    return has_left_room


def _with_drained_traffic(state: NetworkState) -> list[Flow]:
    flows = map(state.existing_flow, state.stuck)
    drained = state.network.drained_links
    return [flow for flow in flows if flow.request.may_move and not drained.isdisjoint(flow.links)]


def _wants_better_backup(state: NetworkState, flow: Flow) -> bool:
    present = grade(state.network, flow)
    request, best = _best_if_idle.get(state.network, {}).get(flow.id, (None, present))
    is_hopeless = request is flow.request and best >= present
    return bool(present.lacks_backup or present.drained_under_backup) and not is_hopeless


def _better_backups(draft: Draft, flow: Flow, session: SolveSession) -> Iterator[Flow]:
    """Traffic that has only just survived the loss of a leg stays where it is."""
    state, old = draft.state, draft.before.flow(flow.id)
    if flow.is_tree:
        is_new = old is None or {leg.links for leg in old.place}.isdisjoint(
            e.links for e in flow.legs
        )
    else:
        is_new = old is None or all(leg.hops != flow.working.hops for leg in old.place)
    # No device has a new working leg yet, so the pair may as well be the cheapest.
    found = afresh(state, flow, session) if is_new else None
    if found and grade(state.network, found.flow) < grade(state.network, flow):
        yield found.flow
    else:
        may_move_traffic = not (is_new or flow.id in draft.lost_a_leg)
        yield from with_better_backup(state, flow, session, may_move_traffic)


def _note_best_grade(state: NetworkState, flow: Flow, session: SolveSession) -> None:
    """A flow that fares no better in the empty network need not be tried again before that changes."""
    known = _best_if_idle.setdefault(state.network, {})
    if flow.id not in known or known[flow.id][0] is not flow.request:
        best = best_grade_if_idle(state, flow, session)
        if len(known) > 2 * state.flow_count:
            known.clear()
        if session.seconds_left > 0:
            known[flow.id] = flow.request, best


@contextmanager
def _counting_undecided(draft: Draft) -> Iterator[None]:
    try:
        yield
    except UndecidedError:
        draft.undecided += 1
