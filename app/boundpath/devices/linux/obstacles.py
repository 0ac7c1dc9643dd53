"""What keeps Linux from steering a leg's packets, whatever its queues."""

from collections import Counter
from itertools import pairwise

from boundpath.devices.linux.integers import NotProgrammableError
from boundpath.domain.check.validation import linux_fault
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import BACKUP
from boundpath.domain.network import linux
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState


def link_faults(network: Network, node: str) -> dict[str, str | None]:
    """For each link that leaves the node, why Linux cannot queue for it; or None."""
    links = network.effective_leaving[node]
    counts = Counter(link.configured.interface for link in links)

    def fault(link: EffectiveLink) -> str | None:
        name = link.configured.interface
        is_shared = name and counts[name] > 1
        return linux.link_fault(link) or (
            linux.shared_interface_fault(node, str(name)) if is_shared else None
        )

    return {link.id: fault(link) for link in links}


def require_steerable(state: NetworkState, active: ActiveLeg) -> None:
    """It looks at the whole path, so that every node leaves out the same flows.

    Otherwise a later node could queue packets that the first one has not policed. A link that
    Linux cannot serve at all is taken to leave another kind of device.
    """
    network, request = state.network, active.request
    if fault := linux_fault(request, network.settings):
        raise NotProgrammableError(f"its {fault.field} {fault.cause}")
    for name in active.leg.links:
        link = network.effective_links[name]
        if linux.link_fault(link):
            continue
        if request.is_replicated:
            if network.arrival_interface(name) is None:
                raise NotProgrammableError(
                    f"its packets are copied on arrival, so link {name!r} needs an arrival_interface"
                )
            continue
        if (next_hop := link.configured.next_hop) is None:
            raise NotProgrammableError(f"link {name!r} has no next_hop")
        if request.match and request.match.ip_version == 6 and ":" not in next_hop:
            raise NotProgrammableError(
                f"it is IPv6, but link {name!r} has an IPv4 next_hop; give the link an IPv6 one, "
                "which serves both"
            )
    if active.id.role == BACKUP and not request.is_replicated:
        _require_distinct_arrivals(state, active)


def require_copyable(state: NetworkState, flow: Flow) -> None:
    """A router tells the copies apart by their interface of arrival, and makes only so many of each."""
    network, onward = state.network, Counter[object]()
    arrivals: dict[tuple[str, str | None], str] = {}
    for came_by, link in {turn for leg in flow.legs for turn in zip((None, *leg.links), leg.links)}:
        node = network.links[link].target
        onward[came_by] += 1
        if arrivals.setdefault((node, network.arrival_interface(link)), link) != link:
            raise NotProgrammableError(f"both its copies enter node {node!r} by one interface")
    if max(onward.values()) > linux.MOST_COPIES:
        raise NotProgrammableError(
            f"a router would have to make more than {linux.MOST_COPIES} copies"
        )


def _require_distinct_arrivals(state: NetworkState, backup: ActiveLeg) -> None:
    """Where the two legs cross, a router tells their packets apart by the interface of arrival."""
    network, links = state.network, backup.leg.links
    working = {network.links[name].target: name for name in state.active[backup.id.flow].links}
    for came_by, onward in pairwise(links):
        node = network.links[came_by].target
        if node in working and not linux.link_fault(network.effective_links[onward]):
            arrivals = {network.arrival_interface(each) for each in (came_by, working[node])}
            if None in arrivals or len(arrivals) == 1:
                raise NotProgrammableError(
                    f"both its paths cross node {node!r}, which cannot tell them apart; give links "
                    f"{working[node]!r} and {came_by!r} an arrival_interface each, or protect by node"
                )
