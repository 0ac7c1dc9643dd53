"""The contract between the service and a solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from boundpath.domain.flows.request import Hop
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.neighbours import ROUNDING_MARGIN


@dataclass(slots=True)
class Problem:
    """Find the cheapest simple path over `arcs`, with rates, that keeps every deadline.

    Nodes are numbered from 0. `rate` is ρ, `burst` is σ in bits, both as on the wire, and
    `deadline` is δ less the headroom. Every arc can carry the flow if it is taken alone.
    """

    node_count: int
    source: int
    destination: int
    arcs: Sequence[Arc]
    rate: float
    burst: float
    deadline: float
    max_hops: int | None = None
    known_cost: float = math.inf
    """A safe reservation of this cost is in hand, so only cheaper ones are of interest."""
    via: tuple[int, ...] = ()
    """Always empty for a plugin, as the service turns waypoints into problems without them."""

    @property
    def budget(self) -> float:
        """The deadline, less what rounding could eat."""
        return self.deadline * (1 - ROUNDING_MARGIN)


@dataclass(frozen=True, slots=True)
class Limits:
    """Stop after `seconds`, or once no answer can be cheaper by more than the share `gap`."""

    seconds: float
    gap: float


@dataclass(frozen=True, slots=True)
class Solution:
    """What a solver found, and what it proved.

    `optimal` and `feasible` come with hops. `infeasible` is a proof that there are none (below
    `known_cost`, where that is set), and `unknown` proves nothing.
    """

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    hops: tuple[Hop, ...] = ()
    gap: float | None = None


class SolverError(Exception):
    """A solver cannot handle this problem. The message goes to the user."""


class Solver(Protocol):
    """A plugin. Its class is made without arguments, and `solve` runs in a worker process."""

    def unavailable(self) -> str | None:
        """Why it cannot run here and how to mend that, or None if it can. Must be quick."""

    def solve(self, problem: Problem, limits: Limits) -> Solution:
        """Propose a reservation. The service repairs rates that miss by a tolerance."""
