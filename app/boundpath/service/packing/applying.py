"""Carry out a plan."""

from collections.abc import Sequence
from dataclasses import replace

from boundpath.domain.check.exact import check
from boundpath.domain.check.validation import require_diverse_flows, validate, with_node_ids
from boundpath.domain.errors import ConflictError, InvalidInputError, within
from boundpath.domain.flows.flow import Flow
from boundpath.domain.network.offer import Offer
from boundpath.service.admission import is_repeat
from boundpath.service.leases import require_valid_lease
from boundpath.service.packing.batches import admit_as_they_are
from boundpath.service.packing.offers import require_valid_offers, upgraded
from boundpath.service.placement.ranking import FLAWLESS, grade
from boundpath.service.topology import replace_topology
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers


def apply_plan(
    draft: Draft, offers: Sequence[Offer], flows: Sequence[Flow], solvers: Solvers
) -> list[str]:
    """All of it or nothing. Return the flows that are new: a plan may be applied twice."""
    require_valid_offers(draft.state.network, offers, may_be_done=True)
    if (network := upgraded(draft.state.network, offers)) is not draft.state.network:
        replace_topology(draft, network, solvers)
    state, new = draft.state, dict[str, Flow]()
    names = {flow.id for flow in flows}
    for position, flow in enumerate(flows):
        with within(f"flows[{position}]"):
            request = with_node_ids(state.network, flow.request)
            if request.id in new:
                raise InvalidInputError("id", f"duplicate flow id {request.id!r}")
            if not is_repeat(state, request):
                validate(state.network, request)
                require_valid_lease(request)
                require_diverse_flows(state, request, excused=names)
                new[request.id] = replace(flow, request=request)
    causes = [each.detail for each in check(state, list(new.values())).violations[:3]]
    causes += (
        f"flow {name!r} would be on a drained link, or lack a path"
        for name, flow in new.items()
        if not causes and grade(state.network, flow) != FLAWLESS
    )
    if causes:
        detail = f"the plan does not hold on the network as it is now: {'; '.join(causes)}"
        raise ConflictError(f"{detail}; make a new plan", "plan_outdated")
    admit_as_they_are(draft, new.values())
    return list(new)
