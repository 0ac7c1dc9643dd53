"""When failed links return, bring back every flow that was active before they failed."""

from collections.abc import Iterable, Mapping

from boundpath.domain.check.down_reason import YIELDED_TO
from boundpath.domain.check.exact import Verdict, check
from boundpath.domain.flows.flow import Flow, by_rank
from boundpath.domain.flows.outages import Outages, place_before
from boundpath.service.transactions.draft import Draft


def restore_places(draft: Draft, step: int, outages: Outages) -> bool:
    """Put flows that are down where they were before this step. Return whether any was.

    Others go back too, but only where that is needed. If nothing else was written since the step,
    it cannot fail, as all the old places were safe together.
    """
    restorer = _Restorer(draft, step, may_take_down=step >= outages.undisturbed_from)
    waiting = by_rank(draft.state.down.values())
    missing = [flow for each in waiting if (flow := restorer.as_it_was(each.id)) and flow.held]
    # Or they are active, but have lost their backup.
    lacking = map(restorer.as_it_was, sorted(draft.state.unprotected))
    missing += (flow for flow in lacking if flow and flow.backup)
    if not missing:
        return False
    # One by one only if they no longer all fit, as that takes far more checks.
    return restorer.restore(missing) or sum(restorer.restore([flow]) for flow in missing) > 0


class _Restorer:
    def __init__(self, draft: Draft, step: int, may_take_down: bool) -> None:
        self._draft, self._step, self._may_take_down = draft, step, may_take_down

    def as_it_was(self, name: str, making_way_for: str = "") -> Flow | None:
        """None if it is there already, or cannot go back."""
        state, flow = self._draft.state, self._draft.state.existing_flow(name)
        place = place_before(self._draft.before.existing_flow(name), self._step)
        if place == flow.place:
            return None
        if place:
            return flow.at(place if flow.request.protection else place[:1])
        # It was down, and got room only through the outage.
        reason = f"{YIELDED_TO} {making_way_for!r}"
        return flow.taken_down(state.network.links, reason) if self._may_take_down else None

    def restore(self, missing: list[Flow]) -> bool:
        state = self._draft.state
        going_back: dict[str, Flow] = {}
        verdict = check(state, missing)
        while verdict.violations:
            involved = set(_involved(verdict)) - going_back.keys() - {flow.id for flow in missing}
            further = [
                flow for name in sorted(involved) if (flow := self.as_it_was(name, missing[0].id))
            ]
            if not further:
                return False
            going_back |= {flow.id: flow for flow in further}
            verdict = check(state, [*going_back.values(), *missing])
        self._draft.keep(check(state, [*self._needed(verdict, going_back), *missing]))
        return True

    def _needed(self, verdict: Verdict, going_back: Mapping[str, Flow]) -> list[Flow]:
        """Of the flows that went back, those that cannot stay where they are now."""
        state, needed, count = verdict.state, list(going_back.values()), -1
        # Sparing a flow its reservation matters more than sparing one a move.
        needed.sort(key=lambda flow: (bool(flow.held), flow.request.rank, flow.id))
        while count != len(needed):
            count = len(needed)
            for flow in list(needed):
                staying = check(state, [self._draft.state.existing_flow(flow.id)])
                if not staying.violations:
                    state = staying.state
                    needed.remove(flow)
        return needed


def _involved(verdict: Verdict) -> Iterable[str]:
    """Every flow that could be a cause of one of the violations."""
    state = verdict.state
    for violation in verdict.violations:
        links = [violation.link or ""]
        if violation.leg is not None:
            flow = state.existing_flow(violation.leg.flow)
            links = list(state.legs[violation.leg].leg.links)
            yield from (other.flow.id for other in state.diverse_flows(flow.request))
        yield from state.flows_on(filter(state.loads.__contains__, links))
