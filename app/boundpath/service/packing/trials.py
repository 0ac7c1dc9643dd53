"""Find out what fits with one set of upgrades."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from boundpath.domain.check.exact import check
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.offer import Offer
from boundpath.domain.state import NetworkState
from boundpath.service.packing.demands import Demands, Fit, Score
from boundpath.service.packing.effort import Effort
from boundpath.service.packing.filling import find_place, priced, rates_of, with_flows
from boundpath.service.packing.most import MostSearch
from boundpath.service.packing.offers import total_price, upgraded
from boundpath.service.packing.survival import Survival, thin_out
from boundpath.service.topology import move_to
from boundpath.service.transactions.draft import Draft

Bought = frozenset[int]
"""Positions in the list of offers."""

SHORTFALLS_WANTED = 3
"""A trial that cannot win ends once so many failures have shown what it lacks."""
MOST_WISHES = 60
FAINT_WISH = 0.1


@dataclass(frozen=True, slots=True)
class Trial:
    bought: Bought
    price: float
    bare: NetworkState
    """The upgraded network without any demand."""
    state: NetworkState
    fit: Fit
    at_risk: frozenset[str]
    """Earlier flows that the upgrades take down, or that a failure would."""
    score: Score
    survival: Survival | None = None

    @property
    def is_sound(self) -> bool:
        return self.survival is None or self.survival.is_verified

    def beats(self, other: "Trial") -> bool:
        ranks = [(t.is_sound, t.score, -t.price, -len(t.bought)) for t in (self, other)]
        return ranks[0] > ranks[1]

    def peak_rate(self, link: str) -> float:
        after_failures = self.survival.peak_rates.get(link, 0.0) if self.survival else 0.0
        return max(self.state.loads[link].total, after_failures)


class Trials:
    def __init__(
        self,
        state: NetworkState,
        demands: Demands,
        offers: Sequence[Offer],
        survives: bool,
        effort: Effort,
    ) -> None:
        self.state, self.demands, self.offers, self.survives = state, demands, offers, survives
        self._effort = replace(effort, report=lambda *_: None)
        self.places: list[Flow] = []
        """Those that the searches have come upon, for whoever wants to take them."""

    def price(self, bought: Iterable[int]) -> float:
        return total_price(self.offers[at] for at in bought)

    def bare(self, bought: Iterable[int]) -> NetworkState:
        """As applying the upgrades would leave the network: a faster link can move a flow."""
        network = upgraded(self.state.network, (self.offers[at] for at in bought))
        draft = Draft(self.state)
        if network is not self.state.network:
            move_to(draft, network, self._effort.solvers)
        return draft.state

    def run(
        self, bought: Bought, seconds: float, start: Trial | None = None, rival: Trial | None = None
    ) -> Trial:
        """It begins with the places of `start`. It gives up once it plainly does worse than the `rival`."""
        bare, demands = self.bare(bought), self.demands
        search = MostSearch(bare, demands, self._effort.at_most(seconds))
        search.start_from(start.fit.values() if start else ())
        needed = sum(demands.values[name] for name in rival.fit) if rival else 0.0
        search.run(least_value=needed - min(demands.values.values(), default=0) / 2)
        self.places += search.options.flows if search.options else ()
        trial = self._judged(bought, bare, with_flows(bare, search.best.values()))
        if not self.survives:
            return trial

        def gives_up(so_far: Survival) -> bool:
            if not (rival and rival.is_sound):
                return False
            knows_enough = len(so_far.shortfalls) >= SHORTFALLS_WANTED or trial.score < rival.score
            return (
                knows_enough
                and self._judged(bought, bare, so_far.state, so_far).score < rival.score
            )

        survival = thin_out(bare, trial.state, demands, self._effort, gives_up)
        return self._judged(bought, bare, survival.state, survival)

    def without_demands(self) -> Trial:
        """What is left if nothing else could be verified in time."""
        return self._judged(frozenset(), self.state, self.state)

    def _judged(
        self,
        bought: Bought,
        bare: NetworkState,
        state: NetworkState,
        survival: Survival | None = None,
    ) -> Trial:
        fit = {name: state.active[name] for name in self.demands.requests if name in state.active}
        at_risk = frozenset(bare.down.keys() - self.state.down.keys())
        at_risk |= (bare.incomplete - self.state.incomplete) | (
            survival.at_risk if survival else set()
        )
        score = (-len(at_risk), *self.demands.score(fit))
        return Trial(bought, self.price(bought), bare, state, fit, at_risk, score, survival)

    def wishes(self, trial: Trial) -> dict[int, float]:
        """For each offer that is not bought, how much the flows that found no place would want it."""
        requests = self.demands.requests
        dropped = trial.survival.dropped if trial.survival else {}
        left_out = [
            r for name, r in requests.items() if name not in trial.fit and name not in dropped
        ]
        found = [self._wishes_in(trial.state, left_out)]
        for state, names in trial.survival.shortfalls[:10] if trial.survival else ():
            lost = [state.existing_flow(name).request for name in names]
            found.append(self._wishes_in(check(state, remove=names).state, lost))
        if not (trial.survival and trial.survival.shortfalls) and left_out:
            # A demand can be held back by a delay on links that it would not use itself.
            found.append(
                {name: FAINT_WISH * load.share**4 for name, load in trial.state.loads.items()}
            )
        wishes = {
            at: sum(by_link.get(link, 0.0) for by_link in found for link in offer.link_ids)
            for at, offer in enumerate(self.offers)
        }
        return {at: wish for at, wish in wishes.items() if wish and at not in trial.bought}

    def _wishes_in(self, state: NetworkState, requests: list[FlowRequest]) -> dict[str, float]:
        """Each takes the least crowded way that all the offers would open. The fullest links count most."""
        best = check(state, network=upgraded(state.network, self.offers)).state
        crowding = {
            name: state.loads[name].share ** 4 if name in state.loads else 0.5
            for name in best.loads
        }
        best, by_link = priced(best, crowding), dict[str, float]()
        sample = self._effort.chance.sample(requests, min(len(requests), MOST_WISHES))
        for request in sample:
            if self._effort.is_over:
                break
            found = find_place(best, request, self._effort.solvers)
            for link, rate in (rates_of(found.flow, best.network) if found else {}).items():
                load = state.loads.get(link)
                fill = (load.total + rate) / max(1.0, load.link.reservable) if load else 1.0
                by_link[link] = by_link.get(link, 0.0) + min(1.0, fill) ** 4
        return by_link
