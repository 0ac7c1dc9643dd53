"""Place a flow where flows share class queues: choose its path and its class."""

import math
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

from boundpath.domain.applicability import does_not_apply
from boundpath.domain.check import Verdict, check
from boundpath.domain.errors import RejectedError, UndecidedError
from boundpath.domain.flow import Flow, SolveReport
from boundpath.domain.least_budgets import UNBOUNDED, Fit, QueueSystem
from boundpath.domain.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.placement.rejections import Obstacle, no_capacity, no_route, rejection_for
from boundpath.service.placement.results import (
    NO_CANDIDATE,
    Candidate,
    Displacement,
    FindLeg,
    Placement,
    Refusal,
)
from boundpath.service.placement.scope import Scope
from boundpath.solvers.classes.choice import Choice, Choices
from boundpath.solvers.classes.trials import Trials
from boundpath.solvers.dispatch import AUTO, SEARCH, SolveSession
from boundpath.solvers.simple_paths import Path


def plan(scope: Scope, session: SolveSession, earlier: Flow | None) -> Placement | Refusal:
    with session.searching():
        planner = _Planner(scope, session.seconds_left)
        placement = planner.placement() or (earlier and planner.as_before(earlier))
    return placement or Refusal(lambda: _explain(planner, session))


def displace(
    scope: Scope, session: SolveSession, immovable: Collection[str], most: int
) -> Displacement | None:
    """The flows that it would make late, and the burstiest in each queue that it would overfill."""
    with session.searching():
        planner, best = _Planner(scope, session.seconds_left), None
        for choice in planner.candidates():
            flow = planner.choices.flow(choice, planner.report(choice))
            system, fit = planner.trials.run(flow)
            names = _in_the_way(system, fit, flow, immovable)
            if (
                names is not None
                and len(names) <= most
                and (best is None or len(names) < len(best[1]))
            ):
                best = flow, names
                if len(names) <= 1:
                    break
    return best and Displacement(best[0], [scope.state.active[name].flow for name in best[1]])


def leg_finders(scope: Scope, session: SolveSession, is_retry: bool) -> list[FindLeg]:
    if scope.state.network.owns_budgets and not is_retry:
        return [partial(_conceivable_leg, _Planner(scope, session.seconds_left), session)]

    def cheapest(banned: frozenset[str]) -> Candidate:
        with session.searching():
            planner = _Planner(scope.without(banned), max(session.seconds_left, 0.1))
            placement, conceivable = planner.placement(), planner.choices.cheapest_conceivable
        cost = scope.state.cost(placement.flow) if placement else math.inf
        is_exact = conceivable is None or not scope.state.network.owns_budgets
        least = (
            cost if is_exact or conceivable is None else min(cost, conceivable.weight * (1 + 1e-12))
        )
        return Candidate(
            cost, least, *((placement.flow.links, placement.flow) if placement else ())
        )

    return [cheapest]


def _conceivable_leg(
    planner: "_Planner", session: SolveSession, banned: frozenset[str]
) -> Candidate:
    with session.searching():
        choices = planner.choices
        if (found := choices.cheapest_conceivable_without(banned)) is None:
            return NO_CANDIDATE
        choice = Choice(found.path, choices.classes_for(found.path)[0])
    flow = choices.flow(choice, SolveReport(SEARCH, "optimal", 0.0, 0.0))
    return Candidate(found.weight, found.weight, flow.links, flow)


def fastest_leg(scope: Scope, session: SolveSession, guarded: bool) -> FindLeg:
    """A queue's delay is the flow's own as much as the others', so they always count."""

    def find(banned: frozenset[str]) -> Candidate:
        fastest, _ = _least_delay(_Planner(scope.without(banned), session.time_limit))
        if fastest is None:
            return NO_CANDIDATE
        return Candidate(fastest[0], fastest[0], tuple(link.id for link in fastest[1].path))

    return find


def learns_from(scope: Scope, session: SolveSession, verdict: Verdict) -> bool:
    return False


def too_many_for(scope: Scope, links: Collection[str], late: Sequence[str]) -> set[str]:
    """None are sure to, as other classes might do."""
    return set()


def wanted_slack(scope: Scope) -> float:
    return 0.0


def least_rate(scope: Scope) -> float:
    return scope.traffic.rate


def require_solver(name: str, network: Network) -> None:
    if name not in (AUTO, SEARCH):
        raise does_not_apply("solver", network.scheduler, f"; use {SEARCH}")


def prepare(state: NetworkState) -> None:
    """Nothing is kept between requests."""


def _in_the_way(
    system: QueueSystem, fit: Fit, flow: Flow, immovable: Collection[str]
) -> list[str] | None:
    names = [system.routes.names[number] for number in fit.late.tolist()]
    if any(name == flow.id or name in immovable for name in names):
        return None
    for queue in sorted({*fit.overflowing.tolist(), *fit.over_budget.tolist()}):
        bursts = system.bursts_in(queue, fit.budgets)
        if bursts.keys().isdisjoint(names):
            movable = [name for name in bursts if name != flow.id and name not in immovable]
            if not movable:
                return None
            names.append(max(movable, key=bursts.__getitem__))
    return names


