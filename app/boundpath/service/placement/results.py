"""What an attempt to place a flow comes to."""

import math
from collections.abc import Callable
from typing import NamedTuple

from boundpath.domain.check.exact import Verdict
from boundpath.domain.errors import RejectedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import LegId


class Placement(NamedTuple):
    """A flow, and the clean verdict on the state that includes it."""

    flow: Flow
    verdict: Verdict


class Refusal(NamedTuple):
    """The flow does not fit. Saying why takes more work, so that is on demand."""

    explain: Callable[[], RejectedError]


class Displacement(NamedTuple):
    """A reservation that holds once the displaced legs are gone."""

    flow: Flow
    displaced: list[LegId]


class Candidate(NamedTuple):
    """One path of a pair, with its cost or its delay. No other path has a value below `least`."""

    value: float
    least: float
    links: tuple[str, ...] = ()
    flow: Flow | None = None


NO_CANDIDATE = Candidate(math.inf, math.inf)
FindLeg = Callable[[frozenset[str]], Candidate]
"""The best path that avoids some links."""
