"""Place admitted flows afresh where that ranks better, and spend the saving on lost headroom."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from boundpath.domain.check.exact import check
from boundpath.domain.errors import InvalidInputError, UndecidedError, suggestion
from boundpath.domain.flows.flow import Flow
from boundpath.domain.state import NetworkState
from boundpath.service.placement.better_places import afresh
from boundpath.service.placement.claims import by_claim
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.ranking import best_way_round, grade, standing
from boundpath.service.placement.results import Placement
from boundpath.service.placement.scope import Scope
from boundpath.service.recovery import recover
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession

WORTH_A_MOVE = 0.01
"""The share of its cost that a flow must save."""
SHORT_OF_HEADROOM = 0.5
"""The share of its headroom below which a flow gets it back."""


@dataclass(frozen=True, slots=True)
class Allowance:
    seconds: float
    max_moves: int
    may_reroute: bool
    max_cost_increase: float
    flows: Collection[str] | None = None
    """If given, no other flow is touched."""


class Move(NamedTuple):
    old: Flow
    new: Flow


class Plan(NamedTuple):
    """Moves that are safe one after the other. `complete` is false if time ran out."""

    moves: list[Move]
    complete: bool
    immovable: list[str]
    """Flows that were named, but are pinned or down."""


class Saving(NamedTuple):
    cost_before: float
    cost_after: float
    skipped: list[str]


def total_cost(state: NetworkState) -> float:
    return math.fsum(map(state.cost, state.active.flows()))


def make_plan(state: NetworkState, allowance: Allowance, solvers: Solvers) -> Plan:
    """It works on a snapshot and holds no lock, so admissions go on."""
    return _Planning(state, allowance, solvers).run()


def carry_out(draft: Draft, plan: Plan, allowance: Allowance, solvers: Solvers) -> Saving:
    """Make the moves that still hold and still pay, on the network as it is by now."""
    before = cost = total_cost(draft.state)
    skipped = []
    for old, new in plan.moves:
        state = draft.state
        if moved := _if_unchanged(state.flow(old.id), old, new):
            verdict, change = check(state, [moved]), state.cost(moved) - state.cost(old)
            was, now = (grade(state.network, each) for each in (old, moved))
            is_affordable = cost + change <= before * (1 + allowance.max_cost_increase)
            if not verdict.violations and (now < was or (now == was and is_affordable)):
                draft.keep(verdict)
                cost += change if now == was else 0.0
                continue
        skipped.append(old.id)
    saving = Saving(before, total_cost(draft.state), plan.immovable + skipped)
    if len(skipped) < len(plan.moves) and allowance.flows is None:
        recover(draft, solvers)
    return saving


def _if_unchanged(present: Flow | None, old: Flow, new: Flow) -> Flow | None:
    """The planned flow, with any lease or labels that it has been given since."""
    if present is None or present.place != old.place:
        return None
    if present.request.without_notes() != old.request.without_notes():
        return None
    return replace(new, request=present.request)


class _Planning:
    def __init__(self, state: NetworkState, allowance: Allowance, solvers: Solvers) -> None:
        self.state, self._allowance, self._solvers = state, allowance, solvers
        self._started = time.perf_counter()
        self._moves: dict[str, Move] = {}
        self._spare = allowance.max_cost_increase * total_cost(state)
        self._complete = True

    def run(self) -> Plan:
        state, named = self.state, self._allowance.flows
        for name in named or ():
            if state.flow(name) is None:
                hint = suggestion(name, (flow.id for flow in state.flows()))
                raise InvalidInputError("flows", f"unknown flow {name!r}{hint}")
        flows = state.active.flows() if named is None else map(state.existing_flow, set(named))
        movable = by_claim(flow for flow in flows if flow.is_active and not flow.request.pinned)
        movable.sort(key=state.cost, reverse=True)
        # With few moves to spend, first see which flows would gain the most.
        gains = {}
        for flow in movable:
            if not self._has_time(0.5):
                break
            if found := self._better(flow):
                gains[flow.id] = self._gain(flow, found.flow)
        worthwhile = [flow for flow in movable if flow.id in gains]
        for flow in sorted(worthwhile, key=lambda flow: gains[flow.id], reverse=True):
            if self._may_go_on() and (found := self._better(flow)):
                self._take(flow, found)
        self._restore_headroom(movable)
        immovable = sorted(set(named or ()) - {flow.id for flow in movable})
        return Plan(list(self._moves.values()), self._complete, immovable)

    def _better(self, flow: Flow) -> Placement | None:
        """A better grade, or a saving that is worth a move; or else its traffic on the better leg."""
        if found := self._afresh(flow):
            has_better_grade, saving = self._gain(flow, found.flow)
            if has_better_grade or saving > WORTH_A_MOVE * self.state.cost(flow):
                return found
        swapped = best_way_round(self.state.network, flow)
        if swapped is flow or not self._allowance.may_reroute:
            return None
        verdict = check(self.state, [swapped])
        return None if verdict.violations else Placement(swapped, verdict)

    def _gain(self, old: Flow, new: Flow) -> tuple[bool, float]:
        was, now = (standing(self.state.network, each) for each in (old, new))
        return now.grade < was.grade, was.cost - now.cost

    def _restore_headroom(self, movable: Collection[Flow]) -> None:
        for flow in sorted(
            movable, key=lambda flow: self.state.least_slack(self.state.active[flow.id])
        ):
            if not self._may_go_on():
                return
            if flow.id in self._moves:
                continue
            slack, request = self.state.least_slack(flow), flow.request
            wanted = model_of(self.state.network).wanted_slack(
                Scope(
                    self.state,
                    request,
                    request.route,
                    branch=self.state.leading_leg(flow).leg.branch,
                )
            )
            if slack >= SHORT_OF_HEADROOM * wanted:
                continue
            found = self._afresh(flow)
            if (
                found
                and found.verdict.state.least_slack(found.flow) > slack + WORTH_A_MOVE * wanted
                and -self._gain(flow, found.flow)[1] <= self._spare
            ):
                self._take(flow, found)

    def _afresh(self, flow: Flow) -> Placement | None:
        keeps_path = not self._allowance.may_reroute
        if flow.request.protection and keeps_path:
            return None
        try:
            return afresh(self.state, flow, self._session(), keeps_path)
        except UndecidedError:
            self._complete = False
            return None

    def _take(self, old: Flow, found: Placement) -> None:
        """A better grade is worth any cost, so it takes nothing from what headroom may spend."""
        has_better_grade, saving = self._gain(old, found.flow)
        self._spare += 0.0 if has_better_grade else saving
        self._moves[old.id] = Move(old, found.flow)
        self.state = found.verdict.state

    def _session(self) -> SolveSession:
        left = self._allowance.seconds - (time.perf_counter() - self._started)
        return SolveSession(self._solvers, time_limit=max(left, 1e-3))

    def _has_time(self, share: float) -> bool:
        has_time = time.perf_counter() - self._started < share * self._allowance.seconds
        self._complete &= has_time
        return has_time

    def _may_go_on(self) -> bool:
        return len(self._moves) < self._allowance.max_moves and self._has_time(1)
