"""`delay.delay_bound` for many flows at once.

It does the same operations in the same order, so the two agree to the last bit. A test holds them to that.
"""

from collections.abc import Iterable, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.leg_arrays import Floats, Indices, LegArrays, grown

Figure = TypeVar("Figure")


class _Terms(NamedTuple, Generic[Figure]):
    """Of one link as numbers, or of all links as arrays."""

    ahead: Figure
    """The time of the packets that a flow waits for at the link's speed."""
    own_packets: Figure
    best_effort: Figure
    fixed: Figure
    speed: Figure
    total: Figure
    flow_count: Figure
    round_frame: Figure
    """L, or 0 on a link without rounds."""
    round_packet_time: Figure
    round_rate: Figure
    """κ·m."""
    residual: Figure
    assumes_full: Figure
    drains_at_share: Figure


class LinkFigures(NamedTuple):
    """What the formulas need of each link, by its number; and the links that have changed since."""

    rows: Floats = np.zeros((0, len(_Terms._fields)))
    outdated: frozenset[str] | None = None
    """None if all are."""

    def after_changes_to(self, links: Iterable[str]) -> "LinkFigures":
        return self if self.outdated is None else LinkFigures(self.rows, self.outdated.union(links))

    def up_to_date(self, table: LegArrays, loads: Mapping[str, LinkLoad]) -> "LinkFigures":
        links = (
            list(loads)
            if self.outdated is None
            else [link for link in self.outdated if link in loads]
        )
        numbers = [table.link_number(link) for link in links]
        rows = grown(self.rows, max(numbers, default=0) + 1)
        if links:
            rows[numbers] = [_terms(loads[link]) for link in links]
        return LinkFigures(rows, frozenset())


def _terms(load: LinkLoad) -> _Terms[float]:
    link, scheduler = load.link, load.link.scheduler
    packets_ahead = scheduler.blocking_packets + scheduler.waits_for_each_flow * (load.count - 1)
    is_immediate = load.count == 1 and scheduler.immediate_when_alone and not link.assumes_full
    return _Terms(
        link.packet_time * (1 if is_immediate else packets_ahead),
        0 if is_immediate else scheduler.own_packets,
        link.best_effort_time,
        link.fixed_delay,
        link.speed,
        load.total,
        load.count,
        link.mtu if scheduler.has_rounds else 0,
        link.packet_time if scheduler.has_rounds else 0,
        link.kappa * load.smallest,
        load.residual,
        link.assumes_full,
        link.drains_at_share,
    )


def delay_bounds(table: LegArrays, figures: LinkFigures, rows: Indices, has_rounds: bool) -> Floats:
    """The delay bounds of the flows in these rows.

    Below, each array has an element for every hop of every flow.
    """
    starts, counts = table.spans.take(rows, axis=0).T
    ends = counts.cumsum()
    owner = np.arange(len(rows)).repeat(counts)
    hops = np.arange(ends[-1]) + (starts + counts - ends).take(owner)
    links, rate = table.hop_links.take(hops), table.hop_rates.take(hops)
    flow_rate, burst, largest, _ = table.figures.take(rows, axis=0).T
    terms = _Terms(*figures.rows.T)
    # The delay model is the same on all links.
    assumes_full, drains_at_share = terms.assumes_full[links[0]], terms.drains_at_share[links[0]]
    service_rate = rate
    if not assumes_full:
        on_link = terms.speed.take(links)
        share = np.maximum(on_link * rate / terms.total.take(links), rate)
        service_rate = np.where(terms.flow_count.take(links) == 1, on_link, share)
    own_frame = largest.take(owner)
    if has_rounds:
        own_frame = np.where((frame := terms.round_frame.take(links)) > 0, frame, own_frame)
    waiting = terms.ahead.take(links) + terms.own_packets.take(links) * own_frame / service_rate
    if has_rounds:
        competing = (
            terms.speed.take(links) - rate
            if assumes_full
            else (terms.total.take(links) - rate) + terms.residual.take(links)
        )
        waiting += terms.round_packet_time.take(links) * competing / terms.round_rate.take(links)
    delay = np.bincount(owner, (waiting + terms.best_effort.take(links)) + terms.fixed.take(links))
    slowest = np.minimum.reduceat(service_rate if drains_at_share else rate, ends - counts)
    return np.where(slowest >= flow_rate, delay + burst / slowest, np.inf)
