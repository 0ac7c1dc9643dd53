"""Read BGP-LS (RFC 9552) from ExaBGP, which runs the feed as its process."""

import json
import queue
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from boundpath.feeds.feed import Feed
from boundpath.feeds.reading import Fields, Reading
from boundpath.formats.readers.te import admin_group_tags

QUIET_S, LONGEST_DELAY_S = 0.1, 1.0
"""Changes are written once none has come for so long, or have waited for so long."""
SETTLING_S = 5.0
"""Without an End-of-RIB marker, a new session has told all that it knows once it is quiet for so long."""
RECHECK_S = 2.0
_FAMILY = "bgp-ls bgp-ls"
_LABEL_DEPTH = 1


@dataclass
class _Table:
    """What one peer has announced in this session."""

    nodes: dict[str, Fields] = field(default_factory=dict)
    links: dict[tuple[str, str, str | None, str], Fields] = field(default_factory=dict)
    withdrawn: dict[tuple[str, str, str | None, str], Fields] = field(default_factory=dict)
    heard_at: float | None = None
    is_complete: bool = False


class Peers:
    def __init__(self) -> None:
        self._tables: dict[str, _Table] = {}
        self._router_ids: dict[str, str] = {}

    def lose(self, peer: str) -> None:
        self._tables.pop(peer, None)

    def take(self, peer: str, message: Fields, now: float) -> None:
        table = self._tables.setdefault(peer, _Table())
        table.heard_at = now
        table.is_complete |= "bgp-ls" in json.dumps(message.get("eor", ""))
        update = message.get("update", {})
        for route in update.get("withdraw", {}).get(_FAMILY, ()):
            if route["ls-nlri-type"] == "bgpls-node":
                table.nodes.pop(_node_key(route["node-descriptors"]), None)
            elif route["ls-nlri-type"] == "bgpls-link":
                table.links.pop(key := _link_key(route), None)
                table.withdrawn[key] = _far_end(route)
        attributes = update.get("attribute", {}).get("bgp-ls", {})
        for routes in update.get("announce", {}).get(_FAMILY, {}).values():
            for route in routes:
                if route["ls-nlri-type"] == "bgpls-node":
                    self._take_node(table, _node_key(route["node-descriptors"]), attributes)
                elif route["ls-nlri-type"] == "bgpls-link":
                    table.links[key := _link_key(route)] = _link(attributes) | _far_end(route)
                    table.withdrawn.pop(key, None)

    def _take_node(self, table: _Table, key: str, attributes: Fields) -> None:
        stated = attributes.get("local-te-router-ids") or attributes.get("local-router-ids") or []
        # OSPF knows a router by its router id in any case.
        known = [
            each for each in (*stated, key.rpartition(" ")[2]) if each.count(".") == 3
        ] or stated
        if known:
            self._router_ids[key] = known[0]
        depths = _raw(attributes, 266)
        depth = dict(zip(depths[::2], depths[1::2])).get(_LABEL_DEPTH) or None
        table.nodes[key] = _stated(name=attributes.get("node-name"), max_labels=depth)

    def reading(self, now: float) -> Reading | None:
        """What the sessions that are up advertise, or None if no session is up."""
        if not (tables := self._tables.values()):
            return None
        reading, ids = Reading(), self._router_ids
        for table in tables:
            table.is_complete |= now - (table.heard_at or now) >= SETTLING_S
            reading.nodes |= {ids[key]: node for key, node in table.nodes.items() if key in ids}
        for (near, far, address, number), link in (
            each for table in tables for each in table.links.items()
        ):
            if ids.get(near) in reading.nodes and ids.get(far) in reading.nodes:
                reading.add_link(ids[near], ids[far], address or number or None, link)
            else:
                reading.notes.append(
                    f"the link from {near} to {far} is left out, as an end has no router id"
                )
        if not any(table.is_complete for table in tables):
            reading.withdrawn = [
                {"source": ids[near], "target": ids[far], "address": address, **link}
                for table in tables
                for (near, far, address, _), link in table.withdrawn.items()
                if near in ids and far in ids
            ]
        return reading


