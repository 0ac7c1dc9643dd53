"""A better grade for an active flow: traffic off drained links, or a better backup.

Each function keeps as much as it can of what the flow holds, and moves no other flow.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from boundpath.domain.check.exact import check
from boundpath.domain.flows.flow import Flow
from boundpath.domain.state import NetworkState
from boundpath.service.placement.best_place import best_backup, try_to_place
from boundpath.service.placement.purpose import Purpose, moving
from boundpath.service.placement.ranking import Grade, drained_links_of, grade
from boundpath.service.placement.results import Placement
from boundpath.service.placement.trees.improving import regrown
from boundpath.solvers.dispatch import SolveSession


def on_its_clearer_leg(state: NetworkState, flow: Flow) -> Flow | None:
    """Swapped, if its backup has fewer drained links than the leg that carries its traffic."""
    if (
        flow.backup
        and not flow.lacking_backups
        and grade(state.network, swapped := flow.swapped()) < grade(state.network, flow)
    ):
        return swapped
    return None


def on_fewer_drained_links(state: NetworkState, flow: Flow, session: SolveSession) -> Flow | None:
    """The flow with a new working leg that uses fewer drained links, if there is one.

    One of its old legs stays as the backup, if one can.
    """
    network = state.network
    if flow.is_tree:
        return regrown(state, flow, session) or _if_better(
            state, flow, afresh(state, flow, session)
        )
    fewer = Grade(drained_under_traffic=grade(network, flow).drained_under_traffic - 1)
    without = check(state, remove=[flow.id]).state
    found = try_to_place(without, flow.request, session, Purpose(fewer, seeks_backup=False))
    if not isinstance(found, Placement):
        return None
    old_legs = reversed(flow.legs) if flow.request.protection else ()
    for leg in sorted(old_legs, key=lambda leg: len(drained_links_of(network, leg))):
        if not check(without, [protected := found.flow.with_backup(leg)]).violations:
            return protected
    return found.flow


def with_better_backup(
    state: NetworkState, flow: Flow, session: SolveSession, may_move_traffic: bool
) -> Iterator[Flow]:
    """Places of ever better grades. The traffic moves only if that gives a better one still."""
    best = grade(state.network, flow)
    if (
        found := regrown(state, flow, session)
        if flow.is_tree
        else _with_new_backup(state, flow, session)
    ):
        best = grade(state.network, found)
        yield found
    if may_move_traffic and (best.lacks_backup or best.drained_under_backup):
        moved = afresh(state, flow, session)
        if moved and grade(state.network, moved.flow) < best:
            yield moved.flow


def _with_new_backup(state: NetworkState, flow: Flow, session: SolveSession) -> Flow | None:
    present, alone = grade(state.network, flow), flow.keeping([flow.working]) or flow
    most = math.inf if present.lacks_backup else present.drained_under_backup - 1
    cleared = state if flow.backup is None else check(state, [alone]).state
    found = best_backup(cleared, alone, session, most)
    return found and found.flow


def _if_better(state: NetworkState, flow: Flow, found: Placement | None) -> Flow | None:
    return (
        found.flow
        if found and grade(state.network, found.flow) < grade(state.network, flow)
        else None
    )


def afresh(
    state: NetworkState, flow: Flow, session: SolveSession, keeps_path: bool = False
) -> Placement | None:
    """The best place that it could have, as if it held none. Its grade is no worse than now."""
    without = check(state, remove=[flow.id]).state
    found = try_to_place(without, flow.request, session, moving(state.network, flow, keeps_path))
    return found if isinstance(found, Placement) else None


def best_grade_if_idle(state: NetworkState, flow: Flow, session: SolveSession) -> Grade:
    """The grade that the flow could have in the same network with no other flow.

    No release can give it a better one.
    """
    empty, request = NetworkState.empty(state.network), replace(flow.request, headroom=0.0)
    found = try_to_place(empty, request, session, moving(state.network, flow))
    return grade(state.network, found.flow if isinstance(found, Placement) else flow)
