"""Judge a change where flows share class queues.

A state is safe if each queue in use is within its budget and its buffer, and each flow's budgets
and fixed delays add up to no more than its deadline. No device is told a budget: any set that
passes is a proof. So where the service owns the budgets and the present ones fail, others are tried.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from copy import copy

import numpy as np

from boundpath.domain.check.change import Budgets, Change, Violation, missed_deadline
from boundpath.domain.class_queues.delay import (
    LinkQueues,
    QueuedFlow,
    QueueLoad,
    queue_bounds,
    queue_of,
    queued_flow,
)
from boundpath.domain.class_queues.least_budgets import UNBOUNDED, BudgetFit, LinkTable, QueueSystem
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.flows.legs import LegId
from boundpath.domain.network.topology import MOST_QUEUES

SPARE_OF_DELAY, SPARE_FRAMES, SPARE_OF_SLACK = 0.3, 2, 0.5
"""A refitted budget has room for further flows: a share of its queue's delay and some frame times,
but at most a share of what its flows' deadlines leave for each hop."""
RAISING_ROUNDS = 8
SHARES_OF_SPARE = (1.0, 0.3, 0.1, 0.02)


def judge(change: Change) -> None:
    proof = _Proof(change)
    violations = proof.violations()
    # A fault of the path or of capacity is beyond any budget.
    if (
        violations
        and change.budgets is None
        and not change.violations
        and change.after.network.owns_budgets
    ):
        if raised := _by_raising(proof):
            proof, violations = raised, []
        else:
            proof, violations = _by_refitting_all(proof)
    change.after.queues = proof.queues
    active = change.after.legs
    for entry in filter(None, map(active.entry, proof.flows)):
        active.bounds[entry.row] = proof.flows[entry.id].bound
    change.violations += violations


class _Proof:
    """The queues after the change, under one set of budgets."""

    def __init__(self, change: Change) -> None:
        self.change, self.links = change, change.after.network.effective_links
        self.queues = change.before.queues.copy()
        self.flows: dict[LegId, ActiveLeg] = {}
        """Those whose bounds were computed anew."""
        self.touched: dict[str, None] = {}
        """The links whose budgets or flows changed, as an ordered set."""
        self._edited: dict[tuple[str, int], dict[LegId, QueuedFlow]] = {}
        for entry in change.removed:
            for link in filter(self.queues.__contains__, entry.leg.links):
                for queue, load in enumerate(self.queues[link].loads):
                    if entry.id in load.flows:
                        self._editable(link, queue).pop(entry.id, None)
        # A link that is not named keeps its budgets, and so does one whose budgets are fixed.
        stated = (change.budgets or {}).items()
        budgets = {link: each for link, each in stated if not self.links[link].fixed_budgets}
        self._settle(budgets, map(change.after.legs.__getitem__, change.placed))

    def with_budgets(self, budgets: Budgets) -> "_Proof":
        other = copy(self)
        other.queues = self.queues.copy()
        other.flows = self.flows.copy()
        other.touched = self.touched.copy()
        other._settle(budgets, ())
        return other

    def flow(self, name: LegId) -> ActiveLeg:
        return self.flows.get(name) or self.change.after.legs[name]

    def violations(self) -> list[Violation]:
        """Those that the change causes or worsens."""
        before, found = self.change.before, []
        for link in self.touched:
            budgets, _, bounds = self.queues[link]
            old_budgets, _, old_bounds = before.queues[link]
            buffer = self.links[link].buffer
            for queue, (delay, backlog) in enumerate(bounds):
                excess = delay - budgets[queue]
                if excess > 0 and excess > old_bounds[queue].delay - old_budgets[queue]:
                    found.append(_over_budget(link, queue, budgets[queue]))
                if backlog > buffer and backlog > old_bounds[queue].backlog:
                    found.append(_overflow(link, queue, buffer))
        for name, active in self.flows.items():
            is_late = active.bound > active.request.deadline
            if is_late and (name in self.change.placed or active.bound > before.legs[name].bound):
                found.append(missed_deadline(name, active.request.deadline, active.bound))
        return found

    def _settle(self, budgets: Budgets, placed: Iterable[ActiveLeg]) -> None:
        """Take these budgets, put these flows in, and bring all that follows from them up to date."""
        flows = {each.id: each for each in placed}
        for link, wanted in budgets.items():
            present = self.queues[link]
            if wanted != present.budgets:
                self.queues[link], self.touched[link] = present._replace(budgets=wanted), None
                for queue, load in enumerate(present.loads):
                    if wanted[queue] != present.budgets[queue]:
                        for name in self._edited.get((link, queue), load.flows):
                            flows[name] = flows.get(name) or self.flow(name)
        for active in flows.values():
            self._enter(active)
        loads: dict[str, list[QueueLoad]] = {}
        for (link, queue), queued in self._edited.items():
            loads.setdefault(link, list(self.queues[link].loads))[queue] = QueueLoad(queued)
        for link, changed in loads.items():
            bounds = queue_bounds(self.links[link], changed, self.queues[link])
            self.queues[link] = LinkQueues(self.queues[link].budgets, tuple(changed), bounds)
            self.touched[link] = None
        self._edited = {}

    def _enter(self, active: ActiveLeg) -> None:
        name, request, leg, traffic, _ = active
        traffic_class = leg.traffic_class or 0
        came_by, jitter, budget, bound = None, 0.0, 0.0, 0.0
        for link_id, _ in leg.hops:
            link, present = self.links[link_id], self.queues[link_id]
            queue = queue_of(link, traffic_class)
            jitter += link.node_delay
            here = queued_flow(traffic, link, came_by, jitter, budget)
            if (edited := self._edited.get((link_id, queue))) is not None:
                edited[name] = here
            elif present.loads[queue].flows.get(name) != here:
                self._editable(link_id, queue)[name] = here
            came_by, budget = link, present.budgets[queue]
            jitter += budget
            bound += link.fixed_delay + budget
        self.flows[name] = ActiveLeg(name, request, leg, traffic, bound)

    def _editable(self, link: str, queue: int) -> dict[LegId, QueuedFlow]:
        if (link, queue) not in self._edited:
            self._edited[link, queue] = dict(self.queues[link].loads[queue].flows)
        return self._edited[link, queue]


