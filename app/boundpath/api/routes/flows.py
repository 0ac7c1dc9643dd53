"""Flows."""

from typing import Annotated, Any, Literal

from fastapi import Query, Response

from boundpath.api.calls import NETWORK, FlowId, Reading, Writer, Writing, answer, effects
from boundpath.api.paging import Paging
from boundpath.api.problems import documented, problem_of
from boundpath.api.routing import make_router
from boundpath.domain.errors import BoundpathError, within
from boundpath.domain.state import NetworkState
from boundpath.service import admission
from boundpath.service.admission import Admission, SolveOptions
from boundpath.service.batch import admit_batch
from boundpath.service.queries import SORT_KEYS, Order, mentioning, select_flows
from boundpath.service.transactions.decisions import Outcome
from boundpath.service.transactions.draft import Draft
from boundpath.wire.answers import BatchAnswer, BatchEntry, FlowAnswer, Page, Removed
from boundpath.wire.flows import BatchBody, FlowBody, FlowPatch, patched, renews
from boundpath.wire.reservations import FlowView, flow_view, with_least_bounds

router = make_router("flows", NETWORK)

LeastBound = Annotated[
    bool, Query(description="Add `least_bound_s`, the tightest bound that the formulas give.")
]


def _options(writer: Writer, body: FlowBody) -> SolveOptions:
    return SolveOptions(writer.runtime.solvers, body.solver, body.time_limit_s, body.max_moves)


def _view(state: NetworkState, name: str, least_bound: bool) -> FlowView:
    view = flow_view(state, name)
    return with_least_bounds(state, view) if least_bound else view


def _flow_answer(outcome: Outcome[Any], name: str) -> FlowAnswer:
    return {**flow_view(outcome.state, name), **effects(outcome, besides=name)}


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
    outcome = await writer.solve(Admission(request, _options(writer, body)))
    created = ("flows", request.id) if outcome.result else None
    return writer.answer(_flow_answer(outcome, request.id), created)


@router.post(
    "/batch",
    status_code=201,
    response_model=BatchAnswer,
    responses={
        200: {"model": BatchAnswer, "description": "A dry run, or no flow was new."},
        **documented("write with body"),
    },
)
async def admit_flows(writer: Writing, body: BatchBody) -> Response:
    """Admit several flows in one transaction. With `all_or_nothing`, one failure is the answer."""
    admissions = []
    for position, entry in enumerate(body.flows):
        with within(f"flows[{position}]"):
            admissions.append(Admission(entry.to_request(), _options(writer, entry)))
    atomic = body.mode == "all_or_nothing"
    outcome = await writer.solve(lambda draft: admit_batch(draft, admissions, atomic))

    def entry_of(name: str, result: bool | BoundpathError) -> BatchEntry:
        if isinstance(result, BoundpathError):
            problem: Any = problem_of(result)
            return {"id": name, "status": problem["status"], "flow": None, "problem": problem}
        status = 201 if result and not writer.options.dry_run else 200
        flow = flow_view(outcome.state, name)
        return {"id": name, "status": status, "flow": flow, "problem": None}

    items = [entry_of(each.request.id, result) for each, result in zip(admissions, outcome.result)]
    view: BatchAnswer = {"items": items, **effects(outcome)}
    return writer.answer(view, ("flows",) if True in outcome.result else None)


@router.get("/flows", response_model=Page[FlowView], responses=documented("read"))
def list_flows(
    snapshot: Reading,
    pager: Paging,
    link: Annotated[str | None, Query(description="Only flows that use this link.")] = None,
    node: Annotated[str | None, Query(description="Only flows that touch this node.")] = None,
    state: Literal["active", "down"] | None = None,
    unprotected: Annotated[
        bool | None, Query(description="Active, but without the backup that it asks for.")
    ] = None,
    stuck: Annotated[bool | None, Query(description="With a leg on something drained.")] = None,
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
    for wanted, names in ((unprotected, snapshot.state.unprotected), (stuck, snapshot.state.stuck)):
        if wanted is not None:
            found = [flow for flow in found if (flow.id in names) == wanted]
    page = pager.page(
        mentioning(snapshot.state, found, search) if search else found,
        lambda flow: (SORT_KEYS[sort](snapshot.state, flow), flow.id),
        lambda flow: _view(snapshot.state, flow.id, least_bound),
        descending,
    )
    return answer(page, snapshot.head.revision)


@router.get("/flows/{flow:id}", response_model=FlowView, responses=documented("read"))
def read_flow(snapshot: Reading, flow: FlowId, least_bound: LeastBound = False) -> Response:
    return answer(_view(snapshot.state, flow, least_bound), snapshot.head.revision)


@router.patch(
    "/flows/{flow:id}", response_model=FlowAnswer, responses=documented("write with body")
)
async def modify_flow(writer: Writing, flow: FlowId, patch: FlowPatch) -> Response:
    """Change a flow's request. If the new one does not fit, the old reservation stands."""

    def decision(draft: Draft) -> None:
        body = patched(draft.state.existing_flow(flow).request, patch)
        admission.modify(draft, body.to_request(), _options(writer, body), renews(patch))

    return writer.answer(_flow_answer(await writer.solve(decision), flow))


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
