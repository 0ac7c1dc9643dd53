"""Place a flow together with its backup, under either kind of queues."""

import operator
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from boundpath.domain.check.exact import Verdict, check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import BACKUP, Leg, other_role
from boundpath.service.placement.pairs.disjoint import NO_BANS, Bans, DisjointPaths, Pair
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.ranking import best_way_round, standing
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
    """The cheapest pair of paths, with as much of the flow's headroom as fits.

    The flag says whether a refusal is proved.

    Beside two trees, the pair is a branch of each.
    """
    scopes = [scope] if scope.beside is None else [scope, scope.varied(role=BACKUP)]

    def search(finders: Sequence[FindLeg]) -> tuple[Placement | None, bool]:
        return _CheapestPair(scopes, session, finders, is_retry, bans).placement()

    is_retry, model = False, model_of(scope.state.network)
    while True:
        with suppress(_RetryError):
            first, *others = zip(*(model.leg_finders(each, session, is_retry) for each in scopes))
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
        self,
        scopes: Sequence[Scope],
        session: SolveSession,
        finders: Sequence[FindLeg],
        is_retry: bool,
        bans: Bans,
    ) -> None:
        scope, (find, *second) = scopes[0], finders
        super().__init__(scope, find, operator.add, session.seconds_left, bans, *second)
        self._scopes = scope, scopes[-1]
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
        if self.scope.request.max_skew is not None and not culprits:
            self.leave_unsettled(value)
            self._within_the_skew(answer)
            culprits = used
        elif not culprits:
            # Other rates on these very paths might do.
            self.leave_unsettled(value)
            self._one_after_the_other(answer)
            culprits = used.intersection(self._state.legs[late[0]].leg.links) if late else used
        if len(self._clashes) > MOST_CLASHES:
            self.leave_unsettled(value)
            return []
        return [
            self.further(bans, leg, frozenset({link}))
            for leg in (0, 1)
            for link in answer[leg].links
            if link in culprits
        ]

    def _one_after_the_other(self, pair: Pair) -> None:
        for position, first in enumerate(pair):
            if (
                first.flow is not None
                and not (verdict := check(self._state, [first.flow])).violations
            ):
                self._complete(position, Placement(first.flow, verdict))

    def _within_the_skew(self, pair: Pair) -> None:
        """On the same paths, each with the deadline that the other's least delay sets it."""
        twin = self._legs(pair)[1]
        if first := self._plan(self.scope.varied(route=pair[0].links, twin=twin)):
            self._complete(0, first, twin.links)

    def _complete(
        self, position: int, first: Placement, route: Sequence[str] | None = None
    ) -> None:
        """Offer the pair that has this leg, with the best second leg beside it."""
        own = self._scopes[position]
        scope = own.varied(state=first.verdict.state, beside=first.flow, role=other_role(own.role))
        scope = scope.varied(route=route) if route else scope.without(self.bans[0] | self.bans[1])
        if both := self._plan(scope):
            # Each candidate's value counts what the trees held before.
            held = self._state.cost(own.beside) if own.beside else 0.0
            whole = Candidate(0.0, 0.0, (), both.flow)
            self.offer(self._state.cost(both.flow) + held, (whole, whole))

    def _plan(self, scope: Scope) -> Placement | None:
        with suppress(UndecidedError):
            if isinstance(found := self._model.plan(scope, self._session, None), Placement):
                return found
        return None

    def _legs(self, pair: Pair) -> list[Leg]:
        return [scope.leg_in(each.flow) for scope, each in zip(self._scopes, pair) if each.flow]

    def _flow(self, pair: Pair) -> Flow:
        one, other = (leg.flow for leg in pair if leg.flow)
        network = self._state.network
        if self.scope.beside is not None:
            return one if one is other else one.with_leg(self._legs(pair)[1])
        if one is other:
            return best_way_round(network, one)
        ways = one.with_backup(other.working), other.with_backup(one.working)
        flow = min(ways, key=lambda flow: standing(network, flow))
        if flow.request.is_replicated and network.has_classes:
            urgent = min(leg.traffic_class or 0 for leg in flow.legs)
            return replace(
                flow, legs=tuple(leg._replace(traffic_class=urgent) for leg in flow.legs)
            )
        return flow
