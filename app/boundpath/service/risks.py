"""What each single failure would do to a network."""

from dataclasses import replace
from typing import NamedTuple

from boundpath.domain.flows.request import Disjointness
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.topology import move_to
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers


class Failure(NamedTuple):
    """Of a link, a shared-risk group or, if `is_node`, a node; with the links that it takes."""

    id: str
    links: tuple[str, ...]
    is_node: bool = False


class Busiest(NamedTuple):
    link: str
    load: float


class Risk(NamedTuple):
    failure: Failure
    down: list[str]
    rerouted: list[str]
    unprotected: list[str]
    busiest: Busiest | None
    incomplete: list[str]

    @property
    def rank(self) -> tuple[object, ...]:
        """The worst is the least."""
        load = self.busiest.load if self.busiest else 0
        return (
            -len(self.down),
            -len(self.incomplete),
            -len(self.unprotected),
            -len(self.rerouted),
            -load,
            self.failure.id,
        )


def failures(network: Network, by: Disjointness, both_directions: bool) -> list[Failure]:
    """One failure for each link, node or risk group that is up."""
    if by == "node":
        nodes = (node.id for node in network.nodes.values() if node.up)
        return [Failure(name, tuple(sorted(network.links_at[name])), True) for name in nodes]
    groups: dict[str, set[str]] = {}
    covered: set[str] = set()
    for link in network.links.values():
        if not network.is_up(link.id) or (by == "link" and link.id in covered):
            continue
        opposites = network.opposites(link) if both_directions else []
        links = {link.id, opposites[0].id} if len(opposites) == 1 else {link.id}
        covered |= links
        names = link.srlgs if by == "srlg" else (link.id,)
        for name in names:
            groups.setdefault(name, set()).update(links)
    return [Failure(name, tuple(sorted(links))) for name, links in groups.items()]


def busiest(state: NetworkState) -> Busiest | None:
    loads = (load for load in state.loads.values() if load.rates)
    found = min(loads, key=lambda load: (-load.share, load.link.id), default=None)
    return None if found is None else Busiest(found.link.id, found.share)


def is_harmless(state: NetworkState, failure: Failure) -> bool:
    """Whether it is sure to change nothing. Any update retries the flows that wait for something."""
    is_waiting = state.down or state.incomplete or state.unprotected or state.network.drained_links
    return not (is_waiting or any(state.loads[link].rates for link in failure.links))


def after_failure(state: NetworkState, failure: Failure, solvers: Solvers) -> Draft:
    """What the failure would leave. It takes exactly the steps of a dry run."""
    network, draft = state.network, Draft(state)
    if failure.is_node:
        failed = network.edited(put=[replace(network.nodes[failure.id], up=False)])
    else:
        failed = network.edited(
            put=[replace(network.links[each], up=False) for each in failure.links]
        )
    move_to(draft, failed, solvers)
    return draft


def assess(state: NetworkState, failure: Failure, solvers: Solvers) -> Risk:
    difference = after_failure(state, failure, solvers).finish()
    down, rerouted = (
        sorted(change.name for change in difference.flows if change.kind == kind)
        for kind in ("down", "rerouted")
    )
    return Risk(
        failure,
        down,
        rerouted,
        difference.unprotected(),
        busiest(difference.after),
        difference.incomplete(),
    )
