"""Upgrades that can be bought, and the network that they make."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from boundpath.domain.errors import InvalidInputError, within
from boundpath.domain.network.network import Network
from boundpath.domain.network.offer import Offer
from boundpath.domain.network.topology import Link


def upgraded(network: Network, offers: Iterable[Offer]) -> Network:
    """The network with these offers bought.

    Of two offers for one link, the faster counts. A link keeps its reservable share.
    """
    changed: dict[str, Link] = {}
    for offer in sorted(offers, key=lambda each: each.speed):
        for link in map(network.links.__getitem__, offer.links):
            if offer.speed > link.speed:
                share = None if link.reservable is None else link.reservable / link.speed
                reservable = None if share is None else share * offer.speed
                changed[link.id] = replace(link, speed=offer.speed, reservable=reservable)
        changed |= {link.id: link for link in offer.new_links if link.id not in network.links}
    return network.edited(put=changed.values()) if changed else network


def total_price(offers: Iterable[Offer]) -> float:
    return math.fsum(offer.price for offer in offers)


def cables(network: Network) -> list[tuple[Link, ...]]:
    """Each link with its other direction, if that is clear."""
    found = {
        frozenset(each.id for each in fibre): tuple(fibre)
        for fibre in map(network.fibre_of, reversed(network.links.values()))
    }
    return list(reversed(found.values()))


def offers_to_raise(network: Network, speed: float) -> list[Offer]:
    """One for each cable that is slower, all at the price of 1."""
    slower = (tuple(link.id for link in cable if link.speed < speed) for cable in cables(network))
    return [Offer(1.0, links, speed) for links in slower if links]


def require_valid_offers(
    network: Network, offers: Sequence[Offer], may_be_done: bool = False
) -> None:
    """If they `may_be_done`, the network may have these upgrades already."""
    new: set[str] = set()
    for position, offer in enumerate(offers):
        with within(f"upgrades[{position}]"):
            for name in offer.links:
                network.require_link("links", name)
                if (speed := network.links[name].speed) >= offer.speed and not may_be_done:
                    raise InvalidInputError(
                        "speed_bps", f"is no upgrade for link {name!r}, which has {speed:g}"
                    )
            for link in offer.new_links:
                is_done = may_be_done and network.links.get(link.id) == link
                if link.id in new or (link.id in network.links and not is_done):
                    raise InvalidInputError("new_links", f"the link id {link.id!r} is taken")
                new.add(link.id)
            upgraded(network, [offer])
    with within("upgrades"):
        upgraded(network, offers)
