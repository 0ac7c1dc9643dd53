"""A node's configuration for any device, with the model's own real numbers."""

import math

from boundpath.domain.active_flows import ActiveFlow
from boundpath.domain.class_delay import queue_of
from boundpath.domain.effective_link import EffectiveLink
from boundpath.domain.flow import BackupId, Flow, owner_of
from boundpath.domain.flow_delay import hop_bounds, quantum
from boundpath.domain.link_load import LinkLoad
from boundpath.domain.state import NetworkState
from boundpath.wire.devices import (
    ClassQueue,
    FlowQueue,
    ForwardedFlow,
    NodeConfig,
    OutgoingLink,
    Policer,
)
from boundpath.wire.match import match_view


def leaving(state: NetworkState, node: str) -> list[LinkLoad]:
    """The node's outgoing links. It must exist."""
    network = state.network
    return [state.loads[link] for link in network.leaving[network.node(node).id]]


def policer_of(active: ActiveFlow) -> Policer:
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
            _forwarded_flow(state, state.active[flow], load.link.id)
            for load in loads
            for flow in sorted(load.rates)
        ],
    }


def _forwarded_flow(state: NetworkState, active: ActiveFlow, link: str) -> ForwardedFlow:
    flow = active.flow
    view: ForwardedFlow = {
        "flow": owner_of(flow.id),
        "match": match_view(flow.request.match) if flow.request.match else None,
        "link": link,
        "policer": policer_of(active) if flow.hops[0].link == link else None,
    }
    if flow.traffic_class is not None:
        view["traffic_class"] = flow.traffic_class
        view["dscp"], view["pcp"] = state.network.settings.mark(flow.traffic_class)
    if flow.request.protection:
        view["backup"], view["in_link"] = isinstance(flow.id, BackupId), link_before(flow, link)
    return view


def link_before(flow: Flow, link: str) -> str | None:
    position = flow.links.index(link)
    return flow.links[position - 1] if position else None


def _outgoing_link(state: NetworkState, load: LinkLoad) -> OutgoingLink:
    link = load.link
    return {
        "link": link.id,
        "interface": link.configured.interface,
        "next_hop": link.configured.next_hop,
        "speed_bps": link.speed,
        "mtu_bytes": link.mtu_bytes,
        "scheduler": link.scheduler.name,
        "queues": _class_queues(state, link) if link.queue_count else _flow_queues(state, load),
    }


def _flow_queues(state: NetworkState, load: LinkLoad) -> list[FlowQueue]:
    return [_flow_queue(state, load, flow) for flow in sorted(load.rates)]


def _flow_queue(state: NetworkState, load: LinkLoad, name: str) -> FlowQueue:
    active, rate = state.active[name], load.rates[name]
    bounds = hop_bounds(active.flow, active.traffic, state.loads)
    queue: FlowQueue = {
        "flow": owner_of(name),
        "reserved_bps": rate,
        "weight": rate / load.link.speed,
        "buffer_bytes": bounds[active.flow.links.index(load.link.id)].backlog / 8,
    }
    if (bits := quantum(load, rate)) is not None:
        queue["quantum_bytes"] = bits / 8
    if isinstance(name, BackupId):
        queue["backup"] = True
    return queue


def _class_queues(state: NetworkState, link: EffectiveLink) -> list[ClassQueue]:
    settings, queues = state.network.settings, list[ClassQueue]()
    for queue, (_, backlog) in enumerate(state.queues[link.id].bounds):
        marks = [
            settings.mark(each) for each in range(settings.queues) if queue_of(link, each) == queue
        ]
        queues.append(
            {
                "queue": queue,
                "dscp": [mark.dscp for mark in marks],
                "pcp": [mark.pcp for mark in marks],
                "buffer_bytes": (backlog if link.buffer == math.inf else link.buffer) / 8,
            }
        )
    return queues
