"""Several admissions, in their order, in one transaction."""

from collections.abc import Sequence

from boundpath.domain.check.validation import require_diverse_flows
from boundpath.domain.errors import (
    BoundpathError,
    ConflictError,
    InvalidInputError,
    RejectedError,
    UndecidedError,
    within,
)
from boundpath.domain.state import NetworkState
from boundpath.service.admission import Admission
from boundpath.service.transactions.draft import Draft


def require_valid_batch(state: NetworkState, admissions: Sequence[Admission]) -> None:
    names: set[str] = set()
    for position, admission in enumerate(admissions):
        request = admission.request
        with within(f"flows[{position}]"):
            if request.id in names:
                raise InvalidInputError("id", f"duplicate flow id {request.id!r}")
            admission.validate(state)
            if state.flow(request.id) is None:
                require_diverse_flows(state, request, excused=names)
        names.add(request.id)


def admit_batch(
    draft: Draft, admissions: Sequence[Admission], atomic: bool
) -> list[bool | BoundpathError]:
    """For each, whether it is new or why it failed. Bad input fails the whole batch in any case."""
    require_valid_batch(draft.state, admissions)
    names = {admission.request.id for admission in admissions}
    results: list[bool | BoundpathError] = []
    for admission in admissions:
        try:
            results.append(admission(draft, spared=names))
        except (RejectedError, ConflictError, UndecidedError, InvalidInputError) as error:
            if atomic:
                error.flow = admission.request.id
                raise
            draft.undecided += isinstance(error, UndecidedError)
            results.append(error)
    return results
