"""Search for the upgrades that fit the most demands, and of those for the cheapest."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, combinations

from boundpath.service.packing.effort import Effort
from boundpath.service.packing.proposals import Proposals
from boundpath.service.packing.trials import Bought, Trial, Trials

TRIALS_PLANNED = 12
"""One trial may search for this part of the time."""
FEW_OFFERS = 8
"""With so few, every set that could win is tried if the time allows."""
MISSES = 4
"""So many of the model's proposals in a row may fail before it is no longer asked."""
NEAR_MISS = 0.03
"""A trial that lacks no greater share of the demands is worth adding offers to."""
SHARE_TO_SURVIVE = 0.6
"""Of each link, at first: the rest is for the flows that a failure moves there."""
SHORT_PER_PURCHASE = 12
"""For so many demands that a trial lacks, the next one buys one more offer."""


class UpgradeSearch:
    """`best` has always been verified, so the search may stop at any time."""

    def __init__(self, trials: Trials, budget: float, effort: Effort) -> None:
        self._trials, self._budget, self._effort = trials, budget, effort
        self._seconds = effort.seconds_left / TRIALS_PLANNED
        self._all = frozenset(range(len(trials.offers)))
        self._tried: dict[Bought, Trial] = {}
        self._top: Trial | None = None
        self.best: Trial | None = None

    def run(self, unchanged: Trial | None) -> None:
        """`unchanged` is the trial without any upgrade, if that has been made."""
        if unchanged is not None:
            self.best = self._tried[unchanged.bought] = unchanged
        self._top = top = self._try(self._all)
        self._prune(top)
        if self._is_promising(frozenset()):
            self._try(frozenset())
        if self.best is None or self._effort.is_over or (self._has_all and not self.best.price):
            return
        self._follow(Proposals(self._trials, top.bare, self._budget))
        while (bought := next(filter(self._is_promising, self._neighbours()), None)) is not None:
            self._grow(self._try(bought))

    @property
    def _has_all(self) -> bool:
        """Whether the best fits as much as buying everything does."""
        return bool(self.best and self._top and self.best.score >= self._top.score)

    @property
    def _too_few(self) -> list[Bought]:
        """More upgrades hardly ever fit less, so no part of these can win."""
        best = self.best
        return [bought for bought, each in self._tried.items() if best and each.score < best.score]

    def _is_promising(self, bought: Bought) -> bool:
        price = self._trials.price(bought)
        if self._effort.is_over or bought in self._tried or price > self._budget:
            return False
        if self.best and self._has_all and (price, len(bought)) >= self._rank(self.best):
            return False
        return not any(bought <= each for each in self._too_few)

    @staticmethod
    def _rank(trial: Trial) -> tuple[float, int]:
        return trial.price, len(trial.bought)

    def _try(self, bought: Bought, start: Trial | None = None) -> Trial:
        return self._keep(self._trials.run(bought, self._seconds, start or self.best, self.best))

    def _keep(self, trial: Trial) -> Trial:
        best, self._tried[trial.bought] = self.best, trial
        if trial.is_sound and trial.price <= self._budget and (best is None or trial.beats(best)):
            self.best = trial
            self._effort.report(len(trial.fit), trial.price)
        return trial

    def _prune(self, trial: Trial) -> None:
        """Quickly shed the least used offers: as many at a time as keeps all the demands."""
        idle = sum(self._excess(trial, at) <= 1 for at in trial.bought)
        count, effort = idle or len(trial.bought) // 2, self._effort.part(0.2)
        while count and trial.bought and not effort.is_over:
            kept = frozenset(self._idlest_first(trial)[count:])
            less = self._trials.run(kept, self._seconds / 8, trial, trial)
            if less.beats(trial):
                trial = self._keep(less)
            count = min(count, len(trial.bought)) // 2

    def _idlest_first(self, trial: Trial) -> list[int]:
        return sorted(trial.bought, key=lambda at: (self._excess(trial, at), at))

    def _excess(self, trial: Trial, position: int) -> float:
        """The peak load on the offer's links, as a share of what they could carry without it."""
        before, shares = self._trials.state.network.effective_links, [0.0]
        for link in self._trials.offers[position].link_ids:
            room = before[link].reservable if link in before else 0.0
            if rate := trial.peak_rate(link):
                shares.append(rate / room if room else math.inf)
        return max(shares)

    def _follow(self, proposals: Proposals) -> None:
        """The model knows nothing of queues or failures, so it is given less room after each miss."""
        misses, share = 0, SHARE_TO_SURVIVE if self._trials.survives else 1.0
        while misses < MISSES and (best := self.best) and not self._effort.is_over:
            effort, bought = self._effort.at_most(2 * self._seconds), None
            if not self._has_all:
                bought = proposals.better(self._too_few, list(self._tried), share, effort)
            if bought is None and best.price:
                bought = proposals.cheaper(best, share, effort)
            if bought is None or not self._is_promising(bought):
                return
            trial = self._try(bought)
            if trial.score < best.score:
                is_near = len(best.fit) - len(trial.fit) <= NEAR_MISS * len(best.fit)
                share *= 0.96 if is_near else 0.7
                if is_near or self._trials.survives:
                    self._grow(trial)
            misses = 0 if self.best is not best else misses + 1

    def _grow(self, trial: Trial) -> None:
        """Buy what the left-out demands wish for most, while that could still win."""
        offers = self._trials.offers
        while self._top and trial.score < self._top.score and not self._effort.is_over:
            wishes, bought = self._trials.wishes(trial), trial.bought
            count = 1 + (len(self._top.fit) - len(trial.fit)) // SHORT_PER_PURCHASE
            for at in sorted(wishes, key=lambda each: offers[each].price / wishes[each]):
                if len(bought - trial.bought) < max(1, count) and self._is_promising(bought | {at}):
                    bought |= {at}
            if bought == trial.bought:
                return
            trial = self._try(bought, trial)

    def _neighbours(self) -> Iterator[Bought]:
        """The best without all that it hardly uses; without one; with one swapped; or any small set."""
        if (best := self.best) is None:
            return
        idlest = self._idlest_first(best)
        yield frozenset(at for at in idlest if self._excess(best, at) > 1)
        yield from (best.bought - {at} for at in idlest)
        swaps = (best.bought - {old} | {new} for old in idlest for new in self._all - best.bought)
        yield from sorted(swaps, key=self._trials.price, reverse=True)
        if len(self._all) <= FEW_OFFERS:
            yield from sorted(_subsets(self._all), key=self._trials.price, reverse=True)


def _subsets(items: Bought) -> Iterable[Bought]:
    sizes = range(len(items) + 1)
    return map(frozenset, chain.from_iterable(combinations(sorted(items), n) for n in sizes))
