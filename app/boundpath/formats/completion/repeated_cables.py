"""Count each cable once, however often a file describes it."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace

from boundpath.domain.errors import listed
from boundpath.formats.stated.topology import RawLink, RawTopology

_WORST = {
    "speed_bps": min,
    "reservable_bps": min,
    "mtu_bytes": min,
    "delay_s": max,
    "up": min,
    "drain": max,
}


def count_once(raw: RawTopology, links: list[RawLink]) -> list[RawLink]:
    """The links' directions must be settled."""
    links = _of_one_layer(raw, _without_bundles(raw, links))
    links = _as_one(raw, links, _by_ports, "join the same two ports as another")
    links = _as_one(raw, links, _by_id, "have the id and the ends of another")
    if not raw.repeats_are_parallel:
        why = "repeat an earlier one (parallel cables need ids or ports)"
        links = _as_one(raw, links, _by_content, why)
    links = _with_own_ports(raw, _without_mirror_images(raw, links))
    if raw.repeats_are_parallel:
        alike = _groups(
            links, lambda link: None if link.id else (_joins(link), link.label, repr(link.fields))
        )
        if repeats := [link for group in alike for link in group[1:]]:
            raw.assume(
                f"{len(repeats)} link(s) repeat an earlier one, and were kept as parallel links, which "
                f"adds capacity: {_listed(repeats)}."
            )
    return links


def _groups(links: list[RawLink], key: Callable[[RawLink], Hashable]) -> list[list[RawLink]]:
    """Of several links with one key that is not None."""
    found: dict[Hashable, list[RawLink]] = defaultdict(list)
    for link in links:
        if (value := key(link)) is not None:
            found[value].append(link)
    return [group for group in found.values() if len(group) > 1]


def _joins(link: RawLink) -> Hashable:
    ends = link.source, link.target
    return frozenset(ends) if link.both_ways else ends


def _by_ports(link: RawLink) -> Hashable:
    return (link.source, link.target, link.ports) if all(link.ports) else None


def _by_id(link: RawLink) -> Hashable:
    return (link.id, link.source, link.target, link.ports) if link.id else None


def _by_content(link: RawLink) -> Hashable:
    if link.id:
        return None
    return link.source, link.target, link.ports, link.label, link.length_m, repr(link.fields)


def _without_bundles(raw: RawTopology, links: list[RawLink]) -> list[RawLink]:
    """No packet is faster than the member that carries it, so the members stay if they have speeds."""
    if not any(link.parts or link.part_of for link in links):
        return links
    named: dict[tuple[str | None, str | None], list[RawLink]] = defaultdict(list)
    members: dict[int, list[RawLink]] = defaultdict(list)
    for link in links:
        named[None, link.id].append(link)
        named[link.source, link.ports[0]].append(link)

    def called(name: str, link: RawLink) -> list[RawLink]:
        """The other links that this one means by an id or a port."""
        found = named.get((None, name)) or named.get((link.source, name), [])
        return [each for each in found if each is not link]

    for link in links:
        members[id(link)] += (member for name in link.parts for member in called(name, link))
        if link.part_of:
            for whole in called(link.part_of, link):
                members[id(whole)].append(link)
    wholes, parts = [], []
    for link in links:
        if own := members[id(link)]:
            members_have_speeds = all(each.fields.get("speed_bps") for each in own)
            if members_have_speeds or not link.fields.get("speed_bps"):
                wholes.append(link)
            else:
                parts += own
    links = _dropping(raw, links, wholes, "are bundles or upper layers of other links in the file")
    return _dropping(raw, links, parts, "are members or lower layers of other links in the file")


def _of_one_layer(raw: RawTopology, links: list[RawLink]) -> list[RawLink]:
    """Between two nodes, no layer alone lists a cable twice. So the one with the most links stays."""
    surplus = []
    for group in _groups(links, lambda link: link.layer and _joins(link)):
        layers: dict[str, list[RawLink]] = defaultdict(list)
        for link in group:
            layers[link.layer or ""].append(link)
        kept, *others = (
            layers[name] for name in sorted(layers, key=lambda name: (-len(layers[name]), name))
        )
        others_links = [link for other in others for link in other]
        if len(kept) == 1:
            _take_the_worst(kept[0], others_links)
        surplus += others_links
    return _dropping(
        raw, links, surplus, "are listed for another address family, level or layer too"
    )


