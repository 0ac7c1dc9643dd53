"""What processes share that do long work on a copy of a network."""

import os
import pickle
from contextlib import suppress
from dataclasses import replace
from typing import Any

from boundpath.domain.check.exact import check_all
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.garbage import relax_garbage_collector
from boundpath.solvers.dispatch import Solvers
from boundpath.solvers.workers import die_with


def start_worker(parent: int) -> None:
    """It yields to the service's own work, and ends with the service."""
    die_with(parent)
    relax_garbage_collector()
    with suppress(AttributeError, OSError):
        os.nice(10)


def packed_state(state: NetworkState, solvers: Solvers) -> bytes:
    network = state.network
    topology = network.settings, list(network.nodes.values()), list(network.links.values())
    budgets = state.queues.all_budgets()
    settings = solvers.default, solvers.fallback, solvers.limits, solvers.search_budget, 1
    return pickle.dumps((topology, state.flows(), budgets, state.outages, settings))


def unpacked_state(packed: bytes) -> tuple[NetworkState, tuple[Any, ...]]:
    """Undo `packed_state`. Return the state, and the arguments for `Solvers`."""
    topology, flows, budgets, outages, settings = pickle.loads(packed)
    return replace(check_all(Network(*topology), flows, budgets).state, outages=outages), settings
