"""RFC 8345 as JSON or XML, with the attributes of RFC 8795 (TE), 8944 (L2) and 8346 (L3).

OpenDaylight has an earlier form of the same model. What is read is taken out, so the rest is unused.
"""

import re
from typing import Any
from xml.etree.ElementTree import Element

from boundpath.domain.errors import InvalidInputError, listed
from boundpath.formats.decoding.documents import as_data, local_name
from boundpath.formats.readers.te import admin_group_tags, with_reservable_cut
from boundpath.formats.stated.attributes import truth
from boundpath.formats.stated.topology import (
    FileError,
    RawLink,
    RawNode,
    RawTopology,
    name_of,
    stated,
    take,
)
from boundpath.formats.writers.ietf import stands_for

ODU_RATES = {"ODU0": 1.25e9, "ODU1": 2.5e9, "ODU2": 1e10, "ODU2e": 1e10, "ODU3": 4e10, "ODU4": 1e11}
_ROOTS = {"networks": "ietf", "network": "ietf", "network-topology": "odl", "topology": "odl"}
_WRAPPERS = ("rpc-reply", "data", "config")
_IS_DOWN = "is down"
_STATES = ("oper-status", "admin-status", "operational-state", "administrative-state")


def format_of(document: dict[str, Any]) -> str | None:
    for key, value in document.items():
        name = key.rpartition(":")[2]
        first = _each(value)[0] if _each(value) else None
        if name in _WRAPPERS and isinstance(value, dict):
            return format_of(value)
        if name in _ROOTS and isinstance(first, dict):
            inner = {each.rpartition(":")[2] for each in first}
            if inner & {"network", "topology", "network-id", "topology-id", "node", "link"}:
                return _ROOTS[name]
    return None


def read(content: Any, raw: RawTopology) -> None:
    is_xml = isinstance(content, Element)
    document = {local_name(content): as_data(content)} if is_xml else _without_prefixes(content)
    for name in (*_WRAPPERS, "networks", "network-topology"):
        document = document.get(name, document)
    network = _choose(_each(document.get("network") or document.get("topology")), raw)
    templates = _each(take(document, "te", "templates", "link-template"))
    raw.is_ours = "extra" in network
    raw.settings = dict(network.pop("extra", {}))
    ports: dict[tuple[str, str | None], Any] = {}
    for node in _each(network.pop("node", None)):
        raw.nodes.append(_read_node(node))
        for port in _each(node.get("termination-point")):
            ports[raw.nodes[-1].key, name_of(port.pop("tp-id", None))] = port
            port[_IS_DOWN] = _is_up(port, port.get("te", {})) is False
        node.pop("termination-point", None)
        raw.pass_over("nodes", node)
    name = network.pop("network-id", None) or network.pop("topology-id", None)
    for link in _each(network.pop("link", None)):
        _apply_templates(link, templates)
        raw.links.append(_read_link(link, name, ports, raw))
        raw.pass_over("links", link)
    for port in ports.values():
        del port[_IS_DOWN]
        raw.pass_over("ports", port)
    network.pop("network-types", None)
    raw.pass_over("the file", network)


def _each(value: Any) -> list[Any]:
    """XML does not show whether one element is a list."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def _without_prefixes(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_prefixes(item) for item in value]
    if isinstance(value, dict):
        named = ((key, item) for key, item in value.items() if not key.startswith("//"))
        return {key.rpartition(":")[2]: _without_prefixes(item) for key, item in named}
    return value


def _choose(entries: list[Any], raw: RawTopology) -> Any:
    named = {str(each.get("network-id") or each.get("topology-id")): each for each in entries}
    raw.obeyed.add("topology")
    chosen = raw.options.topology or max(
        named, key=lambda name: len(_each(named[name].get("link"))), default=""
    )
    if raw.options.topology and chosen not in named:
        raise InvalidInputError("topology", f"is not in the file, which has {listed(list(named))}")
    if others := [name for name in named if name != chosen]:
        raw.dropped.append(f"The file's other topologies: {listed(others)}.")
        if not raw.options.topology:
            raw.assume(f"Took {chosen!r:.200}, the topology with the most links (option topology).")
    return named.get(chosen, {})


def _is_up(*holders: Any) -> bool | None:
    """Whether these objects are up, or None if the file does not say.

    Any state but a working one counts as down.
    """
    states = [
        str(take(holder, name) or "unknown").rpartition(":")[2]
        for holder in holders
        for name in _STATES
    ]
    known = [state for state in states if state != "unknown"]
    return all(state.lower() in ("up", "inservice") for state in known) if known else None


def _read_node(node: Any) -> RawNode:
    te = node.get("te", {})
    attributes = te.get("te-node-attributes", {})
    name = (
        take(attributes, "name")
        or take(node, "l3-node-attributes", "name")
        or take(node, "l2-node-attributes", "name")
    )
    fields = {"up": _is_up(node, te, attributes), "name": name}
    for axis in ("latitude", "longitude"):
        if (degrees := take(te, "geolocation", axis)) is not None:
            fields[axis] = float(degrees)
    if extra := node.pop("extra", {}):
        node.pop("te-node-id", None)
    return RawNode(str(name_of(node.pop("node-id"))), fields=stated(fields) | extra)


def _apply_templates(link: Any, templates: list[Any]) -> None:
    """The link's own attributes come first, and then the template with the lowest `priority`."""
    wanted = _each(take(link, "te", "te-link-template"))
    found = [each for each in templates if each["name"] in wanted]
    if missing := [name for name in wanted if all(each["name"] != name for each in found)]:
        raise FileError(
            f"names the template {missing[0]!r:.60}, which the file lacks",
            f"link {link.get('link-id')!r:.60}",
        )
    for template in sorted(found, key=lambda each: int(each.get("priority", 65535))):
        # A copy, as what is read is taken out.
        inherited = _without_prefixes(template.get("te-link-attributes", {}))
        link["te"]["te-link-attributes"] = inherited | link["te"].get("te-link-attributes", {})


