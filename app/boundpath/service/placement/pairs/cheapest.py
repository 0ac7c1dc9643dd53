"""Place a flow together with its backup, under either kind of queues."""

import operator
from contextlib import suppress
from dataclasses import replace

from boundpath.domain.check.exact import Verdict, check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import BACKUP
from boundpath.service.placement.pairs.disjoint import NO_BANS, Bans, DisjointPaths, Pair, further
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.ranking import standing
from boundpath.service.placement.results import Candidate, FindLeg, Placement
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession

MOST_CLASHES = 20
"""Of disjoint paths that fit one by one, but not together."""


class _RetryError(Exception):
    """A pair failed the check for a reason that the finders did not look at."""


def cheapest_pair(
    scope: Scope, session: SolveSession, bans: Bans = NO_BANS
) -> tuple[Placement | None, bool]:
    """With as much of its headroom as fits. The flag says whether a refusal is proved."""

    def search(find: FindLeg) -> tuple[Placement | None, bool]:
        return _CheapestPair(scope, session, find, is_retry, bans).placement()

    is_retry = False
    while True:
        with suppress(_RetryError):
            first, *others = model_of(scope.state.network).leg_finders(scope, session, is_retry)
            found, proved = search(first)
            if found is None and others:
                found, proved = search(others.pop())
                if found is not None:
                    # It fits without headroom, so keep as much as it can have.
                    roomier = (search(find)[0] for find in others)
                    return next(filter(None, roomier), found), True
            return found, proved
        is_retry = True


class _CheapestPair(DisjointPaths):
    """Disjoint paths can still delay the same admitted flow, so each pair goes through the check."""

    def __init__(
        self, scope: Scope, session: SolveSession, find: FindLeg, is_retry: bool, bans: Bans
    ) -> None:
        super().__init__(scope, find, operator.add, session.seconds_left, bans)
        self._session, self._state, self._is_retry = session, scope.state, is_retry
        self._model = model_of(scope.state.network)
        self._clashes: dict[tuple[tuple[str, ...], ...], Verdict] = {}

    def placement(self) -> tuple[Placement | None, bool]:
        if (pair := self.solve()) is None:
            return None, self.proved
        flow = self._flow(pair)
        if flow.solver is not None:
            gap = max(each.flow.solver.gap or 0 for each in pair if each.flow and each.flow.solver)
            report = replace(
                flow.solver,
                status="optimal" if self.proved else "feasible",
                gap=gap if self.proved else self.gap,
                seconds=self._session.seconds,
            )
            flow = replace(flow, solver=report)
        verdict = check(self._state, [flow])
        return (None, False) if verdict.violations else (Placement(flow, verdict), True)

    def holds(self, answer: Pair) -> bool:
        if not super().holds(answer):
            return False
        verdict = check(self._state, [self._flow(answer)])
        if not verdict.violations:
            return True
        if self._model.learns_from(self.scope, self._session, verdict) or not self._is_retry:
            raise _RetryError
        self._clashes[answer[0].links, answer[1].links] = verdict
        return False

    def split(self, bans: Bans, answer: Pair) -> list[Bans]:
        verdict = self._clashes.get((answer[0].links, answer[1].links))
        if verdict is None:
            return super().split(bans, answer)
        value, used = answer[0].value + answer[1].value, {*answer[0].links, *answer[1].links}
        own = self.scope.request.id
        late = [leg for *_, leg, _ in verdict.violations if leg and leg.flow != own]
        culprits = self._model.too_many_for(self.scope, used, late)
        if not culprits:
            # Other rates on these very paths might do.
            self.leave_unsettled(value)
            self._one_after_the_other(answer)
            culprits = used.intersection(self._state.legs[late[0]].leg.links) if late else used
        if len(self._clashes) > MOST_CLASHES:
            self.leave_unsettled(value)
            return []
        return [
            further(bans, leg, frozenset({link}))
            for leg in (0, 1)
            for link in answer[leg].links
            if link in culprits
        ]

    def _one_after_the_other(self, pair: Pair) -> None:
        for first in pair:
            if first.flow is None or (verdict := check(self._state, [first.flow])).violations:
                continue
            beside = self.scope.varied(state=verdict.state, beside=first.flow)
            beside = beside.without(frozenset[str]().union(*self.bans))
            with suppress(UndecidedError):
                found = self._model.plan(beside, self._session, None)
                if isinstance(found, Placement) and (second := found.flow.keeping([BACKUP])):
                    cost = self._state.cost(second)
                    self.offer(
                        first.value + cost, (first, Candidate(cost, 0, second.links, second))
                    )

    def _flow(self, pair: Pair) -> Flow:
        one, other = (leg.flow for leg in pair if leg.flow)
        network = self._state.network
        ways = one.with_backup(other.working), other.with_backup(one.working)
        return min(ways, key=lambda flow: standing(network, flow))
