"""Tables of flows, for callers that cannot read one themselves."""

from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from boundpath.api.bodies import file_body, read_body, require_plain_file
from boundpath.api.calls import answer
from boundpath.api.problems import documented
from boundpath.api.routing import make_router
from boundpath.formats import flow_tables
from boundpath.wire.fields import Id
from boundpath.wire.plans import FlowTableView

router = make_router("planning", "/v1")

Word = Annotated[Id | None, Query()]
_EXAMPLE = "id,source,destination,rate,burst,deadline\nvideo-3,a,b,20 Mbps,15 kB,5 ms\n"


@router.post(
    "/flow-tables",
    response_model=FlowTableView,
    responses=documented("write with body"),
    openapi_extra=file_body(_EXAMPLE),
)
async def read_flow_table(request: Request, encoding: Word = None, sheet: Word = None) -> Response:
    """Turn the CSV file or workbook that is the body into requests. It stores nothing."""
    require_plain_file(request)
    rows, notes = await run_in_threadpool(
        flow_tables.read, await read_body(request), encoding, sheet
    )
    view: FlowTableView = {
        "flows": [flow for _, flow in rows],
        "lines": [line for line, _ in rows],
        "notes": notes,
    }
    return answer(view)
