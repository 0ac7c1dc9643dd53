"""The three things that move what is installed: a new target, a node's report, and time."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from boundpath.domain.flows.progress import (
    NO_DEADLINE,
    NO_SAFE_ORDER,
    OTHER_STREAM,
    Counted,
    Place,
    Progress,
)
from boundpath.domain.flows.request import Hop
from boundpath.domain.installing import ordering
from boundpath.domain.installing.forwarding import nodes_of, served_by
from boundpath.domain.installing.goals import goal_of
from boundpath.domain.installing.moves import is_same_stream
from boundpath.domain.installing.proof import flow_of, flows_held_on, recounted
from boundpath.domain.installing.stepping import Stepper, needs_room
from boundpath.domain.network.network import Network
from boundpath.domain.network.node_status import Fault, NodeStatus
from boundpath.domain.state import Installed, NetworkState

LINK_REMOVED = "a link of its path was removed"
TOO_SLOW = "its installed path no longer meets its deadline"
OTHER_BRANCH = "the branch to one of its destinations is being replaced"


class Advance(NamedTuple):
    installed: Installed
    changed: Collection[str]
    """The flows whose progress has changed."""


def after_change(
    before: NetworkState, after: NetworkState, names: Iterable[str], now: float, step: int
) -> Advance:
    """`names` are the flows that may differ. `step` is for a network that had nothing installed."""
    if before.installed is None or _kind_of_queues(before.network) != _kind_of_queues(
        after.network
    ):
        installed, adopted = _adopted(
            after, now, before.installed.step if before.installed else step
        )
        return Advance(
            installed, {*adopted, *(before.installed.progress if before.installed else ())}
        )
    stepper = Stepper(before.installed, after, now)
    changed = {name: True for name in names if goal_of(before, name) != stepper.goal(name)}
    for name in changed:
        stepper.progress.setdefault(name, Progress.at(goal_of(before, name)))
    damage = _take_network(stepper, before) if after.network is not before.network else {}
    for name in (noticed := dict.fromkeys(damage, False) | changed):
        if (live := stepper.progress[name].live) and live.branches:
            harmed = set(after.network.changed_links(before.network) if damage.get(name) else ())
            _notice_branches(stepper, name, harmed, is_new_goal=noticed[name])
        else:
            _notice(stepper, name, damage.get(name), is_new_goal=noticed[name])
    # A node that went down holds up no flow any longer.
    for name in list(noticed if after.network is before.network else stepper.progress):
        stepper.advance(name)
    return _result(ordering.begin(stepper, noticed))


def after_report(
    state: NetworkState, node: str, generation: int, faults: tuple[Fault, ...], now: float
) -> Advance | None:
    """None if the report is an old one, or says nothing new."""
    assert state.installed is not None
    status = state.installed.nodes[node]
    if generation < status.confirmed or (generation, faults) == (status.confirmed, status.faults):
        return None
    stepper = Stepper(state.installed, state, now)
    # A node that answers is not silent, even if it has more to do by now.
    since = None if generation >= status.generation else now
    stepper.nodes[node] = NodeStatus(status.generation, generation, faults, since, now)
    stepper.faulty = stepper.faulty | {node} if faults else stepper.faulty - {node}
    for name in [name for name, each in stepper.progress.items() if node in each.awaited]:
        stepper.advance(name)
    ordering.go_on(stepper)
    return _result(stepper)


def after_waiting(state: NetworkState, now: float) -> Advance | None:
    """Move on the flows whose waits have ended. Return None if there are none."""
    if state.installed is None:
        return None
    if not (due := [name for name, until in state.installed.timers.items() if until <= now]):
        return None
    stepper = Stepper(state.installed, state, now)
    for name in due:
        stepper.advance(name)
    ordering.go_on(stepper)
    return _result(stepper)


def _adopted(target: NetworkState, now: float, step: int) -> Advance:
    """Nothing is known of the routers, so each is given the target, and must confirm it."""
    progress = {}
    for name in target.active:
        resting = Progress.at(goal_of(target, name))
        awaited = {
            node: step + 1 for place in resting.places for node in nodes_of(target.network, place)
        }
        progress[name] = replace(
            resting, phase="switch", live=None, coming=resting.live, awaited=awaited
        )
    nodes = dict.fromkeys(target.network.nodes, NodeStatus(step + 1, behind_since=now))
    return Advance(restored(target, progress, nodes, step + 1), progress)


def restored(
    target: NetworkState, progress: dict[str, Progress], nodes: dict[str, NodeStatus], step: int
) -> Installed:
    """Rebuild what is installed from its stored parts, which imply all the rest."""
    resting = {
        name: Progress.at(goal_of(target, name)) for name in target.active if name not in progress
    }
    proof = recounted(NetworkState.empty(target.network), resting | progress).state
    return _assembled(target, proof, progress, nodes, step)


def caught_up(
    known: Installed,
    target: NetworkState,
    names: Iterable[str],
    progress: dict[str, Progress],
    nodes: dict[str, NodeStatus],
    step: int,
) -> Installed:
    """Do what `restored` does, but start from an earlier result.

    Only the flows with these names can differ from that.
    """
    changes = {name: progress.get(name) or Progress.at(goal_of(target, name)) for name in names}
    network = None if known.proof.network is target.network else target.network
    return _assembled(target, recounted(known.proof, changes, network).state, progress, nodes, step)


def _assembled(
    target: NetworkState,
    proof: NetworkState,
    progress: dict[str, Progress],
    nodes: dict[str, NodeStatus],
    step: int,
) -> Installed:
    queued = frozenset(
        name for name, each in progress.items() if needs_room(each, goal_of(target, name))
    )
    timers = {name: each.until for name, each in progress.items() if each.until is not None}
    faulty = frozenset(node for node, status in nodes.items() if status.faults)
    return Installed(proof, nodes, step, progress, queued, timers, faulty)


def _result(stepper: Stepper) -> Advance:
    return Advance(stepper.installed(), stepper.changed)


def _kind_of_queues(network: Network) -> object:
    """A place has no meaning under another."""
    return network.has_classes and (network.settings.queues, network.settings.class_marks)


def _notice(stepper: Stepper, name: str, damage: str | None, is_new_goal: bool) -> None:
    """Let a newer target, or a failure, overtake the phase that the flow is in."""
    progress, goal, network = stepper.progress[name], stepper.goal(name), stepper.network
    is_switching = progress.phase in ("switch", "narrow")
    failure = _failure(network, progress.coming) if is_switching else None
    reason = failure or _failure(network, progress.live) or damage
    if progress.phase == "stop" or progress.live is None:
        reason = progress.interruption
    is_overtaken = progress.is_overtaken or is_new_goal
    noted = replace(progress, interruption=reason, is_overtaken=is_overtaken)
    if damage:
        late = tuple(each._replace(deadline=NO_DEADLINE) for each in progress.counted)
        noted = replace(noted, counted=late)
    stepper.note(name, noted)
    is_outdated = {
        "prepare": progress.coming != goal.working
        or (progress.live is None and progress.backup not in (None, goal.backup)),
        "protect": progress.backup != goal.backup,
    }.get(progress.phase, False)
    heading = None if progress.phase == "stop" else progress.live or progress.coming
    if goal.working is None or failure or damage:
        stepper.stop(name, None)
    elif heading and not is_same_stream(network, heading, goal.working):
        stepper.stop(name, OTHER_STREAM if progress.live else None)
    elif is_outdated and (is_new_goal or reason or _failure(network, progress.coming)):
        if not progress.widened:
            stepper.cancel(name)
        elif _failure(network, progress.coming):
            stepper.stop(name, NO_SAFE_ORDER)


def _notice_branches(stepper: Stepper, name: str, harmed: set[str], is_new_goal: bool) -> None:
    """Note what a change did to a flow whose packets are copied. Its next step prunes what is broken."""
    progress, goal, network = stepper.progress[name], stepper.goal(name).working, stepper.network

    def marked(place: Place | None) -> Place | None:
        if place is None or harmed.isdisjoint(place.links):
            return place
        branches = (
            e if harmed.isdisjoint(e.links) else e._replace(is_given_up=True)
            for e in place.branches
        )
        return place._replace(branches=tuple(branches))

    live, coming = marked(progress.live), marked(progress.coming)
    assert live is not None
    carrying = coming if coming and progress.phase not in ("prepare", "stop") else live
    had = {each.destination for each in live.branches}
    arriving = served_by(network, carrying) & served_by(network, live)
    reason = progress.interruption
    if progress.phase != "stop" and (had & served_by(network, goal)) - arriving:
        reason = (
            reason
            or _failure(network, live)
            or _failure(network, coming)
            or (TOO_SLOW if harmed else OTHER_BRANCH)
        )
    counted = tuple(
        each
        if harmed.isdisjoint(link for link, _ in each.hops)
        else each._replace(deadline=NO_DEADLINE)
        for each in progress.counted
    )
    is_overtaken = progress.is_overtaken or is_new_goal
    noted = replace(
        progress,
        live=live,
        coming=coming,
        counted=counted,
        interruption=reason,
        is_overtaken=is_overtaken,
    )
    stepper.note(name, noted)
    if goal is None or not served_by(network, live):
        stepper.stop(name, None)
    elif progress.phase != "stop" and not is_same_stream(network, live, goal):
        stepper.stop(name, OTHER_STREAM)
    elif progress.phase == "prepare" and not progress.widened and coming != goal:
        stepper.cancel(name)
    elif coming is None and progress.phase in ("prepare", "graft", "switch", "narrow"):
        # Every new branch has lost its first link, and it is too late to cancel the move.
        stepper.stop(name, LINK_REMOVED)


def _failure(network: Network, place: Place | None) -> str | None:
    down = [link for link in (place.links if place else ()) if not network.is_up(link)]
    return f"link {down[0]!r} of its installed path is down" if down else None


def _take_network(stepper: Stepper, before: NetworkState) -> dict[str, str | None]:
    """Move the proof to the new topology. Return the flows that it affects, with any harm done."""
    old, new = before.network, stepper.network
    changed = new.changed_links(old)
    affected: dict[str, str | None] = dict.fromkeys(sorted(flows_held_on(stepper.proof, changed)))
    for name in affected:
        stepper.progress.setdefault(name, Progress.at(goal_of(before, name)))
    gone = {link for link in changed if link in old.links and _ends(old, link) != _ends(new, link)}
    altered = [link for link in changed if _figures(old, link) != _figures(new, link)]
    # Buffers further along a path depend on the links before.
    told = {
        link
        for name in flows_held_on(stepper.proof, altered)
        for link in stepper.progress[name].links
    }
    nodes = {end for link in altered for network in (old, new) for end in _ends(network, link)}
    nodes |= {
        node
        for name in flows_held_on(stepper.proof, gone)
        for place in stepper.progress[name].places
        if place.branches
        for node in nodes_of(old, place)
    }
    nodes |= {
        node
        for node in new.differing(old)[0]
        if node in old.nodes
        and node in new.nodes
        and old.nodes[node].host_interface != new.nodes[node].host_interface
    }
    nodes |= {old.links[link].source for link in told} | new.nodes.keys() - old.nodes.keys()
    if old.settings != new.settings:
        nodes |= new.nodes.keys()
    for node in old.nodes.keys() - new.nodes.keys():
        del stepper.nodes[node]
    stepper.faulty = frozenset(node for node in stepper.faulty if node in new.nodes)
    stepper.touch(sorted(nodes & new.nodes.keys()))
    cut = {}
    for name in flows_held_on(stepper.proof, gone):
        progress = stepper.progress[name]
        cut[name] = _without(progress, gone)
        if (cut[name].live, cut[name].coming) != (progress.live, progress.coming):
            affected[name] = LINK_REMOVED
    for violation in stepper.move_to(cut):
        hit = (
            [flow_of(violation.leg)]
            if violation.leg
            else flows_held_on(stepper.proof, [str(violation.link)])
        )
        for name in hit:
            if name in affected and stepper.progress[name].live != stepper.goal(name).working:
                affected[name] = affected[name] or TOO_SLOW
    return affected


def _ends(network: Network, name: str) -> tuple[str, ...]:
    link = network.links.get(name)
    return (link.source, link.target) if link else ()


def _figures(network: Network, name: str) -> object:
    """All of a link that a configuration can depend on."""
    if (link := network.effective_links.get(name)) is None:
        return None
    told = link.configured
    plain = replace(link, configured=None, up=True, drained=False, source_labels=(False, None))  # type: ignore[arg-type]
    return plain, told.source, told.target, told.interface, told.next_hop, told.arrival_interface


def _without(progress: Progress, gone: set[str]) -> Progress:
    """Each place ends before the first of these links. The packets that are past it still count."""

    def up_to_the_gap(hops: tuple[Hop, ...]) -> tuple[Hop, ...]:
        return tuple(takewhile(lambda hop: hop.link not in gone, hops))

    def shortened(place: Place | None) -> Place | None:
        if place and place.branches:
            branches = [
                each if hops == each.hops else each._replace(hops=hops, is_given_up=True)
                for each in place.branches
                if (hops := up_to_the_gap(each.hops))
            ]
            return place.on(branches) if branches else None
        hops = up_to_the_gap(place.hops) if place else ()
        return place._replace(hops=hops) if place and hops else None

    def remaining(counted: Counted) -> Counted:
        hops = tuple(hop for hop in counted.hops if hop.link not in gone)
        return counted._replace(hops=hops, riding=tuple(e for e in counted.riding if e not in gone))

    return replace(
        progress,
        live=shortened(progress.live),
        coming=shortened(progress.coming),
        backup=shortened(progress.backup),
        counted=tuple(each for each in map(remaining, progress.counted) if each.hops),
    )
