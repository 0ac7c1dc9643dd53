"""What a Linux router needs so that every guarantee holds, and the flows that it cannot keep."""

import math
from collections.abc import Iterator
from typing import Final, Literal

from boundpath.devices.holdings import Delivery, LinkHoldings, deliveries, generation_of, leaving
from boundpath.devices.linux.class_queues import ClassQueues
from boundpath.devices.linux.flow_queues import FlowQueues
from boundpath.devices.linux.integers import NotProgrammableError, policer
from boundpath.devices.linux.obstacles import link_faults, require_copyable, require_steerable
from boundpath.domain.errors import ConflictError, listed
from boundpath.domain.flows.legs import LegId
from boundpath.domain.flows.match import Match
from boundpath.domain.flows.traffic import lacks_room_for_jitter
from boundpath.domain.installing.entries import NodeEntry
from boundpath.domain.network import linux
from boundpath.domain.state import NetworkState
from boundpath.units import format_time
from boundpath.wire.devices import (
    LinuxConfig,
    LinuxFlow,
    LinuxInterface,
    LinuxMatch,
    LinuxReplication,
    OmittedFlow,
)

MANY_RULES, SECONDS_PER_RULE = 200, 2e-8
"""The kernel tries routing rules one after the other."""
_DISCIPLINES: Final[dict[str, Literal["hfsc", "drr", "prio"]]] = {
    "srp": "hfsc",
    "fb": "drr",
    "priority": "prio",
}


def linux_config(name: str, revision: int, state: NetworkState, node: str) -> LinuxConfig:
    """Raises only if Linux lacks the scheduler of every link that it would serve at this node."""
    outgoing = leaving(state, node)
    links = [each for each in outgoing if _concerns_linux(each)]
    lacking = [linux.scheduler_fault(each.load.link) for each in links]
    if lacking and all(lacking):
        raise ConflictError(str(lacking[0]), "not_programmable")
    router = _Router(state, node)
    interfaces = [each for each in map(router.interface, links) if each]
    replications = router.replications(interfaces, deliveries(state, node))
    host = state.network.nodes[node].host_interface
    host = host if host and linux.INTERFACE_NAME.fullmatch(host) else None
    return {
        "network": name,
        "node": node,
        "revision": revision,
        "generation": generation_of(state, revision, node),
        "confirm_changes": state.installed is not None,
        "interfaces": interfaces,
        "arrivals": _arrivals(state, node),
        "omitted": router.omitted,
        "replications": replications,
        "host_interface": host,
        "assumptions": [
            *router.notes,
            *_assumptions(state, node, outgoing, interfaces),
            *_about_copies(replications, host),
        ],
    }


def _concerns_linux(holdings: LinkHoldings) -> bool:
    has_interface = holdings.load.link.configured.interface is not None
    return has_interface or any(entry.place.match for _, entry in holdings.entries)


