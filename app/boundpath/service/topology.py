"""Change a network's topology or settings. Such a change is a fact, and is never refused."""

from dataclasses import replace

from boundpath.domain.check import Verdict, check
from boundpath.domain.network import Network
from boundpath.service.recovery import importance, recover
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers
from boundpath.solvers.view.offers import view_of


def replace_topology(draft: Draft, network: Network, solvers: Solvers) -> None:
    """Keep every reservation that still holds, reroute the others, and retry the flows that are down."""
    if not network.same_as(draft.state.network):
        view_of(network, earlier=draft.state.network)
        verdict = check(draft.state, network=network)
        if verdict.violations:
            _evict(draft, verdict)
        else:
            draft.keep(verdict)
    recover(draft, solvers)


def _evict(draft: Draft, broken: Verdict) -> None:
    """Take out every flow that has a part in a violation, then put back as many as fit."""
    reasons: dict[str, str] = {}
    hopeless = set()
    for kind, detail, flow, link in broken.violations:
        for name in [flow] if flow else broken.state.loads[link or ""].rates:
            reasons.setdefault(name, detail)
            if kind in ("bad_path", "link_down", "below_min_rate", "packet_too_large"):
                hopeless.add(name)
    suspects = sorted((draft.state.active[name].flow for name in reasons), key=importance)
    lowered = [replace(flow, down_reason=reasons[flow.id]) for flow in suspects]
    draft.keep(check(draft.state, lowered, network=broken.state.network))
    for suspect in suspects:
        if suspect.id not in hopeless:
            verdict = check(draft.state, [suspect])
            if not verdict.violations:
                draft.keep(verdict)
