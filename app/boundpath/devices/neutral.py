"""A node's configuration for any device, with the model's own real numbers."""

from boundpath.devices.holdings import (
    LinkHoldings,
    class_backlogs,
    deliveries,
    generation_of,
    leaving,
    most_under_way,
)
from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.flow_queues.delay import hop_bounds, quantum
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.legs import Leg, LegId
from boundpath.domain.flows.traffic import WireTraffic
from boundpath.domain.installing.entries import NodeEntry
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


def _policer(traffic: WireTraffic) -> Policer:
    rate, burst, largest, smallest = traffic
    return {
        "rate_bps": rate,
        "burst_bytes": burst / 8,
        "min_frame_bytes": smallest / 8,
        "max_frame_bytes": largest / 8,
    }


def node_config(name: str, revision: int, state: NetworkState, node: str) -> NodeConfig:
    settings, links = state.network.settings, leaving(state, node)
    return {
        "network": name,
        "node": node,
        "revision": revision,
        "generation": generation_of(state, revision, node),
        "frame_overhead_bytes": settings.frame_overhead_bytes,
        "min_frame_bytes": settings.min_frame_bytes,
        "best_effort": settings.best_effort,
        "links": [_outgoing_link(state, each) for each in links],
        "flows": [_forwarded_flow(state, *held) for each in links for held in each.entries],
        "deliveries": [
            {
                "flow": flow,
                "match": match_view(place.match) if place.match else None,
                "in_link": link,
            }
            for flow, link, place in deliveries(state, node)
        ],
    }


def _forwarded_flow(state: NetworkState, name: LegId, entry: NodeEntry) -> ForwardedFlow:
    place = entry.place
    view: ForwardedFlow = {
        "flow": name.flow,
        "match": match_view(place.match) if place.match else None,
        "link": entry.link,
        "in_link": entry.in_link,
        "policer": _policer(place.traffic) if entry.in_link is None else None,
    }
    if place.traffic_class is not None:
        view["traffic_class"] = place.traffic_class
        view["dscp"], view["pcp"] = state.network.settings.mark(place.traffic_class)
    if entry.is_copy:
        view["replicate"] = True
    elif place.is_protected:
        view["backup"] = entry.is_backup
    if entry.standby:
        view["standby"] = True
    return view


def _outgoing_link(state: NetworkState, holdings: LinkHoldings) -> OutgoingLink:
    load, link = holdings.load, holdings.load.link
    view: OutgoingLink = {
        "link": link.id,
        "interface": link.configured.interface,
        "next_hop": link.configured.next_hop,
        "speed_bps": link.configured.speed,
        "mtu_bytes": link.mtu_bytes,
        "scheduler": link.scheduler.name,
        "queues": _class_queues(state, holdings)
        if link.queue_count
        else [_flow_queue(state, load, *each) for each in holdings.queues().items()],
    }
    if link.scheduler.reshapes:
        view["regulators"] = _regulators(state, holdings)
    return view


def _regulators(state: NetworkState, holdings: LinkHoldings) -> list[Regulator]:
    """Shaping adds nothing to the bound only if each regulator takes from one upstream queue."""
    links, found = state.network.effective_links, dict[object, Regulator]()
    for name, entry in holdings.entries:
        traffic_class, came_by = entry.place.traffic_class or 0, entry.in_link
        if came_by is None and entry.standby and entry.overlap:
            # The policer that is not in use needs no regulator beside that of the other.
            continue
        upstream = None if came_by is None else queue_of(links[came_by], traffic_class)
        queue = queue_of(holdings.load.link, traffic_class)
        empty = Regulator(in_link=came_by, upstream_queue=upstream, queue=queue, flows=[])
        rate, burst, *_ = entry.regulated
        flow = RegulatedFlow(flow=name.flow, rate_bps=rate, burst_bytes=burst / 8)
        if entry.is_backup:
            flow["backup"] = True
        if entry.overlap:
            flow["dscp"] = state.network.settings.mark(traffic_class).dscp
        found.setdefault((came_by, upstream, queue), empty)["flows"].append(flow)
    return list(found.values())


def _flow_queue(state: NetworkState, load: LinkLoad, name: LegId, entry: NodeEntry) -> FlowQueue:
    queue: FlowQueue = {
        "flow": name.flow,
        "reserved_bps": entry.rate,
        "weight": entry.rate / load.link.configured.speed,
        "buffer_bytes": _flow_buffer(state, entry) / 8,
    }
    if (bits := quantum(load, entry.rate)) is not None:
        queue["quantum_bytes"] = bits / 8
    if entry.is_backup:
        queue["backup"] = True
    return queue


def _flow_buffer(state: NetworkState, entry: NodeEntry) -> float:
    if state.installed and entry.is_copy:
        return most_under_way(entry)
    place, loads = entry.place, (state.installed.proof if state.installed else state).loads
    so_far = Leg(place.hops[: place.links.index(entry.link) + 1])
    if state.installed and (entry.overlap or not all(loads[e].link.isolated for e in so_far.links)):
        return most_under_way(entry)
    return hop_bounds(so_far, place.traffic, loads)[-1].backlog


def _class_queues(state: NetworkState, holdings: LinkHoldings) -> list[ClassQueue]:
    settings, link, queues = state.network.settings, holdings.load.link, list[ClassQueue]()
    for queue, bits in enumerate(class_backlogs(state, holdings)):
        marks = [
            settings.mark(each) for each in range(settings.queues) if queue_of(link, each) == queue
        ]
        queues.append(
            {
                "queue": queue,
                "dscp": [mark.dscp for mark in marks],
                "pcp": [mark.pcp for mark in marks],
                "buffer_bytes": link.stated_buffer_bytes or bits / 8,
            }
        )
    return queues
