"""The order in which flows take up room, and which to interrupt if no order works.

The order is rehearsed when the target changes, so that the answer can name the interruptions.
Each step then keeps its turn, whatever the order in which the nodes confirm.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

from boundpath.domain.installing.claiming import Claims, links_of
from boundpath.domain.installing.forwarding import only_grows
from boundpath.domain.installing.stepping import Stepper

ORDERS_TO_TRY = 3
VICTIMS_TO_RECONSIDER = 6
MOST_TO_REORDER = 50


class Plan(NamedTuple):
    turns: dict[str, list[int]]
    stopped: list[str]
    """The least important first."""
    stuck: list[str]
    """Those that waited for each other, before any was stopped."""


def go_on(stepper: Stepper) -> None:
    """Start the steps that have become possible, after nodes have confirmed or waits have ended."""
    links = stepper.network.effective_links
    while stepper.queued and (stepper.freed or stepper.came_to_rest):
        freed, rested = stepper.freed, stepper.came_to_rest
        stepper.freed, stepper.came_to_rest = set(), set()
        # Where flows affect each other, room on one link can help a flow that is far away.
        is_local = not stepper.network.has_classes and all(
            links[link].isolated for link in freed if link in links
        )
        Claims(stepper).make(
            [
                name
                for name in _due(stepper)
                if not is_local or name in rested or _may_gain(stepper, name, freed)
            ]
        )
    if stepper.queued and all(each.phase == "rest" for each in stepper.progress.values()):
        # The rehearsal is no longer true, for example as budgets have come out differently.
        _follow(stepper, _best_plan(stepper))


def begin(stepper: Stepper, changed: Collection[str]) -> Stepper:
    """Order the steps anew, after the target has changed for these flows.

    It may return a copy of the stepper.
    """
    if not stepper.queued:
        return stepper
    moving = _moving(stepper)
    wanted = {link for name in moving for link in links_of(stepper, name)}
    fresh = [name for name in changed if name in stepper.queued]
    if not moving or all(wanted.isdisjoint(links_of(stepper, name)) for name in fresh):
        go_on(stepper)
        return stepper
    trial = stepper.fork()
    blocked = Claims(trial).make(_by_importance(trial, _at_rest(trial))).blocked
    trial.came_to_rest.clear()
    if not _moving(trial):
        return trial
    if len(stepper.queued) <= MOST_TO_REORDER:
        _follow(stepper, _best_plan(stepper))
        return stepper
    # Among so many, one rehearsal has to do, and what could begin has begun.
    trial.freed.clear()
    _follow(trial, _rehearse(trial, _by_importance(trial, trial.queued), [], False, blocked))
    return trial


def _may_gain(stepper: Stepper, name: str, freed: set[str]) -> bool:
    working = stepper.goal(name).working
    return bool(working and working.match) or not freed.isdisjoint(links_of(stepper, name))


def _at_rest(stepper: Stepper) -> list[str]:
    return [name for name in stepper.queued if stepper.progress[name].phase == "rest"]


def _moving(stepper: Stepper) -> list[str]:
    """The flows that hold room which they are to leave. Only they can wait for each other."""
    found = []
    for name in stepper.queued:
        progress, goal = stepper.progress[name], stepper.goal(name).working
        heading = None if progress.phase == "stop" else progress.coming or progress.live
        if heading not in (None, goal) and not (heading and goal and only_grows(heading, goal)):
            found.append(name)
    return found


def _by_importance(stepper: Stepper, names: Iterable[str]) -> list[str]:
    """Flows that a failure has hit come first, and new ones last."""

    def rank(name: str) -> tuple[object, ...]:
        progress = stepper.progress[name]
        priority = stepper.target.existing_flow(name).request.priority
        return progress.interruption is None, progress.live is None, priority, name

    return sorted(names, key=rank)


def _due(stepper: Stepper) -> list[str]:
    """Those at rest that share no link with a flow whose turn is earlier."""
    turns = {name: stepper.progress[name].turns for name in stepper.queued}
    links = {name: links_of(stepper, name) for name in turns if turns[name]}
    earliest: dict[str, float] = defaultdict(lambda: math.inf)
    for name, its_links in links.items():
        for link in its_links:
            earliest[link] = min(earliest[link], turns[name][0])
    due = (
        name
        for name in _at_rest(stepper)
        if all(earliest[link] >= turns[name][0] for link in links.get(name, ()))
    )
    return _by_importance(stepper, due)


def _follow(stepper: Stepper, plan: Plan) -> None:
    for name in plan.stopped:
        stepper.make_way(name)
        stepper.advance(name)
    for name in sorted(stepper.queued):
        stepper.note(name, replace(stepper.progress[name], turns=tuple(plan.turns[name])))
    stepper.freed, stepper.came_to_rest = set(), set()
    is_idle = all(each.phase == "rest" for each in stepper.progress.values())
    Claims(stepper).make([name for name in _due(stepper) if is_idle or plan.turns[name][:1] == [0]])
    # The flows that were stopped, or that have gone ahead, may have left room at once.
    while stepper.freed and stepper.queued:
        freed, stepper.freed = stepper.freed, set()
        Claims(stepper).make([name for name in _due(stepper) if _may_gain(stepper, name, freed)])


def _best_plan(stepper: Stepper) -> Plan:
    order = _by_importance(stepper, stepper.queued)
    best = plan = _rehearse(stepper, order, [], starts_last=False)
    if not best.stopped or len(order) > MOST_TO_REORDER:
        return best
    best_order, best = order, _rehearse(stepper, order, [], starts_last=True)
    for _ in range(ORDERS_TO_TRY):
        if not best.stopped or (other := list(dict.fromkeys([*plan.stuck, *order]))) == order:
            break
        order, plan = other, _rehearse(stepper, other, [], starts_last=True)
        if _harm(stepper, plan) < _harm(stepper, best):
            best_order, best = order, plan
    if 1 < len(best.stopped) <= VICTIMS_TO_RECONSIDER:
        for spared in _by_importance(stepper, best.stopped):
            fewer = [name for name in best.stopped if name != spared]
            if (plan := _rehearse(stepper, best_order, fewer, starts_last=True)).stopped == fewer:
                best = plan
    return best


def _harm(stepper: Stepper, plan: Plan) -> list[int]:
    """Less, if the most important flow that is stopped is less important, and then if fewer are."""
    priorities = (stepper.target.existing_flow(name).request.priority for name in plan.stopped)
    return sorted((-each for each in priorities), reverse=True)


def _rehearse(
    stepper: Stepper,
    order: list[str],
    stopped: list[str],
    starts_last: bool,
    blocked: dict[str, set[str]] | None = None,
) -> Plan:
    """Play this order through, with nodes that confirm at once.

    Flows are stopped as needed, besides those that are given.

    `blocked` are those that have been tried already, with the links in their way.
    """
    stage, plan = stepper.fork(), Plan(defaultdict(list), [*stopped], [])
    stage.is_rehearsal = True
    for name in stopped:
        stage.make_way(name)
    turn, blocked = 0, blocked or {}
    while stage.queued:
        moving = set(_moving(stage))
        resting = [
            name for name in order if name in stage.queued and stage.progress[name].phase == "rest"
        ]
        ready = [name for name in resting if name in moving or not (starts_last and moving)]
        # One that was blocked is tried again only if a link that stood in its way has more room.
        freed, stage.freed = stage.freed, set()
        blocked = {
            name: links
            for name, links in blocked.items()
            if name in ready and freed.isdisjoint(links)
        }
        claims = Claims(stage).make([name for name in ready if name not in blocked])
        blocked |= {
            name: links
            for name, links in claims.blocked.items()
            if stage.progress[name].phase == "rest"
        }
        for name in claims.begun:
            plan.turns[name].append(turn)
        if turn and stage.queued and not claims.begun and moving == set(_moving(stage)):
            stuck = {name: links for name, links in blocked.items() if name in moving}
            if not stuck:
                # Only flows that hold nothing are left. They go when the check lets them.
                return plan
            plan.stuck.extend(name for name in stuck if not plan.stopped)
            for name in _victims(stage, stuck):
                stage.make_way(name)
                plan.stopped.append(name)
                # It is stopped at the outset in fact, which only leaves the others more room.
                plan.turns[name].clear()
        _hurry(stage)
        turn += 1
    return plan


def _hurry(stage: Stepper) -> None:
    """End all phases. A flow that is only being started gives no room back, and is left out."""
    stage.is_hurried = True
    for name, each in list(stage.progress.items()):
        if each.live or each.is_overtaken or each.phase == "stop" or name in stage.queued:
            stage.advance(name)
    stage.is_hurried = False


def _victims(stage: Stepper, stuck: dict[str, set[str]]) -> list[str]:
    """The least important of each group of flows that wait only for each other."""
    giving: dict[str, list[str]] = defaultdict(list)
    for name in stuck:
        live, working = stage.progress[name].live, stage.goal(name).working
        assert live is not None
        assert working is not None
        for link, _ in set(live.hops) - set(working.hops):
            giving[link].append(name)
    import networkx as nx  # It is slow to import, and few writes come this far.

    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(stuck)
    graph.add_edges_from(
        (name, other) for name in stuck for link in stuck[name] for other in giving[link]
    )
    return sorted(_by_importance(stage, group)[-1] for group in nx.attracting_components(graph))
