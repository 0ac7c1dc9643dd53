"""Single links and nodes."""

from typing import Annotated

from fastapi import Query, Response

from boundpath.api.calls import (
    NETWORK,
    LinkId,
    NodeId,
    Reading,
    TopologyWriting,
    answer,
    effects,
    topology_effects,
)
from boundpath.api.paging import Paging
from boundpath.api.problems import documented
from boundpath.api.routing import make_router
from boundpath.domain.errors import InvalidInputError
from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import Link
from boundpath.service.transactions.decisions import Outcome
from boundpath.wire.answers import LinkAnswer, NodeAnswer, Page, RemovedFromTopology
from boundpath.wire.fields import given
from boundpath.wire.topology import (
    LinkFields,
    LinkPatch,
    LinkPut,
    NodeBody,
    NodePatch,
    NodePut,
    NodeView,
    link_view,
    node_view,
)
from boundpath.wire.usage import LinkUsage
from boundpath.wire.views.usage import link_usage, links_put

router = make_router("topology", NETWORK)
LINK, NODE = "/links/{link:id}", "/nodes/{node:id}"

BothDirections = Annotated[bool, Query(description="Do the same to the opposite link.")]


@router.get("/links", response_model=Page[LinkUsage], responses=documented("read"))
def list_links(
    snapshot: Reading,
    pager: Paging,
    flows: Annotated[bool, Query(description="List the flows on each link.")] = True,
) -> Response:
    page = pager.page(
        snapshot.state.loads.values(),
        lambda load: (0, load.link.id),
        lambda load: link_usage(snapshot.state, load.link.id, flows),
    )
    return answer(page, snapshot.head.revision)


@router.get(LINK, response_model=LinkUsage, responses=documented("read"))
def read_link(snapshot: Reading, link: LinkId) -> Response:
    """The link's load, and the weight (and DRR quantum) to program for each flow."""
    state = snapshot.state
    return answer(link_usage(state, state.network.link(link).id), snapshot.head.revision)


@router.put(
    LINK,
    response_model=LinkAnswer,
    responses={201: {"model": LinkAnswer}, **documented("write with body")},
)
async def put_link(writer: TopologyWriting, link: LinkId, body: LinkPut) -> Response:
    def edit(network: Network) -> Network:
        return network.edited(put=links_put(network, link, body))

    outcome = await writer.update_topology(edit)
    created = None if link in outcome.result.links else ("links", link)
    return writer.answer(_link_answer(outcome, link), created)


@router.patch(LINK, response_model=LinkAnswer, responses=documented("write with body"))
async def change_link(
    writer: TopologyWriting, link: LinkId, patch: LinkPatch, both_directions: BothDirections = False
) -> Response:
    """With `dry_run`, `{"up": false}` answers what would happen if the link failed."""
    changes = given(patch, id=link)
    if "up" in changes:
        # The link is the operator's now, so its node no longer brings it up.
        changes.setdefault("no_carrier", False)
    if both_directions and changes.keys() & {
        "source",
        "target",
        "interface",
        "arrival_interface",
        "next_hop",
        "adjacency_sid",
    }:
        cause = "cannot go with a new source or target, interface, next_hop or adjacency_sid"
        raise InvalidInputError("both_directions", cause)

    def edit(network: Network) -> Network:
        documents = (link_view(each) for each in _addressed(network, link, both_directions))
        bodies = (LinkFields.model_validate({**document, **changes}) for document in documents)
        return network.edited(put=[body.to_link() for body in bodies])

    return writer.answer(_link_answer(await writer.update_topology(edit), link))


@router.delete(LINK, response_model=RemovedFromTopology, responses=documented("write"))
async def delete_link(
    writer: TopologyWriting, link: LinkId, both_directions: BothDirections = False
) -> Response:
    outcome = await writer.update_topology(
        lambda network: network.edited(drop=_addressed(network, link, both_directions))
    )
    return writer.answer(_removed(outcome, link))


@router.get("/nodes", response_model=Page[NodeView], responses=documented("read"))
def list_nodes(snapshot: Reading, pager: Paging) -> Response:
    page = pager.page(snapshot.state.network.nodes.values(), lambda node: (0, node.id), node_view)
    return answer(page, snapshot.head.revision)


@router.get(NODE, response_model=NodeView, responses=documented("read"))
def read_node(snapshot: Reading, node: NodeId) -> Response:
    return answer(node_view(snapshot.state.network.node(node)), snapshot.head.revision)


@router.put(
    NODE,
    response_model=NodeAnswer,
    responses={201: {"model": NodeAnswer}, **documented("write with body")},
)
async def put_node(writer: TopologyWriting, node: NodeId, body: NodePut) -> Response:
    new = NodeBody.model_validate(given(body, id=node) | {"id": node}).to_node()
    outcome = await writer.update_topology(lambda network: network.edited(put=[new]))
    created = None if node in outcome.result.nodes else ("nodes", node)
    return writer.answer(_node_answer(outcome, node), created)


@router.patch(NODE, response_model=NodeAnswer, responses=documented("write with body"))
async def change_node(writer: TopologyWriting, node: NodeId, patch: NodePatch) -> Response:
    def edit(network: Network) -> Network:
        body = NodeBody.model_validate({**node_view(network.node(node)), **given(patch, id=node)})
        return network.edited(put=[body.to_node()])

    return writer.answer(_node_answer(await writer.update_topology(edit), node))


@router.delete(NODE, response_model=RemovedFromTopology, responses=documented("write"))
async def delete_node(writer: TopologyWriting, node: NodeId) -> Response:
    """Delete a node with its links. Flows that end there stay, as `down`."""
    outcome = await writer.update_topology(lambda old: old.edited(drop=[old.node(node)]))
    return writer.answer(_removed(outcome, node))


def _addressed(network: Network, name: str, both_directions: bool) -> list[Link]:
    link = network.link(name)
    return [link, network.opposite(link)] if both_directions else [link]


def _link_answer(outcome: Outcome[Network], link: str) -> LinkAnswer:
    return {**link_usage(outcome.state, link), **topology_effects(outcome)}


def _node_answer(outcome: Outcome[Network], node: str) -> NodeAnswer:
    return {**node_view(outcome.state.network.nodes[node]), **topology_effects(outcome)}


def _removed(outcome: Outcome[Network], name: str) -> RemovedFromTopology:
    links = sorted(outcome.result.links.keys() - outcome.state.network.links.keys())
    return {"id": name, "removed_links": links, **effects(outcome)}
