"""Import a file over a network, and keep whatever the file does not state."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from boundpath.domain.errors import listed
from boundpath.domain.network.network import REVERSE_SUFFIX, Network
from boundpath.domain.network.topology import Link
from boundpath.formats.completion.accents import composed
from boundpath.formats.stated.topology import Estimate
from boundpath.wire.topology import (
    LinkBody,
    LinkFields,
    NetworkBody,
    NodeBody,
    SettingsBody,
    changed_settings,
    link_view,
    node_view,
)

_OWN_TO_EACH_END = ("interface", "arrival_interface", "next_hop", "adjacency_sid")


class Merge:
    """`estimates` says, by link and field, which of the body's figures the file did not hold."""

    def __init__(self, estimates: Mapping[str, Mapping[str, Estimate]]) -> None:
        self._estimates = {composed(link): fields for link, fields in estimates.items()}
        self._kept: dict[str, list[str]] = {}

    def over(self, old: Network, body: NetworkBody) -> Network:
        self._kept = {}
        stated = body.model_dump(include=body.model_fields_set & SettingsBody.model_fields.keys())
        nodes = []
        for given in body.nodes:
            node = given.to_node()
            if (stored := old.nodes.get(node.id, node)) != node:
                kept = self._unstated(
                    "node", node_view(stored), node_view(node), given.model_fields_set
                )
                node = NodeBody.model_validate({**node_view(node), **kept}).to_node()
            nodes.append(node)
        links = [
            self._link(old.links.get(link.id, link), link, each)
            for each in body.links
            for link in each.to_links()
        ]
        return Network(changed_settings(old.settings, stated), nodes, links)

    def notes(self) -> list[str]:
        return [
            f"Kept the stored {what}, which the file does not state (option replace): {listed(names)}."
            for what, names in self._kept.items()
        ]

    def _link(self, stored: Link, link: Link, given: LinkBody) -> Link:
        # With other ends it is another cable, whatever its id.
        if stored == link or (stored.source, stored.target) != (link.source, link.target):
            return link
        stated = set(given.model_fields_set)
        if link.id == given.id + REVERSE_SUFFIX:
            stated -= set(_OWN_TO_EACH_END)
            stated |= {name for name in _OWN_TO_EACH_END if f"reverse_{name}" in stated}
        for name, estimate in self._estimates.get(composed(given.id), {}).items():
            # A measured delay outranks one from a length, unless light would be too slow for it.
            if estimate == "guess" or stored.delay >= link.delay:
                stated.discard(name)
        document = {
            **link_view(link),
            **self._unstated("link", link_view(stored), link_view(link), stated),
        }
        if (document["reservable_bps"] or -math.inf) > document["speed_bps"]:
            # The operator's share of the link stays as the link gets slower.
            share = min(1.0, document["reservable_bps"] / stored.speed)
            document["reservable_bps"] = share * document["speed_bps"]
        return LinkFields.model_validate(document).to_link()

    def _unstated(
        self,
        kind: str,
        stored: Mapping[str, Any],
        fresh: Mapping[str, Any],
        stated: Collection[str],
    ) -> dict[str, Any]:
        kept = {
            name: value
            for name, value in stored.items()
            if name not in stated and value != fresh[name]
        }
        for name in kept:
            self._kept.setdefault(f"{name} of {kind}s", []).append(stored["id"])
        return kept
