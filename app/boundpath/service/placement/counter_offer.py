"""For a flow that finds no capacity: the link in its way, and the largest rate that would fit."""

import math
from bisect import bisect_left
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_FLOOR, Context

from boundpath.domain.errors import RejectedError, UndecidedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.flows.traffic import on_the_wire
from boundpath.domain.state import NetworkState
from boundpath.service.placement.best_place import try_to_place
from boundpath.service.placement.purpose import Purpose
from boundpath.service.placement.results import Placement
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SEARCH, Solvers, SolveSession
from boundpath.units import precise_rate

PRECISION, TIME_LIMIT_S, LEAST_RATE = 1e-3, 1.0, 1.0
USUAL_PACKET_BYTES = 128, 256, 512, 1000, 1200, 1500
_DOWNWARDS = Context(prec=7, rounding=ROUND_FLOOR)


def add_counter_offer(
    rejection: RejectedError,
    state: NetworkState,
    request: FlowRequest,
    purpose: Purpose,
    solvers: Solvers,
) -> None:
    """The rate was tried, with all else as requested and no other flow moved."""
    if request.hops is not None or not state.network.nodes.keys() >= set(request.ends):
        return
    scope = Scope(
        state,
        request,
        purpose.fixed_route(request),
        tolerated=purpose.tolerated_links(state.network),
        branch=rejection.destinations[0] if rejection.destinations else "",
    )
    offer = _Offer(scope, purpose, SolveSession(solvers, SEARCH, TIME_LIMIT_S))
    with suppress(UndecidedError):
        offer.find(rejection.likely_share)

    def narrowest(links: list[str]) -> str | None:
        room = {name: state.loads[name].most_for_newcomer() for name in links}
        return min(
            (each for each in links if room[each] < scope.traffic.rate),
            key=room.__getitem__,
            default=None,
        )

    rejection.bottleneck = (
        narrowest(list(offer.best.all_links) if offer.best else [])
        or rejection.bottleneck
        or narrowest([link.id for link in scope.shortest_route(lambda _: True)])
    )
    if rejection.bottleneck is not None:
        link = state.network.links[rejection.bottleneck]
        rejection.bottleneck_ends = link.source, link.target
        rejection.add_to_detail(f"the bottleneck is link {rejection.bottleneck!r}")
    if offer.best is not None:
        rejection.max_rate = offer.best.request.rate
        rejection.add_to_detail(f"a rate of {precise_rate(rejection.max_rate)} would fit")
        with suppress(UndecidedError):
            rejection.min_packet_bytes = size = offer.fitting_min_packet(offer.best.request)
            if size is not None:
                rejection.add_to_detail(
                    f"with min_packet_bytes {size}, less framing is counted and it would fit"
                )


class _Offer:
    def __init__(self, scope: Scope, purpose: Purpose, session: SolveSession) -> None:
        self._scope, self._purpose, self._session = scope, purpose, session
        self.best: Flow | None = None

    def find(self, likely_share: float | None) -> None:
        """It is mostly what some link has free. Buffers and other flows' deadlines can set it in between."""
        scope, wanted = self._scope, self._scope.request.rate
        if likely_share is not None:
            # Among many legs the estimate is close, and each try takes a refit of all budgets.
            guesses = (wanted * likely_share * each for each in (1 - PRECISION / 2, 0.9))
            if wanted * likely_share < LEAST_RATE or any(map(self._fits, guesses)):
                return
        framing = scope.traffic.rate / wanted
        free = {
            load.most_for_newcomer() / framing
            for name, load in scope.state.loads.items()
            if load.link.up and scope.allows(name)
        }
        rates = [LEAST_RATE, *sorted(rate for rate in free if LEAST_RATE < rate < wanted)]
        fitting = bisect_left(rates, True, key=lambda rate: not self._fits(rate))
        if not fitting:
            return
        low, high = rates[fitting - 1], [*rates, wanted][fitting]
        if not self._fits(low * (1 + PRECISION)) or self._fits(high * (1 - 1e-6)):
            return
        while high > low * (1 + PRECISION):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self._fits(middle) else (low, middle)

    def fitting_min_packet(self, offered: FlowRequest) -> int | None:
        """For a flow that states none: a usual size at which it takes no more than the `offered` one."""
        state, stated = self._scope.state, self._scope.stated
        settings = state.network.settings
        if stated.min_packet_bytes is not None:
            return None
        most, room = (
            min(stated.burst_bytes, self._scope.packet_bytes),
            on_the_wire(offered, settings).rate,
        )
        for size in (each for each in USUAL_PACKET_BYTES if each <= most):
            request = replace(stated, min_packet_bytes=size, headroom=0.0)
            if on_the_wire(request, settings).rate <= room:
                found = try_to_place(state, request, self._session, self._purpose)
                return size if isinstance(found, Placement) else None
        return None

    def _fits(self, rate: float) -> bool:
        rate = float(_DOWNWARDS.create_decimal_from_float(rate))
        request = replace(self._scope.stated, rate=rate, headroom=0.0)
        found = try_to_place(self._scope.state, request, self._session, self._purpose)
        if isinstance(found, Placement) and (self.best is None or rate > self.best.request.rate):
            self.best = found.flow
        return isinstance(found, Placement)
