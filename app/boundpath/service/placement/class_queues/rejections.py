"""Why a flow does not fit where flows share class queues."""

import math
from contextlib import suppress
from dataclasses import replace

from boundpath.domain.errors import RejectedError, UndecidedError
from boundpath.domain.least_budgets import UNBOUNDED, BudgetFit, QueueSystem
from boundpath.domain.state import NetworkState
from boundpath.service.placement.class_queues.planner import Planner
from boundpath.service.placement.rejections import Obstacle, no_capacity, no_route, rejection_for
from boundpath.service.placement.scope import Scope
from boundpath.solvers.classes.choice import Choice, Choices
from boundpath.solvers.dispatch import SolveSession


def explain(planner: Planner, session: SolveSession) -> RejectedError:
    def fits(scope: Scope) -> bool:
        with suppress(UndecidedError):
            return Planner(scope, session.time_limit).placement() is not None
        return False

    planner.choices.allow_more_time(session.time_limit)
    return rejection_for(planner.scope, _obstacle(planner), fits)


def _obstacle(planner: Planner) -> Obstacle:
    scope, choices = planner.scope, planner.choices
    state, request, route = scope.state, scope.request, scope.route_in_words()
    if not scope.has_route():
        return no_route(scope)
    if choices.fastest_if_idle is None:
        idle = Choices(
            NetworkState.empty(state.network), request, scope.allows, scope.constraints, math.inf
        ).fastest_if_idle
        loads = [state.loads[link.id] for link in idle.path] if idle else []
        full = (
            load for load in loads if load.room_below(load.link.reservable) < choices.traffic.rate
        )
        return no_capacity(scope, {name for load in full for name in load.rates})

    proved = choices.cheapest_if_idle is None or not state.network.owns_budgets
    caveat = (
        ""
        if proved
        else " (not proved: other paths or classes for the admitted flows might make room)"
    )
    fastest, nearest = least_delay(planner)
    least = None if fastest is None else fastest[0]
    if least is not None or choices.cheapest_if_idle is None or nearest is None:
        detail = f"no {route} can guarantee a delay of {request.deadline:.9g} s{caveat}"
        crowd = {
            name for link in choices.fastest_if_idle.path for name in state.loads[link.id].rates
        }
        return Obstacle(
            "deadline_too_tight",
            detail,
            crowd if choices.cheapest_if_idle else set(),
            least,
            proved,
        )
    system, fit = nearest
    late = {system.routes.names[number] for number in fit.late.tolist()}
    queues = sorted({*fit.overflowing.tolist(), *fit.over_budget.tolist()})
    # A queue's delay comes from its own flows and from all above it.
    crowd = {
        name
        for link, queue in map(system.table.place_of, queues)
        for load in state.queues[link].loads[: queue + 1]
        for name in load.flows
    }
    if late:
        detail = f"every {route} would break an admitted flow's guarantee{caveat}"
        return Obstacle("would_break_flows", detail, late | crowd, None, proved)
    link, queue = system.table.place_of(queues[0]) if queues else ("", 0)
    example = f", such as queue {queue} of link {link!r}" if queues else ""
    detail = f"on every {route} a queue would exceed its buffer or its budget{example}{caveat}"
    return Obstacle("no_capacity", detail, crowd, None, proved, link or None)


def least_delay(
    planner: Planner,
) -> tuple[tuple[float, Choice] | None, tuple[QueueSystem, BudgetFit] | None]:
    """The tightest deadline that would be admitted, with its choice; and the trial that failed the fewest."""
    choices, request = planner.choices, planner.scope.request
    within = choices.fastest_within_budgets()
    least, nearest = within[0] if within else math.inf, None
    if within is None or planner.scope.state.network.owns_budgets:
        for choice in sorted(planner.candidates(math.inf), key=planner.trials.least_bound):
            if planner.trials.least_bound(choice) >= least:
                break
            flow = replace(choices.flow(choice), request=replace(request, deadline=UNBOUNDED / 2))
            system, fit = planner.trials.run(flow, stops_early=True)
            if fit.holds:
                if fit.bounds[-1] < least:
                    least = float(fit.bounds[-1])
                    within = least, choice
            elif nearest is None or fit.failures < nearest[1].failures:
                nearest = system, fit
    return within, nearest
