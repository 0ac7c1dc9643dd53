"""An upgrade that can be bought."""

from typing import NamedTuple

from boundpath.domain.network.topology import Link


class Offer(NamedTuple):
    """For one price, `links` get this `speed`, and `new_links` are built."""

    price: float
    links: tuple[str, ...] = ()
    speed: float = 0.0
    new_links: tuple[Link, ...] = ()

    @property
    def link_ids(self) -> tuple[str, ...]:
        return (*self.links, *(link.id for link in self.new_links))
