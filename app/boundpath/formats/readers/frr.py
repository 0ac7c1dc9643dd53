"""FRR's traffic-engineering database: `show ip ospf mpls-te database json`, and the same of IS-IS."""

from typing import Any

from boundpath.formats.readers.te import admin_group_tags, with_reservable_cut
from boundpath.formats.stated.topology import RawLink, RawNode, RawTopology, stated, take


def read(document: Any, raw: RawTopology) -> None:
    database, names = document["ted"], {}
    for vertex in database.pop("vertices"):
        key, name = vertex.pop("vertex-id"), vertex.pop("name", None)
        names[key] = str(vertex.pop("router-id", None) or name or key)
        raw.nodes.append(RawNode(names[key], fields=stated({"name": name})))
        vertex.pop("status", None)
        raw.pass_over("nodes", vertex)
    for edge in database.pop("edges"):
        raw.links.append(_link(edge, names, raw))
        raw.pass_over("links", edge)
    if subnets := database.pop("subnets", None):
        raw.dropped.append(f"{len(subnets)} subnet(s); flows run between routers.")
    raw.pass_over("the file", document.pop("ted") | document)


def _link(edge: Any, names: dict[Any, str], raw: RawTopology) -> RawLink:
    source, target = (names.get(edge.pop(f"{end}-vertex-id", None)) for end in ("local", "remote"))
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
        "tags": admin_group_tags(int(values.pop("admin-group")))
        if "admin-group" in values
        else None,
    }
    if "srlgs" in values:
        fields["srlgs"] = [str(each["srlg"]) for each in values.pop("srlgs")]
        raw.assume(
            "FRR can leave each link's first SRLG out of this listing; compare with the routers."
        )
    # The status is that of the database's entry, and only this one bears on the link.
    if edge.pop("status", None) == "Delete":
        fields["up"] = False
    name = f"{source}:{target}:{local}" if local else None
    fields = with_reservable_cut(stated(fields), raw)
    return RawLink(source, target, id=name, fields=fields, ports=(local, remote), layer=family)
