"""GraphML, GML and node-link JSON: graphs with free attributes, as in the Topology Zoo."""

import re
import warnings
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

import networkx as nx

from boundpath.formats.decoding.documents import local_name, parse_json
from boundpath.formats.stated.attributes import describe_link, describe_node, truth
from boundpath.formats.stated.column_names import LINK, meaning_of
from boundpath.formats.stated.topology import FileError, RawLink, RawNode, RawTopology, name_of

GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"
SETTINGS_ATTRIBUTE = "boundpath_settings"
_FIRST_END = "boundpathsource"
"""NetworkX forgets which end of an undirected edge the file named first."""


def read_graphml(root: Element, raw: RawTopology) -> None:
    graphs = [child for child in root if local_name(child) == "graph"]
    if len(graphs) != 1 or len([each for each in root.iter() if local_name(each) == "graph"]) > 1:
        raise FileError("must hold exactly one graph, with none nested in it")
    edges: list[dict[str, str]] = []
    node_ids: set[str | None] = set()
    for element in root.iter():
        if "}" not in element.tag:
            element.tag = GRAPHML + element.tag
        if element.tag == GRAPHML + "key":
            # As text, a value may carry its unit.
            element.set("attr.type", "string")
        elif element.tag == GRAPHML + "node":
            if element.get("id") in node_ids:
                raise FileError(f"the node id {element.get('id')!r:.60} is repeated")
            node_ids.add(element.get("id"))
        elif element.tag == GRAPHML + "edge":
            # NetworkX merges parallel edges that have the same id or key.
            edges.append(dict(element.attrib))
            element.set("id", str(len(edges) - 1))
    if graphs[0].tag != GRAPHML + "graph":
        raise FileError(f"is not valid GraphML: its xmlns must be {GRAPHML.strip('{}')}")
    reader = nx.GraphMLReader(force_multigraph=True)
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = reader.make_graph(graphs[0], *reader.find_graphml_keys(root))
    except nx.NetworkXError as error:
        raise FileError(f"is not valid GraphML: {error}") from None
    ours = raw.is_ours = SETTINGS_ATTRIBUTE in graph.graph
    if ours:
        raw.settings = dict(parse_json(graph.graph.pop(SETTINGS_ATTRIBUTE)))
    node_default, edge_default = graph.graph.pop("node_default"), graph.graph.pop("edge_default")
    raw.pass_over("the file", graph.graph)
    for key, attributes in graph.nodes(data=True):
        if key in node_ids:
            _add_node(raw, key, node_default | attributes, by_label=not ours)
    for source, target, at, attributes in sorted(
        graph.edges(data=True, keys=True), key=lambda e: e[2]
    ):
        attributes = (
            {"id": edges[at].get("id"), _FIRST_END: edges[at]["source"]} | edge_default | attributes
        )
        _add_link(raw, source, target, graph.is_directed(), attributes, keep_id=ours)


def read_gml(text: str, raw: RawTopology) -> None:
    # The Zoo's files have parallel edges and repeated labels, but do not say so.
    text = re.sub(r"(?m)^([ \t]*graph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    text = re.sub(
        r'"[^"]*+"|\bsource\s++(-?\w++|"[^"]*+")',
        lambda found: f"{_FIRST_END} {found[1]} {found[0]}" if found[1] else found[0],
        text,
    )
    try:
        graph = nx.parse_gml(text, label="id")
    except nx.NetworkXError as error:
        raise FileError(f"is not valid GML: {error!s:.200}") from None
    graph.graph.pop(_FIRST_END, None)
    raw.pass_over("the file", graph.graph)
    for key, attributes in graph.nodes(data=True):
        attributes.pop(_FIRST_END, None)
        _add_node(raw, key, attributes, by_label=True)
    for source, target, attributes in graph.edges(data=True):
        _add_link(raw, source, target, graph.is_directed(), attributes)


def read_node_link(document: Any, raw: RawTopology) -> None:
    document = {"links": document} if isinstance(document, list) else document
    raw.lists_nodes, directed = "nodes" in document, document.pop("directed", None)
    for position, node in enumerate(document.pop("nodes", ())):
        attributes = node if isinstance(node, dict) else {"id": node}
        key = attributes.pop("id", position)
        _add_node(raw, key, attributes, by_label=str(name_of(key)).isdigit())
    for edge in document.pop("edges" if "edges" in document else "links"):
        # The first name for each field counts, but `start` and `end` may well be dates.
        names = sorted(edge, key=lambda name: name.lower() in ("start", "end"))
        fields = {
            meaning.field: name for name in reversed(names) if (meaning := meaning_of(name, LINK))
        }
        source, target = (edge.pop(fields.get(end), None) for end in ("source", "target"))
        _add_link(raw, source, target, None if directed is None else truth(directed), edge)
    # Where parallel links are ruled out, two entries for one pair are one cable.
    multigraph = document.pop("multigraph", None)
    raw.ends_are_ordered |= multigraph is False
    raw.repeats_are_parallel = multigraph is True
    raw.pass_over("the file", (document.pop("graph", None) or {}) | document)


def _add_node(raw: RawTopology, key: Any, attributes: Mapping[str, Any], by_label: bool) -> None:
    node = describe_node(raw, RawNode(str(name_of(key))), attributes)
    node.label = node.fields.get("name") if by_label else None
    raw.nodes.append(node)


def _add_link(
    raw: RawTopology,
    source: Any,
    target: Any,
    directed: bool | None,
    attributes: Mapping[str, Any],
    keep_id: bool = False,
) -> None:
    attributes = dict(attributes)
    # The Zoo's LinkSpeed is a bare number beside LinkSpeedUnits; LinkSpeedRaw is their product.
    speed, prefix = attributes.pop("LinkSpeed", None), attributes.pop("LinkSpeedUnits", None)
    if "LinkSpeedRaw" in attributes:
        attributes["speed_bps"] = attributes.pop("LinkSpeedRaw")
    elif speed is not None:
        attributes["speed"] = f"{speed} {prefix or ''}"
    name = str(attributes.pop("id", None) or "")
    attributes.pop("key", None)
    raw.ends_are_ordered = bool(directed)
    # A serial number says nothing, and changes whenever the file is made again.
    if not keep_id and re.fullmatch(r"e?[0-9]*", name):
        name = ""
    link = RawLink(
        name_of(source), name_of(target), None if directed is None else not directed, name or None
    )
    link.is_turned = name_of(attributes.pop(_FIRST_END, source)) != link.source
    raw.links.append(describe_link(raw, link, attributes))
