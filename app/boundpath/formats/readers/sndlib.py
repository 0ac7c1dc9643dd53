"""SNDlib's native and XML formats."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from boundpath import units
from boundpath.formats.decoding.documents import local_name
from boundpath.formats.stated.topology import FileError, RawLink, RawNode, RawTopology

_UNITS = {"BITPERSEC": "bps", "KBITPERSEC": "kbps", "MBITPERSEC": "Mbps", "GBITPERSEC": "Gbps"}
_NODE = re.compile(r"([^\s(]++)\s*+(?:\(\s*+(\S++)\s++([^\s)]++)\s*+\))?")
_LINK = re.compile(r"([^\s(]++)\s*+\(\s*+(\S++)\s++([^\s)]++)\s*+\)\s*+(\S++).*")


def read_native(text: str, raw: RawTopology) -> None:
    declared = re.search(r"(?m)^[ \t]*unit[ \t]*=[ \t]*(\S+)", text)
    unit = declared[1] if declared else None
    for number, line in _section(text, "NODES"):
        if not (found := _NODE.fullmatch(line)):
            raise FileError("expected: name ( longitude latitude )", f"line {number}")
        raw.nodes.append(_node(found[1], found[2], found[3]))
    for number, line in _section(text, "LINKS"):
        if not (found := _LINK.fullmatch(line)):
            raise FileError("expected: name ( source target ) capacity …", f"line {number}")
        raw.links.append(_link(raw, found[1], found[2], found[3], found[4], unit))
    raw.dropped.append("Costs, and modules that could be bought.")
    for name in sorted(
        set(re.findall(r"(?m)^([A-Z_]+)[ \t]*\(", text)) - {"NODES", "LINKS", "META"}
    ):
        raw.dropped.append(f"The section {name}.")
    # This format does not say what its coordinates are, and no real places all lie on whole degrees.
    if all(value.is_integer() for node in raw.nodes for value in node.fields.values()):
        _forget_pixels(raw)


def read_xml(root: Element, raw: RawTopology) -> None:
    def text(element: Element, path: str) -> str | None:
        return (
            element.findtext("/".join(f"{{*}}{step}" for step in path.split("/"))) or ""
        ).strip() or None

    for node in root.iterfind("{*}networkStructure/{*}nodes/{*}node"):
        raw.nodes.append(
            _node(node.attrib["id"], text(node, "coordinates/x"), text(node, "coordinates/y"))
        )
    unit = text(root, "meta/unit")
    for link in root.iterfind("{*}networkStructure/{*}links/{*}link"):
        capacity = text(link, "preInstalledModule/capacity") or "0"
        raw.links.append(
            _link(raw, link.get("id"), text(link, "source"), text(link, "target"), capacity, unit)
        )
        installed = link.iterfind("{*}preInstalledModule/*")
        names = {local_name(each) for each in (*link, *installed)}
        raw.pass_over(
            "links",
            dict.fromkeys(names - {"source", "target", "preInstalledModule", "capacity"}, True),
        )
    sections = {local_name(each) for each in root if len(each)} - {"networkStructure", "meta"}
    raw.pass_over("the file", dict.fromkeys(sections, True))
    if root.find("{*}networkStructure/{*}nodes[@coordinatesType='geographical']") is None:
        _forget_pixels(raw)


def _section(text: str, name: str) -> Iterator[tuple[int, str]]:
    inside = False
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.partition("#")[0].strip()
        if inside and line == ")":
            return
        if inside and line:
            yield number, line
        inside = inside or bool(re.fullmatch(rf"{name}\s*\(", line))
    raise FileError(f"has no complete {name} ( … ) section")


def _node(name: str, longitude: str | None, latitude: str | None) -> RawNode:
    if longitude is None or latitude is None:
        return RawNode(name)
    place = {"longitude": units.parse_number(longitude), "latitude": units.parse_number(latitude)}
    return RawNode(name, fields=place)


def _link(
    raw: RawTopology,
    name: str | None,
    source: str | None,
    target: str | None,
    capacity: str,
    unit: str | None,
) -> RawLink:
    """Make a link with its installed capacity. Its modules are only what could be bought."""
    link = RawLink(source, target, None, name)
    if units.parse_number(capacity):
        link.fields["speed_bps"] = (
            raw.in_fixed_unit(capacity, "rate", _UNITS.get(unit.upper(), unit))
            if unit
            else raw.in_usual_unit(capacity, "rate", "Mbps")
        )
    return link


def _forget_pixels(raw: RawTopology) -> None:
    if any(node.fields for node in raw.nodes):
        raw.dropped.append("The coordinates, which are pixels and not places.")
    for node in raw.nodes:
        node.fields.clear()
