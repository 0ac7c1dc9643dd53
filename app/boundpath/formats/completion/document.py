"""Turn what a file states into a network document, without inventing anything in silence."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

from boundpath.domain.errors import listed
from boundpath.domain.network.network import MAX_LINKS, MAX_NODES, REVERSE_SUFFIX
from boundpath.formats.completion import repeated_cables, speeds_and_delays
from boundpath.formats.completion.accents import composed
from boundpath.formats.stated import unused_fields
from boundpath.formats.stated.topology import FileError, RawLink, RawNode, RawTopology

_NO_DATA_PORT = re.compile(
    r"(console|con(?=\d)|tty|psu|power|pwr|outlet)[\W_]?(port|supply)?[\W_]?[a-z0-9]{0,2}",
    re.IGNORECASE,
)


def complete(raw: RawTopology) -> dict[str, Any]:
    if len(raw.nodes) > MAX_NODES or len(raw.links) > MAX_LINKS:
        raise FileError(f"a network may have at most {MAX_NODES} nodes and {MAX_LINKS} links")
    if not raw.is_ours:
        _compose_names(raw)
    links = _usable_links(raw)
    ids = _node_ids(raw, links)
    for link in links:
        link.source, link.target = ids[link.source], ids[link.target]
    _settle_directions(raw, links)
    if not raw.is_ours:
        links = repeated_cables.count_once(raw, links)
        for link in links:
            if not link.both_ways:
                # The opposite link, if there is one, has its own. But the far port is where this arrives.
                if far_port := link.fields.pop("reverse_interface", None):
                    link.fields.setdefault("arrival_interface", far_port)
                link.fields.pop("reverse_next_hop", None)
    _name_links(raw, links)
    _report_one_way_links(raw, links)
    places = _places(raw)
    speeds_and_delays.fill_in(raw, links, {ids[key]: place for key, place in places.items()})
    unused_fields.report(raw)
    return raw.settings | {
        "nodes": [{**node.fields, "id": ids[node.key]} for node in raw.nodes],
        "links": [
            link.fields
            | {
                "id": link.id,
                "source": link.source,
                "target": link.target,
                "bidirectional": link.both_ways,
            }
            for link in links
        ],
    }


def _compose_names(raw: RawTopology) -> None:
    """Listed nodes whose names differ only in that way stay apart."""
    uses = Counter(composed(node.key) for node in raw.nodes)

    def spelt(name: str) -> str:
        return name if uses[composed(name)] > 1 else composed(name)

    for node in raw.nodes:
        node.key, node.label = spelt(node.key), node.label and composed(node.label)
        if isinstance(name := node.fields.get("name"), str):
            node.fields["name"] = composed(name)
    for link in raw.links:
        link.source, link.target = (end and spelt(end) for end in (link.source, link.target))
        link.id = link.id and composed(link.id)
        for field in link.fields.keys() & {"srlgs", "tags"}:
            if isinstance(names := link.fields[field], list):
                link.fields[field] = [
                    composed(each) if isinstance(each, str) else each for each in names
                ]


def _usable_links(raw: RawTopology) -> list[RawLink]:
    usable: list[RawLink] = []
    seen: dict[str, RawLink] = {}
    dropped: dict[str, list[str]] = {}
    labels = {node.key: node.label for node in raw.nodes}
    for link in raw.links:
        if not link.carries_data or any(
            port and _NO_DATA_PORT.fullmatch(port) for port in link.ports
        ):
            reason = "for power or a console"
        elif not (link.source and link.target):
            reason = "with one end"
        elif link.source == link.target:
            reason = "from a node to itself"
        elif (
            link.id
            and link.id in seen
            and replace(link, line=None) == replace(seen[link.id], line=None)
        ):
            reason = "listed a second time"
        else:
            usable.append(link)
            seen.setdefault(link.id or "", link)
            continue
        end = link.source or link.target or ""
        name = link.listed_as(f"at {labels.get(end) or end}")
        dropped.setdefault(reason, []).append(name)
    notes = [
        f"{len(names)} link(s) {reason}: {listed(names)}." for reason, names in dropped.items()
    ]
    raw.dropped += notes
    if not usable:
        raise FileError(" ".join(["has no usable link.", *notes]))
    return usable


def _node_ids(raw: RawTopology, links: list[RawLink]) -> dict[str | None, str]:
    """A repeated label gets the file's own id added, which does not depend on the file's order."""
    keys = Counter(node.key for node in raw.nodes)
    if len(keys) < len(raw.nodes):
        raw.nodes = list({repr(node): node for node in raw.nodes}.values())
        keys = Counter(node.key for node in raw.nodes)
    if repeated := [key for key, count in keys.items() if count > 1]:
        raise FileError(f"node ids are repeated: {listed(repeated)}")
    ends = dict.fromkeys(str(end) for link in links for end in (link.source, link.target))
    if unlisted := [end for end in ends if end not in keys]:
        if raw.lists_nodes:
            raise FileError(f"links end at nodes that are not listed: {listed(unlisted)}")
        if raw.nodes:
            raw.assume(f"Added nodes that only links name: {listed(unlisted)}.")
        raw.nodes += map(RawNode, unlisted)
        spellings = Counter(end.casefold() for end in ends)
        if alike := [end for end in unlisted if spellings[end.casefold()] > 1]:
            first = next(link for link in links if alike[-1] in (link.source, link.target))
            cause = f"{listed(alike)} differ only in letter case; spell each node one way, or list the nodes"
            raise FileError(cause, first.where)

    names = {node.key: " ".join((node.label or "").split()) or node.key for node in raw.nodes}
    uses = Counter(names.values())
    ids: dict[str | None, str] = {
        key: f"{name}~{key}" if uses[name] > 1 else name for key, name in names.items()
    }
    if renamed := [ids[key] for key, name in names.items() if uses[name] > 1]:
        raw.assume(f"Repeated labels were made unique with the file's ids: {listed(renamed)}.")
    return ids


def _settle_directions(raw: RawTopology, links: list[RawLink]) -> None:
    directed = raw.options.directed
    open_links = [link for link in links if link.both_ways is None or directed is not None]
    if open_links and directed is None:
        pairs = {(link.source, link.target) for link in open_links}
        alone = [link for link in open_links if (link.target, link.source) not in pairs]
        if alone and len(alone) < len(open_links):
            cause = "has no opposite, but other links do; give the option directed, true or false"
            raise FileError(cause, alone[0].where)
        directed = not alone
        meaning = "one direction, as its opposite is listed too" if directed else "both directions"
        raw.assume(f"Each link was taken as {meaning} (option directed).")
    for link in open_links:
        link.both_ways = not directed


def _report_one_way_links(raw: RawTopology, links: list[RawLink]) -> None:
    if raw.is_ours or raw.options.directed or not raw.cables_run_both_ways:
        return
    pairs = {(link.source, link.target) for link in links}
    pairs |= {(link.target, link.source) for link in links if link.both_ways}
    if alone := [str(link.id) for link in links if (link.target, link.source) not in pairs]:
        raw.assume(
            f"CHECK: {len(alone)} link(s) have no opposite, so they run one way only "
            f"(option directed): {listed(alone)}."
        )


def _name_links(raw: RawTopology, links: list[RawLink]) -> None:
    """Parallel links are numbered in the file's order."""
    taken = {link.id for link in links if link.id}
    taken |= {f"{link.id}{REVERSE_SUFFIX}" for link in links if link.id and link.both_ways}
    kept: set[str] = set()
    counts: Counter[str] = Counter()
    renamed = []
    for link in links:
        if link.id and link.id not in kept:
            kept.add(link.id)
            continue
        if link.both_ways and not link.id and str(link.target) < str(link.source):
            link.turn_around()
        stem = name = link.id or f"{link.source}:{link.target}"[:240]
        while name in taken:
            counts[stem] += 1
            name = f"{stem}~{counts[stem] + 1}"
        renamed += [name] if link.id else []
        link.id = name
        taken.add(name)
    if renamed:
        raw.assume(f"Repeated link ids were numbered: {listed(renamed)}.")


def _places(raw: RawTopology) -> dict[str, speeds_and_delays.Coordinates]:
    places = {
        node.key: (float(node.fields["latitude"]), float(node.fields["longitude"]))
        for node in raw.nodes
        if node.fields.get("latitude") is not None and node.fields.get("longitude") is not None
    }
    if all(
        abs(latitude) <= 90 and abs(longitude) <= 180 for latitude, longitude in places.values()
    ):
        return places
    raw.dropped.append("The coordinates, as some are not on Earth.")
    for node in raw.nodes:
        node.fields.pop("latitude", None)
        node.fields.pop("longitude", None)
    return {}
