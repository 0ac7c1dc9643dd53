"""The state in which the exact check judges what is installed.

Each path that is counted is a flow of its own there. Its id is the real flow's, a tab and a number.
"""

from collections.abc import Iterable, Mapping
from itertools import count, takewhile

from boundpath.domain.check.exact import Verdict, check
from boundpath.domain.flows.flow import Counting, Flow
from boundpath.domain.flows.legs import Leg, LegId
from boundpath.domain.flows.progress import Counted, Progress
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.installing.entries import held_by_link
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState


def recounted(
    proof: NetworkState, changes: Mapping[str, Progress], network: Network | None = None
) -> Verdict:
    """With these flows counted as their progress says, on `network` if it has changed."""
    add, remove = list[Flow](), list[str]()
    for name, progress in changes.items():
        rates = held_by_link(progress)[0] if len(progress.counted) > 1 else {}
        wanted = [
            _as_flow(f"{name}\t{number}", each, rates)
            for number, each in enumerate(progress.all_counted)
        ]
        add += [each for each in wanted if network or proof.flow(each.id) != each]
        remove += [leg.flow for leg in legs_of(proof, name)[len(wanted) :]]
    if not (add or remove or network):
        return Verdict(proof, [], [])
    return check(proof, add, remove, network)


def _as_flow(name: str, counted: Counted, rates: Mapping[str, float]) -> Flow:
    request = FlowRequest(name, "", "", 0, 0, counted.deadline)
    counting = Counting(counted.traffic, {link: rates[link] for link in counted.riding})
    return Flow(request, (Leg(counted.hops, counted.traffic_class),), counting=counting)


def legs_of(proof: NetworkState, name: str) -> list[LegId]:
    """The legs that stand for a flow in the proof, in the order of `Progress.all_counted`."""
    names = (LegId(f"{name}\t{number}") for number in count())
    return list(takewhile(proof.legs.entry, names))


def flow_of(leg: LegId) -> str:
    return leg.flow.rpartition("\t")[0]


def flows_held_on(proof: NetworkState, links: Iterable[str]) -> set[str]:
    loads = proof.loads
    return {flow_of(leg) for link in links if link in loads for leg in loads[link].rates}
