"""The socket on which routers connect."""

import socket
import struct
from ipaddress import ip_address

PORT = 4189
LONGEST_KEY = 80
_TCP_MD5SIG_EXT, _FOR_A_PREFIX = 32, 1


def parse_address(text: str) -> tuple[str, int]:
    """ADDRESS, ADDRESS:PORT or [IPv6]:PORT. Raise ValueError for anything else."""
    host, port = text.strip("[]"), str(PORT)
    if text.count(":") == 1 or "]:" in text:
        host, _, port = text.rpartition(":")
    if not (port.isdecimal() and int(port) < 2**16):
        raise ValueError(f"{port!r} is not a port")
    return str(ip_address(host.strip("[]") or "127.0.0.1")), int(port)


def listener(host: str, port: int, md5_key: bytes | None) -> socket.socket:
    """With a key, the kernel drops every segment that is not signed with it (RFC 2385). That needs Linux."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listening = socket.socket(family, socket.SOCK_STREAM)
    try:
        listening.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if family == socket.AF_INET6:
            listening.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        if md5_key:
            sign(listening, md5_key)
        listening.bind((host, port))
        listening.listen(1024)
    except OSError:
        listening.close()
        raise
    return listening


def sign(connection: socket.socket, key: bytes) -> None:
    """Require TCP-MD5 with this key from every peer, which is a prefix of length 0."""
    option = struct.pack("=H126xBBHi80s", connection.family, _FOR_A_PREFIX, 0, len(key), 0, key)
    connection.setsockopt(socket.IPPROTO_TCP, _TCP_MD5SIG_EXT, option)