class _Router:
    """One node's interfaces. What cannot be programmed is noted, and holds up nothing else."""

    def __init__(self, state: NetworkState, node: str) -> None:
        self._state, self._faults = state, link_faults(state.network, node)
        self._queues = ClassQueues(state) if state.network.has_classes else FlowQueues(state)
        self.omitted: list[OmittedFlow] = []
        self.notes: list[str] = []
        self._copied: dict[str, dict[str, float] | str] = {}

    def replications(
        self, interfaces: list[LinuxInterface], delivered: list[Delivery]
    ) -> list[LinuxReplication]:
        found: dict[tuple[str, str | None], LinuxReplication] = {}

        def of(flow: str, match: LinuxMatch, arrival: str | None) -> LinuxReplication:
            is_group = Match(destination_ip=match["destination_ip"]).is_for_a_group
            empty = LinuxReplication(
                flow=flow,
                match=match,
                is_group=is_group,
                in_interface=arrival,
                out_interfaces=[],
                delivers=False,
            )
            return found.setdefault((flow, arrival), empty)

        for interface in interfaces:
            for each in interface["flows"]:
                if each.get("replicate") and not each.get("standby"):
                    of(each["flow"], each["match"], each.get("in_interface"))[
                        "out_interfaces"
                    ].append(interface["interface"])
        for name, link, place in delivered:
            try:
                if place.match is not None:
                    self._bounds_of_copies(name, link)
                    of(name, _match(place.match), self._state.network.arrival_interface(link))[
                        "delivers"
                    ] = True
            except NotProgrammableError as cause:
                self._omit(name, False, cause)
        return [found[key] for key in sorted(found, key=str)]

    def _omit(self, flow: str, is_backup: bool, cause: NotProgrammableError) -> None:
        omitted = OmittedFlow(flow=flow, backup=is_backup, cause=str(cause))
        if omitted not in self.omitted[-8:]:
            self.omitted.append(omitted)

    def _bounds_of_copies(self, name: str, came_by: str | None) -> dict[str, float]:
        """For each link of the flow, the longest bound of the branches on it.

        Raise if Linux cannot keep them all.
        """
        state = self._state
        if name not in self._copied:
            flow, bounds = state.active.get(name), dict[str, float]()
            self._copied[name] = bounds
            try:
                for active in map(state.legs.__getitem__, flow.leg_ids if flow else ()):
                    require_steerable(state, active)
                    bound = self._queues.bound(active)
                    bounds |= {link: max(bound, bounds.get(link, 0.0)) for link in active.leg.links}
                if flow:
                    require_copyable(state, flow)
            except NotProgrammableError as cause:
                self._copied[name] = str(cause)
        if isinstance(found := self._copied[name], str):
            raise NotProgrammableError(found)
        if came_by is not None and state.network.arrival_interface(came_by) is None:
            raise NotProgrammableError(f"link {came_by!r} has no arrival_interface")
        return found

    def interface(self, holdings: LinkHoldings) -> LinuxInterface | None:
        link, settings = holdings.load.link, self._state.network.settings
        flows, fault = [], self._faults[link.id]
        for name, entry in holdings.entries:
            try:
                if (match := entry.place.match) is None:
                    # Or the flow would count as installed once the node has confirmed.
                    if settings.confirm_changes:
                        raise NotProgrammableError("it has no match")
                elif fault:
                    raise NotProgrammableError(fault)
                else:
                    flows.append(self._flow(holdings, name, entry, match))
            except NotProgrammableError as cause:
                self._omit(name.flow, entry.is_backup, cause)
        if fault:
            self.notes.append(f"NOT PROGRAMMED: {fault}.")
            return None
        speed = linux.shaped_speed(link)
        # Half of the node's delay is for forwarding, and half for a shaper that runs ahead of the wire.
        lead = min(link.node_delay / 2, 0.01)
        return {
            "link": link.id,
            "interface": str(link.configured.interface),
            "next_hop": link.configured.next_hop,
            "discipline": _DISCIPLINES[link.scheduler.name],
            "speed_bps": speed,
            "burst_bytes": max(1, math.floor(lead * speed / 8)),
            "frame_overhead_bytes": settings.frame_overhead_bytes,
            "min_frame_bytes": settings.min_frame_bytes,
            "mtu_bytes": link.mtu_bytes,
            "class_buffers_bytes": self._queues.class_buffers(holdings),
            "flows": flows,
        }

    def _flow(
        self, holdings: LinkHoldings, name: LegId, entry: NodeEntry, match: Match
    ) -> LinuxFlow:
        network, came_by = self._state.network, entry.in_link
        view: LinuxFlow = {
            "flow": name.flow,
            "match": _match(match),
            "policer": policer(entry.place.traffic, network.settings) if came_by is None else None,
            "delay_bound_s": self._bound(name, entry),
        }
        self._queues.describe(view, holdings, name, entry)
        if entry.standby:
            view["standby"] = True
        if entry.is_backup:
            view["backup"] = True
        if entry.is_copy:
            view["replicate"] = True
        if came_by is not None and (arrival := network.arrival_interface(came_by)):
            view["in_interface"] = arrival
        return view

    def _bound(self, name: LegId, entry: NodeEntry) -> float:
        """Raise if Linux cannot keep the leg. Of a path that is only passing, we know the deadline."""
        if entry.is_copy:
            return self._bounds_of_copies(name.flow, entry.in_link).get(
                entry.link, entry.place.deadline
            )
        active = self._state.legs.get(name)
        if active is not None and active.leg.hops == entry.place.hops:
            require_steerable(self._state, active)
            return self._queues.bound(active)
        if self._state.network.links[entry.link].next_hop is None:
            raise NotProgrammableError(f"link {entry.link!r} has no next_hop")
        return entry.place.deadline


