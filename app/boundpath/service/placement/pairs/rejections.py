"""Why a protected flow does not fit."""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from boundpath.domain.check.causes import in_words
from boundpath.domain.errors import RejectedError, UndecidedError
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.service.placement.pairs.cheapest import cheapest_pair
from boundpath.service.placement.pairs.disjoint import DisjointPaths, Pair
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.rejections import blocking_constraints, rounded_up
from boundpath.service.placement.results import NO_CANDIDATE, Candidate, Refusal
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession
from boundpath.units import precise_rate, precise_time

TIME_LIMIT_S = 1.0
"""For each of the searches that only explain."""


def explain_pair(scope: Scope, session: SolveSession, proved: bool) -> RejectedError:
    request, model = scope.request, model_of(scope.state.network)
    if rejection := _by_the_skew(scope, session):
        return rejection
    alone = model.plan(scope, session.afresh(), None)
    own = alone.explain() if isinstance(alone, Refusal) else None
    in_the_way_of_both = blocking_constraints(scope, partial(_has_pair, session=session))
    lifted = in_the_way_of_both
    if own is None or (own.blocking_constraints and not lifted):
        lifted = [*(lifted or (own.blocking_constraints if own else ())), "protection"]
    if own and own.code in ("no_route", "match_overlap"):
        return RejectedError(own.code, str(own), None, own.blocking_flows, lifted)
    paths = "allowed paths" if scope.constraint_names else "paths"
    ends = f"from {request.source!r} to {request.destination!r}"
    pair = f"two {paths} {ends} that share no {request.protection}"
    rate, least = scope.traffic.rate, None
    if (shortest := _shortest(scope, lambda _: True)) is None:
        code, detail = "no_route", f"there are no {pair}"
    elif _shortest(scope, lambda load: load.most_for_newcomer() >= rate) is None:
        code, detail = "no_capacity", f"no {pair} both have {precise_rate(rate)} free"
    else:
        least = _least_deadline(scope, session)
        unguarded = _fastest(scope, session, guarded=False)
        if unguarded and max(leg.value for leg in unguarded) <= request.deadline:
            shortest, code = unguarded, "would_break_flows"
            detail = f"any {pair} would break an admitted flow's guarantee"
        else:
            code = "deadline_too_tight"
            detail = f"no {pair} can both guarantee a delay of {precise_time(request.deadline)}"
    in_the_way = {
        name.flow
        for leg in shortest or ()
        for link in leg.links
        if code != "no_capacity" or scope.state.loads[link].most_for_newcomer() < rate
        for name in scope.state.loads[link].rates
    }
    rejection = RejectedError(code, detail, least, in_the_way, lifted, proved)
    if not proved:
        rejection.add_to_detail("that is what the search found, not a proof")
    if in_the_way_of_both:
        words = in_words(scope.state, request, in_the_way_of_both)
        rejection.add_to_detail(f"it would fit without {words}")
    if own is None:
        rejection.add_to_detail("it would fit without protection")
    if least is not None:
        rejection.add_to_detail(f"a deadline of {precise_time(least)} would fit")
    if code == "no_capacity":
        loads = (scope.state.loads[link] for leg in shortest or () for link in leg.links)
        rejection.bottleneck = min(loads, key=LinkLoad.most_for_newcomer).link.id
    return rejection


def _by_the_skew(scope: Scope, session: SolveSession) -> RejectedError | None:
    """A rejection that names `max_skew_s`, or None unless the flow would fit without that limit."""
    request = scope.request
    if request.max_skew is None:
        return None
    with suppress(UndecidedError):
        unlimited = scope.varied(request=replace(request, max_skew=None))
        if cheapest_pair(unlimited, session.afresh(TIME_LIMIT_S))[0]:
            detail = (
                f"no two paths from {request.source!r} to {request.destination!r} were found whose "
                f"copies arrive within {precise_time(request.max_skew)} of each other; "
                "it would fit without max_skew_s"
            )
            return RejectedError("deadline_too_tight", detail, None, (), ["max_skew_s"], False)
    return None


def _has_pair(scope: Scope, session: SolveSession) -> bool:
    pair = _fastest(scope, session, guarded=True)
    return pair is not None and max(leg.value for leg in pair) <= scope.request.deadline


def _shortest(scope: Scope, is_usable: Callable[[LinkLoad], bool]) -> Pair | None:
    def find(banned: frozenset[str]) -> Candidate:
        path = scope.shortest_route(lambda load: load.link.id not in banned and is_usable(load))
        delay = math.fsum(link.fixed_delay for link in path)
        return Candidate(delay, delay, tuple(link.id for link in path)) if path else NO_CANDIDATE

    return DisjointPaths(scope, find, operator.add, TIME_LIMIT_S).solve()


def _fastest(scope: Scope, session: SolveSession, guarded: bool) -> Pair | None:
    find = model_of(scope.state.network).fastest_leg(scope, session.afresh(TIME_LIMIT_S), guarded)
    with suppress(UndecidedError):
        return DisjointPaths(scope, find, max, TIME_LIMIT_S).solve()
    return None


def _least_deadline(scope: Scope, session: SolveSession) -> float | None:
    """The tightest deadline for a pair, but only if the flow was then seen to fit."""
    if (pair := _fastest(scope, session, guarded=True)) is None:
        return None
    deadline = rounded_up(max(leg.value for leg in pair))
    request = replace(scope.request, deadline=deadline, headroom=0.0)
    with suppress(UndecidedError):
        if cheapest_pair(scope.varied(request=request), session.afresh(TIME_LIMIT_S))[0]:
            return deadline
    return None
