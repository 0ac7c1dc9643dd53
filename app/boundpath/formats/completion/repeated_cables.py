"""Count each cable once, however often a file describes it."""

import math
from collections import defaultdict
from dataclasses import replace

from boundpath.domain.errors import listed
from boundpath.formats.stated.topology import RawLink, RawTopology


def count_once(raw: RawTopology, links: list[RawLink]) -> list[RawLink]:
    """The links' directions must be settled."""
    links = _without_second_layers(raw, _without_bundles(raw, links))
    links = _without_mirror_images(raw, links)
    alike: dict[object, list[RawLink]] = defaultdict(list)
    for link in links:
        if not link.id:
            ends = (link.source, link.target)
            joins = frozenset(ends) if link.both_ways else ends
            alike[joins, link.label, repr(link.fields)].append(link)
    if repeats := [link for group in alike.values() for link in group[1:]]:
        raw.assume(
            f"{len(repeats)} link(s) repeat an earlier one, and were kept as parallel links, which "
            f"adds capacity: {_listed(repeats)}."
        )
    return links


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


def _without_second_layers(raw: RawTopology, links: list[RawLink]) -> list[RawLink]:
    """Of the links between the same two ports, the slowest stays."""
    by_ports: dict[object, list[RawLink]] = defaultdict(list)
    for link in links:
        if all(link.ports):
            by_ports[link.source, link.target, link.ports].append(link)
    surplus = [
        link
        for same in by_ports.values()
        if len(same) > 1
        for link in sorted(same, key=lambda each: each.fields.get("speed_bps") or math.inf)[1:]
    ]
    return _dropping(raw, links, surplus, "join the same two ports as another")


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
    raw: RawTopology, links: list[RawLink], gone: list[RawLink], why: str
) -> list[RawLink]:
    if gone:
        raw.dropped.append(f"{len(gone)} link(s) that {why}: {_listed(gone)}.")
    identities = set(map(id, gone))
    return [link for link in links if id(link) not in identities]


def _listed(links: list[RawLink]) -> str:
    return listed([link.listed_as(f"{link.source} to {link.target}") for link in links])
