"""A flow's `match` as callers send it and as the service shows it."""

import ipaddress
import re
from typing import Annotated, Any, Self, cast

from pydantic import AfterValidator, Field, model_validator
from typing_extensions import TypedDict

from boundpath.domain.errors import suggestion
from boundpath.domain.flows.match import PROTOCOL_NUMBERS, PROTOCOLS_WITH_PORTS, Match
from boundpath.wire import fields
from boundpath.wire.mapping import FieldMap


def _prefix(text: str) -> str:
    address, slash, length = text.partition("/")
    try:
        if "%" in text or (slash and not length.isdigit()):
            raise ValueError(text)
        prefix = ipaddress.ip_network(text, strict=False)
    except ValueError:
        raise ValueError("is not an IP address, or a prefix such as 192.0.2.0/24") from None
    if prefix.network_address != ipaddress.ip_address(address):
        raise ValueError(f"has bits set beyond its length; write {prefix} or {address}")
    return text


def _protocol(protocol: str | int) -> str | int:
    if isinstance(protocol, int):
        if not 1 <= protocol <= 255:
            raise ValueError("should be from 1 to 255")
        return protocol
    if protocol.lower() not in PROTOCOL_NUMBERS:
        hint = suggestion(protocol, PROTOCOL_NUMBERS)
        raise ValueError(f"is neither a number nor one of {', '.join(PROTOCOL_NUMBERS)}{hint}")
    return protocol.lower()


def _mac(text: str) -> str:
    if not re.fullmatch(
        r"(?ai)[\da-f]{2}([:-])([\da-f]{2}\1){4}[\da-f]{2}|([\da-f]{4}\.){2}[\da-f]{4}", text
    ):
        raise ValueError("is not a MAC address, such as 01:00:5e:00:00:01")
    return bytes.fromhex(re.sub("[:.-]", "", text)).hex(":")


def _source_mac(address: str) -> str:
    if int(address[:2], 16) & 1:
        raise ValueError("is a group address, which no frame has as its source")
    return address


Mac = Annotated[str, Field(max_length=64), AfterValidator(_mac)]
Prefix = Annotated[str, Field(max_length=64), AfterValidator(_prefix)]
Port = Annotated[int, Field(ge=1, le=65535), fields.Whole]


class MatchView(TypedDict, total=False):
    source_ip: str
    destination_ip: str
    protocol: str | int
    source_port: int
    destination_port: int
    destination_mac: str
    source_mac: str
    vlan: int


class MatchBody(fields.Body):
    """Which packets belong to the flow. A field that is left out matches anything."""

    source_ip: Prefix | None = None
    """An IPv4 or IPv6 address or prefix."""
    destination_ip: Prefix | None = None
    protocol: Annotated[str | int, AfterValidator(_protocol), fields.Whole] | None = None
    """A name such as `udp`, or a number."""
    source_port: Port | None = None
    destination_port: Port | None = None
    destination_mac: Mac | None = None
    """With colons, hyphens or dots. It is shown in lower case, with colons."""
    source_mac: Annotated[Mac, AfterValidator(_source_mac)] | None = None
    vlan: Annotated[int, Field(ge=1, le=4094), fields.Whole] | None = None

    @model_validator(mode="after")
    def _can_match_a_packet(self) -> Self:
        match = match_from(vars(self))
        if match == Match():
            raise ValueError("names no field, so it would match every packet")
        if len({":" in each for each in (self.source_ip, self.destination_ip) if each}) > 1:
            raise ValueError("source_ip and destination_ip must both be IPv4, or both IPv6")
        has_ports = match.protocol_number in map(PROTOCOL_NUMBERS.get, PROTOCOLS_WITH_PORTS)
        if (self.source_port or self.destination_port) and not has_ports:
            raise ValueError(f"a port needs the protocol {' or '.join(PROTOCOLS_WITH_PORTS)}")
        return self


_MATCH = FieldMap(Match, MatchView)
match_from = _MATCH.item


def match_view(match: Match) -> MatchView:
    """The fields of the match that are set, as the API shows them."""
    stated: dict[str, Any] = {name: value for name, value in _MATCH.view(match).items() if value}
    return cast(MatchView, stated)
