"""An order in which a controller can apply a change with every guarantee holding in between."""

import itertools

from boundpath.domain.check import check
from boundpath.domain.difference import Difference
from boundpath.domain.flow import Flow
from boundpath.domain.state import NetworkState

MOST_TO_PAIR = 12


def safe_steps(difference: Difference) -> list[list[str]] | None:
    """Each step is the flows to switch to their new hops at once. None if the topology changed,
    other than by a drain.

    Taking a flow away harms no other, so that comes first. For the same reason, any state that
    only lacks flows of the final one is safe, so adding comes last.
    """
    network, earlier = difference.after.network, difference.before.network
    if network is not earlier and not network.differs_only_in_drains(earlier):
        return None
    leaving: list[str] = []
    moving: list[Flow] = []
    coming: list[str] = []
    for name, old, new, _ in difference.flows:
        before, after = old.held if old else (), new.held if new else ()
        if old and new and before and after and old.place() != new.place():
            moving.append(new)
        elif before != after:
            (coming if after else leaving).append(name)
    steps = [[name] for name in leaving]
    if len(moving) > 1:
        # Flows whose request alone changed must be judged by their new one.
        settled = [
            new for _, old, new, _ in difference.flows if old and new and old.place() == new.place()
        ]
        steps += _ordered(check(difference.before, settled, leaving).state, moving)
    else:
        steps += ([flow.id] for flow in moving)
    return steps + [[name] for name in coming]


def _ordered(state: NetworkState, waiting: list[Flow]) -> list[list[str]]:
    steps = []
    while waiting:
        groups = itertools.chain(
            ([flow] for flow in waiting),
            map(list, itertools.combinations(waiting if len(waiting) <= MOST_TO_PAIR else (), 2)),
        )
        for group in groups:
            verdict = check(state, group)
            if not verdict.violations:
                state = verdict.state
                break
        else:
            group = waiting
        steps.append([flow.id for flow in group])
        waiting = [flow for flow in waiting if flow.id not in steps[-1]]
    return steps
