"""Turn the requests of a batch or a plan into demands."""

from collections.abc import Sequence
from typing import NamedTuple

from boundpath.domain.check.validation import require_room_for, with_node_ids
from boundpath.domain.errors import ConflictError
from boundpath.domain.state import NetworkState
from boundpath.service.admission import Admission, is_repeat
from boundpath.service.batch import require_valid_batch
from boundpath.service.packing.demands import Demand, Demands


class Intake(NamedTuple):
    demands: Demands
    repeats: list[str]
    """Requests that are stored already."""
    conflicts: dict[str, ConflictError]
    """Those whose id another request has taken."""

    @property
    def notes(self) -> list[str]:
        if not any(request.allow for request in self.demands.requests.values()):
            return []
        return [
            "Admitted flows stay as they are here, so allow was not used. "
            "It is stored, and counts when the flow is next placed."
        ]


def take_in(
    state: NetworkState, admissions: Sequence[Admission], weights: Sequence[float]
) -> Intake:
    """Bad input fails them all."""
    require_valid_batch(state, admissions)
    demands, repeats, conflicts = [], [], {}
    for admission, weight in zip(admissions, weights):
        request = with_node_ids(state.network, admission.request)
        try:
            if is_repeat(state, request):
                repeats.append(request.id)
            else:
                demands.append(Demand(request, weight))
        except ConflictError as error:
            conflicts[request.id] = error
    require_room_for(state.flow_count + len(demands))
    return Intake(Demands(demands), repeats, conflicts)
