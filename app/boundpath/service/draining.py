"""Move flows off links and nodes that are drained. None goes down for it."""

from contextlib import suppress

from boundpath.domain.check import check
from boundpath.domain.errors import UndecidedError
from boundpath.service.placement.planning import try_to_place
from boundpath.service.placement.results import Placement
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession


def evacuate(draft: Draft, solvers: Solvers) -> bool:
    """The most important first. Return whether any moved."""
    before = draft.state
    flows = map(before.existing_flow, before.flows_on_drained_links())
    for flow in sorted(flows, key=lambda flow: (flow.request.rank, flow.id)):
        if flow.request.may_move:
            session = SolveSession(solvers, guarded_flows=draft.guarded_flows)
            without = check(draft.state, remove=[flow.id]).state
            with suppress(UndecidedError):
                if isinstance(found := try_to_place(without, flow.request, session), Placement):
                    draft.apply([found.flow])
    return draft.state is not before