def _by_raising(proof: _Proof) -> _Proof | None:
    """Raise only the budgets that are exceeded, and then those that this exceeds. It is cheap."""
    for _ in range(RAISING_ROUNDS):
        violations = proof.violations()
        if not violations:
            return proof
        links = {each.link for each in violations if each.kind == "over_budget" and each.link}
        if any(each.kind != "over_budget" for each in violations):
            return None
        raised = {link: tuple(_raised_budgets(proof, link)) for link in links}
        if any(proof.links[link].fixed_budgets or math.inf in raised[link] for link in links):
            return None
        proof = proof.with_budgets(raised)
    return None


def _raised_budgets(proof: _Proof, link: str) -> Iterator[float]:
    for budget, load, (delay, _) in zip(*proof.queues[link]):
        if delay <= budget or delay == math.inf:
            yield max(budget, delay)
            continue
        flows = map(proof.flow, load.flows)
        slack = min(each.slack / len(each.leg.hops) for each in flows) - (delay - budget)
        wanted = SPARE_OF_DELAY * delay + SPARE_FRAMES * proof.links[link].packet_time
        yield delay + max(1e-10 * delay, min(wanted, SPARE_OF_SLACK * slack))


def _by_refitting_all(proof: _Proof) -> tuple[_Proof, list[Violation]]:
    """If the least budgets fail, so do all others, and what fails under them is the verdict."""
    used = [
        link for link, queues in proof.queues.items() if any(load.flows for load in queues.loads)
    ]
    table = LinkTable(proof.links[link] for link in used)
    flows = {**proof.change.after.legs, **proof.flows}
    # A damaged database can hold a flow that is on no link.
    system = QueueSystem(
        table, table.routes([each for each in flows.values() if each.bound < math.inf])
    )
    fit = least = system.fit()
    if not least.holds:
        return proof, violations_of(system, least, flows)
    frames = SPARE_FRAMES * (table.mtu / table.speed).repeat(MOST_QUEUES)
    wanted = np.minimum(
        SPARE_OF_DELAY * least.budgets + frames, SPARE_OF_SLACK * system.slack_per_hop(least)
    )
    for share in SHARES_OF_SPARE:
        roomy = system.fit(least.budgets, share * wanted * system.in_use, stops_early=True)
        if roomy.holds:
            fit = roomy
            break
    refitted = proof.with_budgets(table.by_link(fit.budgets))
    return refitted, refitted.violations()


def violations_of(
    system: QueueSystem, fit: BudgetFit, flows: Mapping[LegId, ActiveLeg]
) -> list[Violation]:
    table, found = system.table, []
    for number in fit.over_budget.tolist():
        found.append(_over_budget(*table.place_of(number), float(fit.budgets[number])))
    for number in fit.overflowing.tolist():
        found.append(_overflow(*table.place_of(number), float(table.buffer[number // MOST_QUEUES])))
    for number, bound in zip(fit.late.tolist(), fit.bounds[fit.late].tolist()):
        name, request, *_ = flows[system.routes.names[number]]
        found.append(
            missed_deadline(name, request.deadline, bound if bound < UNBOUNDED else math.inf)
        )
    return found


def _over_budget(link: str, queue: int, budget: float) -> Violation:
    detail = f"queue {queue} of link {link!r} exceeds its delay budget of {budget:.9g} s"
    return Violation("over_budget", detail, link=link)


def _overflow(link: str, queue: int, buffer: float) -> Violation:
    detail = f"queue {queue} of link {link!r} can overflow its {buffer / 8:.9g} bytes"
    return Violation("overflow", detail, link=link)
