"""ONOS: the answers of its REST API, and its network configuration. Mbit/s and nanoseconds."""

import re
from typing import Any

from boundpath import units
from boundpath.formats.attributes import describe_node, truth
from boundpath.formats.raw import FileError, RawLink, RawNode, RawTopology


def read(document: Any, raw: RawTopology) -> None:
    document = {"links": document} if isinstance(document, list) else document
    raw.lists_nodes = False
    devices, links = document.get("devices", []), document.get("links", [])
    if isinstance(devices, dict):
        devices = [
            {"id": name, "annotations": config.get("basic", {})} for name, config in devices.items()
        ]
    for device in devices:
        notes = device.get("annotations", {})
        node = describe_node(raw, RawNode(device["id"]), notes)
        if (up := device.get("available", notes.get("allowed"))) is not None:
            node.fields["up"] = truth(up)
        raw.nodes.append(node)
    if isinstance(links, dict):
        raw.links += [_configured(name, config.get("basic", {})) for name, config in links.items()]
        raw.assume("A configured link is one direction, unless it says bidirectional.")
    else:
        raw.links += map(_discovered, links)
    if document.get("hosts"):
        raw.dropped.append(f"{len(document['hosts'])} host(s); flows run between devices.")


def _configured(name: str, basic: Any) -> RawLink:
    found = re.fullmatch(r"([^/]+)/[^-]+-([^/]+)/.+", name)
    if found is None:
        raise FileError(f"the link {name!r:.100} is not written device/port-device/port")
    fields = _measures(basic) | ({"up": truth(basic["allowed"])} if "allowed" in basic else {})
    return RawLink(found[1], found[2], truth(basic.get("bidirectional", False)), name, fields)


def _discovered(link: Any) -> RawLink:
    (source, out_port), (target, in_port) = _end(link.get("src")), _end(link.get("dst"))
    fields = _measures(link.get("annotations", {}))
    if "state" in link:
        fields["up"] = link["state"].upper() == "ACTIVE"
    return RawLink(source, target, id=f"{source}/{out_port}-{target}/{in_port}", fields=fields)


def _end(end: Any) -> tuple[str | None, str | None]:
    if isinstance(end, str):
        device, _, port = end.rpartition("/")
        return device, port
    return (end.get("device") or end.get("host"), end.get("port")) if end else (None, None)


def _measures(notes: Any) -> dict[str, Any]:
    """ONOS writes −1 for a value that is not set."""
    fields = {}
    if (speed := units.parse_quantity(str(notes.get("bandwidth", -1)), "rate", "Mbps")) > 0:
        fields["speed_bps"] = speed
    if (delay := units.parse_quantity(str(notes.get("latency", -1)), "time", "ns")) >= 0:
        fields["delay_s"] = delay
    return fields
