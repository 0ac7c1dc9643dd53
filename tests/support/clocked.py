"""The service's decisions in memory, on a clock that the test moves."""

from functools import partial

from boundpath.devices.neutral import node_config
from boundpath.domain.errors import BoundpathError
from boundpath.domain.installing.installation import branch_installation, installation_of
from boundpath.domain.network.node_status import Fault
from boundpath.service import admission, confirming, receivers
from boundpath.service.admission import Admission, SolveOptions
from boundpath.service.topology import replace_topology
from boundpath.service.transactions.decisions import WriteOptions, WriteRequest
from boundpath.wire.flow_patch import FlowPatch, patched
from boundpath.wire.topology import NetworkBody, network_view
from tests.support.in_memory import local_solvers, request_of


class ClockedService:
    def __init__(self, topology, clock):
        self.clock, self.solvers, self.snapshot = clock, local_solvers(0.05), None
        self.interrupted = set()
        """The flows that an answer has named so."""
        self.write(lambda _: None, NetworkBody.model_validate(topology).to_network())

    @property
    def state(self):
        return self.snapshot.state

    @property
    def network(self):
        return network_view(self.state.network, 0)

    def write(self, use_case, create=None, **options):
        """None if it is refused."""
        request = WriteRequest("n", use_case, WriteOptions(**options), create, 1000, self.clock)
        decision = request.decide(self.snapshot)
        if type(decision.answer) is not BoundpathError and isinstance(
            decision.answer, BoundpathError
        ):
            return None
        outcome = decision.outcome()
        if decision.write:
            self.snapshot = decision.write.result()
        return outcome

    def change(self, use_case):
        if outcome := self.write(use_case):
            self.interrupted.update(outcome.installing.interrupted or ())
        return outcome

    def admit(self, body):
        return self.change(Admission(request_of(body), SolveOptions(self.solvers)))

    def modify(self, name, **changes):
        def decide(draft):
            body = patched(
                draft.state.existing_flow(name).request, FlowPatch.model_validate(changes)
            )
            admission.modify(draft, body.to_request(), SolveOptions(self.solvers), False)

        return self.change(decide)

    def join(self, name, node, deadline=None):
        return self.change(
            lambda draft: receivers.join(draft, name, node, deadline, SolveOptions(self.solvers))
        )

    def leave(self, name, node):
        return self.change(
            lambda draft: receivers.leave(draft, name, node, SolveOptions(self.solvers))
        )

    def release(self, name):
        return self.change(lambda draft: admission.release(draft, name, self.solvers))

    def swap(self, name):
        return self.change(lambda draft: admission.swap(draft, name))

    def resync(self, topology):
        network = NetworkBody.model_validate(topology).to_network()
        return self.change(lambda draft: replace_topology(draft, network, self.solvers))

    def set(self, kind, name, **changes):
        """Of one of the "links" or "nodes"."""
        topology = self.network
        parts = [each | changes if each["id"] == name else each for each in topology[kind]]
        return self.resync(topology | {kind: parts})

    def config(self, node):
        return node_config("n", self.snapshot.head.revision, self.state, node)

    def generation(self, node):
        installed = self.state.installed
        return installed.nodes[node].generation if installed else self.snapshot.head.revision

    def confirm(self, node, generation, *faults):
        report = confirming.NodeReport(node, generation, tuple(map(Fault, faults)), {}, None)
        assert self.write(partial(confirming.confirm, report))

    def end_waits(self):
        self.write(confirming.end_waits)

    def installation(self, name):
        if self.state.installed is None:
            return "installed" if name in self.state.active else "failed"
        return installation_of(self.state, name)[0]

    def guaranteed_destinations(self, name):
        flow, arriving = self.state.flow(name), ("installed", "moving")
        if flow is None or not flow.is_tree:
            return (
                {flow.request.destination}
                if flow and self.installation(name) in arriving
                else set()
            )
        served = set(flow.request.destinations).difference(flow.cut_off)
        if self.state.installed is None:
            return served
        return {node for node in served if branch_installation(self.state, name, node) in arriving}
