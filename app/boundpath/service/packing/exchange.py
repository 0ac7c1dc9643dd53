"""Improve a fit by forcing in a demand that is left out, and placing again those that it displaces."""

from collections.abc import Iterator, Mapping, Sequence

from boundpath.domain.check.change import Violation
from boundpath.domain.check.exact import check
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.packing.demands import Demands
from boundpath.service.packing.effort import Effort
from boundpath.service.packing.filling import fill

MOST_DISPLACED = 6
OTHERS_TRIED = 4
"""After an exchange, so many refusals end the search for other demands that now fit."""
PATIENCE = 25
"""For each demand that is left out, and each tenth of all, so many exchanges in a row may fail."""
WORSE_TIE_CHANCE = 0.15


class Exchanges:
    """The state's link costs say what is scarce. `places` are for each demand that fits alone."""

    def __init__(
        self,
        demands: Demands,
        requests: Mapping[str, FlowRequest],
        places: Mapping[str, Sequence[Flow]],
        effort: Effort,
    ) -> None:
        self._demands, self._requests, self._places = demands, requests, places
        self._effort, self._chance = effort, effort.chance

    def improvements(self, state: NetworkState) -> Iterator[NetworkState]:
        """Each is better than the last. It ends with the time, or when nothing has helped for long."""
        links, score = state.network.links, self._demands.score
        costs = {name: min(f.cost(links) for f in flows) for name, flows in self._places.items()}
        order = self._demands.in_order_of(costs)
        best, idle = score(state.active), 0
        while not self._effort.is_over:
            left_out = [name for name in order if name not in state.active]
            if idle >= PATIENCE * (len(left_out) + len(order) / 10) or not left_out:
                return
            idle += 1
            if (tried := self._exchange(state, left_out)) is None:
                continue
            if orphans := self._demands.orphans(tried.active):
                tried = check(tried, remove=orphans).state
            if (reached := score(tried.active)) > best:
                state, best, idle = tried, reached, 0
                yield state
            elif reached == best and self._is_worth_a_tie(state, tried):
                state = tried

    def _exchange(self, state: NetworkState, left_out: list[str]) -> NetworkState | None:
        chance = self._chance
        # The cheap ones come first in the list, and are the likeliest to gain.
        name = left_out[int(len(left_out) * chance.random() ** 2)]
        flow, displaced = chance.choice(self._places[name]), list[str]()
        while (verdict := check(state, [flow], displaced)).violations:
            victim = self._victim(verdict.state, flow, chance.choice(verdict.violations))
            if victim is None or len(displaced) == MOST_DISPLACED:
                return None
            displaced.append(victim)
        chance.shuffle(displaced)
        state = fill(verdict.state, map(self._requests.__getitem__, displaced), self._effort)
        freed = {link for each in displaced for link in self._places[each][0].all_links}
        near = [each for each in left_out if freed.intersection(self._places[each][0].all_links)]
        near = near[int(len(near) * chance.random() ** 3) :]
        return fill(state, map(self._requests.__getitem__, near), self._effort, {}, OTHERS_TRIED)

    def _victim(self, state: NetworkState, flow: Flow, violation: Violation) -> str | None:
        """A demand that has a part in the violation: often the one that is late, else a dear one."""
        late = violation.leg.flow if violation.leg else flow.id
        if late != flow.id and late in self._requests and self._chance.random() < 0.5:
            return late
        links = [violation.link] if violation.link else state.active[late].all_links
        names = state.flows_on(links) | {each.flow.id for each in state.diverse_flows(flow.request)}
        suspects = sorted(names.intersection(self._requests) - {flow.id})
        values = self._demands.values
        odds = [state.cost(state.active[name]) / values[name] for name in suspects]
        return self._chance.choices(suspects, odds)[0] if suspects else None

    def _is_worth_a_tie(self, state: NetworkState, tried: NetworkState) -> bool:
        """Taking less of what is scarce leaves room for a later gain."""

        def total(of: NetworkState) -> float:
            return sum(load.total * load.link.configured.cost for load in of.loads.values())

        return total(tried) <= total(state) or self._chance.random() < WORSE_TIE_CHANCE
