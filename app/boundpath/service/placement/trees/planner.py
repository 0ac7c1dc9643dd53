"""The best tree that is found for one multicast flow. A refusal is no proof, as another tree might do."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from boundpath.domain.check.exact import check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow, SolveReport
from boundpath.domain.flows.legs import ROLES, WORKING, Leg, Role, other_role
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.flows.traffic import on_the_wire
from boundpath.domain.state import NetworkState
from boundpath.service.placement.purpose import Purpose
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.ranking import grade
from boundpath.service.placement.results import Placement
from boundpath.service.placement.scope import Scope
from boundpath.service.placement.trees.joining import join, join_both
from boundpath.service.placement.trees.sketching import sketch
from boundpath.solvers.dispatch import SolveSession
from boundpath.solvers.view.kept_arcs import view_of

ORDERS_TO_TRY = 3


class Growth(NamedTuple):
    """How far a tree got, and the destinations that were to join it but lack a leg."""

    placement: Placement | None
    failed: list[str]


class TreePlanner:
    """The flow must hold nothing in the state. Its source must exist."""

    def __init__(
        self, state: NetworkState, request: FlowRequest, session: SolveSession, purpose: Purpose
    ) -> None:
        self.state, self.request, self.session, self.purpose = state, request, session, purpose
        self._model = model_of(state.network)
        self._tolerated = purpose.tolerated_links(state.network)
        self.seeks_pairs = request.protection is not None and purpose.seeks_backup
        self.required = [node for node in request.receivers if node not in purpose.may_miss]

    def plan(self) -> Growth:
        """A running tree keeps the paths that it can, as each move may cost a receiver packets."""
        earlier = self.purpose.earlier
        if earlier is None or not earlier.is_active:
            return self._afresh()
        staying = self._from_where_it_is(earlier)
        if self.purpose.keeps_branches or self.is_enough(staying):
            return staying
        return self._afresh()

    def is_enough(self, growth: Growth) -> bool:
        if growth.placement is None:
            return False
        flow = growth.placement.flow
        return (
            set(self.required).isdisjoint(flow.cut_off)
            and grade(self.state.network, flow) <= self.purpose.worst
        )

    def scope(self, so_far: Placement | None, node: str, role: Role = WORKING) -> Scope:
        state, flow = (so_far.verdict.state, so_far.flow) if so_far else (self.state, None)
        route = self.purpose.fixed_route(self.request)
        return Scope(state, self.request, route, beside=flow, role=role, branch=node)

    def grow(
        self, so_far: Placement | None, order: Iterable[str], old_legs: Collection[Leg] = ()
    ) -> Growth:
        """Give these destinations the legs that they lack. Their `old_legs` are tried first."""
        failed, old = [], {(leg.role, leg.branch): leg for leg in old_legs}
        for node in order:
            if node in self.state.network.nodes:
                so_far = self._with_destination(so_far, node, old)
            if len(_roles_to(so_far, node)) <= self.seeks_pairs:
                failed.append(node)
        return Growth(so_far, failed)

    def least_slack_first(self, nodes: Iterable[str]) -> list[str]:
        view = view_of(self.state.network)
        index = view.node_index

        def slack(node: str) -> float:
            least = (
                view.distances.fixed_delay(index[self.request.source], index[node])
                if node in index
                else 0
            )
            return self.request.deadline_at(node) - least

        return sorted(nodes, key=lambda node: (slack(node), node))

    def _afresh(self) -> Growth:
        order = self.least_slack_first(self.request.receivers)
        if not self.seeks_pairs and (found := self._by_sketch(order)):
            return Growth(found, [])
        best = growth = self.grow(None, order)
        for _ in range(ORDERS_TO_TRY - 1):
            # One that joins first has the most choice.
            if (other := list(dict.fromkeys([*growth.failed, *order]))) == order:
                break
            order, earlier = other, growth
            growth = self.grow(None, order)
            best = min(best, growth, key=lambda each: (not self.is_enough(each), len(each.failed)))
            if set(growth.failed) == set(earlier.failed):
                break
        return best._replace(placement=best.placement and self._polished(best.placement))

    def _by_sketch(self, order: Sequence[str]) -> Placement | None:
        if not self.state.network.nodes.keys() >= set(order):
            return None
        flow = sketch(self.scope(None, order[0]), self.session, order)
        return next(self._that_hold(flow), None) if flow else None

    def _that_hold(self, flow: Flow) -> Iterator[Placement]:
        report = SolveReport(self.session.name, "feasible", None, self.session.seconds)
        for variant in self._model.tree_variants(
            self.state, replace(flow, solver=report), self.session
        ):
            if not (verdict := check(self.state, [variant])).violations:
                yield Placement(variant, verdict)

    def _polished(self, placement: Placement) -> Placement:
        return next(self._that_hold(placement.flow), placement)

    def _from_where_it_is(self, earlier: Flow) -> Growth:
        flow = earlier.restated(self.request)
        legs = flow.legs if flow else ()
        kept = self._what_holds(flow) if flow else None
        # A destination that has done without its backup gets one when there is room.
        lacking = {leg.branch for leg in earlier.legs if earlier.twin_of(leg) is None}
        settled = lacking.intersection(leg.branch for leg in (kept.flow.legs if kept else ()))
        order = [
            node for node in self.required if not (earlier.request.protection and node in settled)
        ]
        growth = self.grow(kept, self.least_slack_first(order), legs)
        found = growth.placement
        if found and kept is None:
            return growth._replace(placement=self._polished(found))
        if (
            found
            and not self.purpose.worst.is_down
            and _may_need_less(earlier.request, self.request)
        ):
            return growth._replace(placement=self.trimmed(found))
        return growth

    def trimmed(self, placement: Placement) -> Placement:
        flow = self._model.trimmed_tree(self.state, placement.flow, self.session)
        if flow and not (verdict := check(self.state, [flow])).violations:
            return Placement(flow, verdict)
        return placement

    def _what_holds(self, whole: Flow) -> Placement | None:
        """The legs that are still on time under the new request."""
        network, flow = self.state.network, whole
        if network.has_classes:
            rates = dict.fromkeys(flow.all_links, on_the_wire(self.request, network.settings).rate)
            flow = replace(flow, legs=tuple(leg.at_rates(rates) for leg in flow.legs))
        while (verdict := check(self.state, [flow])).violations:
            broken = {each.leg for each in verdict.violations}
            kept = {leg for name, leg in zip(flow.leg_ids, flow.legs) if name not in broken}
            if len(kept) == len(flow.legs) or (rest := flow.keeping(kept)) is None:
                return None
            flow = rest
        return Placement(flow, verdict)

    def _with_destination(
        self, so_far: Placement | None, node: str, old: Mapping[tuple[Role, str], Leg]
    ) -> Placement | None:
        session, tolerated = self.session, self._tolerated
        for role in ROLES:
            leg = old.get((role, node))
            is_lacking = role not in _roles_to(so_far, node) and (so_far or role == WORKING)
            if leg and is_lacking and set(leg.links).issubset(self.request.route or leg.links):
                scope = self.scope(so_far, node, role).varied(route=leg.links)
                so_far = join(scope, session, tolerated) or so_far
        if not _roles_to(so_far, node):
            if self.seeks_pairs and (
                both := join_both(self.scope(so_far, node), session, tolerated)
            ):
                return both
            # The other tree may be the only one that still gets near it.
            for role in ROLES if so_far and so_far.flow.backup else ROLES[:1]:
                if found := join(self.scope(so_far, node, role), session, tolerated):
                    return found
        elif self.seeks_pairs and len(roles := _roles_to(so_far, node)) == 1:
            with suppress(UndecidedError):
                return (
                    join(self.scope(so_far, node, other_role(*roles)), session, tolerated) or so_far
                )
        return so_far


def _roles_to(placement: Placement | None, node: str) -> list[Role]:
    return [leg.role for leg in placement.flow.legs if leg.branch == node] if placement else []


def _may_need_less(old: FlowRequest, new: FlowRequest) -> bool:
    """Whether the new request could do with less. It cannot if it only adds destinations."""
    receivers = {
        "destinations": old.destinations,
        "destination_deadlines": old.destination_deadlines,
    }
    return replace(new, **receivers) != old or any(  # type: ignore[arg-type]
        node not in new.receivers or new.deadline_at(node) > old.deadline_at(node)
        for node in old.receivers
    )
