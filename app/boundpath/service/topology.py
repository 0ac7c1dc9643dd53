"""Change a network's topology or settings. Such a change is a fact, and needs no flow's consent."""

from collections.abc import Mapping
from dataclasses import replace

from boundpath.domain.check.exact import Verdict, check
from boundpath.domain.check.validation import require_addressable, require_applicable_flows
from boundpath.domain.errors import TooManyDownError
from boundpath.domain.flows.flow import Flow, FormerPlace
from boundpath.domain.flows.legs import BACKUP, WORKING, LegId
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.flaps import restore_places
from boundpath.service.placement.claims import Contest
from boundpath.service.recovery import recover
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers
from boundpath.solvers.view.kept_arcs import view_of

_FAULTS_OF_THE_PATH = ("bad_path", "link_down", "below_min_rate", "packet_too_large", "wrong_class")


def replace_topology(
    draft: Draft, network: Network, solvers: Solvers, max_down: int | None = None
) -> None:
    """Keep every reservation that still holds, reroute the others, and retry the flows that are down."""
    if network.same_as(draft.state.network):
        recover(draft, solvers)
    else:
        move_to(draft, network, solvers)
        if draft.state.outages.open:
            _note_former_places(draft)
    fallen = draft.state.down.keys() - draft.before.down.keys()
    if max_down is not None and len(fallen) > max_down:
        raise TooManyDownError(fallen, max_down)


def move_to(draft: Draft, network: Network, solvers: Solvers) -> None:
    """All that becomes of the flows, without what later changes need to undo it."""
    before, old = draft.state, draft.state.network
    require_addressable("nodes", network.nodes, old.nodes)
    require_addressable("links", network.links, old.links)
    if network.settings != old.settings:
        require_applicable_flows(network, before.flows())
    view_of(network, earlier=old)
    verdict = check(before, network=network)
    if verdict.violations:
        _evict(draft, verdict)
    else:
        draft.keep(verdict)
    spared = before.active if network.differs_only_in_drains(old) else ()
    recover(draft, solvers, spared, after_topology_change=True)

    was_up = (name for name in network.changed_links(old) if old.is_up(name))
    # A link that fails while no flow is active still matters to those that wait to return.
    is_missed = before.active or before.outages.open
    lost = [name for name in was_up if not network.is_up(name)] if is_missed else []
    outages, first_ended = before.outages.next_step(lost).ended(network.is_up)
    if first_ended is not None and restore_places(draft, first_ended, outages):
        # A flow that gave its place back may fit elsewhere, but not by undoing that.
        recover(draft, solvers, spared=draft.state.active)
    draft.state = replace(draft.state, outages=outages)


def _evict(draft: Draft, broken: Verdict) -> None:
    """Take out every leg that has a part in a violation, then put back as many as fit.

    A protected flow stays on its other leg, and a tree on its other branches.
    """
    state, reasons, hopeless = draft.state, dict[LegId, str](), set()
    contest = Contest(state, reasons)
    while broken.violations:
        found = {}
        for kind, detail, leg, link in reversed(broken.violations):
            for each in [leg] if leg else broken.state.loads[link or ""].legs:
                # A backup that has taken over since the last pass is still known as the backup.
                original = (
                    each._replace(role=BACKUP) if each._replace(role=WORKING) in reasons else each
                )
                found[original] = detail
                if kind in _FAULTS_OF_THE_PATH:
                    hopeless.add(original)
        if not found:
            break
        reasons |= found
        contest = Contest(state, reasons)
        evicted = [
            remainder or _taken_down(state, state.active[name], reasons)
            for name, remainder in sorted(contest.losers().items())
        ]
        broken = check(state, evicted, network=broken.state.network)
    draft.keep(broken)
    for legs in contest.rounds():
        for leg in (each for each in legs if each not in hopeless):
            if not (verdict := check(draft.state, contest.with_legs_back([leg]))).violations:
                draft.keep(verdict)
                contest.lost.remove(leg)
    draft.lost_a_leg.update(name for name, remainder in contest.losers().items() if remainder)


def _taken_down(state: NetworkState, flow: Flow, reasons: Mapping[LegId, str]) -> Flow:
    return flow.taken_down(state.network.links, reasons[flow.leg_ids[0]])


def _note_former_places(draft: Draft) -> None:
    outages, noted = draft.state.outages, []
    for name in draft.changed_flows():
        old, new = draft.before.existing_flow(name), draft.state.existing_flow(name)
        if old.place != new.place:
            places = outages.worth_keeping(
                (*old.former_places, FormerPlace(outages.step, old.place))
            )
            noted.append(replace(new, former_places=places))
    draft.apply(noted)
