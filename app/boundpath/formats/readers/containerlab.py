"""A containerlab topology. A link's `vars` may give its speed and delay."""

from typing import Any

from boundpath.formats.stated.attributes import describe_link
from boundpath.formats.stated.topology import RawLink, RawNode, RawTopology, stated

OUTSIDE_THE_LAB = ("host", "mgmt-net", "macvlan")


def read(document: Any, raw: RawTopology) -> None:
    topology = document["topology"]
    nodes = topology.pop("nodes", None) or {}
    for name, node in nodes.items():
        raw.nodes.append(RawNode(name))
        raw.pass_over("nodes", node or {})
    for entry in topology.pop("links", None) or ():
        ends = [_end(end) for end in entry.pop("endpoints", None) or [entry.pop("endpoint")]]
        name = "-".join(f"{end['node']}:{end.get('interface', '')}" for end in ends)
        # Only IPv6 next hops serve both versions, so they come last and win.
        for version in ("ipv4", "ipv6"):
            for end, address in zip(ends, entry.pop(version, None) or (None, None)):
                if found := end.pop(version, None) or address:
                    end["address"] = found.partition("/")[0]
        near, far = ends if len(ends) != 1 else (ends[0], {})
        source, target = (
            None
            if (node := end.pop("node", None)) in OUTSIDE_THE_LAB and node not in nodes
            else node
            for end in (near, far)
        )
        fields = {
            "next_hop": far.pop("address", None),
            "reverse_next_hop": near.pop("address", None),
        }
        fields |= {
            "interface": near.pop("interface", None),
            "reverse_interface": far.pop("interface", None),
        }
        link = RawLink(source, target, True, name, stated(fields))
        raw.links.append(describe_link(raw, link, (entry.pop("vars", None) or {}) | entry))
        raw.pass_over("links", {"endpoints": ends})
    raw.pass_over("the file", document)


def _end(end: Any) -> dict[str, Any]:
    if isinstance(end, dict):
        return {**end, **{key: str(end[key]) for key in ("node", "interface") if key in end}}
    node, _, interface = end.partition(":")
    return {"node": node, "interface": interface} if interface else {"node": node}
