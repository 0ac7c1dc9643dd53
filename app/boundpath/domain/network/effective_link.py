"""A link as the formulas need it."""

import math
from dataclasses import dataclass

from boundpath.domain.network.delay_models import DelayModel
from boundpath.domain.network.schedulers import Scheduler
from boundpath.domain.network.topology import Link, NetworkSettings, Node, wire_bytes


@dataclass(slots=True)
class EffectiveLink:
    """A link with every default and network setting filled in. Sizes are in bits."""

    id: str
    configured: Link
    scheduler: Scheduler
    up: bool
    """The link and both its nodes are up."""
    drained: bool
    """The link or one of its nodes is drained."""
    speed: float
    """w."""
    reservable: float
    min_rate: float
    fixed_delay: float
    """l + n: the link's delay and its source node's."""
    mtu_bytes: int
    """The largest packet, without framing."""
    mtu: float
    """L: the same on the wire."""
    packet_time: float
    """p = L / w."""
    best_effort_time: float
    """p, if a frame without a reservation may be in service; else 0."""
    kappa: float
    assumes_full: bool
    """Latency uses the reserved rate (5), not the guaranteed one."""
    drains_at_share: bool
    """Bursts drain at the guaranteed rate, not the reserved one."""
    isolated: bool
    """No flow's delay here depends on another flow."""
    node_delay: float
    """n."""
    queue_count: int
    """Of class queues; 0 where each flow has its own."""
    buffer: float
    """Of each class queue."""
    stated_buffer_bytes: float | None
    """None if the operator set no limit, although the device may have one."""
    fixed_budgets: tuple[float, ...] | None
    """None where the service owns them."""
    leaves_end_station: bool
    """Only flows that start at its source may use it."""
    source_labels: tuple[bool, int | None] = False, None
    """Whether its source pushes labels, and how many. A change of that concerns the flows on it."""
    max_rate: float = math.inf
    """Of one flow."""
    max_flows: float = math.inf


def effective_link(
    link: Link, source: Node, target: Node, settings: NetworkSettings, scheduler: Scheduler
) -> EffectiveLink:
    mtu_bytes = link.mtu_bytes or settings.mtu_bytes
    mtu = 8.0 * wire_bytes(mtu_bytes, settings)
    queue_count = (link.queues or settings.queues) if scheduler.has_classes else 0
    buffer_bytes = link.buffer_bytes or settings.buffer_bytes
    budgets = link.class_budgets or settings.class_budgets
    return EffectiveLink(
        id=link.id,
        configured=link,
        scheduler=scheduler,
        up=link.up and source.up and target.up,
        drained=link.drain or source.drain or target.drain,
        speed=link.speed,
        reservable=link.speed if link.reservable is None else link.reservable,
        min_rate=0.0 if scheduler.has_classes else settings.min_rate,
        fixed_delay=link.delay + source.delay,
        mtu_bytes=mtu_bytes,
        mtu=mtu,
        packet_time=mtu / link.speed,
        best_effort_time=mtu / link.speed if settings.best_effort else 0.0,
        kappa=settings.fb_kappa,
        assumes_full=settings.delay_model is DelayModel.BOUND,
        drains_at_share=settings.delay_model is DelayModel.WORST_CASE,
        isolated=scheduler.isolates(settings.delay_model),
        node_delay=source.delay,
        queue_count=queue_count,
        buffer=8.0 * (buffer_bytes or math.inf),
        stated_buffer_bytes=buffer_bytes,
        fixed_budgets=budgets and budgets[:queue_count],
        leaves_end_station=not source.transit,
        source_labels=(source.pushes_labels, source.max_labels),
    )
