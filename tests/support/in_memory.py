"""The product's use cases in memory, spoken to in the API's JSON."""

from boundpath.domain.check.exact import check_all
from boundpath.domain.errors import RejectedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import Leg
from boundpath.service.admission import Admission, SolveOptions
from boundpath.service.transactions.draft import Draft
from boundpath.solvers import registry
from boundpath.solvers.dispatch import Solvers
from boundpath.solvers.problem import Limits
from boundpath.study.packets.network import Scene
from boundpath.wire.flows import FlowBody
from boundpath.wire.topology import NetworkBody, network_view
from boundpath.wire.views.reservations import flow_view
from boundpath.wire.views.usage import link_usage


class InProcess:
    """Stands in for the worker processes, where a test is about the solvers' answers alone."""

    def solve(self, name, problem, limits):
        return registry.load(name).solve(problem, limits), 0.0


def local_solvers(search_budget=30):
    solvers = Solvers("auto", "scip", Limits(60, 1e-4), search_budget, processes=1)
    solvers.workers = InProcess()
    return solvers


def request_of(body):
    return FlowBody.model_validate(body).to_request()


def state_of(network, flows=()):
    requests = map(request_of, flows)
    topology = NetworkBody.model_validate(network).to_network()
    verdict = check_all(topology, [Flow(request, (Leg(request.hops),)) for request in requests])
    assert verdict.violations == []
    return verdict.state


def scene_of(state):
    """What the API would answer about it."""
    links = {name: link_usage(state, name) for name in state.loads}
    flows = {name: flow_view(state, name) for name in state.active}
    return Scene.of(network_view(state.network, 0), links, flows)


def ask(state, body, solver=None, solvers=None):
    """The admitted flow as the API shows it, or the RejectedError."""
    draft, request = Draft(state), request_of(body)
    try:
        Admission(request, SolveOptions(solvers or local_solvers(), solver))(draft)
    except RejectedError as rejection:
        return rejection
    return flow_view(draft.state, request.id)
