"""Which admitted flows a solver is told of.

Among thousands of flows, few ever bind. So the solver first sees capacity alone, and is told of a
flow only once the check has found it late. Leaving flows out can only make a problem easier, so an
optimum that passes the check is the true one, and a proof that nothing fits holds too.
"""

from boundpath.domain.check.exact import Verdict
from boundpath.domain.flows.legs import LegId
from boundpath.domain.state import NetworkState

FEW_FLOWS = 200
"""Up to here it is quicker to tell of them all at once."""
AT_A_TIME = 4


class Guarding:
    """The legs whose deadlines one request's solver must guard.

    `known` starts as the flows that held back earlier solves, and grows.
    """

    def __init__(self, state: NetworkState, known: set[LegId]) -> None:
        self._known, self._at_a_time = known, AT_A_TIME
        self._guards_all = len(state.legs) <= FEW_FLOWS

    @property
    def legs(self) -> frozenset[LegId] | None:
        """The legs to guard. None stands for all of them."""
        return None if self._guards_all else frozenset(self._known)

    def learns_from(self, verdict: Verdict, newcomer: str) -> bool:
        """Guard the flows that it shows to be the latest. False if that is nothing new."""
        late = {leg for *_, leg, _ in verdict.violations if leg and leg.flow != newcomer}
        late -= self._known
        if self._guards_all or not late:
            return False
        active = verdict.state.legs
        self._known.update(
            sorted(late, key=lambda name: (active[name].slack, name))[: self._at_a_time]
        )
        self._at_a_time *= 2
        return True
