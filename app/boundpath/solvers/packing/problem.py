"""The contract between the service and a packer."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from boundpath.solvers.problem import Limits


class Option(NamedTuple):
    """One way to place a demand, with the rate that it takes on each link."""

    demand: str
    rates: Mapping[str, float]


class Purchase(NamedTuple):
    """An upgrade, with the rate that it adds to each link. Of two on one link, one counts."""

    price: float
    extra: Mapping[str, float]


class Floor(NamedTuple):
    """The placed ones among these demands must be worth at least so much together."""

    values: Mapping[str, float]
    least: float


@dataclass(frozen=True, slots=True)
class Packing:
    """Take at most one option for each demand, so that every link has room for them.

    The aim is the greatest sum of `values`. Where those are None, it is the lowest price.
    """

    options: Sequence[Option]
    room: Mapping[str, float]
    """In bit/s, without any purchase."""
    values: Mapping[str, float] | None
    floors: Sequence[Floor] = ()
    splits: bool = False
    """A demand may take a share of each of several options."""
    purchases: Sequence[Purchase] = ()
    budget: float = math.inf
    too_few: Sequence[Collection[int]] = ()
    """Sets of purchases. The answer has one purchase outside each of them."""
    tried: Sequence[Collection[int]] = ()
    """Sets of purchases. The answer is none of them."""
    start: Collection[int] = ()
    """Options that fit together."""


class Packed(NamedTuple):
    """The share taken of each option, and the positions of the purchases made."""

    shares: Sequence[float]
    bought: frozenset[int]
    is_optimal: bool


class Relaxation(NamedTuple):
    """The optimum where demands may split and an upgrade may be bought in part."""

    shares: list[float]
    purchases: list[float]
    link_prices: dict[str, float]
    """The value that one more bit/s would add."""
    demand_prices: dict[str, float]
    """What is left of a demand's value once it has paid for its links."""
    objective: float
    """The sum of the values, or the price as a share of the dearest purchase."""


class Packer(Protocol):
    """A plugin. Its class is made without arguments, and `pack` runs in a worker process."""

    def unavailable(self) -> str | None:
        """Why it cannot run here and how to mend that, or None if it can. Must be quick."""

    def pack(self, packing: Packing, limits: Limits) -> Packed | None:
        """Choose options and offers, or return None if no answer was found.

        The service checks whatever it proposes.
        """
