"""What a draft changed, as events. Being derived from the two states, they cannot miss anything."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from boundpath.domain.check.down_reason import down_reason
from boundpath.domain.difference import Difference, FlowChange
from boundpath.domain.network.network import Network
from boundpath.service.transactions.draft import Draft
from boundpath.store.events import Event
from boundpath.wire.flows import backup_change, request_view, reservation_views
from boundpath.wire.problems import rejection_view
from boundpath.wire.topology import link_view, node_view, settings_view

Item = TypeVar("Item")


def topology_events(old: Network | None, new: Network) -> Iterator[Event]:
    settings = {"settings": settings_view(new.settings)}
    if old is None:
        yield Event("network_created", None, settings)
    elif old is not new:
        if old.settings != new.settings:
            yield Event("settings_changed", None, settings)
        nodes, links = new.differing(old)
        yield from _differences("node", nodes, old.nodes, new.nodes, node_view)
        yield from _differences("link", links, old.links, new.links, link_view)


def flow_event(difference: Difference, change: FlowChange) -> Event:
    name, old, new, kind = change
    details: dict[str, Any] = {
        "old_hops": reservation_views(old.held if old else ()),
        "new_hops": reservation_views(new.held if new else ()),
        **backup_change(old, new),
    }
    if new is not None:
        details["state"] = "active" if new.held else "down"
        if new.held and new.working.traffic_class is not None:
            details["traffic_class"] = new.working.traffic_class
        if new.is_tree:
            details["cut_off"] = new.cut_off
        if kind in ("admitted", "modified"):
            details["request"] = request_view(new.request)
        if new.down_reason is not None:
            details["detail"] = down_reason(difference.after, new)
    if name in difference.expired:
        details |= {"code": "lease_expired", "detail": "its lease expired"}
    if name in difference.preempted_by:
        details["preempted_by"] = difference.preempted_by[name]
    return Event(f"flow_{kind}", name, details)


def rejection_events(draft: Draft) -> Iterator[Event]:
    for request, rejection in draft.rejections:
        details = {
            "request": request_view(request),
            "code": rejection.code,
            "detail": str(rejection),
            **rejection_view(rejection),
        }
        yield Event("flow_rejected", request.id, details)


def _differences(
    kind: str,
    names: list[str],
    old: Mapping[str, Item],
    new: Mapping[str, Item],
    view: Callable[[Item], object],
) -> Iterator[Event]:
    for name in names:
        if name not in new:
            yield Event(f"{kind}_removed", None, {kind: view(old[name])})
    for name in names:
        if (item := new.get(name)) is not None:
            yield Event(f"{kind}_{'changed' if name in old else 'added'}", None, {kind: view(item)})
