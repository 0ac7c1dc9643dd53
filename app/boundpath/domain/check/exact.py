"""The exact check: the one way from a state to the next. It has no tolerance."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

from boundpath.domain.check import class_check, flow_check
from boundpath.domain.check.change import Change, Violation
from boundpath.domain.check.placement_faults import Trees, placement_faults
from boundpath.domain.class_queues.queues import Budgets
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.constraints import broken_constraints
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.leg_arrays import NO_LINKS, Entry
from boundpath.domain.flows.legs import BACKUP, Leg, LegId
from boundpath.domain.flows.match import Match
from boundpath.domain.flows.shared_risks import endangered_with
from boundpath.domain.flows.traffic import WireTraffic, on_the_wire
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState


@dataclass(slots=True)
class Verdict:
    """A proposed state. It may be kept only if there are no violations."""

    state: NetworkState
    violations: list[Violation]
    named: list[str]
    """The flows that came, went or were placed again."""


def check(
    before: NetworkState,
    add: Sequence[Flow] = (),
    remove: Iterable[str] = (),
    network: Network | None = None,
    budgets: Budgets | None = None,
) -> Verdict:
    """Move to `network`, release `remove`, place `add` (in place of their namesakes), and judge.

    The work follows the links touched and the flows on them. Only what the change causes or
    worsens is reported, so a damaged database can always be mended by releasing flows.
    Class queues are judged by `budgets` if they are given, and else by any that can be found.
    """
    named = [*remove, *[flow.request.id for flow in add]]
    new_links: list[str] = []
    if network is not None:
        new_links = network.changed_links(before.network)
        before, displaced = _on_network(before, network, new_links)
        displaced.difference_update(named)
        add = [*add, *(before.active[name] for name in sorted(displaced))]
        named += displaced
    editor = _Editor(before, budgets, set(new_links))
    for name in named:
        editor.take_out(name)
    for flow in add:
        editor.put_in(flow)
    editor.after.legs.settle()
    editor.load_links()
    change = editor.change
    (class_check if before.network.has_classes else flow_check).judge(change)
    editor.test_constraints()
    return Verdict(change.after, change.violations, named)


class _Editor:
    """Moves legs on and off links, and judges all that does not depend on the kind of queues."""

    def __init__(self, before: NetworkState, budgets: Budgets | None, new_links: set[str]) -> None:
        self.before = before
        self.after = NetworkState(
            before.network,
            before.loads.copy(),
            before.queues,
            before.legs.editable(),
            before.down,
            before.avoided_by,
            before.matches,
            before.outages,
            before.link_figures,
            before.unprotected,
            before.installed,
            before.incomplete,
        )
        self.change = Change(before, self.after, budgets, new_links)
        self.violations = self.change.violations
        self._matches_gone: dict[str, Match] = {}
        self._matches_new: dict[str, Match] = {}
        self._rates: dict[str, dict[LegId, float]] = {}
        self._riders: dict[str, dict[LegId, float]] = {}
        self._rows_gone: dict[str, set[int]] = defaultdict(set)
        self._rows_new: dict[str, list[int]] = defaultdict(list)

    def take_out(self, name: str) -> None:
        after = self.after
        if (first := after.legs.first(name)) is not None:
            flow = first.flow
            self._lift(first)
            for leg in flow.legs[1:]:
                if (entry := after.legs.entry(LegId(name, leg.role, leg.branch))) is not None:
                    self._lift(entry)
            if name in after.unprotected:
                after.unprotected -= {name}
            if name in after.incomplete:
                after.incomplete -= {name}
            if flow.request.match:
                self._matches_gone[name] = flow.request.match
        elif name in after.down:
            flow = self._down().pop(name)
        else:
            return
        for diversity in flow.request.constraints.diversities:
            avoided_by = self._avoided_by()
            if others := avoided_by.pop(diversity.flow, frozenset()) - {name}:
                avoided_by[diversity.flow] = others

    def put_in(self, flow: Flow) -> None:
        after, name, request = self.after, flow.id, flow.request
        for diversity in request.constraints.diversities:
            others = after.avoided_by.get(diversity.flow, frozenset())
            self._avoided_by()[diversity.flow] = others | {name}
        if flow.down_reason is not None:
            self._down()[name] = flow
            return
        if flow.counting is not None:
            self._lay(flow, flow.working, flow.counting.traffic, [], flow.counting.riding)
            return
        network = after.network
        traffic = on_the_wire(request, network.settings)
        if request.destinations is None:
            for leg in flow.legs:
                self._lay(flow, leg, traffic, list(placement_faults(network, request, leg)))
        else:
            self._lay_branches(flow, traffic)
        if request.match:
            self._matches_new[name] = request.match
        if request.protection and flow.lacking_backups:
            after.unprotected |= {name}

    def _lay_branches(self, flow: Flow, traffic: WireTraffic) -> None:
        """The first branch on a link holds the reservation, and the others ride on it."""
        network, trees = self.after.network, Trees(self.after.network, flow.id)
        for leg in flow.legs:
            faults = [*placement_faults(network, flow.request, leg)]
            faults += trees.faults_of(leg) if _is_a_path(faults) else ()
            riding = trees.add(leg) if _is_a_path(faults) else NO_LINKS
            self._lay(flow, leg, traffic, faults, riding)
        if flow.cut_off:
            self.after.incomplete |= {flow.id}

    def _lift(self, entry: Entry) -> None:
        name, riding = entry.id, entry.riding
        self.after.legs.remove(entry)
        self.change.removed.append(entry)
        for link, _ in entry.leg.hops:
            if link in self.after.loads:
                rates = self._riders_on(link) if link in riding else self._rates_on(link)
                if rates.pop(name, None) is not None:
                    self._rows_gone[link].add(entry.row)

    def _lay(
        self,
        flow: Flow,
        leg: Leg,
        traffic: WireTraffic,
        faults: list[Violation],
        riding: Mapping[str, float] = NO_LINKS,
    ) -> None:
        self.violations += faults
        deadline = flow.deadline_of(leg, self.after.network.links)
        entry = self.after.legs.add(flow, leg, traffic, deadline, riding)
        if not faults or _is_a_path(faults):
            self.change.placed[entry.id] = entry
            for link, rate in leg.hops:
                (self._riders_on(link) if link in riding else self._rates_on(link))[entry.id] = rate
                self._rows_new[link].append(entry.row)

    def load_links(self) -> None:
        for link, rates in self._rates.items():
            old = self.before.loads[link]
            rows = old.rows if old.link.isolated else self._rows_on(old)
            riders = self._riders.get(link, old.riders)
            load = self.after.loads[link] = LinkLoad(old.link, rates, rows, riders)
            if load.total > load.link.reservable and load.total > old.total:
                self.violations.append(_overbooked(load))
            elif load.count > load.link.max_flows and load.count > old.count:
                detail = f"link {link!r} would need more queues than its device has"
                self.violations.append(Violation("overbooked", detail, link=link))
        self.change.links = list(self._rates)

    def test_constraints(self) -> None:
        if self._matches_gone or self._matches_new:
            self.after.matches = self.before.matches.changed(self._matches_gone, self._matches_new)
        for entry in self.change.placed.values():
            flow = entry.flow
            if flow.counting is not None or self.after.is_unconstrained(flow.request):
                continue
            diverse_flows = self.after.diverse_flows(flow.request)
            for name in broken_constraints(self.after.network, flow, entry.leg, diverse_flows):
                detail = f"the path of {entry.id} breaks {name}"
                self.violations.append(Violation("constraint", detail, entry.id))

    def _down(self) -> dict[str, Flow]:
        if self.after.down is self.before.down:
            self.after.down = self.before.down.copy()
        return self.after.down

    def _avoided_by(self) -> dict[str, frozenset[str]]:
        if self.after.avoided_by is self.before.avoided_by:
            self.after.avoided_by = self.before.avoided_by.copy()
        return self.after.avoided_by

    def _rows_on(self, old: LinkLoad) -> "array[int]":
        link, rows = old.link.id, old.rows[:]
        if link in self._rows_gone:
            if len(gone := self._rows_gone[link]) == 1:
                rows.remove(*gone)
            else:
                rows = array("q", [row for row in rows if row not in gone])
        if link in self._rows_new:
            rows.fromlist(self._rows_new[link])
        return rows

    def _rates_on(self, link: str) -> dict[LegId, float]:
        if link not in self._rates:
            self._rates[link] = {**self.before.loads[link].rates}
        return self._rates[link]

    def _riders_on(self, link: str) -> dict[LegId, float]:
        if link not in self._riders:
            self._rates_on(link)
            self._riders[link] = {**self.before.loads[link].riders}
        return self._riders[link]


def _is_a_path(faults: list[Violation]) -> bool:
    """If not, the formulas do not apply to the leg."""
    return not any(fault.kind in ("bad_path", "wrong_class") for fault in faults)


def _on_network(
    state: NetworkState, network: Network, changed: list[str]
) -> tuple[NetworkState, set[str]]:
    """The state with every link that differs left empty, and the flows that were on those."""
    old = state.network
    loads, queues, displaced = state.loads.copy(), state.queues, set[str]()
    for name in changed:
        if name in loads:
            displaced.update(leg.flow for leg in loads[name].legs)
        if (link := network.effective_links.get(name)) is None:
            del loads[name]
        else:
            loads[name] = LinkLoad(link, {})
    if not network.is_edit_of(old):
        loads = {name: loads[name] for name in network.links}
    if len(state.legs) > state.legs.flow_count and not all(
        _has_same_risks(old, network, each) for each in changed
    ):
        displaced.update(flow.id for flow in state.active.flows() if _can_lose_both(network, flow))
    if network.has_classes or old.has_classes:
        entries = state.legs.entries
        queues = queues.on_network(
            network, lambda: [e for e in entries() if e.id.flow not in displaced]
        )
    figures = state.link_figures.after_changes_to(changed)
    emptied = replace(state, network=network, loads=loads, queues=queues, link_figures=figures)
    return emptied, displaced


def _can_lose_both(network: Network, flow: Flow) -> bool:
    """Whether one failure that its protection covers could take its path and its backup."""
    return any(
        not endangered_with(network, flow.request.branch(leg.branch), twin.links).isdisjoint(
            leg.links
        )
        for leg in flow.legs
        if leg.role == BACKUP and (twin := flow.twin_of(leg))
    )


def _has_same_risks(old: Network, new: Network, link: str) -> bool:
    """If not, it may join the paths of a protected flow that is on its opposite."""
    was, now = old.links.get(link), new.links.get(link)
    risks = attrgetter("source", "target", "srlgs", "interface", "arrival_interface")
    return bool(was and now and risks(was) == risks(now))


def check_all(network: Network, flows: Iterable[Flow], budgets: Budgets | None = None) -> Verdict:
    """Judge a whole state from nothing."""
    return check(NetworkState.empty(network), list(flows), budgets=budgets)


def _overbooked(load: LinkLoad) -> Violation:
    link = load.link.id
    detail = (
        f"reservations on link {link!r} add up to {load.total:.9g} bit/s, "
        f"but it has {load.link.reservable:.9g}"
    )
    return Violation("overbooked", detail, link=link)
