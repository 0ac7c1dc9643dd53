"""Thin out a fit until the service's own recovery gets every demand through any one link's failure."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from boundpath.domain.check.exact import check
from boundpath.domain.state import NetworkState
from boundpath.service.packing.demands import Demands
from boundpath.service.packing.effort import Effort
from boundpath.service.risks import Failure, after_failure, failures


@dataclass(slots=True)
class Survival:
    state: NetworkState
    is_verified: bool = False
    """Every failure was tried on `state`, and none hurt a demand."""
    dropped: dict[str, Failure] = field(default_factory=dict)
    """The demands that had to go, each with the failure that decided it."""
    at_risk: set[str] = field(default_factory=set)
    """Earlier flows that some failure hurts, whatever becomes of the demands."""
    shortfalls: list[tuple[NetworkState, list[str]]] = field(default_factory=list)
    """States after a failure, each with the flows that found no place."""
    peak_rates: dict[str, float] = field(default_factory=dict)
    """The most that each link has reserved after any failure."""


def thin_out(
    bare: NetworkState,
    state: NetworkState,
    demands: Demands,
    effort: Effort,
    gives_up: Callable[[Survival], bool],
) -> Survival:
    """`state` is `bare` with demands. Dropping one changes other recoveries, so all are tried again."""
    survival = Survival(state)
    tried = _failures(state)
    passed = position = 0
    while passed < len(tried):
        if effort.is_over or gives_up(survival):
            return survival
        if dropped := _to_drop(bare, survival, tried[position], demands, effort):
            left = {name for name in demands.requests if name in survival.state.active} - dropped
            dropped |= demands.orphans(left)
            survival.dropped |= dict.fromkeys(dropped, tried[position])
            survival.state, passed = check(survival.state, remove=sorted(dropped)).state, 0
        else:
            passed, position = passed + 1, (position + 1) % len(tried)
    survival.is_verified = True
    return survival


def _failures(state: NetworkState) -> list[Failure]:
    """The failure of each cable and of each direction alone.

    The busiest come first, as they are likeliest to hurt.
    """
    both_ways, one_way = (failures(state.network, "link", both) for both in (True, False))
    distinct = {each.links: each for each in (*both_ways, *one_way)}.values()
    return sorted(distinct, key=lambda each: -sum(state.loads[link].total for link in each.links))


def _to_drop(
    bare: NetworkState, survival: Survival, failure: Failure, demands: Demands, effort: Effort
) -> set[str]:
    state = survival.state
    if not state.flows_on(failure.links):
        return set()
    after = after_failure(state, failure, effort.solvers).state
    for link, load in after.loads.items():
        survival.peak_rates[link] = max(load.total, survival.peak_rates.get(link, 0.0))
    if not (hurt := _hurt(state, after)):
        return set()
    survival.shortfalls.append((after, sorted(hurt)))
    if own := hurt.intersection(demands.requests):
        return own
    alone = after_failure(bare, failure, effort.solvers).state
    detours = {link for name in hurt - _hurt(bare, alone) for link in alone.active[name].all_links}
    if in_the_way := _least_valued(after.flows_on(detours), demands):
        return in_the_way
    survival.at_risk |= hurt
    return set()


def _hurt(before: NetworkState, after: NetworkState) -> set[str]:
    return (after.down.keys() - before.down.keys()) | (after.incomplete - before.incomplete)


def _least_valued(names: Collection[str], demands: Demands) -> set[str]:
    own = sorted(name for name in names if name in demands.requests)
    return {min(own, key=demands.values.__getitem__)} if own else set()
