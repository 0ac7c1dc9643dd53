"""Recognise a file, and read it."""

import re
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from boundpath import units
from boundpath.domain.errors import InvalidInputError
from boundpath.formats import (
    containerlab,
    csv_links,
    graphs,
    ietf,
    native,
    onos,
    repetita,
    ryu,
    sndlib,
)
from boundpath.formats.attributes import LINK, OPTIONS
from boundpath.formats.completion import complete
from boundpath.formats.raw import Estimate, FileError, ImportOptions, RawTopology
from boundpath.formats.syntax import local_name, parse_json, parse_xml, parse_yaml
from boundpath.formats.tables import find_delimiter
from boundpath.formats.text import decode

Format = Literal[
    "boundpath", "graphml", "gml", "sndlib", "sndlib-xml", "ietf", "odl", "onos", "ryu",
    "repetita", "containerlab", "node-link", "csv",
]  # fmt: skip
Syntax = Literal["text", "xml", "data"]

READERS: dict[str, tuple[Syntax, Callable[[Any, RawTopology], None]]] = {
    "boundpath": ("data", native.read),
    "graphml": ("xml", graphs.read_graphml),
    "gml": ("text", graphs.read_gml),
    "sndlib": ("text", sndlib.read_native),
    "sndlib-xml": ("xml", sndlib.read_xml),
    "ietf": ("data", ietf.read),
    "odl": ("data", ietf.read),
    "onos": ("data", onos.read),
    "ryu": ("data", ryu.read),
    "repetita": ("text", repetita.read),
    "containerlab": ("data", containerlab.read),
    "node-link": ("data", graphs.read_node_link),
    "csv": ("text", csv_links.read),
}
_TEXT_SIGNS = {
    "sndlib": r"\?SNDlib|NODES[ \t]*\(",
    "repetita": r"NODES[ \t]+[0-9]+[ \t]*$",
    "gml": r"graph\s{0,20}\[",
}
_UNKNOWN = f"is none of: {', '.join(READERS)}. A CSV file needs a source and a target column"


class Imported(NamedTuple):
    format: str
    document: dict[str, Any]
    """In the shape of a network's `PUT` body, and still to be validated as one."""
    assumptions: list[str]
    dropped: list[str]
    estimates: dict[str, dict[str, Estimate]]


def import_topology(data: bytes, options: ImportOptions) -> Imported:
    _require_known_units(options)
    text, assumption = decode(data, options.encoding)
    if not text.strip():
        raise FileError("is empty; with curl, send it with --data-binary @FILE")
    raw = RawTopology(options, assumptions=[assumption] if assumption else [])
    name = options.format or _text_format(text)
    syntax = READERS[name][0] if name else "xml" if text.lstrip().startswith("<") else "data"
    content = (
        text if syntax == "text" else parse_xml(text) if syntax == "xml" else _parse_data(text)
    )
    try:
        name = name or (_xml_format(content) if syntax == "xml" else _data_format(content))
        READERS[name][1](content, raw)
        return Imported(name, complete(raw), raw.assumptions, raw.dropped, raw.estimates)
    except units.UnitError as error:
        raise FileError(str(error)) from None
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        # The readers, and NetworkX's, index into whatever shape the file has.
        cause = f"it lacks {error}" if isinstance(error, KeyError) else f"{error!s:.200}"
        raise FileError(
            f"does not have the structure of {name or 'a topology'}: {cause}"
        ) from error


def _require_known_units(options: ImportOptions) -> None:
    kinds: tuple[units.Kind, ...] = "rate", "time", "length"
    for kind in kinds:
        if unit := getattr(options, OPTIONS[kind]):
            try:
                units.unit_factor(unit, kind)
            except units.UnitError as error:
                raise InvalidInputError(OPTIONS[kind], str(error)) from None


def _text_format(text: str) -> str | None:
    if re.match(r"\s*(<|\{|\[\s*[{\]]|//)", text):
        return None
    for name, sign in _TEXT_SIGNS.items():
        if re.search(rf"(?mi)^[ \t]*+(?:{sign})", text[:65_536]):
            return name
    if re.search(r"""(?m)^["']?(links|topology|nodes)["']?[ \t]*:""", text):
        return None
    if find_delimiter(text, LINK):
        return "csv"
    if not re.search(r"""(?m)^["']?[\w:-]+["']?:(\s|$)""", text[:65_536]):
        raise FileError(_UNKNOWN)
    return None


def _parse_data(text: str) -> Any:
    if not text.lstrip().startswith(("{", "[", "//")):
        return parse_yaml(text)
    try:
        return parse_json(text)
    except ValueError as error:
        if re.match(r"\s*\{\s*\w", text):
            return parse_yaml(text)
        raise FileError(f"is not valid JSON: {error}") from None


def _xml_format(root: Any) -> str:
    if name := {"graphml": "graphml", "network": "sndlib-xml"}.get(local_name(root)):
        return name
    raise FileError(_UNKNOWN)


def _data_format(document: Any) -> str:
    links = document.get("links") if isinstance(document, dict) else document
    first = links[0] if isinstance(links, list) and links and isinstance(links[0], dict) else {}
    if "src" in first:
        return "ryu" if isinstance(first["src"], dict) and "dpid" in first["src"] else "onos"
    if not isinstance(document, dict):
        raise FileError(_UNKNOWN)
    if "backup_version" in document:
        raise FileError("is a backup; PUT it to the network's /backup")
    if isinstance(document.get("topology"), dict) and document["topology"].keys() & {
        "nodes",
        "links",
    }:
        return "containerlab"
    if roots := {key.rpartition(":")[2] for key in document} & set(ietf.ROOTS):
        return "ietf" if roots & {"networks", "network"} else "odl"
    if "devices" in document or isinstance(links, dict):
        return "onos"
    ours = (
        "nodes" not in document
        or first.keys() & {"speed_bps", "delay_s"}
        or "scheduler" in document
    )
    if document.keys() & {"directed", "multigraph", "graph", "edges"} or (
        links is not None and not ours
    ):
        return "node-link"
    if links is None:
        raise FileError(_UNKNOWN)
    return "boundpath"
