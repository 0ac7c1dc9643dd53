"""Why a flow is down. It is worked out from the state, so it is never out of date."""

import math
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress

from boundpath.domain.check.causes import fewest_to_lift, in_words
from boundpath.domain.check.exact import check
from boundpath.domain.check.placement_faults import placement_faults
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.constraints import bans, in_force, of_the_whole_path
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.flows.traffic import largest_packet, on_the_wire
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.network.simple_paths import SimplePathSearch
from boundpath.domain.state import NetworkState
from boundpath.units import precise_rate, precise_time

PREEMPTED_BY, YIELDED_TO = "pre-empted by flow", "made way for flow"
SEARCH_S = 0.25
"""For each search. Only waypoints can make one take long."""


def down_reason(state: NetworkState, flow: Flow) -> str:
    """What is wrong with the flow's last reservation, and then with every other."""
    request = flow.request
    faults = [_end_fault(state, node) for node in request.ends]
    if faults[0] or all(faults[1:]):
        return str(faults[0] or faults[1])
    cause = _last_reservation(state, flow)
    if not request.may_move:
        return f"{cause}, and it may not leave its path"
    destination = request.ends[faults.index(None, 1)]
    return f"{cause}, and {_Routes(state, request.branch(destination)).obstacle()}"


def cut_off_reason(state: NetworkState, flow: Flow, destination: str) -> str:
    """Why a multicast flow does not reach one of its destinations."""
    fault = _end_fault(state, flow.request.source) or _end_fault(state, destination)
    held = flow.all_links if flow.is_active else ()
    return fault or _Routes(state, flow.request.branch(destination), held).obstacle()


def _end_fault(state: NetworkState, name: str) -> str | None:
    if name not in state.network.nodes:
        return f"node {name!r} no longer exists"
    return None if state.network.nodes[name].up else f"node {name!r} is down"


def _last_reservation(state: NetworkState, flow: Flow) -> str:
    faults = (
        each for leg in flow.legs for each in placement_faults(state.network, flow.request, leg)
    )
    if fault := next(faults, None):
        return fault.detail
    in_its_way = state.flows_on(flow.links)
    in_its_way.update(other.flow.id for other in state.diverse_flows(flow.request))
    for verb in (PREEMPTED_BY, YIELDED_TO):
        if str(flow.down_reason).startswith(verb):
            for cause in (f"{verb} {name!r}" for name in in_its_way):
                if str(flow.down_reason).startswith(cause):
                    return cause
    violations = check(state, [flow.brought_up()]).violations
    return (
        f"with its last reservation, {min(each.detail for each in violations)}"
        if violations
        else "it was not restored"
    )


class _Routes:
    """Those that a flow could have, as far as that can be seen without a solver."""

    def __init__(
        self, state: NetworkState, request: FlowRequest, held: Collection[str] = ()
    ) -> None:
        """`held` are the links on which it has its rate already."""
        self._state, self._request, self._held = state, request, held
        self._bans = bans(state.network, request, state.diverse_flows(request))
        self._constraint_names = [*self._bans, *of_the_whole_path(state.network, request)]
        self._packet_bytes = largest_packet(request, state.network.settings)

    def obstacle(self) -> str:
        """The first of: a route, its capacity, its fixed delay, and the delay in queues."""
        request, network = self._request, self._state.network
        rate, deadline = on_the_wire(request, network.settings).rate, request.deadline
        with suppress(UndecidedError):
            delay = self._least_delay(rate)
            if delay == math.inf and self._least_delay(0) == math.inf:
                return self._blaming("there is no allowed route over links that are up", 0)
            if delay == math.inf:
                lack = f"no allowed route has {precise_rate(rate)} free on every link"
                return self._blaming(lack, rate)
            if delay >= deadline:
                limit = precise_time(deadline)
                lack = f"every allowed route with room takes longer than its deadline of {limit}"
                return self._blaming(lack, rate, deadline)
        lack = "no other reservation was found that keeps every deadline"
        if network.has_classes:
            lack += " and fits every buffer"
        if self._constraint_names:
            lack += f", under {in_words(self._state, request, self._constraint_names)}"
        return lack

    def _blaming(self, lack: str, rate: float, deadline: float = math.inf) -> str:
        """With the constraints that stand between the flow and a route that has what it lacks."""
        names = fewest_to_lift(
            self._constraint_names, lambda lifted: self._least_delay(rate, lifted) < deadline
        )
        return (
            f"{lack}, because of {in_words(self._state, self._request, names)}" if names else lack
        )

    def _least_delay(self, rate: float, lifted: Collection[str] = ()) -> float:
        """The least fixed delay of a route that could serve the flow at this rate."""
        state, request = self._state, self._request
        forbidding = [forbids for name, forbids in self._bans.items() if name not in lifted]

        def no_wait_if_open(link: EffectiveLink, *_: object) -> float | None:
            is_open = (
                link.up
                and (request.route is None or link.id in request.route)
                and link.mtu_bytes >= self._packet_bytes
                and (
                    not rate
                    or link.id in self._held
                    or state.loads[link.id].most_for_newcomer() >= rate
                )
                and not any(forbids(link.configured) for forbids in forbidding)
            )
            return 0.0 if is_open else None

        wanted = in_force(state.network, request, lifted)
        found = SimplePathSearch(
            state.network.effective_leaving,
            request.source,
            request.destination,
            wanted.max_hops,
            wanted.via,
            defaultdict(float),
            time.perf_counter() + SEARCH_S,
        ).best(None, no_wait_if_open, math.inf)
        return found.delay if found else math.inf
