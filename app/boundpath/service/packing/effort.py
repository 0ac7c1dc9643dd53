"""The solvers and the time that a search may use."""

import random
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from boundpath.solvers import registry
from boundpath.solvers.dispatch import Solvers
from boundpath.solvers.packing.problem import Packed, Packer, Packing, Relaxation
from boundpath.solvers.problem import Limits

DEFAULT_PACKER = "highs"

Report = Callable[[int, float | None], object]
"""Takes the best so far: how many demands fit, and the price of the upgrades if there are offers."""


@dataclass(frozen=True, slots=True)
class Effort:
    solvers: Solvers
    stop_at: float
    """By `time.monotonic`."""
    packer: str = DEFAULT_PACKER
    report: Report = lambda *_: None
    chance: random.Random = field(default_factory=lambda: random.Random(0))

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.stop_at - time.monotonic())

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self.stop_at

    def part(self, share: float) -> "Effort":
        """For a step that may take this share of the time that is left."""
        return replace(self, stop_at=time.monotonic() + share * self.seconds_left)

    def at_most(self, seconds: float) -> "Effort":
        return replace(self, stop_at=min(self.stop_at, time.monotonic() + seconds))

    def relax(self, packing: Packing) -> Relaxation | None:
        # Only a worker loads Pyomo.
        from boundpath.solvers.packing.model import relax

        return None if self.is_over else relax(packing, self.seconds_left)

    def pack(self, packing: Packing) -> Packed | None:
        if self.is_over:
            return None
        packer: Packer = registry.load(self.packer, registry.PACKERS)
        return packer.pack(packing, Limits(self.seconds_left, 1e-6))
