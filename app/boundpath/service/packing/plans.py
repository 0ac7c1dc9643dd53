"""A plan: the upgrades to buy and the places of the demands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from boundpath.domain.check.exact import check
from boundpath.domain.errors import (
    BoundpathError,
    RejectedError,
    UndecidedError,
)
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.offer import Offer
from boundpath.domain.network.topology import Link
from boundpath.domain.state import NetworkState
from boundpath.service.packing.demands import Demands
from boundpath.service.packing.effort import Effort
from boundpath.service.packing.filling import find_place, quick_session
from boundpath.service.packing.finishing import Causes, left_out, settled, unproved, with_causes
from boundpath.service.packing.offers import cables, upgraded
from boundpath.service.packing.trials import Trial, Trials
from boundpath.service.packing.upgrading import UpgradeSearch
from boundpath.service.placement.best_place import try_to_place
from boundpath.service.placement.results import Refusal
from boundpath.service.placement.scope import Scope
from boundpath.service.topology import move_to
from boundpath.service.transactions.draft import Draft
from boundpath.units import precise_time

BOTTLENECK_SPEEDUP = 4
MOST_BOTTLENECKS = 8


class Question(NamedTuple):
    demands: Demands
    offers: Sequence[Offer] = ()
    budget: float = math.inf
    survives: bool = False


class Bottleneck(NamedTuple):
    offer: Offer
    admits: int
    """How many more demands were fitted with this upgrade alone."""


@dataclass(frozen=True, slots=True)
class Plan:
    bought: list[int]
    """Positions in the list of offers."""
    flows: list[tuple[Flow, float]]
    """Each with its delay bound."""
    fit_without_upgrades: int
    loads: list[tuple[Link, float | None, float]]
    """Each link's, with the demands that fit without any upgrade, and with the plan."""
    unhelped: Causes
    left_out: Causes
    at_risk: list[str]
    moved: list[str]
    """Earlier flows that the upgrades would give another reservation."""
    bottlenecks: list[Bottleneck]
    is_complete: bool


def make_plan(state: NetworkState, question: Question, effort: Effort) -> Plan:
    offers, searching = question.offers, effort.part(0.93)
    unhelped = _unhelped(state, question, effort.part(0.2))
    demands = question.demands.without(unhelped)
    trials = Trials(state, demands, offers, question.survives, searching)
    unchanged = Trials(state, demands, (), False, searching).run(
        frozenset(), searching.seconds_left / (12 if offers or question.survives else 3)
    )
    best: Trial | None = unchanged
    if not question.survives:
        effort.report(len(unchanged.fit), 0.0)
    if question.survives or (offers and len(unchanged.fit) < len(demands)):
        search = UpgradeSearch(trials, question.budget, searching.part(1 if offers else 0.5))
        search.run(None if question.survives else unchanged)
        best = search.best
    best = best or trials.without_demands()
    bottlenecks = [] if offers else _bottlenecks(trials, best, searching)
    is_complete = not searching.is_over

    requests = demands.requests
    flows = [unproved(flow, requests[name], effort.packer) for name, flow in best.fit.items()]
    after = check(best.state, flows).state
    if question.survives:
        # Any further change would call for all the failures to be tried again.
        causes = {name: _not_surviving(best, name) for name in requests if name not in best.fit}
    else:
        after, causes = with_causes(settled(after, demands, effort.part(0.5)), demands, effort)
    moved = [
        each.id for each in state.flows() if best.bare.existing_flow(each.id).place != each.place
    ]
    before = {name: load.share for name, load in unchanged.state.loads.items()}
    return Plan(
        sorted(best.bought),
        [(flow, after.leading_leg(flow).bound) for flow in map(after.active.get, requests) if flow],
        len(unchanged.fit),
        [
            (load.link.configured, before.get(name), load.share)
            for name, load in after.loads.items()
        ],
        unhelped,
        causes,
        sorted(best.at_risk),
        sorted(moved),
        bottlenecks,
        is_complete,
    )


def _unhelped(state: NetworkState, question: Question, effort: Effort) -> Causes:
    """The demands that have no place even alone, and with every offer bought."""
    draft, demands, causes = Draft(state), question.demands, Causes()
    if question.offers:
        move_to(draft, upgraded(state.network, question.offers), effort.solvers)
    for name, request in demands.requests.items():
        if effort.is_over:
            break
        # An upgrade can also harm: a faster link sends sharper bursts into the next queue.
        fits = any(find_place(each, request, effort.solvers) for each in (draft.state, state))
        if not fits and (cause := _why_hopeless(draft.state, request, effort)):
            causes[name] = cause
    for name in demands.orphans(demands.requests.keys() - causes.keys()):
        detail = "its diverse_from names a demand that no offer helps"
        causes[name] = RejectedError("no_route", detail, None, (), ["diverse_from"])
    return causes


def _why_hopeless(
    state: NetworkState, request: FlowRequest, effort: Effort
) -> RejectedError | None:
    try:
        found = try_to_place(state, request, quick_session(effort.solvers))
        cause = found.explain() if isinstance(found, Refusal) else None
    except UndecidedError:
        return None
    for node in request.receivers if cause else ():
        scope = Scope(state, request, request.route, branch=node if request.destinations else "")
        if cause and scope.request.deadline < (least := scope.least_fixed_delay()) < math.inf:
            cause.args = (
                f"the links and nodes on the way to {node!r} take {precise_time(least)} "
                f"without any queueing, and the deadline is {precise_time(scope.request.deadline)}; "
                "only a shorter route would help",
            )
    return cause


def _not_surviving(trial: Trial, name: str) -> BoundpathError:
    if trial.survival is None or (failure := trial.survival.dropped.get(name)) is None:
        return left_out()
    detail = f"it fits, but there is no room for it once link {failure.id!r} has failed"
    rejection = RejectedError("no_capacity", detail, proved=False)
    rejection.bottleneck = failure.id
    return rejection


def _bottlenecks(trials: Trials, base: Trial, effort: Effort) -> list[Bottleneck]:
    """Try the cables that the left-out demands wish for most, each alone."""
    offers = [
        Offer(
            1.0,
            tuple(link.id for link in cable),
            BOTTLENECK_SPEEDUP * max(link.speed for link in cable),
        )
        for cable in cables(trials.state.network)
    ]
    trying = Trials(trials.state, trials.demands, offers, trials.survives, effort)
    wishes, found = trying.wishes(base), []
    likely = sorted(wishes, key=lambda at: -wishes[at])[:MOST_BOTTLENECKS]
    for number, at in enumerate(likely):
        if effort.is_over:
            break
        trial = trying.run(frozenset([at]), effort.seconds_left / (1 + len(likely) - number), base)
        if trial.is_sound:
            found.append(Bottleneck(offers[at], max(0, len(trial.fit) - len(base.fit))))
    found.sort(key=lambda each: -each.admits)
    return [each for each in found if each.admits] or found
