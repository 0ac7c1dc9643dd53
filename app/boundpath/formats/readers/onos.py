"""ONOS: the answers of its REST API, and its network configuration."""

import re
from typing import Any

from boundpath.domain.errors import listed
from boundpath.formats.stated.attributes import describe_link, describe_node, truth
from boundpath.formats.stated.topology import FileError, RawLink, RawNode, RawTopology, name_of


def read(document: Any, raw: RawTopology) -> None:
    document = {"links": document} if isinstance(document, list) else document
    raw.lists_nodes = False
    devices, links = document.pop("devices", []), document.pop("links", [])
    if isinstance(devices, dict):
        devices = [
            {"id": name, "annotations": each.pop("basic", {}), **each}
            for name, each in devices.items()
        ]
    raw.nodes += (_device(each, raw) for each in devices)
    if isinstance(links, dict):
        raw.links += (_configured(name, config, raw) for name, config in links.items())
    else:
        raw.links += (_discovered(each, raw) for each in _physical(links, raw))
    if hosts := document.pop("hosts", None):
        raw.dropped.append(f"{len(hosts)} host(s); flows run between devices.")
    raw.pass_over("the file", document)


def _device(device: Any, raw: RawTopology) -> RawNode:
    notes = device.pop("annotations", {})
    states = [
        truth(each)
        for each in (device.pop("available", None), notes.pop("allowed", None))
        if each is not None
    ]
    node = describe_node(raw, RawNode(device.pop("id", None) or device.pop("uri")), notes)
    if states:
        node.fields["up"] = all(states)
    raw.pass_over("nodes", device)
    return node


def _configured(name: str, config: Any, raw: RawTopology) -> RawLink:
    found = re.fullmatch(r"([^/]+)/([^-]+)-([^/]+)/(.+)", name)
    if found is None:
        raise FileError(f"the link {name!r:.100} is not written device/port-device/port")
    basic = config.pop("basic", {})
    if "bidirectional" not in basic:
        raw.assume("As in ONOS, a configured link runs both ways unless it says otherwise.")
    if "allowed" in basic:
        basic["enabled"] = basic.pop("allowed")
    raw.pass_over("links", config)
    return _described(
        RawLink(found[1], found[3], True, name, ports=(found[2], found[4])), basic, raw
    )


def _physical(links: list[Any], raw: RawTopology) -> list[Any]:
    """Virtual links and tunnels ride on others, and so do indirect ones where an optical layer is listed."""
    kinds = [str(link.pop("type", "")).upper() for link in links]
    riding = {"VIRTUAL", "TUNNEL", *(["INDIRECT"] if "OPTICAL" in kinds else [])}
    if riding.issuperset(kinds):
        return links
    dropped = [link for link, kind in zip(links, kinds) if kind in riding]
    if gone := ["/".join(map(str, _end(link.get("src")))) for link in dropped]:
        raw.dropped.append(
            f"{len(gone)} link(s) that ride on others in the file, from {listed(gone)}."
        )
    return [link for link, kind in zip(links, kinds) if kind not in riding]


def _discovered(entry: Any, raw: RawTopology) -> RawLink:
    source, out_port = _end(entry.pop("src", None))
    target, in_port = _end(entry.pop("dst", None))
    link = RawLink(
        source, target, id=f"{source}/{out_port}-{target}/{in_port}", ports=(out_port, in_port)
    )
    return _described(link, entry.pop("annotations", {}) | entry, raw)


def _end(end: Any) -> tuple[str | None, str | None]:
    if isinstance(end, str):
        device, _, port = end.rpartition("/")
        return device, port
    return (end.get("device") or end.get("host"), name_of(end.get("port"))) if end else (None, None)


def _described(link: RawLink, notes: dict[str, Any], raw: RawTopology) -> RawLink:
    """ONOS writes −1 for a value that is not set."""
    notes = {name: value for name, value in notes.items() if str(value) not in ("-1", "-1.0")}
    if "bandwidth" in notes:
        if speed := raw.in_usual_unit(notes.pop("bandwidth"), "rate", "Mbps"):
            notes["bandwidth (bps)"] = speed
        else:
            raw.assume("CHECK: a bandwidth of 0 was taken as not set, as in ONOS.")
    if "latency" in notes:
        notes["latency (s)"] = raw.in_usual_unit(notes.pop("latency"), "time", "ns")
    if "optical.kms" in notes:
        notes["length (km)"] = notes.pop("optical.kms")
    return describe_link(raw, link, notes)
