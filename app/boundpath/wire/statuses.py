"""What a node reports, and how the service shows it."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field
from typing_extensions import TypedDict

from boundpath.domain.network.node_status import Fault
from boundpath.wire.fields import Body, Id, Whole

MOST_FAULTS, LONGEST_DETAIL = 1000, 4000
Count = Annotated[int, Field(ge=0, lt=2**63), Whole]
Detail = Annotated[str, Field(min_length=1, max_length=LONGEST_DETAIL, pattern=r"^[^\x00]*$")]
NodeState = Literal["current", "behind", "silent", "faulty", "down"]


class FaultBody(Body):
    """With a `flow` or a `link`, it fails only those flows, and does so even once they are installed."""

    detail: Detail
    flow: Id | None = None
    link: Id | None = None


class CountersBody(Body):
    """Since the node programmed the flow."""

    packets: Count = 0
    policer_drops: Count = 0
    queue_drops: Count = 0


class StatusBody(Body):
    model_config = ConfigDict(json_schema_extra={"examples": [{"generation": 1}]})

    generation: Count
    """Of the configuration that the node has applied."""
    faults: Annotated[list[Detail | FaultBody], Field(max_length=MOST_FAULTS)] = Field(
        default_factory=list
    )
    """All that it has now. A plain text holds up each flow that waits for the node."""
    carrier: dict[Id, bool] = Field(default_factory=dict)
    """For links that leave the node. A link that an operator took down stays down."""
    counters: dict[Id, CountersBody] | None = None
    """By flow. They replace the node's earlier ones."""

    def to_counters(self) -> dict[str, tuple[int, int, int]] | None:
        if self.counters is None:
            return None
        return {
            flow: (e.packets, e.policer_drops, e.queue_drops) for flow, e in self.counters.items()
        }

    def to_faults(self) -> tuple[Fault, ...]:
        return tuple(
            Fault(each) if isinstance(each, str) else Fault(each.detail, each.flow, each.link)
            for each in self.faults
        )


class FaultView(TypedDict):
    detail: str
    flow: str | None
    link: str | None


def fault_view(fault: Fault) -> FaultView:
    return {"detail": fault.detail, "flow": fault.flow, "link": fault.link}


class StatusAnswer(TypedDict):
    """If `generation` is not the one that was confirmed, the node has a newer configuration."""

    node: str
    generation: int
    confirmed_generation: int | None


class StatusView(StatusAnswer):
    """A node is `silent` if flows have waited for it for longer than the setting `silent_after_s`.

    `holds_up` are the first 100 of the `held_up_count` flows that wait for it.
    """

    state: NodeState
    last_heard_at: str | None
    faults: list[FaultView]
    holds_up: list[str]
    held_up_count: int


class NodeCounters(TypedDict):
    node: str
    packets: int
    policer_drops: int
    queue_drops: int


class CountersView(TypedDict):
    """`packets` passed the first node that reports any. The drops are those of all nodes.

    A policer drops what a source sends beyond its bucket. A queue should never drop.
    """

    packets: int
    policer_drops: int
    queue_drops: int
    nodes: list[NodeCounters]
