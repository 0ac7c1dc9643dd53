"""A flow with its reservation, as the API shows it."""

import math

from boundpath.domain.check.down_reason import cut_off_reason, down_reason
from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.flow_queues.delay import hop_bounds
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import BACKUP, WORKING, LegId, Role
from boundpath.domain.installing.installation import (
    awaited_by,
    branch_installation,
    installation_of,
)
from boundpath.domain.state import NetworkState
from boundpath.wire.flows import request_view, reservation_views
from boundpath.wire.reservations import (
    BackupView,
    BranchView,
    CopyView,
    FlowView,
    HopView,
)


def flow_view(state: NetworkState, name: str) -> FlowView:
    flow = state.existing_flow(name)
    active = state.leading_leg(flow) if flow.is_active else None
    report = flow.solver
    view: FlowView = {
        **request_view(flow.request),  # type: ignore[typeddict-item]
        "state": "down" if active is None else "active",
        "down_reason": down_reason(state, flow) if active is None else None,
        "last_path": list(flow.nodes(state.network.links)) if active is None else None,
        "last_hops": reservation_views(flow.hops()) if active is None else None,
        "path": [],
        "hops": [],
        "backup": None,
        "cost": 0.0,
        "delay_bound_s": None,
        "current_bound_s": None,
        "slack_s": None,
        "least_slack_s": None,
        "drained_links": [],
        "applied_headroom": flow.applied_headroom,
        "solver": None,
        "installation": None,
        "installation_reason": None,
        "awaited_nodes": [],
        "branches": _branch_views(state, flow) if flow.is_tree else None,
        "max_skew_s": None,
    }
    show_installation(state, view)
    if active is None or active.bound == math.inf:
        return view
    view["path"] = list(active.leg.nodes(flow.request.source, state.network.links))
    view["hops"], view["current_bound_s"] = _hops_and_current_bound(state, active)
    if flow.is_tree:
        view["destination"], view["hops"] = active.leg.branch, _tree_hops(state, flow, WORKING)
    view["traffic_class"] = flow.working.traffic_class
    view["cost"] = state.cost(flow)
    view["delay_bound_s"], view["slack_s"] = active.bound, active.slack
    view["least_slack_s"] = active.slack
    if drained := state.network.drained_links:
        view["drained_links"] = [link for link in flow.all_links if link in drained]
    if flow.backup and (leg := _leading_backup(state, flow)).bound < math.inf:
        view["backup"] = _backup_view(state, flow, leg)
        view["least_slack_s"] = state.least_slack(flow)
        skews = (_skew(state, flow, each.branch) for each in flow.legs if each.role == BACKUP)
        view["max_skew_s"] = max(filter(None, skews), default=None)
    if report is not None:
        view["solver"] = {
            "name": report.name,
            "status": report.status,
            "gap": report.gap,
            "seconds": round(report.seconds, 6),
        }
    return view


def show_installation(state: NetworkState, view: FlowView) -> None:
    if state.installed is not None:
        view["installation"], view["installation_reason"] = installation_of(state, view["id"])
        view["awaited_nodes"] = sorted(awaited_by(state, view["id"]))
        for branch in view["branches"] or ():
            branch["installation"] = branch_installation(state, view["id"], branch["destination"])


def with_least_bounds(state: NetworkState, view: FlowView) -> FlowView:
    """Under class queues this needs the least budgets of the whole network, which take a millisecond."""

    def least_bound(leg: LegId, bound: float) -> float:
        if not state.network.has_classes or (entry := state.legs.entry(leg)) is None:
            return bound
        return min(bound, state.queues.legs.tightest_bounds.item(entry.row))

    bound, backup = view["current_bound_s"], view["backup"]
    flow = state.existing_flow(view["id"])
    view["least_bound_s"] = (
        None if bound is None else least_bound(state.leading_leg(flow).id, bound)
    )
    if backup:
        backup["least_bound_s"] = least_bound(
            _leading_backup(state, flow).id, backup["current_bound_s"]
        )
    return view


def _leading_backup(state: NetworkState, flow: Flow) -> ActiveLeg:
    backups = (state.legs[name] for name in flow.leg_ids if name.role == BACKUP)
    return min(backups, key=lambda each: (each.slack, each.id))


