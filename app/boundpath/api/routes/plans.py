"""Which upgrades would fit a table of demands."""

import math
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from typing import Any

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from boundpath.api import streams
from boundpath.api.calls import NETWORK, Reading, Service, Writing, answer, effects
from boundpath.api.long_work import Search, to_the_end
from boundpath.api.problems import documented, problem_of
from boundpath.api.routing import make_router
from boundpath.domain.errors import InvalidInputError, within
from boundpath.domain.network.offer import Offer
from boundpath.service.packing.applying import apply_plan
from boundpath.service.packing.finishing import Causes
from boundpath.service.packing.intake import Intake, take_in
from boundpath.service.packing.offers import offers_to_raise, require_valid_offers, total_price
from boundpath.service.packing.plans import Plan, Question, make_plan
from boundpath.service.transactions.snapshots import Snapshot
from boundpath.wire.plan_requests import (
    ApplyPlanBody,
    OfferBody,
    PlanBody,
    planned_flow_view,
)
from boundpath.wire.plans import LeftOut, PlanApplied, PlanView

router = make_router("planning", NETWORK)


@router.post(
    "/plan",
    response_model=PlanView,
    responses={200: streams.DOCUMENTED, **documented("write with body")},
)
async def make_a_plan(
    request: Request, runtime: Service, snapshot: Reading, body: PlanBody
) -> Response:
    """It stores nothing. As `text/event-stream`, `progress` events come before the `plan`."""
    search, state = Search(runtime, body.time_limit_s, body.solver), snapshot.state

    def read() -> tuple[Intake, list[Offer]]:
        intake, offers = take_in(state, *search.admissions(body.flows)), _offers(body.upgrades)
        if intake.conflicts:
            raise next(iter(intake.conflicts.values()))
        require_valid_offers(state.network, offers)
        if body.upgrade_to_bps is not None:
            with within("upgrade_to_bps"):
                offers += offers_to_raise(state.network, body.upgrade_to_bps)
        elif body.budget is not None and not offers:
            raise InvalidInputError("budget", "means nothing without upgrades")
        return intake, offers

    intake, offers = await run_in_threadpool(read)
    budget = math.inf if body.budget is None else body.budget
    steps = search.steps(
        make_plan, state, Question(intake.demands, offers, budget, bool(body.survive))
    )

    async def view() -> PlanView:
        return await run_in_threadpool(_view, snapshot, body, intake, offers, search.result)

    if not streams.is_wanted(request):
        await to_the_end(steps, request)
        return answer(await view(), snapshot.head.revision)
    # The first step takes a worker, so a refusal still gets its own status.
    first = await anext(steps)

    async def stream() -> AsyncGenerator[bytes, None]:
        async with aclosing(steps):
            yield streams.message("progress", first)
            async for progress in steps:
                yield streams.message("progress", progress)
        yield streams.message("plan", await view())

    return streams.response(stream())


@router.post("/plan/apply", response_model=PlanApplied, responses=documented("write with body"))
async def apply_a_plan(writer: Writing, body: ApplyPlanBody) -> Response:
    """Make a plan's `upgrades` and admit its `flows` just as they are: all of it, or nothing."""
    offers, flows = _offers(body.upgrades), []
    for position, each in enumerate(body.flows):
        with within(f"flows[{position}]"):
            flows.append(each.to_flow())
    writer.about = tuple(flow.id for flow in flows)
    outcome = await writer.solve(
        lambda draft: apply_plan(draft, offers, flows, writer.runtime.solvers)
    )
    view: PlanApplied = {"admitted": outcome.result, **effects(outcome)}
    return writer.answer(view)


def _offers(bodies: Sequence[OfferBody]) -> list[Offer]:
    offers = []
    for position, body in enumerate(bodies):
        with within(f"upgrades[{position}]"):
            offers.append(body.to_offer())
    return offers


def _view(
    snapshot: Snapshot, body: PlanBody, intake: Intake, offers: list[Offer], plan: Plan
) -> PlanView:
    def offer_view(position: int) -> Any:
        if position < len(body.upgrades):
            return body.upgrades[position].model_dump(mode="json", exclude_unset=True)
        price, links, speed, _ = offers[position]
        return {"links": list(links), "speed_bps": speed, "price": price}

    def with_problems(causes: Causes) -> list[LeftOut]:
        problems: dict[str, Any] = {name: problem_of(cause) for name, cause in causes.items()}
        return [
            {"id": name, "problem": problems[name]}
            for name in intake.demands.requests
            if name in causes
        ]

    links = snapshot.state.network.links
    return {
        "revision": snapshot.head.revision,
        "upgrades": list(map(offer_view, plan.bought)),
        "price": total_price(offers[at] for at in plan.bought),
        "flows": [planned_flow_view(flow, bound) for flow, bound in plan.flows],
        "unhelped": with_problems(plan.unhelped),
        "left_out": with_problems(plan.left_out),
        "already_admitted": intake.repeats,
        "fit_without_upgrades": plan.fit_without_upgrades,
        "bottlenecks": [
            {"links": list(offer.links), "speed_bps": offer.speed, "admits": admits}
            for offer, admits in plan.bottlenecks
        ],
        "moved": plan.moved,
        "at_risk": plan.at_risk,
        "links": [
            {
                "id": link.id,
                "source": link.source,
                "target": link.target,
                "speed_before_bps": links[link.id].speed if link.id in links else None,
                "speed_after_bps": link.speed,
                "load_before": before,
                "load_after": after,
            }
            for link, before, after in plan.loads
        ],
        "complete": plan.is_complete,
        "notes": intake.notes,
    }
