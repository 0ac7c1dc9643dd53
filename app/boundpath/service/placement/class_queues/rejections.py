"""Why a flow does not fit where flows share class queues."""

import math
from contextlib import suppress

from boundpath.domain.class_queues.bulk_delay import UNBOUNDED
from boundpath.domain.class_queues.least_budgets import BudgetFit
from boundpath.domain.errors import RejectedError, UndecidedError
from boundpath.domain.flows.legs import LegId
from boundpath.domain.state import NetworkState
from boundpath.service.placement.class_queues.displacing import heaviest_legs
from boundpath.service.placement.class_queues.planner import Planner
from boundpath.service.placement.rejections import Obstacle, no_capacity, no_route, rejection_for
from boundpath.service.placement.scope import Scope
from boundpath.solvers.classes.choice import Choice, Choices
from boundpath.solvers.dispatch import SolveSession
from boundpath.units import precise_time


def explain(planner: Planner, session: SolveSession) -> RejectedError:
    def fits(scope: Scope) -> bool:
        with suppress(UndecidedError):
            return Planner(scope, session.time_limit).placement() is not None
        return False

    planner.choices.allow_more_time(session.time_limit)
    return rejection_for(planner.scope, _obstacle(planner), fits)


def _obstacle(planner: Planner) -> Obstacle:
    scope, choices = planner.scope, planner.choices
    if not scope.has_route():
        return no_route(scope)
    if choices.fastest_if_idle is None:
        return no_capacity(scope, _on_full_links(scope))
    fits_if_idle = choices.cheapest_if_idle is not None
    fastest, nearest = least_delay(planner)
    if fastest is None and fits_if_idle and nearest is not None:
        obstacle = _in_the_queues(planner, nearest)
    else:
        route, deadline = scope.route_in_words(), scope.request.deadline
        detail = f"no {route} can guarantee a delay of {precise_time(deadline)}"
        loads = (scope.state.loads[link.id] for link in choices.fastest_if_idle.path)
        blocking = {name for load in loads for name in load.legs} if fits_if_idle else set()
        obstacle = Obstacle("deadline_too_tight", detail, blocking, fastest and fastest[0])
    if fits_if_idle and scope.state.network.owns_budgets:
        caveat = " (not proved: other paths or classes for the admitted flows might make room)"
        if (spared := choices.spared_class) is not None:
            caveat += f". Class {spared} is kept for looser deadlines; to try it, give it as traffic_class"
        return obstacle._replace(detail=obstacle.detail + caveat, proved=False)
    return obstacle


def _on_full_links(scope: Scope) -> set[LegId]:
    """The flows that fill the route that would be fastest in an empty network."""
    state, empty = scope.state, NetworkState.empty(scope.state.network)
    route = Choices(empty, scope.request, scope.allows, scope.constraints, math.inf).fastest_if_idle
    loads = [state.loads[link.id] for link in route.path] if route else []
    full = (load for load in loads if load.room_below(load.link.reservable) < scope.traffic.rate)
    return {name for load in full for name in load.legs}


def _in_the_queues(planner: Planner, fit: BudgetFit) -> Obstacle:
    """What stands in the flow's way, judged by the trial that came nearest to holding."""
    scope, queues = planner.scope, planner.scope.state.queues
    route, ids = scope.route_in_words(), scope.state.legs.table.ids
    late = {ids[row] for row in fit.late.tolist()}
    numbers = sorted({*fit.overflowing.tolist(), *fit.over_budget.tolist()})
    # A queue's delay comes from its own legs and from all above it.
    blocking = set(heaviest_legs(planner)) or late | {
        ids[row]
        for number in numbers
        for queue in range(number - number % queues.table.width, number + 1)
        for row in queues.legs.paths.rows_in(queue)
    }
    if late:
        detail = f"every {route} would break an admitted flow's guarantee"
        return Obstacle("would_break_flows", detail, blocking)
    link, queue = queues.table.place_of(numbers[0])
    detail = (
        f"on every {route} a queue would exceed its buffer or its budget, "
        f"such as queue {queue} of link {link!r}"
    )
    share = planner.trials.likely_share(planner.in_time(scope.request.deadline))
    return Obstacle("no_capacity", detail, blocking, bottleneck=link, likely_share=share)


def least_delay(planner: Planner) -> tuple[tuple[float, Choice] | None, BudgetFit | None]:
    """The tightest deadline that would be admitted, with its choice; and the trial that failed the fewest."""
    within = planner.choices.fastest_within_budgets()
    least, nearest = within[0] if within else math.inf, None
    if within is None or planner.scope.state.network.owns_budgets:
        for position in planner.worth_a_trial(math.inf, fastest_first=True):
            if planner.trials.least_bounds[position] >= least:
                continue
            fit, bound = planner.trials.run(position)
            if not fit.holds:
                nearest = fit if nearest is None or fit.failures < nearest.failures else nearest
            elif bound < min(least, UNBOUNDED / 2):
                least, within = bound, (bound, planner.candidates[position])
    return within, nearest