def _as_one(
    raw: RawTopology, links: list[RawLink], key: Callable[[RawLink], Hashable], why: str
) -> list[RawLink]:
    """Merge the links that have the same key. The slowest of them stays."""
    surplus = []
    for group in _groups(links, key):
        kept, *others = sorted(group, key=lambda each: each.fields.get("speed_bps") or math.inf)
        _take_the_worst(kept, others)
        surplus += others
    return _dropping(raw, links, surplus, why)


def _take_the_worst(kept: RawLink, others: list[RawLink]) -> None:
    every = [kept, *others]
    for field, worst in _WORST.items():
        if values := [each.fields[field] for each in every if each.fields.get(field) is not None]:
            kept.fields[field] = worst(values)
    if groups := [name for each in every for name in each.fields.get("srlgs") or ()]:
        kept.fields["srlgs"] = list(dict.fromkeys(groups))
    kept.length_m = max(
        (each.length_m for each in every if each.length_m is not None), default=None
    )


def _physical(port: str | None) -> str | None:
    """The subinterface `eth0.100` is on the port `eth0`."""
    base, dot, number = (port or "").rpartition(".")
    return base if dot and number.isdecimal() and base[:1].isalpha() else port


def _with_own_ports(raw: RawTopology, links: list[RawLink]) -> list[RawLink]:
    """A port that fed several links, as on a breakout or a shared medium, would count several times."""
    taken: set[Hashable] = set()
    surplus = []
    for link in links:
        if any(link.ports) and link.fields.get("up") is not False:
            near, far = zip((link.source, link.target), map(_physical, link.ports))
            uses = [
                ("out", near),
                ("in", far),
                *([("out", far), ("in", near)] if link.both_ways else []),
            ]
            uses = [(way, end) for way, end in uses if end[1]]
            if taken.isdisjoint(uses):
                taken.update(uses)
            else:
                surplus.append(link)
    why = "share a port, and so its capacity, with an earlier link"
    return _dropping(raw, links, surplus, why, "CHECK: ")


def _without_mirror_images(raw: RawTopology, links: list[RawLink]) -> list[RawLink]:
    """A link that runs both ways, and is also listed from its other end."""
    waiting: dict[object, list[RawLink]] = defaultdict(list)
    pairs = []
    for link in links:
        ends = (link.source, link.target)[:: -1 if link.is_turned else 1]
        if seen := waiting.get((ends[::-1], link.ports[::-1])):
            pairs.append((seen.pop(0), link))
        else:
            waiting[ends, link.ports].append(link)
    # In an undirected graph the order of the ends means nothing, unless every link has a mirror image.
    is_sure = raw.ends_are_ordered or 2 * len(pairs) == len(links)
    pairs = [(a, b) for a, b in pairs if (a.both_ways or b.both_ways) and (is_sure or all(a.ports))]
    copies, split = [], []
    for first, second in pairs:
        turned = replace(second, line=first.line)
        if turned.source != first.source:
            turned.turn_around()
        if turned == first:
            copies.append(second)
        else:
            if second.source == first.source:
                (first if first.is_turned else second).turn_around()
            first.both_ways = second.both_ways = False
            split.append(second)
    if split:
        raw.assume(
            f"{len(split)} cable(s) are listed from both ends, so each entry was taken as one "
            f"direction: {_listed(split)}."
        )
    return _dropping(
        raw, links, copies, "are the other direction of a cable that is listed already"
    )


def _dropping(
    raw: RawTopology, links: list[RawLink], gone: list[RawLink], why: str, flag: str = ""
) -> list[RawLink]:
    if not gone:
        return links
    raw.dropped.append(f"{flag}{len(gone)} link(s) that {why}: {_listed(gone)}.")
    identities = set(map(id, gone))
    return [link for link in links if id(link) not in identities]


def _listed(links: list[RawLink]) -> str:
    return listed([link.listed_as(f"{link.source} to {link.target}") for link in links])