def _read_link(
    link: Any, network: Any, ports: dict[tuple[str, str | None], Any], raw: RawTopology
) -> RawLink:
    source = name_of(take(link, "source", "source-node"))
    target = name_of(take(link, "destination", "dest-node"))
    out_port = name_of(take(link, "source", "source-tp"))
    in_port = name_of(take(link, "destination", "dest-tp"))
    name = name_of(link.pop("link-id", None))
    fields = _te_fields(link, raw)
    for field, value in _l2_fields(link.get("l2-link-attributes", {}), raw).items():
        if fields.setdefault(field, value) != value:
            raise FileError(
                f"its TE and L2 attributes contradict each other in {field}", f"link {name!r:.60}"
            )
    near, far = ports.get((str(source), out_port), {}), ports.get((str(target), in_port), {})
    fields |= stated({"interface": _interface(near, out_port), "next_hop": _address(far)})
    if near.get(_IS_DOWN) or far.get(_IS_DOWN):
        fields["up"] = False
    for field, exact in link.pop("extra", {}).items():
        # If someone has edited the standard field since, that is the one that counts.
        if stands_for(field, fields.get(field), exact):
            fields[field] = exact
    ends, parts = (out_port, in_port), _parts(link, network, near)
    return RawLink(source, target, id=name, fields=fields, ports=ends, parts=parts)


def _parts(link: Any, network: Any, port: Any) -> list[str]:
    """The links that it bundles or rides on, by their ids or their ports."""
    te = link.get("te", {})
    bundled = _each(te.get("bundled-links", {}).get("bundled-link"))
    components = _each(te.get("component-links", {}).get("component-link"))
    supporting = _each(link.get("supporting-link"))
    parts = [
        *(take(each, "src-tp-ref") for each in bundled),
        *(take(each, "src-interface-ref") for each in components),
        *_each(take(port, "l2-termination-point-attributes", "member-link-tp")),
        *(
            take(each, "link-ref")
            for each in supporting
            if each.get("network-ref", network) == network
        ),
    ]
    return [str(each) for each in parts if each]


def _te_fields(link: Any, raw: RawTopology) -> dict[str, Any]:
    te = link.get("te", {})
    attributes = te.get("te-link-attributes", {})
    fields: dict[str, Any] = {
        "up": _is_up(link, te, attributes),
        "speed_bps": _bandwidth(attributes.get("max-link-bandwidth"), raw),
        "reservable_bps": _bandwidth(attributes.get("max-resv-link-bandwidth"), raw),
        "delay_s": raw.in_fixed_unit(take(attributes, "te-delay-metric"), "time", "us"),
    }
    if "te-srlgs" in attributes:
        fields["srlgs"] = [name_of(group) for group in _each(take(attributes, "te-srlgs", "value"))]
    if (mask := take(attributes, "administrative-group")) is not None:
        fields["tags"] = admin_group_tags(
            mask if isinstance(mask, int) else int(mask.replace(":", "") or "0", 16)
        )
    return with_reservable_cut(stated(fields), raw)


def _l2_fields(attributes: Any, raw: RawTopology) -> dict[str, Any]:
    fields = {"delay_s": raw.in_fixed_unit(take(attributes, "delay"), "time", "us")}
    # Drafts had a rate with decimals, in another unit.
    if re.fullmatch("[0-9]+", str(attributes.get("rate"))):
        fields["speed_bps"] = raw.in_fixed_unit(attributes.pop("rate"), "rate", "kbps")
    if "duplex" in attributes:
        truth(attributes.pop("duplex"))
    return stated(fields)


def _interface(port: Any, port_id: str | None) -> str | None:
    for layer in ("l2", "l3"):
        if name := take(port, f"{layer}-termination-point-attributes", "interface-name"):
            return str(name)
    return port_id if port_id and re.fullmatch(r"[A-Za-z][\w./-]*", port_id) else None


def _address(port: Any) -> str | None:
    return next(iter(_each(take(port, "l3-termination-point-attributes", "ip-address"))), None)


def _bandwidth(container: Any, raw: RawTopology) -> float | None:
    found = (container or {}).get("te-bandwidth", {})
    if "generic" in found:
        text = str(found.pop("generic")).strip()
        return raw.in_fixed_unit(
            float.fromhex(text) if text.lower().startswith("0x") else text, "rate", "B/s"
        )
    if "eth-bandwidth" in found:
        return raw.in_fixed_unit(found.pop("eth-bandwidth"), "rate", "kbps")
    speeds = [
        ODU_RATES[unit.pop("odu-type").rpartition(":")[2]]
        * float(take(unit, "number") or take(unit, "ts-number") or 0)
        for unit in _each(found.get("otn", found).get("odulist"))
        if unit["odu-type"].rpartition(":")[2] in ODU_RATES
    ]
    if any(speeds):
        raw.assume(
            "OTN links have the nominal rate of their ODUs, such as 1.25 Gbit/s for each ODU0."
        )
    return max(speeds, default=None) or None
