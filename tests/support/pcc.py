"""A router that speaks PCEP, and shares no code with the product."""

import socket
import struct
import threading
from contextlib import suppress
from ipaddress import ip_address
from itertools import count

OPEN, KEEPALIVE, REQUEST, REPLY, NOTIFY, ERROR, CLOSE, REPORT, UPDATE, INITIATE = (
    *range(1, 8),
    10,
    11,
    12,
)
SETUP_TYPE = struct.pack("!HHI", 28, 4, 1)


def tlv(kind, value):
    return struct.pack("!HH", kind, len(value)) + value + bytes(-len(value) % 4)


def part(kind, body, flags=0x12):
    return struct.pack("!BBH", kind, flags, 4 + len(body)) + body


def message(kind, *parts):
    return struct.pack("!BBH", 0x20, kind, 4 + sum(map(len, parts))) + b"".join(parts)


def opening(depth=0, dead_timer=120):
    types = tlv(34, struct.pack("!II", 1, 1 << 24) + tlv(26, struct.pack("!I", depth or 256)))
    return message(
        OPEN, part(1, bytes([0x20, 30, dead_timer, 1]) + tlv(16, struct.pack("!I", 5)) + types)
    )


def bandwidth(bits_per_second):
    return part(5, struct.pack("!f", bits_per_second / 8))


def bound(metric, value):
    return part(6, struct.pack("!HBBf", 0, 1, metric, value))


def affinities(exclude=0, include_any=0, include_all=0, flags=0):
    return part(9, struct.pack("!IIIBBBx", exclude, include_any, include_all, 2, 2, flags))


def request(number, source, destination, *demands):
    ends = ip_address(source).packed + ip_address(destination).packed
    return message(
        REQUEST, part(2, struct.pack("!II", 0, number) + SETUP_TYPE), part(4, ends), *demands
    )


def report(number, name, end, labels, *demands, flags=0x19):
    """By default it is delegated, enabled and up."""
    identifiers = tlv(18, bytes(12) + ip_address(end).packed)
    lsp = part(32, struct.pack("!I", number << 12 | flags) + tlv(17, name.encode()) + identifiers)
    route = b"".join(struct.pack("!BBHI", 36, 8, 9, label << 12) for label in labels)
    return message(REPORT, part(33, bytes(8) + SETUP_TYPE), lsp, part(7, route), *demands)


END_OF_SYNC = message(REPORT, part(32, bytes(4)), part(7, b""))


def parts_of(body):
    found = {}
    while body:
        length = int.from_bytes(body[2:4])
        found[body[0]], body = body[4:length], body[length:]
    return found


class Router:
    """It installs what it is told, and keeps its LSPs from one session to the next."""

    def __init__(self, address):
        self.address, self.lsps, self.colours = address, {}, {}
        self.heard, self.replies, self.is_up = [], {}, True
        self.on_change = lambda name: None
        self._numbers, self._names, self._sending = count(1), {}, threading.Lock()

    def connect(self, port, prepare=lambda _: None, **options):
        self.socket = socket.socket()
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        prepare(self.socket)
        self.socket.bind((self.address, 0))
        self.socket.connect(("127.0.0.1", port))
        reports = (self._report(name) for name in self.lsps)
        self.send(opening(**options) + message(KEEPALIVE) + b"".join(reports) + END_OF_SYNC)
        self.listening = threading.Thread(target=self._listen, daemon=True)
        self.listening.start()
        return self

    def disconnect(self):
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        self.listening.join()
        self.socket.close()

    def send(self, data):
        with self._sending:
            self.socket.sendall(data)

    @property
    def paths(self):
        return {name: lsp["labels"] for name, lsp in list(self.lsps.items())}

    def configure(self, name, end, *demands, labels=()):
        """As an operator does, for an LSP that is new or not."""
        lsp = self.lsps.setdefault(name, {"number": next(self._numbers), "labels": list(labels)})
        lsp |= {"end": end, "demands": demands}
        self._names[lsp["number"]] = name
        self.send(self._report(name))

    def delete(self, name):
        removal = self._report(name, flags=0x5)
        del self.lsps[name]
        self.send(removal)

    def report_all(self):
        self.send(b"".join(map(self._report, list(self.lsps))))

    def _report(self, name, flags=None):
        lsp, flags = self.lsps[name], flags or (0x19 if self.is_up else 0x9)
        return report(lsp["number"], name, lsp["end"], lsp["labels"], *lsp["demands"], flags=flags)

    def _listen(self):
        with suppress(OSError), self.socket.makefile("rb") as stream:
            while header := stream.read(4):
                body = stream.read(int.from_bytes(header[2:]) - 4)
                self.heard.append(header + body)
                self._obey(header[1], parts_of(body))

    def _obey(self, kind, parts):
        labels = [word >> 12 for _, word in struct.iter_unpack("!II", parts.get(7, b""))]
        if kind == REPLY:
            self.replies[int.from_bytes(parts[2][4:8])] = labels or None
        elif kind in (UPDATE, INITIATE):
            number = int.from_bytes(parts[32][:4]) >> 12
            if number == 0:
                name = parts[32][8 : 8 + int.from_bytes(parts[32][6:8])].decode()
                assert name not in self.lsps
                self.colours[name] = int.from_bytes(parts[34][8:12])
                self.configure(name, str(ip_address(parts[4][4:])), labels=labels)
            elif (name := self._names.get(number)) not in self.lsps:
                self.send(message(ERROR, part(33, parts[33]), part(13, bytes([0, 0, 19, 3]))))
            elif parts[33][3] & 1:
                self.delete(name)
            else:
                self.lsps[name]["labels"] = labels
                self.send(self._report(name))
            self.on_change(name)
