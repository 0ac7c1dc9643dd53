"""What single failures would do."""

from collections.abc import AsyncGenerator
from contextlib import aclosing, closing
from functools import partial
from typing import Annotated

import anyio
from fastapi import Query, Request, Response

from boundpath.api import streams
from boundpath.api.calls import NETWORK, Reading, Service, answer
from boundpath.api.long_work import to_the_end
from boundpath.api.problems import documented
from boundpath.api.routing import make_router
from boundpath.domain.errors import InvalidInputError
from boundpath.domain.flows.request import Disjointness
from boundpath.service.risks import Busiest, Risk, busiest, failures
from boundpath.wire.risks import BusiestLink, Progress, Risks, RiskView

router = make_router("topology", NETWORK)


@router.get(
    "/risks",
    response_model=Risks,
    responses={200: streams.DOCUMENTED, **documented("read")},
)
async def read_risks(
    request: Request,
    runtime: Service,
    snapshot: Reading,
    by: Disjointness = "link",
    both_directions: Annotated[bool, Query(description="A link fails with its opposite.")] = False,
    limit: Annotated[int | None, Query(ge=1, description="Only the worst.")] = None,
) -> Response:
    """Try every single failure. As `text/event-stream`, `progress` events come before the `risks`."""
    if both_directions and by == "node":
        raise InvalidInputError(
            "both_directions", "means nothing by node, which takes all its links"
        )
    state, threads, found = snapshot.state, anyio.CapacityLimiter(1), list[Risk]()
    tried = await anyio.to_thread.run_sync(failures, state.network, by, both_directions)

    async def work() -> AsyncGenerator[Progress, None]:
        with closing(runtime.risk_workers.assess_all(state, tried)) as portions:
            step = partial(anyio.to_thread.run_sync, next, portions, None, limiter=threads)
            while (some := await step()) is not None:
                found.extend(some)
                yield {"done": len(found), "total": len(tried)}

    def ranked() -> Risks:
        before, worst = busiest(state), sorted(found, key=lambda risk: risk.rank)[:limit]
        items = [_view(risk, before) for risk in worst]
        return {"by": by, "revision": snapshot.head.revision, "items": items, "total": len(found)}

    async def stream() -> AsyncGenerator[bytes, None]:
        async with aclosing(work()) as steps:
            async for progress in steps:
                yield streams.message("progress", progress)
        yield streams.message("risks", ranked())

    if streams.is_wanted(request):
        return streams.response(stream())
    await to_the_end(work(), request)
    return answer(ranked(), snapshot.head.revision)


def _view(risk: Risk, before: Busiest | None) -> RiskView:
    def link_view(found: Busiest | None) -> BusiestLink | None:
        return None if found is None else {"link": found.link, "load": found.load}

    return {
        "id": risk.failure.id,
        "links": list(risk.failure.links),
        "down": risk.down,
        "rerouted": risk.rerouted,
        "unprotected": risk.unprotected,
        "incomplete": risk.incomplete,
        "busiest_before": link_view(before),
        "busiest_after": link_view(risk.busiest),
    }
