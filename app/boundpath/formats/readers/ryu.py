"""The links that Ryu's and os-ken's topology API lists, one for each direction."""

import re
from typing import Any

from boundpath.formats.stated.attributes import describe_link
from boundpath.formats.stated.topology import RawLink, RawNode, RawTopology, stated


def read(document: Any, raw: RawTopology) -> None:
    document = {"links": document} if isinstance(document, list) else document
    nodes: dict[str, RawNode] = {}
    for entry in document.pop("links"):
        ends = entry.pop("src"), entry.pop("dst")
        switches = [str(end.pop("dpid")) for end in ends]
        interfaces = [end.pop("name", "") for end in ends]
        ports = [_port(end.pop("port_no")) for end in ends]
        for switch, interface in zip(switches, interfaces):
            node = nodes.setdefault(switch, RawNode(switch))
            # Mininet calls the ports of switch s1 s1-eth1, s1-eth2, …
            if found := re.fullmatch(r"(.+)-eth[0-9]+", interface[:100]):
                node.fields["name"] = found[1]
        name = "-".join(f"{switch}/{port}" for switch, port in zip(switches, ports))
        link = RawLink(
            switches[0], switches[1], id=name, fields=stated({"interface": interfaces[0] or None})
        )
        link.ports = str(ports[0]), str(ports[1])
        raw.links.append(describe_link(raw, link, entry))
        raw.pass_over("links", ends[0] | ends[1])
    raw.nodes += nodes.values()
    raw.pass_over("the file", document)


def _port(number: int | str) -> int:
    return number if isinstance(number, int) else int(number, 16)
