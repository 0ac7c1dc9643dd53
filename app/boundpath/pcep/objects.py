"""PCEP's framing: messages hold objects, and objects hold TLVs."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

HEADER = struct.Struct("!BBH")
"""Of a message: version, type and length. Of an object: class, type with flags, and length."""
VERSION = 1
SEGMENT_ROUTING = 1
"""The path setup type."""


class Message(IntEnum):
    OPEN, KEEPALIVE, REQUEST, REPLY, NOTIFICATION, ERROR, CLOSE = range(1, 8)
    REPORT, UPDATE, INITIATE = 10, 11, 12


class Class(IntEnum):
    OPEN, RP, NO_PATH, END_POINTS, BANDWIDTH, METRIC, ERO, RRO, LSPA, IRO, SVEC = range(1, 12)
    NOTIFICATION, ERROR, LOAD_BALANCING, CLOSE = 12, 13, 14, 15
    XRO, OBJECTIVE, CLASS_TYPE = 17, 21, 22
    LSP, SRP, VENDOR, UTILISATION, ASSOCIATION = 32, 33, 34, 35, 40


class Tlv(IntEnum):
    STATEFUL, NAME, IPV4_IDENTIFIERS, IPV6_IDENTIFIERS = 16, 17, 18, 19
    SR_CAPABILITY, SETUP_TYPE, SETUP_TYPES = 26, 28, 34


class MalformedError(Exception):
    """The bytes are not PCEP. The session ends."""


class Object(NamedTuple):
    kind: int
    """Its class."""
    body: bytes
    type: int = 1
    is_required: bool = True
    """The flag P."""

    def __bytes__(self) -> bytes:
        flags = self.type << 4 | self.is_required << 1
        return HEADER.pack(self.kind, flags, HEADER.size + len(self.body)) + self.body

    def fields(self, layout: str) -> tuple[Any, ...]:
        """Unpack the fields at the start of the object's body."""
        if len(self.body) < struct.calcsize(layout):
            raise MalformedError(f"an object of class {self.kind} is too short")
        return struct.unpack_from(layout, self.body)


def message(kind: Message, *objects: Object) -> bytes:
    body = b"".join(map(bytes, objects))
    return HEADER.pack(VERSION << 5, kind, HEADER.size + len(body)) + body


def tlv(kind: int, value: bytes) -> bytes:
    return struct.pack("!HH", kind, len(value)) + value + bytes(-len(value) % 4)


def body_length(header: bytes) -> tuple[int, int]:
    """The message's type, and how many bytes follow."""
    first, kind, length = HEADER.unpack(header)
    if first >> 5 != VERSION or length < HEADER.size:
        raise MalformedError("the message has another version, or no valid length")
    return kind, length - HEADER.size


def objects_in(body: bytes) -> Iterator[Object]:
    at = 0
    while at < len(body):
        kind, flags, length = HEADER.unpack(body[at : at + HEADER.size].ljust(HEADER.size, b"\0"))
        if length < HEADER.size or length % 4 or at + length > len(body):
            raise MalformedError(f"an object of class {kind} has a length that does not fit")
        yield Object(kind, body[at + HEADER.size : at + length], flags >> 4, bool(flags & 2))
        at += length


def tlvs_in(data: bytes) -> dict[int, bytes]:
    found, at = dict[int, bytes](), 0
    while at + 4 <= len(data):
        kind, length = struct.unpack_from("!HH", data, at)
        if at + 4 + length > len(data):
            raise MalformedError(f"a TLV of type {kind} is longer than its object")
        found.setdefault(kind, data[at + 4 : at + 4 + length])
        at += 4 + length + -length % 4
    return found
