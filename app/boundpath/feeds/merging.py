"""What a reading changes in a network. All that only the operator knows stays as it is."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from boundpath.feeds.reading import Fields, Reading
from boundpath.formats.readers.te import ADMIN_GROUP

_SAFER: dict[str, Callable[[float, float], float]] = {
    "speed_bps": min,
    "reservable_bps": min,
    "delay_s": max,
    "max_labels": min,
}
"""For the figures that an operator may set too: which of two values errs on the safe side."""
_FLAGS = {"speed_bps": "--default-speed", "delay_s": "--default-delay"}


class Merged(NamedTuple):
    network: Fields
    notes: list[str]
    lacking: list[str]
    """Why some new links were left out."""


def merged(network: Fields, now: Reading, known: Reading, defaults: Mapping[str, float]) -> Merged:
    """`known` is the latest that the feed has seen of each node and link.

    A figure follows the routers whenever they change it. At first sight, the safer of theirs and
    the stored one is kept, so that a restart of the feed undoes nothing that the operator set.
    """
    nodes = {node["id"]: node for node in network["nodes"]}
    links = {link["id"]: link for link in network["links"]}
    ids = {node["router_id"]: name for name, node in nodes.items() if node.get("router_id")}
    result = Merged({}, [*now.notes], [])
    for router_id, advertised in now.nodes.items():
        name = ids.setdefault(router_id, router_id)
        node = {**nodes.get(name, {"id": name}), "router_id": router_id}
        if node.get("name") is None and "name" in advertised:
            node["name"] = advertised["name"]
        nodes[name] = node | _figures(node, advertised, known.nodes.get(router_id), result.notes)
    find, two_way, listed = _Finder(links, ids), now.two_way(), set()
    for name, advertised in now.cables().items():
        stored = find(name, advertised) or {"id": name, "up": False, "no_carrier": True}
        link = stored | _link(stored, advertised, known.links.get(name), result.notes)
        link |= {end: ids[advertised[end]] for end in ("source", "target")}
        if missing := [field for field in _FLAGS if field not in link | dict(defaults)]:
            flags = " and ".join(_FLAGS[field] for field in missing)
            result.lacking.append(
                f"link {name!r} advertises no {' and no '.join(missing)}; give {flags}"
            )
            continue
        link = {**defaults, **link}
        if (link.get("reservable_bps") or 0) > link["speed_bps"]:
            link["reservable_bps"] = link["speed_bps"]
        is_unsure = now.withdrawn is not None and name not in two_way
        links[link["id"]] = link if is_unsure else _with_carrier(link, name in two_way)
        listed.add(link["id"])
    routers = set(ids.values())
    if now.withdrawn is None:
        gone = [
            e
            for e in links.values()
            if e["id"] not in listed and {e["source"], e["target"]} <= routers
        ]
    else:
        gone = list(
            filter(None, (find("", way) for each in now.withdrawn for way in _both_ways(each)))
        )
    links |= {link["id"]: _with_carrier(links[link["id"]], False) for link in gone}
    return result._replace(
        network=network | {"nodes": list(nodes.values()), "links": list(links.values())}
    )


class _Finder:
    """The stored link that an advertised one is, even if the operator gave it another id."""

    def __init__(self, links: Mapping[str, Fields], ids: Mapping[str, str]) -> None:
        self._links, self._ids = dict(links), ids
        self._between: dict[tuple[str, str], list[Fields]] = defaultdict(list)
        for link in links.values():
            self._between[link["source"], link["target"]].append(link)

    def __call__(self, name: str, advertised: Fields) -> Fields | None:
        ends = self._ids.get(advertised["source"], ""), self._ids.get(advertised["target"], "")
        parallel = self._between[ends]
        same = [each for each in parallel if each["next_hop"] == advertised.get("next_hop")]
        if found := self._links.get(name) or next(iter(same), None):
            return found
        # Only a lone link without an address can be told by its ends, and only once.
        return parallel.pop() if len(parallel) == 1 and parallel[0]["next_hop"] is None else None


def _both_ways(link: Fields) -> list[Fields]:
    return [link, {"source": link["target"], "target": link["source"], "next_hop": link["address"]}]


def _with_carrier(link: Fields, is_there: bool) -> Fields:
    """One that an operator took down stays as it is."""
    is_ours = link["no_carrier"] if is_there else link["up"]
    return link | {"up": is_there, "no_carrier": not is_there} if is_ours else link


def _link(stored: Fields, advertised: Fields, known: Fields | None, notes: list[str]) -> Fields:
    def kept(field: str, is_theirs: Callable[[str], bool]) -> list[str]:
        theirs = advertised.get(field, [])
        own = [each for each in stored.get(field, ()) if each in theirs or not is_theirs(each)]
        return list(dict.fromkeys([*own, *theirs]))

    changes = _figures(stored, advertised, known, notes) | {
        "adjacency_sid": advertised.get("adjacency_sid"),
        "tags": kept("tags", lambda tag: tag.startswith(ADMIN_GROUP)),
        "srlgs": kept("srlgs", lambda group: group in (known or {}).get("srlgs", ())),
    }
    return changes | {"next_hop": advertised["next_hop"]} if "next_hop" in advertised else changes


def _figures(stored: Fields, advertised: Fields, known: Fields | None, notes: list[str]) -> Fields:
    changes: dict[str, Any] = {}
    for field in _SAFER.keys() & advertised.keys():
        theirs, ours = advertised[field], stored.get(field)
        if ours is None or (known is not None and known.get(field) != theirs):
            changes[field] = theirs
        elif known is None:
            changes[field] = _SAFER[field](ours, theirs)
            if changes[field] != theirs:
                notes.append(
                    f"{stored['id']!r} keeps its {field} of {ours:g}, though routers advertise {theirs:g}"
                )
    return changes
