"""What a flow reserves beyond its needs when nobody names a headroom. docs/admitting-more.md says why."""

from dataclasses import replace

from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.delay_models import DelayModel
from boundpath.domain.network.network import Network
from boundpath.solvers.view.arcs import Arc

HEADROOM = {DelayModel.BOUND: 0.15, DelayModel.SEMI_WORST_CASE: 0.3, DelayModel.WORST_CASE: 0.2}
"""On networks where a new flow can delay others."""
FLOOR_POOL = 0.8
FLOOR_SHARE = 1 / 40


def headroom_for(request: FlowRequest, network: Network) -> float:
    """The request's own, else the network's; else none where a new flow cannot delay others."""
    settings = network.settings
    if request.headroom is not None:
        return request.headroom
    if settings.headroom is not None:
        return settings.headroom
    isolated = all(each.isolates(settings.delay_model) for each in network.schedulers_in_use)
    return 0.0 if isolated else HEADROOM[settings.delay_model]


def has_rate_floor(network: Network) -> bool:
    """Whether the default policy sets a least rate on any link."""
    return (
        network.settings.headroom is None
        and network.settings.delay_model is not DelayModel.WORST_CASE
        and any(scheduler.has_rounds for scheduler in network.schedulers_in_use)
    )


def with_rate_floor(arc: Arc, load: LinkLoad) -> Arc:
    """Keep a round-robin link's rounds short. Its slowest flow sets their length for everyone.

    Each flow takes at least a share of what is left of a pool, so the floor sinks as the link fills.
    """
    if arc.floored is None:
        link = load.link
        floor = min(arc.max_rate, FLOOR_SHARE * (FLOOR_POOL * link.reservable - load.total))
        if not (link.scheduler.has_rounds and floor > arc.min_rate):
            return arc
        arc.floored = replace(arc, min_rate=floor)
    return arc.floored
