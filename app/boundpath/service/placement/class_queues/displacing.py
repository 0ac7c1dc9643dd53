"""A path and a class for one flow, and the few legs that would have to find others."""

import heapq
from collections.abc import Callable, Container

from boundpath.domain.class_queues.least_budgets import BudgetFit
from boundpath.domain.errors import RejectedError
from boundpath.domain.flows.legs import BACKUP, LegId
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.claims import claim
from boundpath.service.placement.class_queues.planner import Planner, planner_for
from boundpath.service.placement.displacement import fewest_to_displace
from boundpath.service.placement.results import Displacement, Placement, Refusal
from boundpath.service.placement.scope import Scope
from boundpath.solvers.classes.choice import Choices
from boundpath.solvers.dispatch import SolveSession

MOST_TRIALS = 12
MOST_SUSPECTS = 32
RELIEF = 1.2
"""Suspects are taken until they seem to add this many times what a limit is exceeded by."""


def displace(
    scope: Scope, session: SolveSession, immovable: Container[LegId], most: int
) -> Displacement | None:
    with session.searching():
        found = _from_the_queues(planner_for(scope, session), immovable, most)
    return found or _from_full_links(scope, session, immovable)


def _from_the_queues(
    planner: Planner, immovable: Container[LegId], most: int
) -> Displacement | None:
    """The legs that it would make late, and the heaviest in each queue that it would overfill."""
    state, deadline = planner.scope.state, planner.scope.request.deadline
    if planner.choices.cheapest_if_idle is None:
        return None
    best: tuple[int, list[LegId]] | None = None
    for position in sorted(planner.in_time(deadline), key=planner.trials.strain)[:MOST_TRIALS]:
        fit, bound = planner.trials.run(position)
        names = _in_the_way(state, fit, immovable) if bound <= deadline else None
        if names is not None and len(names) <= most and (best is None or len(names) < len(best[1])):
            best = position, names
            if len(names) <= 1:
                break
    if best is None and (likeliest := _least_strained(planner)) is not None:
        # Many legs are late at once, perhaps through a few that burst.
        names = _heaviest(planner, likeliest, lambda leg: None if leg in immovable else ())
        best = (likeliest, names) if 0 < len(names) <= most else None
    return best and Displacement(planner.flow(planner.candidates[best[0]]), best[1])


def _in_the_way(
    state: NetworkState, fit: BudgetFit, immovable: Container[LegId]
) -> list[LegId] | None:
    ids, paths = state.legs.table.ids, state.queues.legs.paths
    names = [ids[row] for row in fit.late.tolist()]
    if any(name in immovable for name in names):
        return None

    # At most, wherever the leg is.
    bursts = (paths.figures[2] + paths.figures[1] * fit.bounds).tolist()
    for queue in sorted({*fit.overflowing.tolist(), *fit.over_budget.tolist()}):
        present = {ids[row]: bursts[row] for row in paths.rows_in(queue)}
        if present.keys().isdisjoint(names):
            if not (movable := [name for name in present if name not in immovable]):
                return None
            most = max(map(present.__getitem__, movable))
            heaviest = (name for name in movable if present[name] == most)
            names.append(max(heaviest, key=lambda name: claim(state.active[name.flow])))
    return names


def _from_full_links(
    scope: Scope, session: SolveSession, immovable: Container[LegId]
) -> Displacement | None:
    """Choose the route as if the movable legs were not there, and clear what it needs of it."""
    state, rate = scope.state, scope.traffic.rate

    def could_have_room(link: str) -> bool:
        load = state.loads[link]
        if not scope.allows(link) or link in scope.trunk or load.room_for_newcomer() >= rate:
            return scope.allows(link)
        staying = sum(each for leg, each in load.rates.items() if leg in immovable)
        return staying + rate <= load.link.reservable

    with session.searching():
        empty = NetworkState.empty(state.network)
        choices = Choices(
            empty, scope.request, could_have_room, scope.constraints, session.seconds_left
        )
        if (found := choices.cheapest_if_idle) is None:
            return None
    route = tuple(link.id for link in found.path)
    loads = (state.loads[link] for link in route if link not in scope.trunk)
    full = [load for load in loads if load.room_for_newcomer() < rate]

    def on_the_route(state: NetworkState, request: FlowRequest) -> Placement | Refusal:
        placement = Planner(
            scope.varied(state=state, request=request, route=route), session.seconds_left
        ).placement()
        return placement or Refusal(
            lambda: RejectedError("no_capacity", "it does not fit on that route")
        )

    if not (candidates := {leg for load in full for leg in load.legs if leg not in immovable}):
        return None
    displacement = fewest_to_displace(state, scope.stated, candidates, on_the_route)
    return displacement if isinstance(displacement, Displacement) else None


def suspects(scope: Scope, session: SolveSession, candidates: Container[LegId]) -> list[LegId]:
    """Of the least important candidates, those that seem to add most to the limits in the flow's way."""
    planner = planner_for(scope, session)
    if planner.choices.cheapest_if_idle is None or (position := _least_strained(planner)) is None:
        return []

    def importance(leg: LegId) -> tuple[int, bool] | None:
        if leg not in candidates:
            return None
        return -scope.state.legs[leg].request.priority, leg.role != BACKUP

    return _heaviest(planner, position, importance)


def heaviest_legs(planner: Planner) -> list[LegId]:
    """A few whose leaving seems to make room for the flow. Empty if that cannot be estimated."""
    position = _least_strained(planner)
    return [] if position is None else _heaviest(planner, position, lambda _: ())


def _least_strained(planner: Planner) -> int | None:
    """None unless trials have shown a limit, which they do only among many legs."""
    positions = planner.in_time(planner.scope.request.deadline) if planner.has_tried else []
    return (
        min(positions, key=planner.trials.strain) if positions and planner.trials.effects else None
    )


def _heaviest(
    planner: Planner, position: int, importance: Callable[[LegId], tuple[object, ...] | None]
) -> list[LegId]:
    """Legs whose leaving seems to make room for this candidate. One without an importance stays."""
    ids, chosen = planner.scope.state.legs.table.ids, dict[int, LegId]()
    planner.trials.run(position)
    for limit, (pressure, by_burst, by_rate) in planner.trials.effects.items():
        added, excess = (
            pressure.of_each_leg(),
            by_burst[position] + by_rate[position] - pressure.margin,
        )
        if excess <= 0:
            continue
        if limit.kind == "deadline":
            added[limit.number] = max(added.max(), RELIEF * excess)
        lacking = RELIEF * excess - sum(added[row] for row in chosen)
        rows = (added > excess / MOST_SUSPECTS).nonzero()[0]
        ranked = (
            (rank, -gain, ids[row], row)
            for row, gain in zip(rows.tolist(), added[rows].tolist())
            if row not in chosen and (rank := importance(ids[row])) is not None
        )
        for _, loss, name, row in heapq.nsmallest(MOST_SUSPECTS, ranked):
            if lacking <= 0:
                break
            chosen[row], lacking = name, lacking + loss
    return list(chosen.values())
