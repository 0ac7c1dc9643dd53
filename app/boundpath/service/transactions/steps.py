"""An order in which a controller can apply a change with every guarantee holding in between."""

import itertools

from boundpath.domain.check.exact import check
from boundpath.domain.difference import Difference
from boundpath.domain.flows.flow import Flow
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
    retimed: list[Flow] = []
    for name, old, new, _ in difference.flows:
        before, after = old.held if old else (), new.held if new else ()
        if old and new and before and after:
            if old.place != new.place:
                moving.append(new)
            elif _promise(old) != _promise(new):
                retimed.append(new)
        elif before != after:
            (coming if after else leaving).append(name)
    steps = [[name] for name in leaving]
    # A flow that keeps its hops may send more, or count on less delay, only once others made room.
    moving += retimed if leaving or moving or coming else ()
    if len(moving) > 1:
        steps += _ordered(check(difference.before, remove=leaving).state, moving)
    else:
        steps += ([flow.id] for flow in moving)
    return steps + [[name] for name in coming]


def _promise(flow: Flow) -> object:
    request = flow.request
    sizes = request.min_packet_bytes, request.max_packet_bytes
    return (
        request.rate,
        request.burst_bytes,
        request.jitter,
        sizes,
        request.deadline,
        request.destination_deadlines,
        request.max_skew,
        request.constraints,
    )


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
