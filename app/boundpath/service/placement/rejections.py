"""Say why a flow does not fit, and what would."""

from collections.abc import Callable, Collection
from decimal import ROUND_CEILING, Context
from typing import NamedTuple

from boundpath.domain.check.causes import fewest_to_lift, in_words
from boundpath.domain.errors import RejectedError
from boundpath.domain.flows.legs import LegId
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.scope import Scope
from boundpath.units import precise_rate, precise_time

_UPWARDS = Context(prec=7, rounding=ROUND_CEILING)


class Obstacle(NamedTuple):
    code: str
    detail: str
    blocking_legs: Collection[LegId] = ()
    least_delay: float | None = None
    proved: bool = True
    bottleneck: str | None = None
    likely_share: float | None = None


def no_route(scope: Scope) -> Obstacle:
    return Obstacle("no_route", f"there is no {scope.route_in_words()} over links that are up")


def no_capacity(scope: Scope, blocking_legs: Collection[LegId]) -> Obstacle:
    detail = (
        f"no {scope.route_in_words()} has {precise_rate(scope.traffic.rate)} free on every link"
    )
    return Obstacle("no_capacity", detail, blocking_legs)


def rejection_for(scope: Scope, obstacle: Obstacle, fits: Callable[[Scope], bool]) -> RejectedError:
    """With the constraints whose lifting makes the request fit, and the deadline that does."""
    code, detail, blocking_legs, least_delay, proved, bottleneck, likely_share = obstacle
    constraints = blocking_constraints(scope, fits)
    if "match" in constraints:
        return match_overlap(scope.state, scope.request, constraints)
    if constraints:
        detail += f"; it would fit without {in_words(scope.state, scope.request, constraints)}"
    elif code == "no_route" and (closing := blocking_constraints(scope, Scope.has_route)):
        detail += f", because of {in_words(scope.state, scope.request, closing)}"
    min_deadline = None if least_delay is None else rounded_up(least_delay)
    if min_deadline is not None:
        detail += f"; a deadline of {precise_time(min_deadline)} would fit"
    blocking_flows = (leg.flow for leg in blocking_legs)
    rejection = RejectedError(code, detail, min_deadline, blocking_flows, constraints, proved)
    rejection.bottleneck, rejection.likely_share = bottleneck, likely_share
    return rejection


def match_overlap(
    state: NetworkState, request: FlowRequest, constraints: list[str]
) -> RejectedError:
    others = [flow.id for flow, by in state.diverse_flows(request) if by == "match"]
    detail = (
        f"its match overlaps that of flow {', '.join(map(repr, others[:3]))}, so a node that "
        "both cross could not tell their packets apart; narrow one of the matches"
    )
    return RejectedError("match_overlap", detail, None, others, constraints)


def rounded_up(delay: float) -> float:
    return float(_UPWARDS.create_decimal_from_float(delay * (1 + 1e-9)))


def blocking_constraints(scope: Scope, fits: Callable[[Scope], bool]) -> list[str]:
    """Constraints without which it fits, and of which none could stay."""
    return fewest_to_lift(scope.constraint_names, lambda lifted: fits(scope.varied(lifted=lifted)))
