"""Put one flow into a draft, by every means that its request allows, the gentlest first."""

from functools import partial

from boundpath.domain.check.down_reason import PREEMPTED_BY, YIELDED_TO
from boundpath.domain.check.exact import check
from boundpath.domain.flows.legs import BACKUP, LegId
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.best_place import try_to_place
from boundpath.service.placement.claims import Contest
from boundpath.service.placement.displacement import fewest_to_displace
from boundpath.service.placement.purpose import ADMISSION, Purpose
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.rearranging import rearrange
from boundpath.service.placement.results import Displacement, Placement, Refusal
from boundpath.service.placement.scope import Scope
from boundpath.service.placement.trees.making_room import likely_in_the_way
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import SolveSession

FEW_CANDIDATES = 50
"""Among more legs that could give way, the likely ones are tried first."""


def place(
    draft: Draft, request: FlowRequest, session: SolveSession, purpose: Purpose = ADMISSION
) -> Refusal | None:
    """After a refusal or an error, the draft is as it was. What the flow holds does not count against it."""
    state = draft.state
    if request.id in state.active:
        state = check(state, remove=[request.id]).state
    attempt = partial(try_to_place, session=session, purpose=purpose)
    found = attempt(state, request)
    if isinstance(found, Placement):
        draft.keep(found.verdict)
        return None
    may_move_others = request.allow & {"retune", "reroute"}
    if may_move_others and (flows := rearrange(state, request, session, purpose)):
        draft.apply(flows)
        return None
    preemptible = _preemptible(state, request, purpose)
    if not (candidates := preemptible | _yielding(state, request, purpose)):
        return found
    displacement: Displacement | Refusal = found
    for some in filter(None, (_suspects(state, request, session, purpose, candidates), candidates)):
        if isinstance(
            displacement := fewest_to_displace(state, request, some, attempt), Displacement
        ):
            break
    if isinstance(displacement, Refusal):
        return displacement
    preempted = {leg.flow for leg in displacement.displaced if leg in preemptible}
    losers = []
    for name, remainder in Contest(state, displacement.displaced).losers().items():
        reason = f"{PREEMPTED_BY if name in preempted else YIELDED_TO} {request.id!r}"
        losers.append(remainder or state.active[name].taken_down(state.network.links, reason))
    draft.apply([*losers, displacement.flow])
    draft.preempted_by |= dict.fromkeys(preempted, request.id)
    draft.lost_a_leg.update(flow.id for flow in losers if flow.is_active)
    return None


def _suspects(
    state: NetworkState,
    request: FlowRequest,
    session: SolveSession,
    purpose: Purpose,
    candidates: set[LegId],
) -> list[LegId]:
    if len(candidates) <= FEW_CANDIDATES or not state.network.nodes.keys() >= set(request.ends):
        return []
    if request.destinations is not None:
        return likely_in_the_way(state, request, session, purpose, candidates)
    scope = Scope(state, request, purpose.fixed_route(request))
    return model_of(state.network).suspects(scope, session, candidates)


def _preemptible(state: NetworkState, request: FlowRequest, purpose: Purpose) -> set[LegId]:
    if "preempt" not in request.allow:
        return set()
    # An overlap of matches is a mistake to report, not a contest to win.
    overlapping = {flow.id for flow, by in state.diverse_flows(request) if by == "match"}
    priority, spared = request.priority, purpose.spared
    return {
        entry.id
        for entry in state.legs.entries()
        if (other := entry.flow.request).priority > priority
        and other.id not in spared
        and other.id not in overlapping
        and not (other.protection and purpose.spares_protected_traffic and entry.id.role != BACKUP)
    }


def _yielding(state: NetworkState, request: FlowRequest, purpose: Purpose) -> set[LegId]:
    """Unprotected traffic of a lower rank, and idle backups of the same priority or a lower one."""
    legs = set[LegId]()
    for flow in filter(None, map(state.active.get, purpose.yielding)):
        if flow.backup and flow.request.priority >= request.priority:
            legs.update(leg for leg in flow.leg_ids if leg.role == BACKUP)
        elif flow.request.rank > request.rank and not flow.request.protection:
            legs.update(flow.leg_ids)
    return legs
