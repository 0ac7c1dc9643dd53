"""The classes of packet schedulers, each described by the terms of its latency."""

from dataclasses import dataclass

from boundpath.domain.network.delay_models import DelayModel


@dataclass(frozen=True, slots=True)
class Scheduler:
    """Schedulers that share a latency formula. `flow_queues.delay.latency` adds up the terms."""

    name: str
    aliases: tuple[str, ...]
    own_packets: int = 1
    """How many of its packets a flow waits for, at its own rate."""
    blocking_packets: int = 0
    """How many packets of other flows it waits for, at the link's speed."""
    waits_for_each_flow: bool = False
    """It also waits for one packet of every other flow on the link."""
    has_rounds: bool = False
    """It also waits for a round, whose length the link's slowest flow sets."""
    immediate_when_alone: bool = False
    """A flow that is known to be alone waits only for its own packet."""
    has_classes: bool = False
    """Flows share a few FIFO queues, served by strict priority. None of the terms above applies."""
    reshapes: bool = False
    """Each flow is shaped to its leaky bucket again before each queue."""
    delay_models: tuple[DelayModel, ...] = tuple(DelayModel)

    def isolates(self, model: DelayModel) -> bool:
        """Whether a flow's latency is independent of the other flows."""
        return model is DelayModel.BOUND and not (self.waits_for_each_flow or self.has_rounds)


_CLASSES = (
    # Strictly rate-proportional: (6) and (7).
    Scheduler("srp", ("wfq", "pgps", "wf2q"), blocking_packets=1, immediate_when_alone=True),
    # Group-based: the upper side of (9). The paper's (34) is the lower side, and no guarantee.
    Scheduler(
        "gsrp", ("qfq",), own_packets=6, blocking_packets=2, delay_models=(DelayModel.BOUND,)
    ),
    # Weakly rate-proportional: (10) and (11).
    Scheduler("wrp", ("scfq",), waits_for_each_flow=True),
    # Frame-based: (12) and (13).
    Scheduler("fb", ("drr",), waits_for_each_flow=True, has_rounds=True),
    Scheduler("priority", (), has_classes=True, delay_models=(DelayModel.BOUND,)),
    # Asynchronous traffic shaping, IEEE 802.1Qcr.
    Scheduler("ats", (), has_classes=True, reshapes=True, delay_models=(DelayModel.BOUND,)),
)
SCHEDULERS = {scheduler.name: scheduler for scheduler in _CLASSES}
CLASS_NAMES = {name: each.name for each in _CLASSES for name in (each.name, *each.aliases)}
"""Every accepted name, mapped to its class."""