def follow(feed: Feed, lines: Iterable[bytes]) -> None:
    """Until ExaBGP closes our input. Nothing is written to the output, which it would take for commands."""
    peers, pending_since = Peers(), None

    def write() -> None:
        if reading := peers.reading(time.monotonic()):
            feed.take(reading)

    for line in _with_pauses(lines):
        now = time.monotonic()
        try:
            event = json.loads(line, object_pairs_hook=_with_all_sids) if line.strip() else {}
            neighbour = event.get("neighbor", {})
            peer = neighbour.get("address", {}).get("peer", "")
            if neighbour.get("state") == "down":
                write()
                peers.lose(peer)
                feed.trouble(f"the BGP session with {peer} is down")
            elif event.get("type") == "update" and neighbour.get("direction") != "send":
                peers.take(peer, neighbour["message"], now)
                pending_since = pending_since or now
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            feed.trouble(f"this is not what ExaBGP 5 prints with 'encoder json': {line[:120]!r}")
        if not line or (pending_since and now - pending_since > LONGEST_DELAY_S):
            write()
            pending_since = None
    write()


def _with_pauses(lines: Iterable[bytes]) -> Iterator[bytes]:
    """An empty one stands for a pause: soon after a line, and then now and again."""
    waiting: queue.Queue[bytes | None] = queue.Queue()

    def read() -> None:
        for line in lines:
            waiting.put(line)
        waiting.put(None)

    threading.Thread(target=read, daemon=True).start()
    pause = RECHECK_S
    while True:
        try:
            line = waiting.get(timeout=pause)
        except queue.Empty:
            line = b""
        if line is None:
            return
        pause = QUIET_S if line else RECHECK_S
        yield line


def _with_all_sids(pairs: list[tuple[str, Any]]) -> Fields:
    """ExaBGP repeats the key for a second SID."""
    sids = [value for key, value in pairs if key == "sr-adj"]
    return dict(pairs) | ({"sr-adj": sids} if sids else {})


def _node_key(descriptors: list[Fields]) -> str:
    """Without OSPF's area, as a border router is one node."""
    found = {name: value for each in descriptors for name, value in each.items()}
    parts = ("autonomous-system", "psn", "designated-router-id", "router-id")
    return " ".join(str(found[name]) for name in parts if name in found)


def _link_key(route: Fields) -> tuple[str, str, str | None, str]:
    near, far = (_node_key(route[f"{end}-node-descriptors"]) for end in ("local", "remote"))
    numbers = (str(each["link-local-id"]) for each in route.get("link-identifiers", ()))
    return near, far, _address(route, "interface-addresses"), next(numbers, "")


def _far_end(route: Fields) -> Fields:
    return _stated(next_hop=_address(route, "neighbor-addresses"))


def _address(route: Fields, name: str) -> str | None:
    return min(route.get(name, ()), key=lambda each: ":" in each, default=None)


def _link(attributes: Fields) -> Fields:
    # Both are in µs, in the low 24 bits of a word. The first is an average, so a maximum is safer.
    delays = [
        int.from_bytes(each[-3:])
        for each in (_raw(attributes, 1114), _raw(attributes, 1115))
        if each
    ]
    speed, reservable = (
        attributes.get(f"maximum-{kind}link-bandwidth") for kind in ("", "reservable-")
    )
    # With the flag B, fast reroute would put packets into queues that do not count them.
    sids = [
        sid
        for each in attributes.get("sr-adj", ())
        if not each["flags"].get("B")
        for sid in each["sids"]
    ]
    return _stated(
        speed_bps=8 * speed if speed else None,
        reservable_bps=None if reservable is None else 8 * reservable,
        delay_s=max(delays) / 1e6 if delays else None,
        adjacency_sid=next(iter(sids), None),
        tags=admin_group_tags(attributes.get("admin-group-mask", 0)),
        srlgs=[str(each) for each in attributes.get("shared-risk-link-groups", ())],
    )


def _raw(attributes: Fields, code: int) -> bytes:
    """A TLV that ExaBGP does not know, and gives in hex."""
    return bytes.fromhex(attributes.get(f"generic-lsid-{code}", ["0x"])[0][2:])


def _stated(**fields: Any) -> Fields:
    return {name: value for name, value in fields.items() if value is not None}
