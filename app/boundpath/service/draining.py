"""Move flows off links and nodes that are drained. None goes down for it."""

from contextlib import suppress

from boundpath.domain.check.exact import check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow, by_rank
from boundpath.domain.flows.legs import BACKUP, WORKING
from boundpath.domain.state import NetworkState
from boundpath.service.placement.pairs.cheapest import add_backup
from boundpath.service.placement.planning import try_to_place
from boundpath.service.placement.results import Placement
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession


def evacuate(draft: Draft, solvers: Solvers) -> bool:
    """The most important first. Return whether any moved."""
    before = draft.state
    flows = map(before.existing_flow, before.flows_on_drained_links())
    for flow in by_rank(flows):
        session = SolveSession(solvers, guarded_legs=draft.guarded_legs)
        with suppress(UndecidedError):
            if flow.request.may_move and (moved := _elsewhere(draft.state, flow, session)):
                draft.apply([moved])
    return draft.state is not before


def _elsewhere(state: NetworkState, flow: Flow, session: SolveSession) -> Flow | None:
    """A protected flow keeps a path that is not drained. At worst, the drained one becomes its backup."""
    is_clear, switched = state.network.drained_links.isdisjoint, None
    if backup := flow.keeping([BACKUP]):
        for single in (flow.keeping([WORKING]), backup):
            if single and is_clear(single.links):
                if protected := add_backup(check(state, [single]).state, single, session):
                    return protected
                switched = flow.swapped() if single is backup else None
    without = check(state, remove=[flow.id]).state
    found = try_to_place(without, flow.request, session, alone=backup is None)
    return found.flow if isinstance(found, Placement) else switched
