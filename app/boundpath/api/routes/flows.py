"""Flows."""

from typing import Annotated, Any, Literal

from fastapi import Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from boundpath.api.calls import (
    NETWORK,
    FlowId,
    NetworkId,
    NodeId,
    Reading,
    Service,
    Writer,
    Writing,
    answer,
    decided_view,
    effects,
    require_confirming,
)
from boundpath.api.paging import Paging
from boundpath.api.problems import documented
from boundpath.api.routing import make_router
from boundpath.api.watching import WaitSeconds, until
from boundpath.domain.flows.progress import Installation
from boundpath.domain.installing.installation import installation_of, unsettled
from boundpath.domain.state import NetworkState
from boundpath.service import admission, receivers
from boundpath.service.admission import Admission, SolveOptions
from boundpath.service.queries import SORT_KEYS, Order, mentioning, select_flows
from boundpath.service.statuses import add_counters
from boundpath.service.transactions.decisions import Outcome
from boundpath.service.transactions.draft import Draft
from boundpath.service.transactions.snapshots import Snapshot
from boundpath.wire.answers import FlowAnswer, Page, Removed
from boundpath.wire.fields import Id
from boundpath.wire.flow_patch import FlowPatch, patched, renews
from boundpath.wire.flows import DestinationBody, FlowBody
from boundpath.wire.reservations import FlowView
from boundpath.wire.views.reservations import flow_view, with_least_bounds

router = make_router("flows", NETWORK)
DESTINATION = "/flows/{flow:id}/destinations/{node:id}"

TreeId = Annotated[Id, Path(openapi_examples={"camera-1": {"value": "camera-1"}})]
LeastBound = Annotated[
    bool, Query(description="Add `least_bound_s`, the tightest bound that the formulas give.")
]


def _options(writer: Writer, body: FlowBody) -> SolveOptions:
    return SolveOptions(writer.runtime.solvers, body.solver, body.time_limit_s, body.max_moves)


def _view(state: NetworkState, name: str, least_bound: bool) -> FlowView:
    view = flow_view(state, name)
    return with_least_bounds(state, view) if least_bound else view


def _flow_answer(outcome: Outcome[Any], name: str) -> FlowAnswer:
    return {**decided_view(outcome, name), **effects(outcome, besides=name)}


@router.post(
    "/flows",
    status_code=201,
    response_model=FlowAnswer,
    responses={
        200: {"model": FlowAnswer, "description": "A dry run, or a repeat of a stored request."},
        **documented("write with body"),
    },
)
async def admit_flow(writer: Writing, body: FlowBody) -> Response:
    """Reserve the cheapest path and rates under which this flow and all others are on time."""
    request = body.to_request()
    writer.about = (request.id,)
    outcome = await writer.solve(Admission(request, _options(writer, body)))
    created = ("flows", request.id) if outcome.result else None
    return writer.answer(_flow_answer(outcome, request.id), created)


@router.get("/flows", response_model=Page[FlowView], responses=documented("read"))
def list_flows(
    runtime: Service,
    snapshot: Reading,
    pager: Paging,
    link: Annotated[str | None, Query(description="Only flows that use this link.")] = None,
    node: Annotated[str | None, Query(description="Only flows that touch this node.")] = None,
    state: Literal["active", "down"] | None = None,
    unprotected: Annotated[
        bool | None, Query(description="Active, but without the backup that it asks for.")
    ] = None,
    stuck: Annotated[bool | None, Query(description="With a leg on something drained.")] = None,
    incomplete: Annotated[
        bool | None, Query(description="Multicast and active, but cut off from a destination.")
    ] = None,
    installation: Annotated[
        Installation | None, Query(description="How far the routers are with it.")
    ] = None,
    counters: Annotated[bool, Query(description="Add what the nodes have counted.")] = False,
    search: Annotated[str | None, Query(description="Text in its id, ends or labels.")] = None,
    sort: Annotated[
        Order,
        Query(
            description="`slack` is the least of a flow's paths. `reserved` is its largest rate on any link."
        ),
    ] = "id",
    descending: bool = False,
    least_bound: LeastBound = False,
) -> Response:
    found = select_flows(snapshot.state, link, node, None if state is None else state == "active")
    for wanted, names in (
        (unprotected, snapshot.state.unprotected),
        (stuck, snapshot.state.stuck),
        (incomplete, snapshot.state.incomplete),
    ):
        if wanted is not None:
            found = [flow for flow in found if (flow.id in names) == wanted]
    if installation is not None:
        require_confirming(snapshot.state, "installation")
        found = [
            flow for flow in found if installation_of(snapshot.state, flow.id)[0] == installation
        ]
    page = pager.page(
        mentioning(snapshot.state, found, search) if search else found,
        lambda flow: (SORT_KEYS[sort](snapshot.state, flow), flow.id),
        lambda flow: _view(snapshot.state, flow.id, least_bound),
        descending,
    )
    if counters:
        add_counters(runtime.database, snapshot, page["items"])
    return answer(page, snapshot.head.revision)


