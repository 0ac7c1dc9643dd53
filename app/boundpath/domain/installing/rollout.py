"""All the steps that lie ahead, for a controller that programs the routers itself."""

from dataclasses import replace
from typing import NamedTuple

from boundpath.domain.flows.progress import Phase
from boundpath.domain.installing import following
from boundpath.domain.installing.ordering import go_on
from boundpath.domain.installing.stepping import Stepper
from boundpath.domain.installing.waits import has_wait, wait_after
from boundpath.domain.network.node_status import NodeStatus
from boundpath.domain.state import NetworkState

LONG_AFTER = 1e7
"""In seconds: later than any wait."""


class Step(NamedTuple):
    state: NetworkState
    """The target, with what is installed in this step."""
    phases: dict[str, Phase]
    """Of the flows that take part."""
    nodes: list[str]
    """Those to program, in any order."""
    wait: float
    """In seconds, after the last of them."""


def as_if_installed(state: NetworkState) -> NetworkState:
    """The state as it would be if the routers held exactly the target."""
    nodes = dict.fromkeys(state.network.nodes, NodeStatus())
    return replace(state, installed=following.restored(state, {}, nodes, 0))


def steps_ahead(state: NetworkState) -> list[Step]:
    """Each step begins when all nodes have confirmed the one before, and all its waits are over."""
    installed, steps = state.installed, list[Step]()
    assert installed is not None
    while True:
        under_way = {
            name: each for name, each in installed.progress.items() if each.phase != "rest"
        }
        nodes = [node for node, each in installed.nodes.items() if each.confirmed < each.generation]
        waits = (
            wait_after(installed.proof, *each) for each in under_way.items() if has_wait(each[1])
        )
        wait = max(waits, default=0.0)
        if nodes:
            phases = {name: each.phase for name, each in sorted(under_way.items())}
            steps.append(Step(replace(state, installed=installed), phases, sorted(nodes), wait))
        elif steps:
            steps[-1] = steps[-1]._replace(wait=steps[-1].wait + wait)
        elif wait:
            steps.append(Step(replace(state, installed=installed), {}, [], wait))
        if not under_way:
            return steps
        stepper = Stepper(installed, state, now=LONG_AFTER)
        stepper.nodes = {
            node: NodeStatus(e.generation, e.generation) for node, e in stepper.nodes.items()
        }
        for name, each in under_way.items():
            stepper.note(name, replace(each, confirmed_at=0.0, until=None))
            stepper.advance(name)
        go_on(stepper)
        installed = stepper.installed()
