"""Networks, nodes and links as callers send them and as the service shows them."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, ConfigDict, Field
from typing_extensions import TypedDict

from boundpath.domain.errors import InvalidInputError
from boundpath.domain.network.delay_models import DelayModel
from boundpath.domain.network.network import MAX_LINKS, MAX_NODES, REVERSE_SUFFIX, Network
from boundpath.domain.network.schedulers import CLASS_NAMES, SCHEDULERS
from boundpath.domain.network.topology import (
    MOST_QUEUES,
    ClassMark,
    Device,
    Link,
    NetworkSettings,
    Node,
)
from boundpath.wire import fields
from boundpath.wire.fields import Body, Id, Ids
from boundpath.wire.mapping import AS_LIST, Conversion, FieldMap

NETWORK_EXAMPLE: dict[str, Any] = {
    "scheduler": "wrp",
    "nodes": [{"id": "a"}, {"id": "b"}, {"id": "c"}],
    "links": [
        {"id": "a-b", "source": "a", "target": "b", "speed_bps": 1e10, "delay_s": 0.002},
        {"id": "a-c", "source": "a", "target": "c", "speed_bps": 1e10, "delay_s": 0.001},
        {"id": "c-b", "source": "c", "target": "b", "speed_bps": 1e9, "delay_s": 0.0015},
    ],
}


class NodeView(TypedDict):
    id: str
    delay_s: float
    up: bool
    name: str | None
    latitude: float | None
    longitude: float | None
    drain: bool
    transit: bool
    router_id: str | None
    max_labels: int | None
    host_interface: str | None


class NodeBody(Body):
    id: Id
    delay_s: fields.Delay = 0.0
    """Paid on every link that leaves the node."""
    up: bool = True
    name: fields.Text | None = None
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    drain: bool = False
    """Keep new flows off the node, and move the others away."""
    transit: bool = True
    """If false, it is an end station: flows may start or end there, but never pass through."""
    router_id: fields.Address | None = None
    """The address by which routing protocols and PCEP know it."""
    max_labels: Annotated[int, Field(ge=1, le=255), fields.Whole] | None = None
    """How many labels it can push. A path that starts here has at most so many links."""
    host_interface: Id | None = None
    """The port behind which its senders and receivers are, unless those are nodes themselves."""

    def to_node(self) -> Node:
        return _NODE.item(vars(self))


class LinkView(TypedDict):
    id: str
    source: str
    target: str
    speed_bps: float
    delay_s: float
    reservable_bps: float | None
    cost: float
    fixed_cost: float
    scheduler: str | None
    up: bool
    srlgs: list[str]
    tags: list[str]
    mtu_bytes: int | None
    interface: str | None
    next_hop: str | None
    queues: int | None
    buffer_bytes: float | None
    class_budgets_s: list[float] | None
    drain: bool
    arrival_interface: str | None
    no_carrier: bool
    adjacency_sid: int | None


class LinkFields(Body):
    id: Id
    source: Id
    target: Id
    speed_bps: fields.Rate
    delay_s: fields.Delay
    reservable_bps: fields.Reservable | None = None
    """How much of the speed may be reserved; all of it by default."""
    cost: fields.Cost = 1.0
    """Of one reserved bit/s."""
    fixed_cost: fields.Cost = 0.0
    """Of using the link at all."""
    scheduler: fields.SchedulerClass | None = None
    """The network's by default."""
    up: bool = True
    srlgs: Ids = Field(default_factory=list)
    """Shared-risk link groups."""
    tags: Ids = Field(default_factory=list)
    mtu_bytes: fields.Mtu | None = None
    """The network's by default."""
    interface: Id | None = None
    """By which the link leaves its source node."""
    next_hop: fields.Address | None = None
    """The target node's address on this link."""
    queues: fields.QueueCount | None = None
    """Of class queues. The last takes all remaining classes. The network's by default."""
    buffer_bytes: fields.Buffer | None = None
    """Of each class queue. The network's by default."""
    class_budgets_s: fields.ClassBudgets | None = None
    """The network's by default."""
    drain: bool = False
    """Keep new flows off the link, and move the others away."""
    arrival_interface: Id | None = None
    """By which it enters its target node. By default, the `interface` of the opposite link."""
    no_carrier: bool = False
    """It is down only because a router reported so, and routers may bring it up again."""
    adjacency_sid: Annotated[int, Field(ge=16, lt=2**20), fields.Whole] | None = None
    """The MPLS label by which its source sends a packet over it."""

    def to_link(self) -> Link:
        # Whoever brings a link up overrules its node.
        return _LINK.item(
            vars(self) | {"no_carrier": False} if self.no_carrier and self.up else vars(self)
        )


