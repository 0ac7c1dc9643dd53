"""Tell a file's format by its structure. What matches none is unknown."""

import re
from typing import Any
from xml.etree.ElementTree import Element

from boundpath.formats.decoding.documents import local_name
from boundpath.formats.readers import ietf, tsn
from boundpath.formats.stated.column_names import LINK, meaning_of
from boundpath.formats.stated.topology import FileError
from boundpath.formats.tables.csv_text import find_delimiter

_START = 65_536
_COMMENTS = r"\A(?:\s*+#.*+)*+\s*+"
_TEXT_SIGNS = {
    "gml": r"^[ \t]*+graph\s{0,20}\[",
    "sndlib": r"^[ \t]*+(?:\?SNDlib|NODES[ \t]*\()",
    "repetita": _COMMENTS + r"NODES[ \t]+[0-9]+[ \t]*$",
    "tsn": tsn.SIGN,
}
_ROOT_KEYS = "links|edges|topology|network-topology|networks?|nodes|devices|ted"
_YAML_KEYS = rf"""^[ \t-]*+["']?([\w-]+:)?({_ROOT_KEYS})["']?[ \t]*:(\s|$)"""


def syntax_of(text: str) -> str | None:
    """`xml`, `data` for JSON and YAML, or the name of a format of plain text."""
    if text.lstrip().startswith("<"):
        return "xml"
    if re.match(r"\s*(\{|\[\s*[{\]\[]|//)", text):
        return "data"
    for name, sign in _TEXT_SIGNS.items():
        if re.search(sign, text[:_START], re.MULTILINE | re.IGNORECASE):
            return name
    if find_delimiter(text, LINK) and not re.search(_YAML_KEYS, text[:_START], re.MULTILINE):
        return "csv"
    return "data" if re.search(_YAML_KEYS, text, re.MULTILINE | re.IGNORECASE) else None


def xml_format(root: Element) -> str | None:
    if local_name(root) == "graphml":
        return "graphml"
    if root.find("{*}networkStructure") is not None:
        return "sndlib-xml"
    if root.find(".//{*}network-id") is not None:
        return "ietf"
    return "odl" if root.find(".//{*}topology-id") is not None else None


def data_format(document: Any) -> str | None:
    if isinstance(document, list):
        document = {"links": document}
    if not isinstance(document, dict):
        return None
    if "backup_version" in document:
        raise FileError("is a backup; PUT it to the network's /backup, or use 'boundpath restore'")
    if isinstance(document.get("ted"), dict):
        return "frr"
    topology = document.get("topology")
    if isinstance(topology, dict) and _is_lab(topology):
        return "containerlab"
    if name := ietf.format_of(document):
        return name
    links = document.get("links", document.get("edges"))
    if isinstance(links, dict) or (links is None and "devices" in document):
        entries = links.values() if links else ()
        return (
            "onos" if all(isinstance(each, dict) and "basic" in each for each in entries) else None
        )
    if not isinstance(links, list) or not all(isinstance(each, dict) for each in links[:1]):
        return None
    return _format_of_links(document, links[0] if links else {})


def _is_lab(topology: dict[str, Any]) -> bool:
    links = topology.get("links")
    first = links[0] if isinstance(links, list) and links else None
    has_endpoints = isinstance(first, dict) and bool(first.keys() & {"endpoints", "endpoint"})
    return has_endpoints or isinstance(topology.get("nodes"), dict)


def _format_of_links(document: dict[str, Any], first: dict[str, Any]) -> str | None:
    ends = first.get("src"), first.get("dst")
    if isinstance(ends[0], dict):
        if "dpid" in ends[0]:
            return "ryu"
        return "onos" if ends[0].keys() & {"device", "host"} else None
    if "nodes" not in document and all(isinstance(end, str) and "/" in end for end in ends):
        return "onos"
    is_graph = document.keys() & {"directed", "multigraph", "graph", "edges"}
    is_ours = first.keys() & {"speed_bps", "delay_s"} or "scheduler" in document or not first
    if is_ours and not is_graph:
        return "boundpath"
    fields = {meaning.field for name in first if (meaning := meaning_of(name, LINK))}
    is_flat = not any(isinstance(value, dict) for value in first.values())
    if {"source", "target"} <= fields and (is_graph or is_flat or "nodes" in document):
        has_only_ends = first.keys() <= {"id", "source", "target", "bidirectional"}
        is_bare = has_only_ends and "nodes" not in document
        return "boundpath" if is_bare and "links" in document else "node-link"
    return None
