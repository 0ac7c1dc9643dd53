"""A node's configuration for any device, with the model's own real numbers."""

from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.flow_queues.delay import hop_bounds, quantum
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.flows.legs import BACKUP, LegId
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.state import NetworkState
from boundpath.wire.devices import (
    ClassQueue,
    FlowQueue,
    ForwardedFlow,
    NodeConfig,
    OutgoingLink,
    Policer,
    RegulatedFlow,
    Regulator,
)
from boundpath.wire.match import match_view


def leaving(state: NetworkState, node: str) -> list[LinkLoad]:
    """The node's outgoing links. It must exist."""
    network = state.network
    return [state.loads[link] for link in network.leaving[network.node(node).id]]


def policer_of(active: ActiveLeg) -> Policer:
    rate, burst, largest, smallest = active.traffic
    return {
        "rate_bps": rate,
        "burst_bytes": burst / 8,
        "min_frame_bytes": smallest / 8,
        "max_frame_bytes": largest / 8,
    }


def node_config(name: str, revision: int, state: NetworkState, node: str) -> NodeConfig:
    settings, loads = state.network.settings, leaving(state, node)
    return {
        "network": name,
        "node": node,
        "revision": revision,
        "frame_overhead_bytes": settings.frame_overhead_bytes,
        "min_frame_bytes": settings.min_frame_bytes,
        "best_effort": settings.best_effort,
        "links": [_outgoing_link(state, load) for load in loads],
        "flows": [
            _forwarded_flow(state, state.legs[leg], load.link.id)
            for load in loads
            for leg in sorted(load.rates)
        ],
    }


def _forwarded_flow(state: NetworkState, active: ActiveLeg, link: str) -> ForwardedFlow:
    request, leg = active.request, active.leg
    view: ForwardedFlow = {
        "flow": request.id,
        "match": match_view(request.match) if request.match else None,
        "link": link,
        "in_link": leg.link_before(link),
        "policer": policer_of(active) if leg.hops[0].link == link else None,
    }
    if leg.traffic_class is not None:
        view["traffic_class"] = leg.traffic_class
        view["dscp"], view["pcp"] = state.network.settings.mark(leg.traffic_class)
    if request.protection:
        view["backup"] = leg.role == BACKUP
    return view


def _outgoing_link(state: NetworkState, load: LinkLoad) -> OutgoingLink:
    link = load.link
    view: OutgoingLink = {
        "link": link.id,
        "interface": link.configured.interface,
        "next_hop": link.configured.next_hop,
        "speed_bps": link.configured.speed,
        "mtu_bytes": link.mtu_bytes,
        "scheduler": link.scheduler.name,
        "queues": _class_queues(state, link) if link.queue_count else _flow_queues(state, load),
    }
    if link.scheduler.reshapes:
        view["regulators"] = _regulators(state, load)
    return view


def _regulators(state: NetworkState, load: LinkLoad) -> list[Regulator]:
    """Shaping adds nothing to the bound only if each regulator takes from one upstream queue."""
    links, found = state.network.effective_links, dict[object, Regulator]()
    for name in sorted(load.rates):
        _, _, leg, traffic, _ = state.legs[name]
        traffic_class, came_by = leg.traffic_class or 0, leg.link_before(load.link.id)
        upstream = None if came_by is None else queue_of(links[came_by], traffic_class)
        queue = queue_of(load.link, traffic_class)
        empty = Regulator(in_link=came_by, upstream_queue=upstream, queue=queue, flows=[])
        flow = RegulatedFlow(flow=name.flow, rate_bps=traffic.rate, burst_bytes=traffic.burst / 8)
        if name.role == BACKUP:
            flow["backup"] = True
        found.setdefault((came_by, upstream, queue), empty)["flows"].append(flow)
    return list(found.values())


def _flow_queues(state: NetworkState, load: LinkLoad) -> list[FlowQueue]:
    return [_flow_queue(state, load, leg) for leg in sorted(load.rates)]


def _flow_queue(state: NetworkState, load: LinkLoad, name: LegId) -> FlowQueue:
    active, rate = state.legs[name], load.rates[name]
    bounds = hop_bounds(active.leg, active.traffic, state.loads)
    queue: FlowQueue = {
        "flow": name.flow,
        "reserved_bps": rate,
        "weight": rate / load.link.configured.speed,
        "buffer_bytes": bounds[active.leg.links.index(load.link.id)].backlog / 8,
    }
    if (bits := quantum(load, rate)) is not None:
        queue["quantum_bytes"] = bits / 8
    if name.role == BACKUP:
        queue["backup"] = True
    return queue


def _class_queues(state: NetworkState, link: EffectiveLink) -> list[ClassQueue]:
    settings, queues = state.network.settings, list[ClassQueue]()
    for queue, (_, backlog) in enumerate(state.queues.bounds_of(link.id)):
        marks = [
            settings.mark(each) for each in range(settings.queues) if queue_of(link, each) == queue
        ]
        queues.append(
            {
                "queue": queue,
                "dscp": [mark.dscp for mark in marks],
                "pcp": [mark.pcp for mark in marks],
                "buffer_bytes": link.stated_buffer_bytes or backlog / 8,
            }
        )
    return queues