class LinkBody(LinkFields):
    bidirectional: bool = False
    """Also make the opposite link, with `:reverse` added to the id."""
    reverse_interface: Id | None = None
    """The `interface` of that opposite link."""
    reverse_next_hop: fields.Address | None = None

    def to_links(self) -> list[Link]:
        link = self.to_link()
        if not self.bidirectional:
            if self.reverse_interface or self.reverse_next_hop:
                cause = "must be true for reverse_interface or reverse_next_hop"
                raise InvalidInputError(f"links[{link.id!r}].bidirectional", cause)
            return [link]
        reverse = link.id + REVERSE_SUFFIX
        if len(reverse) > fields.MAX_ID_LENGTH:
            raise InvalidInputError(
                f"links[{link.id!r}].id", f"is too long to take {REVERSE_SUFFIX}"
            )
        opposite = replace(
            link,
            id=reverse,
            source=link.target,
            target=link.source,
            interface=self.reverse_interface,
            next_hop=self.reverse_next_hop,
            arrival_interface=None,
            adjacency_sid=None,
        )
        return [link, opposite]


class ClassMarkView(TypedDict):
    dscp: int
    pcp: int


class ClassMarkBody(Body):
    dscp: Annotated[int, Field(ge=0, le=63), fields.Whole]
    pcp: Annotated[int, Field(ge=0, le=7), fields.Whole]


def _distinct(marks: list[ClassMarkBody]) -> list[ClassMarkBody]:
    if min(len({mark.dscp for mark in marks}), len({mark.pcp for mark in marks})) < len(marks):
        raise ValueError("gives two classes the same dscp or pcp")
    return marks


class SettingsView(TypedDict):
    scheduler: str
    delay_model: DelayModel
    mtu_bytes: int
    min_rate_bps: float
    fb_kappa: float
    headroom: float | None
    frame_overhead_bytes: int
    min_frame_bytes: int
    best_effort: bool
    queues: int
    buffer_bytes: float | None
    class_budgets_s: list[float] | None
    class_marks: list[ClassMarkView] | None
    device: Device
    jitter_s: float
    confirm_changes: bool
    scheduler_alias: str | None


class SettingsBody(Body):
    scheduler: fields.SchedulerName = "srp"
    delay_model: Annotated[DelayModel, Field(strict=False)] = DelayModel.BOUND
    mtu_bytes: fields.Mtu = 1500
    min_rate_bps: fields.Rate = 1000.0
    """The least that a flow reserves on a link."""
    fb_kappa: fields.Kappa = 1.0
    """Under `fb`, the slowest flow's quantum is the MTU divided by this."""
    headroom: fields.Headroom | None = None
    """For flows that name none. Without it they get the default policy of the model."""
    frame_overhead_bytes: fields.FrameBytes = 0
    """What a link adds to each packet: 38 on Ethernet."""
    min_frame_bytes: fields.FrameBytes = 0
    """The least that a packet takes on a link: 84 on Ethernet."""
    best_effort: bool = False
    """Links also carry traffic without a reservation, at a lower priority."""
    queues: fields.QueueCount = MOST_QUEUES
    """Under `priority` and `ats`: the traffic classes, and each link's queues for them."""
    buffer_bytes: fields.Buffer | None = None
    """Of each class queue; unlimited by default."""
    class_budgets_s: fields.ClassBudgets | None = None
    """Each class queue's delay budget. By default the service chooses and refits them."""
    class_marks: (
        Annotated[
            list[ClassMarkBody],
            Field(min_length=1, max_length=MOST_QUEUES),
            AfterValidator(_distinct),
        ]
        | None
    ) = None
    """Each class's DSCP and PCP. By default 46, 40, 34, 32, 26, 24, 18, 10, and 7 down to 0."""
    device: Device = "generic"
    """With `linux`, only what Linux routers can be programmed with is admitted."""
    jitter_s: fields.Delay = 0.0
    """For flows that name none: how unevenly their packets reach the first node."""
    confirm_changes: bool = False
    """Move the routers to each new state in safe steps, each of which they must confirm."""
    scheduler_alias: fields.SchedulerName | None = None
    """Answers give `scheduler` as its class, and here as it was written, such as `wf2q`.

    It may be sent back. It is dropped once `scheduler` is of another class.
    """

    def to_settings(self) -> NetworkSettings:
        scheduler = SCHEDULERS[CLASS_NAMES[self.scheduler]]
        names = self.scheduler, self.scheduler_alias
        alias = next((name for name in names if name in scheduler.aliases), None)
        return _SETTINGS.item(vars(self) | {"scheduler": scheduler.name, "scheduler_alias": alias})


