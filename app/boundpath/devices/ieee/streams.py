"""What a bridge must do with each flow, as far as IEEE's modules can say it. The rest is noted."""

import ipaddress
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from boundpath.devices.holdings import LinkHoldings, deliveries, unicast_deliveries
from boundpath.devices.ieee.ports import Ports
from boundpath.domain.flows.match import PROTOCOL_NUMBERS, PROTOCOLS_WITH_PORTS, Match, MatchIndex
from boundpath.domain.flows.progress import Place
from boundpath.domain.flows.traffic import WireTraffic
from boundpath.domain.installing.entries import NodeEntry
from boundpath.domain.state import NetworkState

LARGEST_FIELD = 2**32 - 1
PROTOCOLS = {PROTOCOL_NUMBERS[name]: name for name in PROTOCOLS_WITH_PORTS}


class Stream(NamedTuple):
    """The frames of one flow that come by one link, or that start here."""

    flow: str
    match: Match
    """As far as a bridge can test it."""
    in_link: str | None
    out_links: list[str]
    delivers: bool
    traffic_class: int
    traffic: WireTraffic
    regulated: WireTraffic
    deadline: float
    is_duplicated: bool


class Forwarding(NamedTuple):
    """A static entry. A frame leaves by all of its ports but the one that it came by."""

    address: str
    vlan: int | None
    out_ports: list[str]
    in_ports: list[str]


class _NotExpressibleError(Exception):
    pass


