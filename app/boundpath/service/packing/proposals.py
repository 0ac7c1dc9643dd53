"""Ask the linear model which upgrades to try next."""

from collections.abc import Sequence
from dataclasses import replace

from boundpath.domain.state import NetworkState
from boundpath.service.packing.effort import Effort
from boundpath.service.packing.most import as_guessed, guesses
from boundpath.service.packing.offers import upgraded
from boundpath.service.packing.options import Options, room_in
from boundpath.service.packing.trials import Bought, Trial, Trials
from boundpath.solvers.packing.problem import Floor, Packing, Purchase, Relaxation

MANY_OPTIONS = 3000
ROUNDS = 2
REWEIGHTINGS = 7
SMALL_PART = 0.01


class Proposals:
    """In the model a demand may split over its options, so a proposal is only worth a trial."""

    def __init__(self, trials: Trials, with_all: NetworkState, budget: float) -> None:
        self._trials, self._budget = trials, budget
        network = trials.state.network
        self._options = Options(with_all, as_guessed(trials.demands, guesses(network)[0]))
        self._room = dict.fromkeys(with_all.loads, 0.0) | room_in(trials.state)
        self._purchases = []
        for offer in trials.offers:
            after, before = upgraded(network, [offer]).effective_links, network.effective_links
            extra = {
                link: after[link].reservable - (before[link].reservable if link in before else 0)
                for link in offer.link_ids
            }
            self._purchases.append(Purchase(offer.price, extra))

    def cheaper(self, best: Trial, share: float, effort: Effort) -> Bought | None:
        """Cheap ones that would fit as much as the `best`, with this `share` of each link's room.

        The relaxation buys a little of many offers. So it is solved again and again, each time
        with higher prices for those of which it took the least, until few are left.
        """
        floors = [
            Floor(level, sum(level.get(name, 0.0) for name in best.fit) - 1e-6)
            for level in self._trials.demands.levels
        ]
        self._options.add_new(best.fit.values())
        packing, found = replace(self._packing(share), floors=floors), list[Bought]()
        reweighted = packing
        for _ in range(REWEIGHTINGS):
            relaxed = self._relaxed(reweighted, effort)
            if relaxed is None:
                break
            found.append(frozenset(at for at, part in enumerate(relaxed.purchases) if part > 1e-6))
            if found[-1] in found[:-1]:
                break
            purchases = [
                each._replace(price=each.price / (part + SMALL_PART))
                for each, part in zip(packing.purchases, relaxed.purchases)
            ]
            reweighted = replace(packing, purchases=purchases)
        return min(found, key=self._trials.price, default=None)

    def better(
        self, too_few: Sequence[Bought], tried: Sequence[Bought], share: float, effort: Effort
    ) -> Bought | None:
        """The ones that would fit the most for the budget."""
        packing = replace(self._packing(share), values=self._trials.demands.values)
        packing = replace(packing, budget=self._budget, too_few=too_few, tried=tried)
        self._relaxed(packing, effort.part(0.3))
        packed = effort.pack(replace(packing, options=self._options.all))
        return None if packed is None else packed.bought

    def _packing(self, share: float) -> Packing:
        purchases = [
            Purchase(price, {link: share * rate for link, rate in extra.items()})
            for price, extra in self._purchases
        ]
        room = {link: share * rate for link, rate in self._room.items()}
        return Packing((), room, None, splits=True, purchases=purchases)

    def _relaxed(self, packing: Packing, effort: Effort) -> Relaxation | None:
        options, places = self._options, self._trials.places
        if len(options.all) < MANY_OPTIONS:
            options.add_new(places)
        places.clear()
        return options.generate(lambda found: replace(packing, options=found), effort, ROUNDS)
