"""The messages that we send. Each is about one LSP, as several in one abort FRR."""

import struct
from ipaddress import ip_address

from boundpath.pcep.objects import SEGMENT_ROUTING, Class, Message, Object, Tlv, message, tlv
from boundpath.pcep.received import Labels, Request

KEEPALIVE = message(Message.KEEPALIVE)
_SETUP_TYPE = tlv(Tlv.SETUP_TYPE, struct.pack("!I", SEGMENT_ROUTING))
_DELEGATED, _ENABLED = 0x1, 0x8
_CISCO, _COLOUR = 9, 1


def opening(keepalive: int, dead_timer: int, session: int) -> bytes:
    may_update_and_initiate = tlv(Tlv.STATEFUL, struct.pack("!I", 0b101))
    types = struct.pack("!3xBB3x", 1, SEGMENT_ROUTING) + tlv(
        Tlv.SR_CAPABILITY, struct.pack("!2xBB", 1, 0)
    )
    body = struct.pack("!BBBB", 1 << 5, keepalive, dead_timer, session % 256)
    return message(
        Message.OPEN,
        Object(Class.OPEN, body + may_update_and_initiate + tlv(Tlv.SETUP_TYPES, types)),
    )


def close(reason: int) -> bytes:
    return message(Message.CLOSE, Object(Class.CLOSE, struct.pack("!3xB", reason)))


def error(kind: int, value: int, request: Request | None = None) -> bytes:
    about = [_parameters(request)._replace(is_required=False)] if request else []
    return message(Message.ERROR, *about, Object(Class.ERROR, struct.pack("!2xBB", kind, value)))


def reply(request: Request, labels: Labels | None) -> bytes:
    """The answer to a request for a path.

    Without labels it says NO-PATH. It gives no metric, as FRR would take that for the operator's
    bound.
    """
    lsp = [] if request.plsp_id is None else [_lsp(request.plsp_id, 0)]
    answer = _route(labels) if labels else Object(Class.NO_PATH, bytes(4))
    return message(Message.REPLY, _parameters(request), *lsp, answer)


def initiate(srp_id: int, name: str, ends: tuple[str, str], colour: int, labels: Labels) -> bytes:
    """FRR takes the colour only from Cisco's vendor object."""
    source, destination = map(ip_address, ends)
    return message(
        Message.INITIATE,
        _srp(srp_id),
        _lsp(0, _DELEGATED | _ENABLED, tlv(Tlv.NAME, name.encode())),
        Object(
            Class.END_POINTS, source.packed + destination.packed, 1 if source.version == 4 else 2
        ),
        _route(labels),
        Object(
            Class.VENDOR,
            struct.pack("!I", _CISCO) + tlv(_COLOUR, struct.pack("!I", colour)),
            1,
            False,
        ),
    )


def update(srp_id: int, plsp_id: int, labels: Labels) -> bytes:
    return message(
        Message.UPDATE, _srp(srp_id), _lsp(plsp_id, _DELEGATED | _ENABLED), _route(labels)
    )


def take_over(srp_id: int, plsp_id: int) -> bytes:
    """Of an LSP that we made in an earlier session, and that the router has not delegated again."""
    return message(Message.INITIATE, _srp(srp_id), _lsp(plsp_id, _DELEGATED))


def remove(srp_id: int, plsp_id: int) -> bytes:
    return message(Message.INITIATE, _srp(srp_id, is_removal=True), _lsp(plsp_id, _DELEGATED))


def _parameters(request: Request) -> Object:
    return Object(Class.RP, struct.pack("!II", 0, request.id) + _SETUP_TYPE)


def _srp(number: int, is_removal: bool = False) -> Object:
    return Object(Class.SRP, struct.pack("!II", is_removal, number) + _SETUP_TYPE)


def _lsp(plsp_id: int, flags: int, tlvs: bytes = b"") -> Object:
    return Object(Class.LSP, struct.pack("!I", plsp_id << 12 | flags) + tlvs)


def _route(labels: Labels) -> Object:
    """Strict hops, each an MPLS label with no address."""
    return Object(
        Class.ERO, b"".join(struct.pack("!BBHI", 36, 8, 0b1001, label << 12) for label in labels)
    )
