"""Give protected flows that have lost their backup a new one."""

from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

from boundpath.domain.check.exact import check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow, by_rank
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.placement.pairs.cheapest import add_backup, cheapest_pair
from boundpath.service.placement.scope import Scope
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession

PAIR_TIME_LIMIT_S = 1.0
"""For each flow. It has its guarantee, so it should not hold up a write for long."""

# By flow: the request that was tried on the empty network, and whether it failed even there.
_has_no_pair: WeakKeyDictionary[Network, dict[str, tuple[FlowRequest, bool]]] = WeakKeyDictionary()


def protect_again(draft: Draft, solvers: Solvers) -> None:
    """A flow whose path leaves room for no second one is moved, unless it has only just switched to it."""
    flows = map(draft.state.existing_flow, draft.state.unprotected)
    for flow in by_rank(flows):
        state = draft.state
        if _is_hopeless(state, flow):
            continue
        session = SolveSession(solvers, None, PAIR_TIME_LIMIT_S, guarded_legs=draft.guarded_legs)
        with suppress(UndecidedError):
            protected = add_backup(state, flow, session)
            if protected is None and flow.id not in draft.changed_flows():
                without = check(state, remove=[flow.id]).state
                found, _ = cheapest_pair(Scope(without, flow.request), session)
                protected = found.flow if found else None
            if protected is None:
                _note_refusal(state, flow, session)
            else:
                draft.apply([protected])


def _is_hopeless(state: NetworkState, flow: Flow) -> bool:
    request, is_hopeless = _has_no_pair.get(state.network, {}).get(flow.id, (None, False))
    return is_hopeless and request is flow.request


def _note_refusal(state: NetworkState, flow: Flow, session: SolveSession) -> None:
    """What does not fit into the empty network need not be tried again before that changes."""
    known = _has_no_pair.get(state.network, {})
    if flow.id not in known or known[flow.id][0] is not flow.request:
        request = replace(flow.request, headroom=0.0)
        scope = Scope(NetworkState.empty(state.network), request, tolerated=flow.links)
        found, proved = cheapest_pair(scope, session)
        current = {name: each for name, each in known.items() if name in state.unprotected}
        _has_no_pair[state.network] = current | {flow.id: (flow.request, found is None and proved)}
