"""Judge a change where each flow has a queue of its own."""

from boundpath.domain.change import Change, missed_deadline
from boundpath.domain.flow_delay import delay_bound
from boundpath.domain.state import ActiveFlow


def judge(change: Change) -> None:
    """Every flow that was placed, or that shares a link with one that came or went, must be on time."""
    loads, active, affected = change.after.loads, change.after.active, change.affected
    for link in change.links:
        if not loads[link].link.isolated:
            for name in loads[link].rates:
                if name not in affected:
                    affected[name] = active[name]
    for name, outdated in affected.items():
        flow, traffic = outdated.flow, outdated.traffic
        bound = delay_bound(flow, traffic, loads)
        if bound > flow.request.deadline:
            previous = active.get(name)
            if previous is None or bound > previous.bound:
                change.violations.append(missed_deadline(flow, bound))
        active[name] = ActiveFlow(flow, traffic, bound)
