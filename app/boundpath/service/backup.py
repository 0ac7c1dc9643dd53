"""Replace a network and all its flows with saved ones."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from boundpath.domain.check import check, check_all
from boundpath.domain.errors import ConflictError
from boundpath.domain.flow import Flow
from boundpath.domain.network import Network
from boundpath.domain.traffic import largest_packet
from boundpath.service.transactions.draft import Draft


def restore(draft: Draft, network: Network, flows: Sequence[Flow], force: bool) -> None:
    """No solver runs: every reservation is restored exactly, or none is."""
    present = [flow.id for flow in draft.state.flows()]
    if present and not force:
        detail = f"the network has {len(present)} flow(s); add ?force=true to replace them"
        raise ConflictError(detail, "network_has_flows")
    lowered = {flow.id: flow for flow in oversized_flows(network, flows)}
    flows = [lowered.get(flow.id, flow) for flow in flows]
    same = network.same_as(draft.state.network)
    verdict = check(draft.state, flows, present, None if same else network)
    if verdict.violations:
        causes = "; ".join(violation.detail for violation in verdict.violations[:3])
        raise ConflictError(f"the backup breaks a guarantee: {causes}", "unsafe_backup")
    draft.keep(verdict)


def oversized_flows(network: Network, flows: Iterable[Flow]) -> list[Flow]:
    """Those with packets that a link of theirs cannot carry, marked as down.

    Format 1 kept such a flow active after the MTU was lowered, with a bound that was false.
    """
    suspects = {
        flow.id: flow
        for flow in flows
        if largest_packet(flow.request, network.settings) > network.smallest_mtu_bytes
    }
    violations = check_all(network, suspects.values()).violations if suspects else []
    reasons = {each.flow: each.detail for each in violations if each.kind == "packet_too_large"}
    return [
        replace(flow, down_reason=reasons[name])
        for name, flow in suspects.items()
        if name in reasons
    ]
