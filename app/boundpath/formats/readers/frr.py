"""FRR's traffic-engineering database: `show ip ospf mpls-te database json`, and the same of IS-IS."""

from typing import Any

from boundpath.formats.readers.te import admin_group_tags, with_reservable_cut
from boundpath.formats.stated.topology import RawLink, RawNode, RawTopology, name_of, stated, take

UNSET_SPEED_BPS = 8 * 176_258_176


def read(document: Any, raw: RawTopology) -> None:
    database, names = document["ted"], {}
    for vertex in database.pop("vertices"):
        key, name = vertex.pop("vertex-id"), vertex.pop("name", None)
        router_id = vertex.pop("router-id", None)
        names[key] = str(router_id or name or key)
        depth = vertex.pop("segment-routing", {}).get("msd") or None
        fields = {"name": name, "router_id": router_id, "max_labels": depth}
        raw.nodes.append(RawNode(names[key], fields=stated(fields)))
        vertex.pop("status", None)
        raw.pass_over("nodes", vertex)
    edges = database.pop("edges")
    owners = {_address(each, "local"): each.get("local-vertex-id") for each in edges}
    for edge in edges:
        # OSPF can leave out the far end of a link that came up at the same moment as its opposite.
        if not edge.get("remote-vertex-id") and (far := _address(edge, "remote")):
            edge["remote-vertex-id"] = owners.get(far)
        raw.links.append(_link(edge, names, raw))
        raw.pass_over("links", edge)
    if subnets := database.pop("subnets", None):
        raw.dropped.append(f"{len(subnets)} subnet(s); flows run between routers.")
    raw.pass_over("the file", document.pop("ted") | document)


def _address(edge: Any, end: str) -> Any:
    return edge.get("edge-attributes", {}).get(f"{end}-address")


def _unprotected_sid(sids: Any, is_ospf: bool) -> int | None:
    """With the flag B, fast reroute would put the flow's packets into queues that do not count them."""
    backup = 0x80 if is_ospf else 0x40
    found = (
        each.get("adj-sid") for each in sids if not int(str(each.get("flags", "0")), 16) & backup
    )
    return next(filter(None, found), None)


def _link(edge: Any, names: dict[Any, str], raw: RawTopology) -> RawLink:
    source, target = (names.get(edge.pop(f"{end}-vertex-id", None)) for end in ("local", "remote"))
    is_ospf = str(edge.get("origin", "")).startswith("OSPF")
    values = edge.get("edge-attributes", {})
    # IS-IS lists a cable once for each address family.
    family = "IPv4" if "local-address" in values or "local-address-v6" not in values else "IPv6"
    local, remote = (
        take(values, f"{end}-address") or take(values, f"{end}-address-v6")
        for end in ("local", "remote")
    )
    # `delay` is an average, so a measured maximum is the safer figure.
    delays = [
        raw.in_fixed_unit(take(values, name), "time", "us") for name in ("delay", "max-delay")
    ]
    fields = {
        "speed_bps": raw.in_fixed_unit(take(values, "max-link-bandwidth"), "rate", "B/s"),
        "reservable_bps": raw.in_fixed_unit(take(values, "max-resv-link-bandwidth"), "rate", "B/s"),
        "delay_s": max((each for each in delays if each is not None), default=None),
        "next_hop": remote,
        "adjacency_sid": _unprotected_sid(edge.pop("segment-routing", ()), is_ospf),
        "tags": admin_group_tags(int(values.pop("admin-group")))
        if "admin-group" in values
        else None,
    }
    if fields["speed_bps"] == UNSET_SPEED_BPS:
        fields["speed_bps"] = None
        raw.assume(
            "FRR advertises 176,258,176 B/s where it has ignored max-bw, so that figure was taken "
            "as none. Configure max-bw after max-rsv-bw."
        )
    if "srlgs" in values:
        fields["srlgs"] = [name_of(each["srlg"]) for each in values.pop("srlgs")]
        raw.assume(
            "FRR can leave each link's first SRLG out of this listing; compare with the routers."
        )
    # The status is that of the database's entry, and only this one bears on the link.
    if edge.pop("status", None) == "Delete":
        fields["up"] = False
    name = f"{source}:{target}:{local}" if local else None
    fields = with_reservable_cut(stated(fields), raw)
    return RawLink(source, target, id=name, fields=fields, ports=(local, remote), layer=family)