@router.get("/flows/{flow:id}", response_model=FlowView, responses=documented("read"))
async def read_flow(
    request: Request,
    runtime: Service,
    net: NetworkId,
    flow: FlowId,
    least_bound: LeastBound = False,
    wait_s: WaitSeconds = None,
) -> Response:
    def read(snapshot: Snapshot | None) -> Response:
        snapshot = snapshot or runtime.transactions.snapshots.get(net)
        view = _view(snapshot.state, flow, least_bound)
        if wait_s is not None:
            require_confirming(snapshot.state, "wait_s")
        # No agent can count a flow that has no match.
        if view["match"] or snapshot.state.installed:
            add_counters(runtime.database, snapshot, [view])
        return answer(view, snapshot.head.revision)

    if wait_s is None:
        return await run_in_threadpool(read, None)
    settled = await until(request, net, lambda now: not any(unsettled(now.state, [flow])), wait_s)
    return await run_in_threadpool(read, settled)


@router.patch(
    "/flows/{flow:id}", response_model=FlowAnswer, responses=documented("write with body")
)
async def modify_flow(writer: Writing, flow: FlowId, patch: FlowPatch) -> Response:
    """Change a flow's request. If the new one does not fit, the old reservation stands."""

    def decision(draft: Draft) -> None:
        body = patched(draft.state.existing_flow(flow).request, patch)
        admission.modify(draft, body.to_request(), _options(writer, body), renews(patch))

    writer.about = (flow,)
    return writer.answer(_flow_answer(await writer.solve(decision), flow))


@router.put(
    DESTINATION,
    response_model=FlowAnswer,
    responses=documented("write with body"),
)
async def add_destination(
    writer: Writing, flow: TreeId, node: NodeId, body: DestinationBody | None = None
) -> Response:
    """Add a receiver to a multicast flow, or give one another deadline. The others keep their paths."""
    deadline, options = body.deadline_s if body else None, SolveOptions(writer.runtime.solvers)
    writer.about = (flow,)
    outcome = await writer.solve(lambda draft: receivers.join(draft, flow, node, deadline, options))
    return writer.answer(_flow_answer(outcome, flow))


@router.delete(DESTINATION, response_model=FlowAnswer, responses=documented("write"))
async def remove_destination(writer: Writing, flow: TreeId, node: NodeId) -> Response:
    """Take a receiver from a multicast flow. The others keep their paths."""
    options = SolveOptions(writer.runtime.solvers)
    writer.about = (flow,)
    outcome = await writer.solve(lambda draft: receivers.leave(draft, flow, node, options))
    return writer.answer(_flow_answer(outcome, flow))


@router.post("/flows/{flow:id}/swap", response_model=FlowAnswer, responses=documented("write"))
async def swap_flow(writer: Writing, flow: FlowId) -> Response:
    """Move a protected flow's traffic to its backup. The path that carried it becomes the backup."""
    outcome = await writer.decide(lambda draft: admission.swap(draft, flow))
    return writer.answer(_flow_answer(outcome, flow))


@router.delete("/flows/{flow:id}", response_model=Removed, responses=documented("write"))
async def release_flow(writer: Writing, flow: FlowId) -> Response:
    solvers = writer.runtime.solvers
    outcome = await writer.decide(lambda draft: admission.release(draft, flow, solvers))
    view: Removed = {"id": flow, **effects(outcome)}
    return writer.answer(view)
