"""Cheaper reservations for the flows that there are."""

from fastapi import Response

from boundpath.api.calls import NETWORK, Writing, effects
from boundpath.api.problems import documented
from boundpath.api.routing import make_router
from boundpath.service.reoptimizing import Allowance, carry_out, make_plan
from boundpath.wire.reoptimize import ReoptimizeBody, Reoptimized

router = make_router("flows", NETWORK)


@router.post("/reoptimize", response_model=Reoptimized, responses=documented("write with body"))
async def reoptimize(writer: Writing, body: ReoptimizeBody | None = None) -> Response:
    """Lower the total cost and restore headroom. Admissions go on meanwhile. The body is optional."""
    asked, runtime = body or ReoptimizeBody(), writer.runtime
    allowance = Allowance(
        asked.time_limit_s,
        asked.max_moves,
        "reroute" in asked.allow,
        asked.max_cost_increase,
        asked.flows,
    )
    with writer.queued():
        plan = await writer.run_in_background(
            lambda: make_plan(
                runtime.transactions.snapshots.get(writer.network).state, allowance, runtime.solvers
            )
        )
        outcome = await writer.write(
            lambda draft: carry_out(draft, plan, allowance, runtime.solvers)
        )
    before, after, skipped = (await writer.waited(outcome)).result
    view: Reoptimized = {
        "cost_before": before,
        "cost_after": after,
        "saving": before - after,
        "complete": plan.complete,
        "skipped": skipped,
        **effects(outcome),
    }
    return writer.answer(view)
