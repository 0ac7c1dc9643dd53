"""Read a topology file of any format."""

import re
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from boundpath import units
from boundpath.domain.errors import InvalidInputError
from boundpath.formats import recognising
from boundpath.formats.completion.document import complete
from boundpath.formats.decoding.documents import parse_json, parse_xml, parse_yaml
from boundpath.formats.decoding.encodings import decode
from boundpath.formats.readers import (
    containerlab,
    csv_links,
    frr,
    graphs,
    ietf,
    native,
    onos,
    repetita,
    ryu,
    sndlib,
    tsn,
)
from boundpath.formats.stated.topology import (
    UNIT_OPTIONS,
    Estimate,
    FileError,
    ImportOptions,
    RawTopology,
)
from boundpath.formats.tables.csv_text import why_no_table
from boundpath.formats.tables.sheets import require_fitting_options
from boundpath.formats.tables.workbook import is_workbook

Format = Literal[
    "boundpath", "graphml", "gml", "sndlib", "sndlib-xml", "ietf", "odl", "onos", "ryu",
    "repetita", "containerlab", "node-link", "csv", "xlsx", "frr", "tsn",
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
    "xlsx": ("text", csv_links.read),
    "frr": ("data", frr.read),
    "tsn": ("text", tsn.read),
}
_UNKNOWN = (
    f"is not a known format; it is none of: {', '.join(READERS)}. "
    "A table needs a source and a target column"
)
_OURS = re.compile(
    rb'\{\s*"(scheduler|ietf-network:networks)"|<\?xml[^>]*>\s*<graphml[^>]*>\s*<key id="graph\.boundpath'
)


class Imported(NamedTuple):
    format: str
    document: dict[str, Any]
    """In the shape of a network's `PUT` body, and still to be validated as one."""
    assumptions: list[str]
    dropped: list[str]
    estimates: dict[str, dict[str, Estimate]]


def may_be_our_export(start: bytes) -> bool:
    return bool(_OURS.match(start))


def import_topology(data: bytes, options: ImportOptions) -> Imported:
    _require_known_units(options)
    raw = RawTopology(options)
    name, content = _recognise(data, raw)
    try:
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
        is_named = isinstance(error, KeyError) and isinstance(error.args[0], str)
        cause = f"it lacks {error!s:.60}" if is_named else "a part of it has another shape or type"
        raise FileError(f"does not have the structure of {name}: {cause}") from error


def _recognise(data: bytes, raw: RawTopology) -> tuple[str, Any]:
    """The format, and what its reader takes."""
    name = raw.options.format
    require_fitting_options(is_workbook(data), raw.options.encoding, raw.options.sheet)
    if is_workbook(data) or name == "xlsx":
        if name not in (None, "xlsx") or not is_workbook(data):
            raise InvalidInputError(
                "format", f"is {name}, but the file is {'no' if name == 'xlsx' else 'a'} workbook"
            )
        return "xlsx", data
    text, assumption = decode(data, raw.options.encoding)
    if not text.strip():
        raise FileError("is empty; with curl, send it with --data-binary @FILE")
    raw.assumptions += filter(None, [assumption])
    syntax = READERS[name][0] if name else recognising.syntax_of(text)
    content: Any = text
    if syntax == "xml" or (name in ("ietf", "odl") and text.lstrip().startswith("<")):
        content = parse_xml(text)
        name = name or recognising.xml_format(content)
    elif syntax == "data":
        content = _parse_data(text)
        name = name or recognising.data_format(content)
    if (name := name or syntax) is None or name not in READERS:
        raise FileError((syntax is None and why_no_table(text)) or _UNKNOWN)
    return name, content


def _require_known_units(options: ImportOptions) -> None:
    for kind, option in UNIT_OPTIONS.items():
        if unit := getattr(options, option):
            try:
                units.unit_factor(unit, kind)
            except units.UnitError as error:
                raise InvalidInputError(option, str(error)) from None


def _parse_data(text: str) -> Any:
    if not text.lstrip().startswith(("{", "[", "//")):
        return parse_yaml(text)
    try:
        return parse_json(text)
    except ValueError as error:
        if re.match(r"\s*\{\s*\w", text):
            return parse_yaml(text)
        raise FileError(f"is not valid JSON: {error}") from None
