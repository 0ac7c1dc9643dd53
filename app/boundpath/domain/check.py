"""The exact check: the one way from a state to the next. It has no tolerance."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from boundpath.domain import class_check, flow_check
from boundpath.domain.change import Budgets, Change, Violation
from boundpath.domain.class_delay import LinkQueues
from boundpath.domain.constraints import broken_constraints
from boundpath.domain.effective_link import EffectiveLink
from boundpath.domain.flow import Flow
from boundpath.domain.link_load import LinkLoad
from boundpath.domain.match import Match
from boundpath.domain.network import Network
from boundpath.domain.paths import path_fault
from boundpath.domain.state import NetworkState
from boundpath.domain.traffic import largest_packet, on_the_wire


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
    named = [*remove, *(flow.id for flow in add)]
    if network is not None:
        before, displaced = _on_network(before, network)
        displaced.difference_update(named)
        add = [*add, *(before.active[name].flow for name in sorted(displaced))]
        named += displaced
    editor = _Editor(before, budgets)
    for name in named:
        editor.take_out(name)
    for flow in add:
        editor.put_in(flow)
    editor.after.active.settle()
    editor.load_links()
    change = editor.change
    (class_check if before.network.has_classes else flow_check).judge(change)
    editor.test_constraints(add)
    return Verdict(change.after, change.violations, named)


class _Editor:
    """Moves flows on and off links, and judges all that does not depend on the kind of queues."""

    def __init__(self, before: NetworkState, budgets: Budgets | None) -> None:
        self.before = before
        self.after = NetworkState(
            before.network,
            before.loads.copy(),
            before.active.editable(),
            before.down,
            before.avoided_by,
            before.matches,
            before.outages,
            before.queues,
            before.link_figures,
        )
        self.change = Change(before, self.after, budgets)
        self.violations = self.change.violations
        self._matches_gone: dict[str, Match] = {}
        self._matches_new: dict[str, Match] = {}
        self._rates: dict[str, dict[str, float]] = {}
        self._rows_gone: dict[str, set[int]] = defaultdict(set)
        self._rows_new: dict[str, list[int]] = defaultdict(list)

    def take_out(self, name: str) -> None:
        after = self.after
        if (entry := after.active.entry(name)) is not None:
            flow = entry.flow
            after.active.remove(entry)
            self.change.removed.append(flow)
            if flow.request.match:
                self._matches_gone[name] = flow.request.match
            for link, _ in flow.hops:
                if link in after.loads and self._rates_on(link).pop(name, None) is not None:
                    self._rows_gone[link].add(entry.row)
        elif name in after.down:
            flow = self._down().pop(name)
        else:
            return
        for diversity in flow.request.constraints.diversities:
            avoided_by = self._avoided_by()
            if others := avoided_by.pop(diversity.flow, frozenset()) - {name}:
                avoided_by[diversity.flow] = others

    def put_in(self, flow: Flow) -> None:
        after, name = self.after, flow.id
        for diversity in flow.request.constraints.diversities:
            others = after.avoided_by.get(diversity.flow, frozenset())
            self._avoided_by()[diversity.flow] = others | {name}
        if flow.down_reason is not None:
            self._down()[name] = flow
            return
        faults = list(placement_faults(after.network, flow))
        self.violations += faults
        entry = after.active.add(flow, on_the_wire(flow.request, after.network.settings))
        if flow.request.match:
            self._matches_new[name] = flow.request.match
        if not (faults and any(fault.kind in ("bad_path", "wrong_class") for fault in faults)):
            self.change.placed[name] = entry
            for link, rate in flow.hops:
                self._rates_on(link)[name] = rate
                self._rows_new[link].append(entry.row)

    def load_links(self) -> None:
        for link, rates in self._rates.items():
            old = self.before.loads[link]
            rows = old.rows if old.link.isolated else self._rows_on(old)
            load = self.after.loads[link] = LinkLoad(old.link, rates, rows)
            if load.total > load.link.reservable and load.total > old.total:
                self.violations.append(_overbooked(load))
        self.change.links = list(self._rates)

    def test_constraints(self, added: Iterable[Flow]) -> None:
        self.after.matches = self.before.matches.changed(self._matches_gone, self._matches_new)
        for flow in added:
            if flow.id in self.change.placed:
                diverse_flows = self.after.diverse_flows(flow.request)
                for name in broken_constraints(self.after.network, flow, diverse_flows):
                    detail = f"the path of flow {flow.id!r} breaks {name}"
                    self.violations.append(Violation("constraint", detail, flow.id))

    def _down(self) -> dict[str, Flow]:
        if self.after.down is self.before.down:
            self.after.down = self.before.down.copy()
        return self.after.down

    def _avoided_by(self) -> dict[str, frozenset[str]]:
        if self.after.avoided_by is self.before.avoided_by:
            self.after.avoided_by = self.before.avoided_by.copy()
        return self.after.avoided_by

    def _rows_on(self, old: LinkLoad) -> "array[int]":
        gone = self._rows_gone.get(old.link.id, ())
        if len(gone) == 1:
            rows = old.rows[:]
            rows.remove(*gone)
        else:
            rows = array("q", [row for row in old.rows if row not in gone]) if gone else old.rows[:]
        rows.extend(self._rows_new.get(old.link.id, ()))
        return rows

    def _rates_on(self, link: str) -> dict[str, float]:
        if link not in self._rates:
            self._rates[link] = dict(self.before.loads[link].rates)
        return self._rates[link]


def _on_network(state: NetworkState, network: Network) -> tuple[NetworkState, set[str]]:
    """The state with every link that differs left empty, and the flows that were on those."""
    old = state.network
    changed = network.changed_links(old)
    loads, queues, displaced = state.loads.copy(), state.queues.copy(), set[str]()
    for name in changed:
        if name in loads:
            displaced.update(loads[name].rates)
        queues.pop(name, None)
        if (link := network.effective_links.get(name)) is None:
            del loads[name]
        else:
            loads[name] = LinkLoad(link, {})
            if network.has_classes:
                queues[name] = _emptied(state, link)
    if not network.is_edit_of(old):
        loads = {name: loads[name] for name in network.links}
    figures = state.link_figures.after_changes_to(changed)
    return replace(
        state, network=network, loads=loads, queues=queues, link_figures=figures
    ), displaced


def _emptied(state: NetworkState, link: EffectiveLink) -> LinkQueues:
    """The budgets stay if they can, so that no bound changes for nothing."""
    empty, old = LinkQueues.empty(link), state.queues.get(link.id)
    if old is None or link.fixed_budgets or len(old.budgets) != link.queue_count:
        return empty
    return empty._replace(budgets=old.budgets)


def check_all(network: Network, flows: Iterable[Flow], budgets: Budgets | None = None) -> Verdict:
    """Judge a whole state from nothing."""
    return check(NetworkState.empty(network), list(flows), budgets=budgets)


def placement_faults(network: Network, flow: Flow) -> Iterator[Violation]:
    """What is wrong with a reservation, whatever the other flows."""
    request, links = flow.request, flow.links
    if fault := path_fault(network, request.source, request.destination, links):
        yield Violation("bad_path", f"flow {flow.id!r}: {fault}", flow.id)
        return
    if request.route is not None and request.route != links:
        yield Violation("off_route", f"flow {flow.id!r} is not on its route", flow.id)
    if fault := _class_fault(network, flow):
        yield Violation("wrong_class", f"flow {flow.id!r} {fault}", flow.id)
        return
    packet_bytes = largest_packet(request, network.settings)
    for link, rate in flow.hops:
        effective = network.effective_links[link]
        if not 0 < rate < math.inf:
            yield Violation("bad_path", f"flow {flow.id!r} reserves {rate} on {link!r}", flow.id)
        elif not effective.up:
            yield Violation("link_down", _what_is_down(network, link), flow.id, link)
        elif packet_bytes > effective.mtu_bytes:
            detail = (
                f"flow {flow.id!r} has packets of {packet_bytes} bytes, "
                f"but the MTU of link {link!r} is {effective.mtu_bytes}"
            )
            yield Violation("packet_too_large", detail, flow.id, link)
        elif rate < effective.min_rate:
            detail = f"flow {flow.id!r} reserves less than min_rate_bps on link {link!r}"
            yield Violation("below_min_rate", detail, flow.id, link)


def _class_fault(network: Network, flow: Flow) -> str | None:
    settings, request = network.settings, flow.request
    if not network.has_classes:
        return None if flow.traffic_class is None else "has a traffic class, but there are none"
    if flow.traffic_class not in range(settings.queues) or request.traffic_class not in (
        None,
        flow.traffic_class,
    ):
        return "is not in a traffic class that it may have"
    rate = on_the_wire(request, settings).rate
    return (
        "does not hold its rate on the wire" if any(hop[1] != rate for hop in flow.hops) else None
    )


def _what_is_down(network: Network, name: str) -> str:
    link = network.links[name]
    nodes = [end for end in (link.source, link.target) if not network.nodes[end].up]
    return f"node {nodes[0]!r} is down" if nodes else f"link {name!r} is down"


def _overbooked(load: LinkLoad) -> Violation:
    link = load.link.id
    detail = (
        f"reservations on link {link!r} add up to {load.total:.9g} bit/s, "
        f"but it has {load.link.reservable:.9g}"
    )
    return Violation("overbooked", detail, link=link)