def _backup_view(state: NetworkState, flow: Flow, active: ActiveLeg) -> BackupView:
    hops, current_bound = _hops_and_current_bound(state, active)
    return {
        "path": list(active.leg.nodes(active.request.source, state.network.links)),
        "hops": _tree_hops(state, flow, BACKUP) if flow.is_tree else hops,
        "delay_bound_s": active.bound,
        "current_bound_s": current_bound,
        "slack_s": active.slack,
        "traffic_class": active.leg.traffic_class,
    }


def _tree_hops(state: NetworkState, flow: Flow, role: Role) -> list[HopView]:
    """Branches agree about the links that they share, as they share all the links before too."""
    legs = (state.legs[name] for name in flow.leg_ids if name.role == role)
    hops = (
        hop
        for leg in legs
        if leg.bound < math.inf
        for hop in _hops_and_current_bound(state, leg)[0]
    )
    return list({hop["link"]: hop for hop in hops}.values())


def _legs_to(state: NetworkState, flow: Flow, branch: str) -> list[ActiveLeg]:
    legs = (state.legs.get(LegId(flow.id, role, branch)) for role in (WORKING, BACKUP))
    return [each for each in legs if each and each.bound < math.inf]


def _skew(state: NetworkState, flow: Flow, branch: str) -> float | None:
    """One copy comes as late as it can, and the other as early."""
    legs = _legs_to(state, flow, branch)
    if flow.request.protection_mode != "duplicate" or len(legs) < 2:
        return None
    skew = max(
        late.bound - early.leg.least_delay(state.network.links)
        for late, early in (legs, legs[::-1])
    )
    # The check adds where this subtracts, so the last bit can differ.
    return min(skew, flow.request.max_skew or skew)


def _branch_views(state: NetworkState, flow: Flow) -> list[BranchView]:
    request, views = flow.request, list[BranchView]()
    for node in request.receivers:
        copies = [
            CopyView(
                path=list(each.leg.nodes(request.source, state.network.links)),
                links=list(each.leg.links),
                delay_bound_s=each.bound,
                slack_s=each.slack,
            )
            for each in _legs_to(state, flow, node)
        ]
        first = copies[0] if copies else None
        views.append(
            {
                "destination": node,
                "state": "active" if first else "down",
                "down_reason": None if first else cut_off_reason(state, flow, node),
                "path": first["path"] if first else [],
                "links": first["links"] if first else [],
                "deadline_s": request.deadline_at(node),
                "delay_bound_s": first["delay_bound_s"] if first else None,
                "slack_s": first["slack_s"] if first else None,
                "backup": copies[1] if len(copies) > 1 else None,
                "max_skew_s": _skew(state, flow, node),
                "installation": None,
            }
        )
    return views


def _hops_and_current_bound(state: NetworkState, active: ActiveLeg) -> tuple[list[HopView], float]:
    return (_in_class_queues if state.network.has_classes else _in_own_queues)(state, active)


def _in_own_queues(state: NetworkState, active: ActiveLeg) -> tuple[list[HopView], float]:
    leg = active.leg
    hops: list[HopView] = [
        {
            "link": hop.link,
            "reserved_bps": hop.reserved_rate,
            "guaranteed_bps": bounds.guaranteed_rate,
            "latency_s": bounds.latency,
            "backlog_bytes": bounds.backlog / 8,
        }
        for hop, bounds in zip(leg.hops, hop_bounds(leg, active.traffic, state.loads))
    ]
    return hops, active.bound


def _in_class_queues(state: NetworkState, active: ActiveLeg) -> tuple[list[HopView], float]:
    hops: list[HopView] = []
    current_bound = 0.0
    for name, rate in active.leg.hops:
        link = state.loads[name].link
        queue = queue_of(link, active.leg.traffic_class or 0)
        delay, backlog = state.queues.bounds_at(name, queue)
        current_bound += link.fixed_delay + delay
        hops.append(
            {
                "link": name,
                "reserved_bps": rate,
                "guaranteed_bps": rate,
                "latency_s": state.queues.budgets_of(name)[queue],
                "backlog_bytes": backlog / 8,
                "queue": queue,
            }
        )
    return hops, current_bound
