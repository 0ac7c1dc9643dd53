"""The steps by which a flow whose packets are copied can come closer to its goal.

No one node can move a branch. So the new branch is grafted on first, and the old one is pruned once
the packets that only it had are gone. In between, its receiver gets each packet twice.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from boundpath.domain.flows.progress import Branch, Place, Progress
from boundpath.domain.installing.forwarding import has_merges, is_intact
from boundpath.domain.installing.tree_overlap import ways_to_count
from boundpath.domain.state import NetworkState


def next_steps(
    proof: NetworkState, progress: Progress, live: Place, goal: Place
) -> Iterator[Progress]:
    """The best first. The exact check has yet to judge them."""
    intact = [each for each in live.branches if is_intact(proof.network, each)]
    if len(intact) < len(live.branches):
        yield replace(progress, phase="prepare", coming=live.on(intact))
        return
    for coming in dict.fromkeys((goal, _with_what_fits_beside(live, goal))):
        for counted in ways_to_count(proof, live, coming) if coming != live else ():
            yield replace(progress, phase="prepare", coming=coming, counted=counted)
    if len(needed := _needed(live, goal)) < len(live.branches) and needed:
        yield replace(progress, phase="prepare", coming=live.on(needed))


def without_moving_branches(place: Place, goal: Place) -> Place:
    """With the branches given up that the goal does not have."""
    wanted = {each.links for each in goal.branches}
    branches = (e if e.links in wanted else e._replace(is_given_up=True) for e in place.branches)
    return place._replace(branches=tuple(branches))


def _with_what_fits_beside(live: Place, goal: Place) -> Place:
    """With those of the goal's branches that never run into the live ones."""
    branches = list(live.branches)
    classes = {link: each.traffic_class for each in branches for link in each.links}
    known = {each.links for each in branches}
    for branch in goal.branches if live.traffic == goal.traffic else ():
        is_alike = all(
            classes.get(link, branch.traffic_class) == branch.traffic_class for link in branch.links
        )
        if branch.links not in known and is_alike and not has_merges([*branches, branch]):
            branches.append(branch)
    return live.on(branches)


def _needed(live: Place, goal: Place) -> list[Branch]:
    """Without the branches that are to go and that no receiver depends on, as it has left or has another."""
    wanted, receivers = (
        {each.links for each in goal.branches},
        {each.destination for each in goal.branches},
    )
    copies, needed = Counter(each.destination for each in live.branches), []
    for branch in live.branches:
        if branch.links in wanted or (
            branch.destination in receivers and copies[branch.destination] == 1
        ):
            needed.append(branch)
        else:
            copies[branch.destination] -= 1
    return needed
