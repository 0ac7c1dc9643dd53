"""A link with its load and its flows, as the API shows it."""

from collections.abc import Mapping
from typing import Any

from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.flow_queues.delay import quantum
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.legs import BACKUP, LegId
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import Link
from boundpath.domain.state import NetworkState
from boundpath.wire.fields import given
from boundpath.wire.topology import LinkBody, LinkPut, LinkView, link_view
from boundpath.wire.usage import LinkUsage, QueueView


def _with_defaults(link: EffectiveLink) -> LinkView:
    return {
        **link_view(link.configured),
        "reservable_bps": link.configured.speed
        if link.configured.reservable is None
        else link.configured.reservable,
        "scheduler": link.scheduler.name,
        "mtu_bytes": link.mtu_bytes,
        "queues": link.queue_count or None,
        "buffer_bytes": link.stated_buffer_bytes,
        "class_budgets_s": list(link.fixed_budgets) if link.fixed_budgets else None,
    }


def links_put(network: Network, name: str, body: LinkPut) -> list[Link]:
    """If the body is an answer sent back, a default that was filled in stays a default."""
    document = given(body, id=name) | {"id": name}
    read_only = document.keys() - LinkBody.model_fields.keys()
    if document.get("budgets_fixed") is False:
        document["class_budgets_s"] = None
    if read_only and (link := network.effective_links.get(name)):
        stored: Mapping[str, Any] = link_view(link.configured)
        for field, shown in _with_defaults(link).items():
            if stored[field] is None and document.get(field) == shown:
                document[field] = None
    stated = {field: value for field, value in document.items() if field not in read_only}
    return LinkBody.model_validate(stated).to_links()


def link_usage(state: NetworkState, name: str, with_flows: bool = True) -> LinkUsage:
    load = state.loads[name]
    link = load.link
    flows = [_queue_view(state, load, leg) for leg in sorted(load.rates)] if with_flows else None
    usage: LinkUsage = {
        **_with_defaults(link),
        "usable": link.up,
        "reserved_bps": load.total,
        "available_bps": max(0.0, load.room_below(link.reservable)),
        "load": load.share,
        "flow_count": load.count,
        "flows": flows,
        "class_queues": None,
        "budgets_fixed": None,
    }
    if link.queue_count:
        queues = state.queues
        by_queue = zip(queues.budgets_of(name), queues.loads_of(name), queues.bounds_of(name))
        usage["class_budgets_s"] = queues.budgets_of(name)
        usage["budgets_fixed"] = bool(link.fixed_budgets)
        usage["class_queues"] = [
            {
                "queue": queue,
                "flow_count": queued.leg_count,
                "rate_bps": queued.rate,
                "load": queued.rate / link.speed,
                "budget_s": budget,
                "delay_s": delay,
                "backlog_bytes": backlog / 8,
            }
            for queue, (budget, queued, (delay, backlog)) in enumerate(by_queue)
        ]
    return usage


def _queue_view(state: NetworkState, load: LinkLoad, leg: LegId) -> QueueView:
    rate = load.rates[leg]
    queue: QueueView = {
        "flow": leg.flow,
        "reserved_bps": rate,
        "guaranteed_bps": load.guaranteed(rate),
        "weight": rate / load.link.configured.speed,
    }
    if (bits := quantum(load, rate)) is not None:
        queue["quantum_bytes"] = bits / 8
    if load.link.queue_count:
        queue["guaranteed_bps"] = rate
        queue["queue"] = queue_of(load.link, state.legs[leg].leg.traffic_class or 0)
    if leg.role == BACKUP:
        queue["backup"] = True
    return queue