def _match(match: Match) -> LinuxMatch:
    return {
        "ip_version": 6 if match.ip_version == 6 else 4,
        "source_ip": match.source_ip,
        "destination_ip": match.destination_ip,
        "protocol": match.protocol_number,
        "source_port": match.source_port,
        "destination_port": match.destination_port,
    }


def _arrivals(state: NetworkState, node: str) -> list[str | None]:
    network = state.network

    def brings_ipv4(link: str) -> bool:
        matches = (state.legs[name].request.match for name in state.loads[link].rates)
        return any(match and match.ip_version != 6 for match in matches)

    entering = (
        name for name in sorted(network.links_at[node]) if network.links[name].target == node
    )
    return list(dict.fromkeys(map(network.arrival_interface, filter(brings_ipv4, entering))))


def _assumptions(
    state: NetworkState, node: str, outgoing: list[LinkHoldings], interfaces: list[LinuxInterface]
) -> list[str]:
    settings, notes = state.network.settings, []
    matches = {name.flow: entry.place.match for each in outgoing for name, entry in each.entries}
    flows = [flow for interface in interfaces for flow in interface["flows"]]
    if unmatched := [name for name, match in matches.items() if match is None]:
        notes.append(f"NOT PROGRAMMED, as they have no match: flows {listed(unmatched)}.")
    if bare := [name for name, match in matches.items() if match and not match.ip_version]:
        notes.append(f"Taken as IPv4, as their matches name no address: flows {listed(bare)}.")
    if exposed := [
        each["flow"] for each in flows if not (each["policer"] or "in_interface" in each)
    ]:
        notes.append(
            f"Any host here can send into the queues of flows {listed(exposed)}, as the interface by "
            "which they arrive is not known. To mend it: boundpath link set NET LINK "
            "--arrival-interface NAME"
        )
    if strict := [each["flow"] for each in flows if _is_policed_strictly(state, each)]:
        notes.append(
            f"The policer drops packets of flows {listed(strict)} that come more than 2 µs early. "
            "To allow for more: boundpath modify NET FLOW --jitter TIME"
        )
    if len(flows) >= MANY_RULES:
        notes.append(
            f"Each packet may wait about {format_time(len(flows) * SECONDS_PER_RULE)} for the "
            f"kernel to search {len(flows)} routing rules. The node's delay must cover twice that: "
            "boundpath node set NET NODE --delay TIME"
        )
    if not settings.frame_overhead_bytes:
        notes.append("The network counts no framing, so on Ethernet its links are overbooked.")
    if not state.network.nodes[node].delay:
        notes.append(
            "The node's delay_s is 0, which leaves no time for forwarding or for late timers, "
            "so the shaper may fall below the link's speed."
        )
    return notes


def _about_copies(replications: list[LinuxReplication], host: str | None) -> Iterator[str]:
    at_an_end = (
        e for e in replications if e["is_group"] and (e["delivers"] or not e["in_interface"])
    )
    if host is None and (flows := list(dict.fromkeys(each["flow"] for each in at_an_end))):
        yield (
            f"Only programs on this node itself can send or receive flows {listed(flows)}. For hosts "
            "behind it: boundpath node set NET NODE --host-interface NAME"
        )
    if flows := [e["flow"] for e in replications if not (e["is_group"] or e["in_interface"])]:
        yield (
            f"The copies of flows {listed(flows)} leave as Ethernet broadcasts, as they go to no multicast "
            "group. Their links must be point-to-point, and every node on their way must run the agent."
        )


def _is_policed_strictly(state: NetworkState, flow: LinuxFlow) -> bool:
    decided = state.flow(flow["flow"]) if flow["policer"] else None
    return decided is not None and lacks_room_for_jitter(decided.request, state.network.settings)
