"""Admit, modify, swap and release flows."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from boundpath.domain.check.exact import check
from boundpath.domain.check.validation import (
    require_diverse_flows,
    require_room_for,
    validate,
    with_node_ids,
)
from boundpath.domain.errors import ConflictError, InvalidInputError, listed
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.leases import as_stated, leased, require_valid_lease
from boundpath.service.placement.blocking import confirmed_blockers
from boundpath.service.placement.counter_offer import add_counter_offer
from boundpath.service.placement.placing import place
from boundpath.service.placement.purpose import DEFAULT_MAX_MOVES, Purpose, modifying
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.ranking import grade
from boundpath.service.recovery import recover
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession


@dataclass(frozen=True, slots=True)
class SolveOptions:
    """How one request wants to be solved."""

    solvers: Solvers
    solver: str | None = None
    time_limit: float | None = None
    max_moves: int | None = None

    def __post_init__(self) -> None:
        if self.solver is not None:
            self.solvers.require("solver", self.solver)

    def require_applicable(self, network: Network, request: FlowRequest) -> None:
        if self.solver is not None:
            model_of(network).require_solver(self.solver, network)
        if self.max_moves is not None and "reroute" not in request.allow:
            raise InvalidInputError("max_moves", 'means nothing without "reroute" in allow')

    @property
    def moves(self) -> int:
        return DEFAULT_MAX_MOVES if self.max_moves is None else self.max_moves

    def session(self, draft: Draft) -> SolveSession:
        return SolveSession(
            self.solvers, self.solver, self.time_limit, draft.waiting, draft.guarded_legs
        )


def is_repeat(state: NetworkState, request: FlowRequest) -> bool:
    """Whether just this request is stored. Another one under its id is an error."""
    stored = state.flow(request.id)
    if stored and as_stated(stored.request) != request:
        detail = f"flow {request.id!r} exists with another request; choose another id"
        raise ConflictError(detail, "id_taken")
    return stored is not None


class Admission:
    """One request. It is called again if another writer got in first."""

    def __init__(self, request: FlowRequest, options: SolveOptions) -> None:
        self.request, self._options = request, options
        self._earlier: tuple[NetworkState, Flow] | None = None

    def validate(self, state: NetworkState) -> None:
        """Raise for bad input. A repeat of a stored request is not tested again."""
        request = with_node_ids(state.network, self.request)
        if state.flow(request.id) is None:
            validate(state.network, request)
            require_valid_lease(request)
            self._options.require_applicable(state.network, request)

    def __call__(self, draft: Draft, spared: Collection[str] = ()) -> bool:
        """Return whether the flow is new, rather than a repeat of a stored request."""
        state = draft.state
        request = with_node_ids(state.network, self.request)
        if is_repeat(state, request):
            return False
        self.validate(state)
        require_diverse_flows(state, request)
        require_room_for(state.flow_count + 1)
        if not self._reuse_proposal(draft):
            purpose = Purpose(max_moves=self._options.moves, spared=spared)
            _place_or_reject(draft, leased(request), self._options, purpose)
        if any(name != request.id for name in draft.last_changed):
            # Pre-empted flows need new places, and flows that moved may have left room.
            recover(draft, self._options.solvers, {request.id, *spared})
        elif state is draft.before:
            # Not for the later flows of a batch, which would each keep a whole state alive.
            self._earlier = state, draft.state.active[request.id]
        return True

    def _reuse_proposal(self, draft: Draft) -> bool:
        """Check the last proposal against the new state before paying for another solve."""
        if self._earlier is None:
            return False
        then, flow = self._earlier
        state = draft.state
        # Added flows only take options away, so a proposal that still holds is still the best.
        only_added = then.network is state.network and state.legs.includes(then.legs)
        if not only_added or (verdict := check(state, [flow])).violations:
            return False
        draft.keep(verdict)
        return True


def modify(draft: Draft, request: FlowRequest, options: SolveOptions, renews: bool = False) -> None:
    """Place a flow anew for its changed request.

    Its own reservation does not count against it. After an error, drop the draft.
    """
    old = draft.state.existing_flow(request.id)
    if _named_nodes(request) != _named_nodes(old.request):
        request = with_node_ids(draft.state.network, request)
    if renews:
        require_valid_lease(request)
        request = leased(request)
    if request == old.request:
        return
    validate(draft.state.network, request, old.request)
    require_diverse_flows(
        draft.state, request, [each.flow for each in old.request.constraints.diversities]
    )
    kept = old.restated(request) or replace(
        old.taken_down(draft.state.network.links, "its last receiver left")
        if old.is_active
        else old,
        request=request,
    )
    had = _still_wanted(old.request, request)
    if _needs(request) == _needs(had) and not (verdict := check(draft.state, [kept])).violations:
        draft.keep(verdict)
        if request.without_notes() == old.request.without_notes():
            return
        if kept.is_active and kept.is_tree and len(kept.legs) < len(old.legs):
            _trim(draft, kept, options)
    else:
        options.require_applicable(draft.state.network, request)
        draft.apply(remove=[old.id])
        purpose = modifying(draft.state.network, old, request, options.moves)
        _place_or_reject(draft, request, options, purpose)
    is_demoted = request.priority > old.request.priority
    recover(draft, options.solvers, spared=() if is_demoted else [old.id])


def _named_nodes(request: FlowRequest) -> object:
    return request.constraints.via, request.destinations, set(request.destination_deadlines or ())


def _still_wanted(old: FlowRequest, new: FlowRequest) -> FlowRequest:
    """The old request, without the backup and the destinations that the new one gives up."""
    if not new.protection:
        old = replace(old, protection=None, max_skew=None)
    if old.destinations is None:
        return old
    own = {
        node: each
        for node, each in (old.destination_deadlines or {}).items()
        if node in new.receivers
    }
    return replace(
        old,
        destinations=tuple(node for node in old.destinations if node in new.receivers),
        destination_deadlines=own or None,
        route=new.route if set(new.route or ()) < set(old.route or ()) and new.route else old.route,
    )


def _trim(draft: Draft, tree: Flow, options: SolveOptions) -> None:
    """Its trunk may have been as fast as it is only for a receiver that has left."""
    without = check(draft.state, remove=[tree.id]).state
    trimmed = model_of(without.network).trimmed_tree(without, tree, options.session(draft))
    if trimmed and not (verdict := check(draft.state, [trimmed])).violations:
        draft.keep(verdict)


def swap(draft: Draft, name: str) -> None:
    """Move a protected flow's traffic to its backup. The leg that carried it becomes the backup."""
    network, flow = draft.state.network, draft.state.existing_flow(name)
    if flow.backup is None or flow.lacking_backups:
        cause = "has no backup at present" if flow.request.protection else "is not protected"
        raise ConflictError(f"flow {name!r} {cause}, so there is nothing to swap to", "no_backup")
    swapped = flow.swapped()
    if grade(network, swapped) > grade(network, flow):
        links = listed(sorted(network.drained_links.intersection(swapped.links)))
        detail = f"the backup of flow {name!r} is on the drained link {links}; end the drain first"
        raise ConflictError(detail, "backup_drained")
    draft.apply([swapped])


def release(draft: Draft, name: str, solvers: Solvers) -> None:
    held = draft.state.existing_flow(name).held
    draft.apply(remove=[name])
    if held:
        recover(draft, solvers)


def _needs(request: FlowRequest) -> FlowRequest:
    """The request without what has no bearing on its rates."""
    bare = request.without_notes()
    return replace(
        bare, priority=0, pinned=False, allow=frozenset(), match=None, protection_mode=None
    )


def _place_or_reject(
    draft: Draft, request: FlowRequest, options: SolveOptions, purpose: Purpose
) -> None:
    refusal = place(draft, request, options.session(draft), purpose)
    if refusal is None:
        return
    rejection = refusal.explain()
    rejection.blocking_flows = confirmed_blockers(
        draft.state, request, purpose, rejection.blocking_flows, options.solvers
    )
    if rejection.code == "no_capacity":
        add_counter_offer(rejection, draft.state, request, purpose, options.solvers)
    draft.rejections.append((request, rejection))
    raise rejection
