"""Read the messages that a router sends. Whatever is wrong with one raises MalformedError."""

from collections.abc import Iterator
from ipaddress import ip_address
from typing import NamedTuple

from boundpath.pcep.demands import Demand, demand_in
from boundpath.pcep.objects import (
    SEGMENT_ROUTING,
    Class,
    MalformedError,
    Message,
    Object,
    Tlv,
    objects_in,
    tlvs_in,
)

Labels = tuple[int, ...]
NOT_A_LABEL = -1
_SR_HOP, _UP, _ACTIVE = 36, 1, 2
_CANCELLED = 1, 1


class Open(NamedTuple):
    keepalive: int
    dead_timer: int
    may_update: bool
    may_initiate: bool
    has_segment_routing: bool
    max_labels: int | None


class Request(NamedTuple):
    id: int
    destination: str | None
    source: str | None
    demand: Demand
    is_segment_routed: bool
    name: str | None = None
    plsp_id: int | None = None


class Report(NamedTuple):
    """One with a `plsp_id` of 0 ends the synchronisation."""

    plsp_id: int
    name: str | None
    destination: str | None
    labels: Labels
    demand: Demand | None
    """None if the report repeats none of what the LSP asks for."""
    is_delegated: bool
    is_up: bool
    is_removed: bool


class Cancellation(NamedTuple):
    request_id: int


class Complaint(NamedTuple):
    """A PCErr. `srp_id` is that of our message that it is about, or 0."""

    srp_id: int
    type: int
    value: int


class Close(NamedTuple):
    reason: int


Received = Open | Request | Report | Cancellation | Complaint | Close


def read(kind: int, body: bytes) -> list[Received] | None:
    """None for a kind of message that a router does not send to a PCE."""
    objects = list(objects_in(body))
    match kind:
        case Message.OPEN:
            return [_open(_first(objects, Class.OPEN))]
        case Message.KEEPALIVE:
            return []
        case Message.REQUEST:
            shared = objects[: objects.index(_first(objects, Class.RP))]
            return [_request([*group, *shared]) for group in _groups(objects, Class.RP)]
        case Message.REPORT:
            _first(objects, Class.LSP)
            return [_report(group) for group in _groups(objects, Class.LSP)]
        case Message.NOTIFICATION:
            is_cancelled = _first(objects, Class.NOTIFICATION).fields("!2xBB") == _CANCELLED
            return [
                Cancellation(e.fields("!4xI")[0])
                for e in objects
                if e.kind == Class.RP and is_cancelled
            ]
        case Message.ERROR:
            about = [each.fields("!4xI")[0] for each in objects if each.kind == Class.SRP] or [0]
            return [
                Complaint(each, *_first(objects, Class.ERROR).fields("!2xBB")) for each in about
            ]
        case Message.CLOSE:
            return [Close(*_first(objects, Class.CLOSE).fields("!3xB"))]
    return None


def _first(objects: list[Object], kind: Class) -> Object:
    if (found := _any(objects, kind)) is None:
        raise MalformedError(f"the message lacks its {kind.name} object")
    return found


def _any(objects: list[Object], kind: Class) -> Object | None:
    return next((each for each in objects if each.kind == kind), None)


def _groups(objects: list[Object], first: Class) -> Iterator[list[Object]]:
    starts = [at for at, each in enumerate(objects) if each.kind == first]
    return (objects[start:end] for start, end in zip(starts, [*starts[1:], None]))


def _open(opening: Object) -> Open:
    keepalive, dead_timer = opening.fields("!xBBx")
    tlvs = tlvs_in(opening.body[4:])
    stateful = int.from_bytes(tlvs.get(Tlv.STATEFUL, b""))
    types = tlvs.get(Tlv.SETUP_TYPES, b"").ljust(4, b"\0")
    # Routers that are older than RFC 8664 give the capability on its own.
    capability = (tlvs | tlvs_in(types[4 + types[3] + -types[3] % 4 :])).get(Tlv.SR_CAPABILITY)
    flags, depth = (capability or b"").ljust(4, b"\0")[2:4]
    has_segment_routing = capability is not None or SEGMENT_ROUTING in types[4 : 4 + types[3]]
    most = None if flags & 1 else depth or None
    return Open(
        keepalive, dead_timer, bool(stateful & 1), bool(stateful & 4), has_segment_routing, most
    )


def _request(objects: list[Object]) -> Request:
    flags, number = objects[0].fields("!II")
    setup_type = int.from_bytes(tlvs_in(objects[0].body[8:]).get(Tlv.SETUP_TYPE, b""))
    demand, source, destination = demand_in(objects), None, None
    if flags & 0x10:
        demand = demand._replace(beyond_us="a path in both directions")
    ends = _any(objects, Class.END_POINTS)
    if flags & 0x1000 or (ends and ends.type in (3, 4)):
        demand = demand._replace(beyond_us="a multicast tree")
    if ends and ends.type in (1, 2):
        source, destination = (
            str(ip_address(e)) for e in ends.fields("!4s4s" if ends.type == 1 else "!16s16s")
        )
    request = Request(number, destination, source, demand, setup_type == SEGMENT_ROUTING)
    if lsp := _any(objects, Class.LSP):
        return request._replace(
            plsp_id=lsp.fields("!I")[0] >> 12, name=_name(tlvs_in(lsp.body[4:]))
        )
    return request


def _report(objects: list[Object]) -> Report:
    (word,) = objects[0].fields("!I")
    tlvs, route = tlvs_in(objects[0].body[4:]), _any(objects, Class.ERO)
    end = tlvs.get(Tlv.IPV4_IDENTIFIERS, b"")[12:16] or tlvs.get(Tlv.IPV6_IDENTIFIERS, b"")[36:52]
    # What stands before an RRO is how the LSP is. What it asks for follows.
    recorded = _any(objects, Class.RRO)
    demand = demand_in(objects[objects.index(recorded) if recorded else 0 :])
    return Report(
        plsp_id=word >> 12,
        name=_name(tlvs),
        destination=str(ip_address(end)) if len(end) in (4, 16) else None,
        labels=tuple(_labels(route.body)) if route else (),
        demand=None if demand == Demand() else demand,
        is_delegated=bool(word & 1),
        is_up=word >> 4 & 7 in (_UP, _ACTIVE),
        is_removed=bool(word & 4),
    )


def _name(tlvs: dict[int, bytes]) -> str | None:
    """Some routers end it with a NUL. All but printable ASCII is escaped, so that it stays text."""
    name = tlvs.get(Tlv.NAME, b"").removesuffix(b"\0")
    return name.decode("latin-1").encode("unicode_escape").decode() or None


def _labels(route: bytes) -> Iterator[int]:
    at = 0
    while at < len(route):
        hop = route[at : at + route[at + 1]] if at + 1 < len(route) else b""
        if len(hop) < 4 or len(hop) != hop[1]:
            raise MalformedError("a hop of the ERO has a length that does not fit")
        is_label = hop[0] & 0x7F == _SR_HOP and len(hop) >= 8 and hop[3] & 0b101 == 1
        yield int.from_bytes(hop[4:8]) >> 12 if is_label else NOT_A_LABEL
        at += len(hop)