class _Planner:
    def __init__(self, scope: Scope, seconds: float) -> None:
        self.scope, self._state, self._request = scope, scope.state, scope.request
        self._started = time.perf_counter()
        self._owns_budgets = self._state.network.owns_budgets
        self.choices = Choices(self._state, self._request, scope.allows, scope.constraints, seconds)

    def placement(self) -> Placement | None:
        choices, least = self.choices, self.choices.cheapest_conceivable
        if least is None:
            return None
        if self._owns_budgets:
            first = Choice(least.path, choices.classes_for(least.path)[0])
            if placement := self._accept(first):
                return placement
            for choice in self.candidates():
                fits = (
                    choice != first and self.trials.run(choices.flow(choice), hasty=True)[1].holds
                )
                if fits and (placement := self._accept(choice)):
                    return placement
        within = choices.cheapest_within_budgets()
        return within and self._accept(within)

    def as_before(self, earlier: Flow) -> Placement | None:
        """The search may pass over a flow's own last path and class."""
        links = self._state.network.effective_links
        if earlier.traffic_class not in self.choices.classes or not all(
            map(self.scope.allows, earlier.links)
        ):
            return None
        path = tuple(links[name] for name in earlier.links if name in links)
        return (
            self._accept(Choice(path, earlier.traffic_class or 0), is_known=False)
            if self._owns_budgets
            else None
        )

    def candidates(self, deadline: float | None = None) -> Iterator[Choice]:
        """Path by path, the cheapest first, without those that are sure to miss the deadline."""
        for path in self._paths:
            for traffic_class in self.choices.classes_for(path):
                choice = Choice(path, traffic_class)
                if self.trials.least_bound(choice) <= (deadline or self._request.deadline):
                    yield choice

    @cached_property
    def _paths(self) -> list[Path]:
        return list(self.choices.paths())

    @cached_property
    def trials(self) -> Trials:
        return Trials(
            self._state, self.choices.traffic, (link.id for path in self._paths for link in path)
        )

    def report(self, choice: Choice, is_known: bool = True) -> SolveReport:
        seconds, least = time.perf_counter() - self._started, self.choices.cheapest_conceivable
        if not (least and is_known):
            return SolveReport(SEARCH, "feasible", None, seconds)
        cost = self.choices.cost(choice.path)
        if cost <= least.weight * (1 + 1e-12) or not self._owns_budgets:
            return SolveReport(SEARCH, "optimal", 0.0, seconds)
        return SolveReport(SEARCH, "feasible", 1 - least.weight / cost, seconds)

    def _accept(self, choice: Choice, is_known: bool = True) -> Placement | None:
        flow = self.choices.flow(choice, self.report(choice, is_known))
        verdict = check(self._state, [flow])
        excused = ["constraint"] if self.scope.lifted else []
        holds = all(each.kind in excused for each in verdict.violations)
        return Placement(flow, verdict) if holds else None


def _explain(planner: _Planner, session: SolveSession) -> RejectedError:
    def fits(scope: Scope) -> bool:
        with suppress(UndecidedError):
            return _Planner(scope, session.time_limit).placement() is not None
        return False

    planner.choices.allow_more_time(session.time_limit)
    return rejection_for(planner.scope, _obstacle(planner), fits)


def _obstacle(planner: _Planner) -> Obstacle:
    scope, choices = planner.scope, planner.choices
    state, request, route = scope.state, scope.request, scope.route_in_words()
    if not scope.has_route():
        return no_route(scope)
    if choices.fastest_conceivable is None:
        idle = Choices(
            NetworkState.empty(state.network), request, scope.allows, scope.constraints, math.inf
        ).fastest_conceivable
        loads = [state.loads[link.id] for link in idle.path] if idle else []
        full = (
            load for load in loads if load.room_below(load.link.reservable) < choices.traffic.rate
        )
        return no_capacity(scope, {name for load in full for name in load.rates})

    proved = choices.cheapest_conceivable is None or not state.network.owns_budgets
    caveat = (
        ""
        if proved
        else " (not proved: other paths or classes for the admitted flows might make room)"
    )
    fastest, nearest = _least_delay(planner)
    least = None if fastest is None else fastest[0]
    if least is not None or choices.cheapest_conceivable is None or nearest is None:
        detail = f"no {route} can guarantee a delay of {request.deadline:.9g} s{caveat}"
        crowd = {
            name for link in choices.fastest_conceivable.path for name in state.loads[link.id].rates
        }
        return Obstacle(
            "deadline_too_tight",
            detail,
            crowd if choices.cheapest_conceivable else set(),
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
        for name in load.passages
    }
    if late:
        detail = f"every {route} would break an admitted flow's guarantee{caveat}"
        return Obstacle("would_break_flows", detail, late | crowd, None, proved)
    link, queue = system.table.place_of(queues[0]) if queues else ("", 0)
    example = f", such as queue {queue} of link {link!r}" if queues else ""
    detail = f"on every {route} a queue would exceed its buffer or its budget{example}{caveat}"
    return Obstacle("no_capacity", detail, crowd, None, proved, link or None)


def _least_delay(
    planner: _Planner,
) -> tuple[tuple[float, Choice] | None, tuple[QueueSystem, Fit] | None]:
    """The tightest deadline that would be admitted, with its choice; and the trial that failed the fewest."""
    choices, request = planner.choices, planner.scope.request
    within = choices.fastest_within_budgets()
    least, nearest = within[0] if within else math.inf, None
    if within is None or planner.scope.state.network.owns_budgets:
        for choice in sorted(planner.candidates(math.inf), key=planner.trials.least_bound):
            if planner.trials.least_bound(choice) >= least:
                break
            flow = replace(choices.flow(choice), request=replace(request, deadline=UNBOUNDED / 2))
            system, fit = planner.trials.run(flow, hasty=True)
            if fit.holds:
                if fit.bounds[-1] < least:
                    least = float(fit.bounds[-1])
                    within = least, choice
            elif nearest is None or fit.failures < nearest[1].failures:
                nearest = system, fit
    return within, nearest
