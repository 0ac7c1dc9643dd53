"""A network as RFC 8345 and 8795 JSON. `boundpath.yang` holds what those have no place for."""

import ipaddress
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import Link, Node
from boundpath.wire.topology import link_view, node_view, settings_view

EXTENSION = "boundpath:extra"
_FLOAT32_BITS, _LARGEST_UINT32 = 24, 2**32 - 1


def write(name: str, network: Network) -> dict[str, Any]:
    entry = {
        "network-id": name,
        "network-types": {"ietf-te-topology:te-topology": {}},
        EXTENSION: settings_view(network.settings),
        "node": list(map(_node, network.nodes.values(), _te_node_ids(network))),
        "ietf-network-topology:link": [_link(link) for link in network.links.values()],
    }
    return {"ietf-network:networks": {"network": [entry]}}


def stands_for(field: str, standard: float | None, exact: Any) -> bool:
    """Whether a standard field is still what was written for this exact value."""
    if field == "delay_s":
        return round((standard or 0) * 1e6) == _microseconds(exact)
    if field in ("speed_bps", "reservable_bps"):
        # The first release wrote whole bytes.
        return (standard or 0) / 8 in (_bytes(exact), math.floor(exact / 8))
    return True


def _extra(view: Mapping[str, Any], standard: set[str]) -> dict[str, Any]:
    """YANG's JSON has neither nulls nor empty lists."""
    return {k: v for k, v in view.items() if k not in standard and v not in (None, [], ())}


def _bytes(rate: float) -> float:
    """Rounded down to what the standard's 32-bit float holds. It has no negative exponents."""
    fraction, exponent = math.frexp(rate / 8)
    return (
        0.0
        if rate < 8
        else math.ldexp(math.floor(fraction * 2**_FLOAT32_BITS), exponent - _FLOAT32_BITS)
    )


def _as_hex_float(value: float) -> str:
    digits, _, exponent = value.hex().partition("p+")
    return f"{digits.rstrip('0').rstrip('.').ljust(3, '0')}p{exponent}"


def _microseconds(seconds: float) -> int:
    return min(_LARGEST_UINT32, math.ceil(Decimal(repr(seconds)).scaleb(6)))


def _te_node_ids(network: Network) -> list[str]:
    """They are dotted quads: the nodes' own ids if all are such, and else their numbers."""
    try:
        return [str(ipaddress.IPv4Address(name)) for name in network.nodes]
    except ValueError:
        return [str(ipaddress.IPv4Address(number + 1)) for number in range(len(network.nodes))]


def _node(node: Node, te_node_id: str) -> dict[str, Any]:
    attributes = {"admin-status": "up" if node.up else "down"} | (
        {"name": node.name} if node.name else {}
    )
    return {
        "node-id": node.id,
        "ietf-te-topology:te-node-id": te_node_id,
        "ietf-te-topology:te": {"te-node-attributes": attributes},
        EXTENSION: _extra(node_view(node), {"id", "up", "name"}),
    }


def _link(link: Link) -> dict[str, Any]:
    """Rounded so that a reader of the standard fields alone errs on the safe side."""
    attributes: dict[str, Any] = {
        "admin-status": "up" if link.up else "down",
        "te-delay-metric": _microseconds(link.delay),
    }
    for name, rate in (
        ("max-link-bandwidth", link.speed),
        ("max-resv-link-bandwidth", link.reservable),
    ):
        if rate is not None:
            attributes[name] = {"te-bandwidth": {"generic": _as_hex_float(_bytes(rate))}}
    standard = {"id", "source", "target", "up"}
    numbers = {int(group) % 2**32 for group in link.srlgs if group.isascii() and group.isdigit()}
    if sorted(map(str, numbers)) == sorted(link.srlgs):
        attributes["te-srlgs"] = {"value": [int(group) for group in link.srlgs]}
        standard.add("srlgs")
    return {
        "link-id": link.id,
        "source": {"source-node": link.source},
        "destination": {"dest-node": link.target},
        "ietf-te-topology:te": {"te-link-attributes": attributes},
        EXTENSION: _extra(link_view(link), standard),
    }
