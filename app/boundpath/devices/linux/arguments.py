"""Values as arguments of a command. Each is checked or rebuilt, so no caller's text gets through."""

import hashlib
import ipaddress
from collections.abc import Mapping

from boundpath.domain.network.linux import INTERFACE_NAME


def words(keys: Mapping[str, object]) -> str:
    return "".join(f" {key} {value}" for key, value in keys.items() if value)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def interface_name(name: str) -> str:
    if not INTERFACE_NAME.fullmatch(name):
        raise ValueError(f"{name!r:.60} is not an interface name that we program")
    return name


def prefix(text: str | None) -> str | None:
    """Rebuilt from its bits, so that no text of the caller's remains. None if it matches all."""
    if text is None:
        return None
    network = ipaddress.ip_network(text)
    return (
        f"{address(str(network.network_address))}/{network.prefixlen}"
        if network.prefixlen
        else None
    )


def address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    return ipaddress.ip_address(ipaddress.ip_address(text).packed)
