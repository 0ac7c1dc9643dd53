"""When failed links return, bring back every flow that was active before they failed."""

from collections.abc import Iterable, Mapping

from boundpath.domain.check.down_reason import YIELDED_TO
from boundpath.domain.check.exact import Verdict, check
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.outages import Outages, place_before
from boundpath.service.placement.claims import by_claim, claim
from boundpath.service.placement.ranking import grade
from boundpath.service.transactions.draft import Draft


def restore_places(draft: Draft, step: int, outages: Outages) -> bool:
    """Put flows that are down, or lack a destination or their backup, where they were before this step.

    Others go back too, but only where that is needed. If no other write has changed a reservation
    since the step, it cannot fail, as all the old places were safe together. Return whether any
    flow went back.
    """
    before, restorer = draft.state, _Restorer(draft, step, step >= outages.undisturbed_from)
    restorer.restore_all(draft.state.down)
    restorer.restore_all(draft.state.incomplete)
    restorer.restore_all(draft.state.unprotected)
    return draft.state is not before


class _Restorer:
    def __init__(self, draft: Draft, step: int, may_take_down: bool) -> None:
        self._draft, self._step, self._may_take_down = draft, step, may_take_down

    def restore_all(self, names: Iterable[str]) -> None:
        """Those whose old place has a better grade than their present one."""
        state = self._draft.state
        missing = [
            old
            for flow in by_claim(map(state.existing_flow, names))
            if (old := self.as_it_was(flow.id))
            and grade(state.network, old) < grade(state.network, flow)
        ]
        # One by one only if they no longer all fit, as that takes far more checks.
        if missing and not self.restore(missing):
            for flow in missing:
                self.restore([flow])

    def as_it_was(self, name: str, making_way_for: str = "") -> Flow | None:
        """None if it is there already, or cannot go back."""
        state, flow = self._draft.state, self._draft.state.existing_flow(name)
        place = place_before(self._draft.before.existing_flow(name), self._step)
        if place == flow.place:
            return None
        if place and not (flow.request.may_move or flow.is_tree or place[0].links == flow.links):
            return None
        if place:
            old = flow.at(place).restated(flow.request)
            # A receiver that has joined since must not lose its branch for it.
            is_whole = old and (self._may_take_down or set(old.cut_off) <= set(flow.cut_off))
            return old if is_whole and old and old.place != flow.place else None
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
            if all(flow.id in state.active and flow.id not in state.incomplete for flow in missing):
                # No traffic goes back to a drained link for the sake of a backup.
                further = [flow for flow in further if not self._meets_more_drains(flow)]
            if not further:
                return False
            going_back |= {flow.id: flow for flow in further}
            verdict = check(state, [*going_back.values(), *missing])
        self._draft.keep(check(state, [*self._needed(verdict, going_back), *missing]))
        return True

    def _meets_more_drains(self, old: Flow) -> bool:
        state = self._draft.state
        then, now = (grade(state.network, each) for each in (old, state.existing_flow(old.id)))
        return then.drained_under_traffic > now.drained_under_traffic

    def _needed(self, verdict: Verdict, going_back: Mapping[str, Flow]) -> list[Flow]:
        """Of the flows that went back, those that cannot stay where they are now."""
        state, needed, count = verdict.state, list(going_back.values()), -1
        # Sparing a flow its reservation matters more than sparing one a move.
        needed.sort(key=lambda flow: (bool(flow.held), claim(flow)))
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