class Streams:
    def __init__(
        self, state: NetworkState, node: str, outgoing: Sequence[LinkHoldings], ports: Ports
    ) -> None:
        self._state, self._ports, self.notes = state, ports, list[str]()
        self._is_bridge = state.network.nodes[node].transit
        entries: dict[str, list[NodeEntry]] = defaultdict(list)
        delivered: dict[str, dict[str, Place]] = defaultdict(dict)
        for name, entry in (held for each in outgoing for held in each.entries):
            entries[name.flow].append(entry)
        for flow, link, place in (*deliveries(state, node), *unicast_deliveries(state, node)):
            delivered[flow][link] = place
        self.all: list[Stream] = []
        for flow in sorted({*entries, *delivered}):
            try:
                self.all += self._of_flow(flow, entries[flow], delivered[flow])
            except _NotExpressibleError as cause:
                self._leave_out(flow, str(cause))
        self._leave_out_ambiguous()
        self.forwarding = list(self._forwarding())

    def _leave_out(self, flow: str, cause: str) -> None:
        self.all = [each for each in self.all if each.flow != flow]
        self.notes.append(f"NOT PROGRAMMED: flow {flow!r}, as {cause}.")

    def _of_flow(
        self, name: str, entries: list[NodeEntry], delivered: dict[str, Place]
    ) -> list[Stream]:
        if any(each.is_backup for each in entries):
            self.notes.append(
                f"NOT PROGRAMMED: the backup of flow {name!r}, as no module makes a bridge switch to it. "
                "After a failure, apply the configurations again; or protect it with the mode duplicate."
            )
        used = [each for each in entries if not (each.standby or each.is_backup)]
        places = [*(each.place for each in used), *delivered.values()]
        if not places:
            return []
        match, flow = self._testable(name, places[0].match), self._state.flow(name)
        is_duplicated = bool(flow and flow.request.protection_mode == "duplicate")
        streams = []
        for came_by in sorted({*(each.in_link for each in used), *delivered}, key=str):
            onward = [each for each in used if each.in_link == came_by]
            place = onward[0].place if onward else delivered[str(came_by)]
            if len({each.place.traffic_class for each in onward}) > 1:
                raise _NotExpressibleError(
                    "its two copies are in different classes; give it a traffic_class"
                )
            regulated = onward[0].regulated if onward else place.traffic
            if regulated.burst + regulated.rate * place.deadline > LARGEST_FIELD:
                raise _NotExpressibleError(
                    "its burst is beyond the 32 bits that the modules have for one"
                )
            deadline = max([place.deadline, *(each.place.deadline for each in onward)])
            links = [each.link for each in onward]
            streams.append(
                Stream(
                    name,
                    match,
                    came_by,
                    links,
                    came_by in delivered,
                    place.traffic_class or 0,
                    place.traffic,
                    regulated,
                    deadline,
                    is_duplicated,
                )
            )
        return streams

    def _testable(self, flow: str, match: Match | None) -> Match:
        if match is None:
            raise _NotExpressibleError("it has no match")
        for name, text in (
            ("source_ip", match.source_ip),
            ("destination_ip", match.destination_ip),
        ):
            if text and ipaddress.ip_network(text).num_addresses > 1:
                raise _NotExpressibleError(
                    f"its {name} is a prefix, and 802.1CB takes only single addresses"
                )
        if match.protocol is not None and match.protocol_number not in PROTOCOLS:
            raise _NotExpressibleError("802.1CB knows only the protocols tcp, udp and sctp")
        if not (match.destination_mac or match.source_mac or match.names_ip):
            raise _NotExpressibleError("802.1CB cannot identify a stream by its VLAN alone")
        if match.source_mac and (match.destination_mac or match.names_ip):
            self.notes.append(
                f"NOT TESTED: the source_mac of flow {flow!r}, as 802.1CB combines that only with a VLAN."
            )
            return replace(match, source_mac=None)
        return match

    def _leave_out_ambiguous(self) -> None:
        """Leave out flows whose matches overlap once their source addresses are ignored."""
        matches = {each.flow: each.match for each in self.all}
        index = MatchIndex().changed({}, matches)
        for flow, match in matches.items():
            if others := sorted(set(index.overlapping(match)) - {flow}):
                self._leave_out(
                    flow, f"a bridge cannot tell its frames from those of flow {others[0]!r}"
                )

    def _forwarding(self) -> Iterator[Forwarding]:
        by_address: dict[str, list[Stream]] = defaultdict(list)
        for stream in self.all:
            if address := stream.match.destination_mac:
                by_address[address].append(stream)
            elif stream.out_links:
                self._not_forwarded(stream.flow, "it has no destination_mac")
        for address, streams in sorted(by_address.items()):
            # An entry for all VLANs would compete with one for a single VLAN.
            is_open = any(each.match.vlan is None for each in streams)
            for vlan in [None] if is_open else sorted({each.match.vlan or 0 for each in streams}):
                alike = [each for each in streams if is_open or each.match.vlan == vlan]
                if entry := self._entry(address, vlan, alike):
                    yield entry

    def _entry(self, address: str, vlan: int | None, streams: list[Stream]) -> Forwarding | None:
        ports, ways = self._ports, list[tuple[str | None, set[str]]]()
        for each in streams:
            wanted = {ports.out[link] for link in each.out_links}
            if each.delivers and ports.host:
                wanted.add(ports.host)
            elif each.delivers and self._is_bridge:
                self.notes.append(
                    f"NOT FORWARDED to its receiver: flow {each.flow!r}, as the node has no host_interface."
                )
            ways.append((ports.into[each.in_link] if each.in_link else ports.host, wanted))
        out_ports = {port for _, wanted in ways for port in wanted}
        if any(out_ports - {came_by} != wanted for came_by, wanted in ways):
            cause = (
                f"frames for {address} must leave by different ports here, and an entry goes only by "
                "the address and the VLAN. Give each stream its own, and protect by node"
            )
            for each in streams:
                self._not_forwarded(each.flow, cause)
            return None
        in_ports = {came_by for came_by, _ in ways if came_by}
        return Forwarding(address, vlan, sorted(out_ports), sorted(in_ports)) if out_ports else None

    def _not_forwarded(self, flow: str, cause: str) -> None:
        self.notes.append(
            f"NOT FORWARDED by a static entry, so nothing keeps it on its path: flow {flow!r}, as {cause}."
        )
