"""Admit flows into a copy of a network, in memory."""

from collections.abc import Mapping
from typing import Any

from boundpath.domain.check.exact import check_all
from boundpath.service.admission import Admission, SolveOptions
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers
from boundpath.wire.backup import Backup
from boundpath.wire.flows import FlowBody
from boundpath.wire.views.effects import effects_of
from boundpath.wire.views.reservations import flow_view


class Rehearsal:
    """Unlike dry runs, each admission sees those before it; unlike a batch, there may be any number."""

    def __init__(self, backup: Backup, solvers: Solvers) -> None:
        network, flows = backup.network.to_network(), [each.to_flow() for each in backup.flows]
        self._state = check_all(network, flows, backup.to_budgets(network)).state
        self._solvers, self._revision = solvers, backup.network.revision or 0

    def admit(self, document: Mapping[str, Any]) -> dict[str, Any]:
        body, draft = FlowBody.model_validate(document), Draft(self._state)
        request = body.to_request()
        Admission(
            request, SolveOptions(self._solvers, body.solver, body.time_limit_s, body.max_moves)
        )(draft)
        effects = effects_of(draft.finish(), None, self._revision, request.id)
        self._state = draft.state
        return {**flow_view(draft.state, request.id), **effects}
