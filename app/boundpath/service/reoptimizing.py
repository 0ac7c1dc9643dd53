"""Place admitted flows afresh where that is cheaper, and spend the saving on lost headroom."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from boundpath.domain.check.exact import check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.state import NetworkState
from boundpath.service.placement.planning import try_to_place
from boundpath.service.placement.queueing_models import model_of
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


class Move(NamedTuple):
    old: Flow
    new: Flow


class Plan(NamedTuple):
    """Moves that are safe one after the other. `complete` is false if time ran out."""

    moves: list[Move]
    complete: bool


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
        if state.flow(old.id) == old and not (verdict := check(state, [new])).violations:
            change = state.cost(new) - state.cost(old)
            if cost + change <= before * (1 + allowance.max_cost_increase):
                draft.keep(verdict)
                cost += change
                continue
        skipped.append(old.id)
    saving = Saving(before, total_cost(draft.state), skipped)
    if len(skipped) < len(plan.moves):
        recover(draft, solvers)
    return saving


class _Planning:
    def __init__(self, state: NetworkState, allowance: Allowance, solvers: Solvers) -> None:
        self.state, self._allowance, self._solvers = state, allowance, solvers
        self._started = time.perf_counter()
        self._moves: dict[str, Move] = {}
        self._spare = allowance.max_cost_increase * total_cost(state)
        self._complete = True

    def run(self) -> Plan:
        state = self.state
        movable = [flow for flow in state.active.flows() if not flow.request.pinned]
        movable.sort(key=lambda flow: (-state.cost(flow), flow.id))
        # With few moves to spend, first see which flows would save the most.
        savings = {}
        for flow in movable:
            if not self._has_time(0.5):
                break
            if found := self._afresh(flow):
                savings[flow.id] = state.cost(flow) - state.cost(found.flow)
        worthwhile = [
            flow for flow in movable if savings.get(flow.id, 0) > WORTH_A_MOVE * state.cost(flow)
        ]
        for flow in sorted(worthwhile, key=lambda flow: -savings[flow.id]):
            if self._may_go_on() and (found := self._afresh(flow)):
                self._take(flow, found, at_most=-WORTH_A_MOVE * state.cost(flow))
        self._restore_headroom(movable)
        return Plan(list(self._moves.values()), self._complete)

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
                Scope(self.state, request, request.route)
            )
            if slack >= SHORT_OF_HEADROOM * wanted:
                continue
            found = self._afresh(flow)
            if (
                found
                and found.verdict.state.least_slack(found.flow) > slack + WORTH_A_MOVE * wanted
            ):
                self._take(flow, found, at_most=self._spare)

    def _afresh(self, flow: Flow) -> Placement | None:
        without = check(self.state, remove=[flow.id]).state
        if flow.request.protection and not self._allowance.may_reroute:
            return None
        route = None if self._allowance.may_reroute else flow.links
        try:
            found = try_to_place(without, flow.request, self._session(), route=route)
        except UndecidedError:
            self._complete = False
            return None
        return found if isinstance(found, Placement) else None

    def _take(self, old: Flow, found: Placement, at_most: float) -> None:
        change = self.state.cost(found.flow) - self.state.cost(old)
        if change <= at_most:
            self._spare -= change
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