def changed_settings(settings: NetworkSettings, changes: dict[str, Any]) -> NetworkSettings:
    stored = {**settings_view(settings)}
    if "scheduler" in changes:
        del stored["scheduler_alias"]
    return SettingsBody.model_validate(stored | changes).to_settings()


class NetworkView(SettingsView):
    nodes: list[NodeView]
    links: list[LinkView]
    revision: int


class NetworkBody(SettingsBody):
    model_config = ConfigDict(json_schema_extra={"examples": [NETWORK_EXAMPLE]})

    nodes: Annotated[list[NodeBody], Field(max_length=MAX_NODES)]
    links: Annotated[list[LinkBody], Field(max_length=MAX_LINKS)]
    revision: Annotated[int, fields.Whole] | None = None
    """Read-only: accepted so that an answer can be sent back. To require one, use `If-Match`."""

    def to_network(self) -> Network:
        nodes = [node.to_node() for node in self.nodes]
        links = [link for body in self.links for link in body.to_links()]
        return Network(self.to_settings(), nodes, links)


class NodePut(NodeBody):
    """The id may be left to the URL."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"name": "Chicago"}]})
    id: Id = Field(default_factory=str)


class LinkPut(LinkBody):
    """The id may be left to the URL. What `GET` adds is read-only, and may be sent back."""

    model_config = ConfigDict(json_schema_extra={"examples": [NETWORK_EXAMPLE["links"][0]]})
    id: Id = Field(default_factory=str)
    usable: bool | None = None
    reserved_bps: float | None = None
    available_bps: float | None = None
    load: float | None = None
    flow_count: Annotated[int, fields.Whole] | None = None
    flows: list[dict[str, Any]] | None = None
    class_queues: list[dict[str, Any]] | None = None
    budgets_fixed: bool | None = None
    """If false, `class_budgets_s` are the service's own, and stay so."""
    class_budgets_s: (
        Annotated[list[Annotated[float, Field(ge=0)]], Field(max_length=MOST_QUEUES)] | None
    ) = None


if TYPE_CHECKING:
    SettingsPatch = Body
    NodePatch = Body
    LinkPatch = Body
else:
    SettingsPatch = fields.patch_of(SettingsBody, "SettingsPatch", {"headroom": 0.3})
    NodePatch = fields.patch_of(NodeBody, "NodePatch", {"delay_s": 1e-5})
    LinkPatch = fields.patch_of(LinkFields, "LinkPatch", {"up": False})


_NODE = FieldMap(Node, NodeView)
_LINK = FieldMap(Link, LinkView, srlgs=AS_LIST, tags=AS_LIST, class_budgets=AS_LIST)
_SETTINGS = FieldMap(
    NetworkSettings,
    SettingsView,
    class_budgets=AS_LIST,
    class_marks=Conversion(
        lambda marks: [mark._asdict() for mark in marks],
        lambda bodies: tuple(ClassMark(body.dscp, body.pcp) for body in bodies),
    ),
)
node_view, link_view, settings_view = _NODE.view, _LINK.view, _SETTINGS.view


def network_view(network: Network, revision: int) -> NetworkView:
    return {
        **settings_view(network.settings),
        "nodes": [node_view(node) for node in network.nodes.values()],
        "links": [link_view(link) for link in network.links.values()],
        "revision": revision,
    }
