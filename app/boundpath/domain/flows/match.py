"""Which packets belong to a flow, and finding flows that claim the same ones."""

import ipaddress
from collections.abc import Iterator
from dataclasses import dataclass, field, fields

PROTOCOL_NUMBERS = {"icmp": 1, "tcp": 6, "udp": 17, "gre": 47, "esp": 50, "icmpv6": 58, "sctp": 132}
PROTOCOLS_WITH_PORTS = ("tcp", "udp", "sctp")

Lengths = tuple[int, ...]
Values = tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Match:
    """A field that is None matches anything. An address may be a prefix."""

    source_ip: str | None = None
    destination_ip: str | None = None
    protocol: str | int | None = None
    source_port: int | None = None
    destination_port: int | None = None
    destination_mac: str | None = None
    """In lower case, with colons."""
    source_mac: str | None = None
    vlan: int | None = None

    @property
    def names_ethernet(self) -> bool:
        return bool(self.destination_mac or self.source_mac or self.vlan)

    @property
    def names_ip(self) -> bool:
        return bool(self.source_ip or self.destination_ip or self.protocol)

    @property
    def is_for_a_group(self) -> bool:
        """Whether its packets go to an IP multicast group."""
        return bool(self.destination_ip and ipaddress.ip_network(self.destination_ip).is_multicast)

    @property
    def protocol_number(self) -> int | None:
        return PROTOCOL_NUMBERS[self.protocol] if isinstance(self.protocol, str) else self.protocol

    @property
    def ip_version(self) -> int | None:
        address = self.source_ip or self.destination_ip
        if address is None:
            return None
        return 6 if ":" in address else 4

    def as_prefixes(self) -> tuple[Lengths, Values]:
        """Each field as a string of bits, which is empty where anything matches."""
        pairs = []
        for address in (self.source_ip, self.destination_ip):
            prefix = ipaddress.ip_network(address or "0.0.0.0/0")
            host_bits = prefix.max_prefixlen - prefix.prefixlen
            pairs.append((prefix.prefixlen, int(prefix.network_address) >> host_bits))
        exact = self.ip_version, self.protocol_number, self.source_port, self.destination_port
        macs = (
            each and int(each.replace(":", ""), 16)
            for each in (self.destination_mac, self.source_mac)
        )
        pairs += [
            (0, 0) if each is None else (48, int(each)) for each in (*exact, *macs, self.vlan)
        ]
        lengths, values = zip(*pairs)
        return lengths, values


MATCH_FIELDS = tuple(each.name for each in fields(Match))


@dataclass(frozen=True, slots=True)
class MatchIndex:
    """Flow ids by match. Matches of one shape share a table, so most lookups need no scan."""

    tables: dict[Lengths, dict[Values, frozenset[str]]] = field(default_factory=dict)

    def overlapping(self, match: Match) -> Iterator[str]:
        """The flows for which some packet matches both."""
        lengths, values = match.as_prefixes()
        for their_lengths, table in self.tables.items():
            common = tuple(map(min, lengths, their_lengths))
            wanted = _shortened(values, lengths, common)
            if common == their_lengths:
                yield from table.get(wanted, ())
            else:
                for theirs, flows in table.items():
                    if _shortened(theirs, their_lengths, common) == wanted:
                        yield from flows

    def changed(self, gone: dict[str, Match], new: dict[str, Match]) -> "MatchIndex":
        """Another index. It shares the tables that stay the same."""
        if gone == new:
            return self
        tables = self.tables.copy()
        for matches, combine in ((gone, frozenset.difference), (new, frozenset.union)):
            for flow, match in matches.items():
                lengths, values = match.as_prefixes()
                if tables.get(lengths) is self.tables.get(lengths):
                    tables[lengths] = dict(self.tables.get(lengths, {}))
                if flows := combine(tables[lengths].pop(values, frozenset()), [flow]):
                    tables[lengths][values] = flows
        return MatchIndex({lengths: table for lengths, table in tables.items() if table})


def _shortened(values: Values, lengths: Lengths, to: Lengths) -> Values:
    return tuple(value >> (length - kept) for value, length, kept in zip(values, lengths, to))
