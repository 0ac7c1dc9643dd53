"""Boundpath's own document, as JSON or YAML. Here a link may leave its id, speed or delay open."""

from typing import Any

from boundpath import units
from boundpath.formats.stated.attributes import truth
from boundpath.formats.stated.topology import FileError, RawLink, RawNode, RawTopology, name_of

_TRUTHS = "up", "drain", "transit", "best_effort", "confirm_changes", "no_carrier"
_NUMBERS = (
    "cost",
    "fixed_cost",
    "latitude",
    "longitude",
    "fb_kappa",
    "queues",
    "headroom",
    "max_labels",
    "adjacency_sid",
)


def read(document: Any, raw: RawTopology) -> None:
    document = {"links": document} if isinstance(document, list) else document
    raw.is_ours, raw.ends_are_ordered = "revision" in document, False
    raw.cables_run_both_ways = False
    raw.stated_units["rate"].add("bps")
    raw.stated_units["time"].add("s")
    settings = {name: value for name, value in document.items() if name not in ("nodes", "links")}
    raw.settings, raw.lists_nodes = _understood(settings, "settings"), "nodes" in document
    for node in document.get("nodes", ()):
        fields = dict(node) if isinstance(node, dict) else {"id": node}
        key = name_of(fields.pop("id")) or ""
        raw.nodes.append(RawNode(key, fields=_understood(fields, f"node {key!r:.60}")))
    for link in document["links"]:
        fields = dict(link)
        source, target, name = (
            name_of(fields.pop(key, None)) for key in ("source", "target", "id")
        )
        if source is None or target is None:
            raise FileError(f"the link {link!r:.120} needs a source and a target")
        both_ways = truth(fields.pop("bidirectional", False))
        fields = _understood(fields, f"link {name or source!r:.60}")
        raw.links.append(RawLink(source, target, both_ways, name, fields))


def _understood(fields: dict[str, Any], where: str) -> dict[str, Any]:
    for name, value in fields.items():
        try:
            fields[name] = _from_text(name, value) if isinstance(value, str) else value
        except units.UnitError as error:
            raise FileError(f"{name!r:.60}: {error}", where) from None
    return fields


def _from_text(name: str, text: str) -> Any:
    """A value in quotation marks, with a unit or in other letter case is still that value."""
    if name.endswith("_bps"):
        return units.parse_quantity(text, "rate", "bps")
    if name.endswith("_s"):
        return units.parse_quantity(text, "time", "s")
    if name in _NUMBERS or name.endswith("_bytes"):
        return units.parse_number(text)
    if name in ("scheduler", "delay_model", "device"):
        return text.strip().lower()
    return truth(text) if name in _TRUTHS else text
