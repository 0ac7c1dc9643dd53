"""Replace a network and all its flows with saved ones."""

from collections.abc import Sequence
from dataclasses import replace

from boundpath.domain.check.exact import check
from boundpath.domain.check.validation import require_applicable_flows
from boundpath.domain.class_queues.queues import Budgets
from boundpath.domain.errors import ConflictError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.outages import Outages
from boundpath.domain.network.network import Network
from boundpath.service.leases import with_time_to_renew
from boundpath.service.transactions.draft import Draft


def restore(
    draft: Draft,
    network: Network,
    flows: Sequence[Flow],
    outages: Outages,
    budgets: Budgets | None,
    force: bool,
) -> list[str]:
    """Return the flows whose leases were extended.

    No solver runs: every reservation is restored exactly, or none is.
    """
    present = [flow.id for flow in draft.state.flows()]
    if present and not force:
        detail = f"the network has {len(present)} flow(s); add ?force=true to replace them"
        raise ConflictError(detail, "network_has_flows")
    require_applicable_flows(network, flows)
    requests = {flow.id: with_time_to_renew(flow.request) for flow in flows}
    extended = sorted(flow.id for flow in flows if requests[flow.id] is not flow.request)
    if extended:
        flows = [replace(flow, request=requests[flow.id]) for flow in flows]
    same = network.same_as(draft.state.network)
    verdict = check(draft.state, flows, present, None if same else network, budgets)
    if verdict.violations:
        causes = "; ".join(violation.detail for violation in verdict.violations[:3])
        raise ConflictError(f"the backup breaks a guarantee: {causes}", "unsafe_backup")
    draft.keep(verdict)
    draft.state = replace(draft.state, outages=outages)
    draft.replaces_flows = True
    return extended
