"""Who keeps a place when there is not room for all."""

from collections.abc import Collection, Iterable, Iterator
from itertools import groupby

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import BACKUP, WORKING, LegId
from boundpath.domain.flows.request import NO_CONSTRAINTS
from boundpath.domain.state import NetworkState


def claim(flow: Flow) -> tuple[object, ...]:
    """A key that sorts the flow with the strongest claim first.

    Priority decides. Then comes a flow that cannot move, then one that has no backup to switch
    to, and then the smaller, so that many flows keep a place. The id decides only between equals.
    """
    request, hops = flow.request, flow.hops()
    return (
        *request.rank,
        flow.backup is not None,
        max((rate for _, rate in hops), default=0.0),
        request.rate,
        request.burst_bytes,
        request.deadline,
        request.constraints is NO_CONSTRAINTS,
        request.protection is None,
        hops,
        request.id,
    )


def by_claim(flows: Iterable[Flow]) -> list[Flow]:
    return sorted(flows, key=claim)


class Contest:
    """Legs that compete for room. All are taken out, and then put back as far as they fit.

    `state` has their flows whole. `lost` starts as the legs that compete, and shrinks.
    """

    def __init__(self, state: NetworkState, legs: Iterable[LegId]) -> None:
        self.lost = set(legs)
        flows = map(state.existing_flow, {leg.flow for leg in self.lost})
        self._flows = {flow.id: flow for flow in by_claim(flows)}

    def rounds(self) -> Iterator[list[LegId]]:
        """The legs in the order of their claims. Put back those of a round before taking the next.

        Among flows of one priority, all traffic comes before any idle backup. So a backup has the
        claim of traffic once its flow has lost the working leg.
        """
        for _, equals in groupby(self._flows.values(), lambda flow: flow.request.priority):
            pairs = [
                (LegId(flow.id, WORKING, branch), LegId(flow.id, BACKUP, branch), flow)
                for flow in equals
                for branch in dict.fromkeys(leg.branch for leg in flow.legs)
            ]
            yield [working for working, _, _ in pairs if working in self.lost]
            backups = [
                (backup, working in self.lost or flow.leg(WORKING, working.branch) is None)
                for working, backup, flow in pairs
                if backup in self.lost
            ]
            yield [backup for backup, is_the_last in backups if is_the_last]
            yield [backup for backup, is_the_last in backups if not is_the_last]

    def remainder(self, name: str, regained: Collection[LegId] = ()) -> Flow | None:
        """The flow without its lost legs, but with these. None if it then has no leg."""
        flow = self._flows[name]
        legs = zip(flow.leg_ids, flow.legs)
        kept = {leg for name, leg in legs if name in regained or name not in self.lost}
        return flow if len(kept) == len(flow.legs) else flow.keeping(kept)

    def with_legs_back(self, legs: Collection[LegId]) -> list[Flow]:
        """The flows of these legs, as they would be."""
        names, regained = dict.fromkeys(leg.flow for leg in legs), set(legs)
        return list(filter(None, (self.remainder(name, regained) for name in names)))

    def losers(self) -> dict[str, Flow | None]:
        """What remains of each flow that has lost a leg."""
        names = {leg.flow for leg in self.lost}
        return {name: self.remainder(name) for name in self._flows if name in names}
