"""RFC 8345 with the TE attributes of RFC 8795, and OpenDaylight's earlier form of the same model."""

import math
from decimal import Decimal
from typing import Any

from boundpath.domain.errors import InvalidInputError, listed
from boundpath.domain.network import Network
from boundpath.domain.topology import Link, Node
from boundpath.formats.raw import RawLink, RawNode, RawTopology, name_of, stated
from boundpath.wire.topology import link_view, node_view, settings_view

ROOTS = ("networks", "network", "network-topology", "topology")
EXTENSION = "boundpath:extra"
"""Holds what the standard has no place for, or cannot hold exactly."""
ODU_RATES = {"ODU0": 1.25e9, "ODU1": 2.5e9, "ODU2": 1e10, "ODU2e": 1e10, "ODU3": 4e10, "ODU4": 1e11}


def read(document: Any, raw: RawTopology) -> None:
    document = _without_prefixes(document)
    document = document.get("networks") or document.get("network-topology") or document
    network = _choose(document.get("network") or document.get("topology") or [], raw)
    raw.settings = dict(network.get("extra", {}))
    for node in network.get("node", ()):
        raw.nodes.append(_read_node(node))
    for link in network.get("link", ()):
        raw.links.append(_read_link(link, raw))


def write(name: str, network: Network) -> dict[str, Any]:
    entry = {
        "network-id": name,
        "network-types": {"ietf-te-topology:te-topology": {}},
        EXTENSION: settings_view(network.settings),
        "node": [_write_node(node) for node in network.nodes.values()],
        "ietf-network-topology:link": [_write_link(link) for link in network.links.values()],
    }
    return {"ietf-network:networks": {"network": [entry]}}


def _without_prefixes(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_prefixes(item) for item in value]
    if isinstance(value, dict):
        named = ((key, item) for key, item in value.items() if not key.startswith("//"))
        return {key.rpartition(":")[2]: _without_prefixes(item) for key, item in named}
    return value


def _choose(networks: Any, raw: RawTopology) -> Any:
    entries = networks if isinstance(networks, list) else [networks]
    named = {str(each.get("network-id") or each.get("topology-id")): each for each in entries}
    chosen = raw.options.topology or max(
        named, key=lambda name: len(named[name].get("link", ())), default=""
    )
    if raw.options.topology and chosen not in named:
        raise InvalidInputError("topology", f"is not in the file, which has {listed(list(named))}")
    if others := [name for name in named if name != chosen]:
        raw.dropped.append(f"The file's other topologies: {listed(others)}.")
        if not raw.options.topology:
            raw.assume(f"Took {chosen!r:.200}, the topology with the most links (option topology).")
    return named.get(chosen, {})


def _is_up(te: Any, attributes: Any) -> bool | None:
    """None if the file does not know."""
    statuses = {te.get("oper-status"), attributes.get("admin-status")} - {None, "unknown"}
    return statuses == {"up"} if statuses else None


def _read_node(node: Any) -> RawNode:
    te = node.get("te", {})
    attributes = te.get("te-node-attributes", {})
    fields = {"up": _is_up(te, attributes), "name": attributes.get("name")}
    for name in ("latitude", "longitude"):
        if name in te.get("geolocation", {}):
            fields[name] = float(te["geolocation"][name])
    return RawNode(str(name_of(node["node-id"])), fields=stated(fields) | node.get("extra", {}))


def _read_link(link: Any, raw: RawTopology) -> RawLink:
    te = link.get("te", {})
    attributes = te.get("te-link-attributes", {})
    fields: dict[str, Any] = {
        "up": _is_up(te, attributes),
        "speed_bps": _bandwidth(attributes.get("max-link-bandwidth"), raw),
        "reservable_bps": _bandwidth(attributes.get("max-resv-link-bandwidth"), raw),
    }
    if "te-srlgs" in attributes:
        fields["srlgs"] = [name_of(group) for group in attributes["te-srlgs"].get("value", ())]
    if "te-delay-metric" in attributes:
        fields["delay_s"] = float(attributes["te-delay-metric"]) / 1e6
    if fields["speed_bps"] and (fields["reservable_bps"] or 0) > fields["speed_bps"]:
        raw.assume(
            "Reservable bandwidth above a link's speed was cut to it: overbooking voids a guarantee."
        )
        fields["reservable_bps"] = fields["speed_bps"]
    for name, exact in link.get("extra", {}).items():
        # If someone has edited the standard field since, that is the one that counts.
        if name not in _ROUNDED or _ROUNDED[name](exact) == _ROUNDED[name](fields.get(name) or 0):
            fields[name] = exact
    source, target = (
        link.get("source", {}).get("source-node"),
        link.get("destination", {}).get("dest-node"),
    )
    return RawLink(
        name_of(source), name_of(target), id=name_of(link.get("link-id")), fields=stated(fields)
    )


def _bandwidth(container: Any, raw: RawTopology) -> float | None:
    found = (container or {}).get("te-bandwidth", {})
    if "generic" in found:
        text = str(found["generic"]).strip()
        return 8 * (float.fromhex(text) if text.lower().startswith("0x") else float(text))
    if "eth-bandwidth" in found:
        return 1e3 * float(found["eth-bandwidth"])
    units = [
        (
            ODU_RATES.get(unit["odu-type"].rpartition(":")[2]),
            unit.get("number", unit.get("ts-number")),
        )
        for unit in found.get("otn", found).get("odulist", ())
    ]
    speeds = [rate * float(count) for rate, count in units if rate and count]
    if speeds:
        raw.assume(
            "OTN links have the nominal rate of their ODUs, such as 1.25 Gbit/s for each ODU0."
        )
    return max(speeds, default=None)


def _whole_bytes(rate: float) -> int:
    return math.floor(rate / 8)


def _whole_microseconds(seconds: float) -> int:
    return math.ceil(Decimal(repr(seconds)).scaleb(6))


_ROUNDED = {
    "speed_bps": _whole_bytes,
    "reservable_bps": _whole_bytes,
    "delay_s": _whole_microseconds,
}


def _write_node(node: Node) -> dict[str, Any]:
    attributes = {"admin-status": "up" if node.up else "down"} | (
        {"name": node.name} if node.name else {}
    )
    extra = {
        name: value for name, value in node_view(node).items() if name not in ("id", "up", "name")
    }
    return {
        "node-id": node.id,
        "ietf-te-topology:te": {"te-node-attributes": attributes},
        EXTENSION: {name: value for name, value in extra.items() if value is not None},
    }


def _write_link(link: Link) -> dict[str, Any]:
    """Rounded so that a reader of the standard fields alone errs on the safe side."""
    attributes: dict[str, Any] = {
        "admin-status": "up" if link.up else "down",
        "te-delay-metric": _whole_microseconds(link.delay),
    }
    for name, rate in (
        ("max-link-bandwidth", link.speed),
        ("max-resv-link-bandwidth", link.reservable),
    ):
        if rate is not None:
            attributes[name] = {"te-bandwidth": {"generic": str(_whole_bytes(rate))}}
    standard = {"id", "source", "target", "up"}
    if all(
        group.isascii() and group.isdigit() and str(int(group) % 2**32) == group
        for group in link.srlgs
    ):
        attributes["te-srlgs"] = {"value": [int(group) for group in link.srlgs]}
        standard.add("srlgs")
    return {
        "link-id": link.id,
        "source": {"source-node": link.source},
        "destination": {"dest-node": link.target},
        "ietf-te-topology:te": {"te-link-attributes": attributes},
        EXTENSION: {
            k: v for k, v in link_view(link).items() if k not in standard and v is not None
        },
    }
