"""A network as GraphML that imports back."""

import json
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from boundpath.domain.network.network import Network
from boundpath.formats.readers.graphs import GRAPHML, SETTINGS_ATTRIBUTE
from boundpath.wire.topology import link_view, node_view, settings_view

_TYPES = {bool: "boolean", float: "double", int: "double"}


def write(network: Network) -> bytes:
    """Written directly, as NetworkX would reorder the links. Lists are JSON text."""
    root = Element("graphml", xmlns=GRAPHML.strip("{}"))
    graph, declared = Element("graph", edgedefault="directed"), set()

    def describe(element: Element, attributes: Mapping[str, Any]) -> None:
        for name, value in attributes.items():
            if value is None or value == [] or name in element.attrib:
                continue
            key = f"{element.tag}.{name}"
            if key not in declared:
                declared.add(key)
                kind = _TYPES.get(type(value), "string")
                SubElement(
                    root,
                    "key",
                    {"id": key, "for": element.tag, "attr.name": name, "attr.type": kind},
                )
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            SubElement(element, "data", key=key).text = text

    describe(graph, {SETTINGS_ATTRIBUTE: settings_view(network.settings)})
    for node in network.nodes.values():
        # To a reader of tables and graphs, "router_id" is the name of a column of ids.
        attributes = {**node_view(node), "router_id": None, "te_router_id": node.router_id}
        describe(SubElement(graph, "node", id=node.id), attributes)
    for link in network.links.values():
        edge = SubElement(graph, "edge", id=link.id, source=link.source, target=link.target)
        describe(edge, link_view(link))
    root.append(graph)
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True))
