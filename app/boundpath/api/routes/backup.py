"""Save a network with its flows, and bring it back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import StreamingResponse
from pydantic import ValidationError

from boundpath.api.bodies import chunks_of, require_json_type
from boundpath.api.calls import NETWORK, PlainWriting, Reading
from boundpath.api.large_bodies import LargeBody
from boundpath.api.problems import documented
from boundpath.api.routing import make_router
from boundpath.domain.check.validation import require_room_for
from boundpath.domain.errors import InvalidInputError, within
from boundpath.domain.flows.flow import Flow
from boundpath.domain.installing.following import Advance
from boundpath.domain.network.network import MAX_LINKS, MAX_NODES, Network
from boundpath.service.backup import restore
from boundpath.service.transactions.draft import Draft
from boundpath.wire.answers import Restored
from boundpath.wire.backup import Backup, SavedFlow, backup_of

router = make_router("backup", NETWORK)


@router.get("/backup", response_model=Backup, responses=documented("read"))
def back_up(snapshot: Reading) -> Response:
    """The network and its flows at one revision, without its events."""
    revision = snapshot.head.revision
    pieces = backup_of(snapshot.state, revision)
    return StreamingResponse(
        pieces, headers={"ETag": f'"{revision}"'}, media_type="application/json"
    )


@router.put(
    "/backup",
    response_model=Restored,
    responses={201: {"model": Restored}, **documented("write with body")},
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Backup"}}},
        }
    },
)
async def restore_backup(
    request: Request,
    writer: PlainWriting,
    force: Annotated[bool, Query(description="Even if the network has flows.")] = False,
) -> Response:
    """Make the network what the document says, if every guarantee in it holds."""
    require_json_type(request.headers.get("content-type"))
    body = LargeBody(chunks_of(request), writer.runtime.settings.max_body_bytes)
    backup, network, flows = await writer.run_in_background(lambda: _read(body))
    outages, budgets = backup.to_outages(flows), backup.to_budgets(network)
    if backup.installed and not network.settings.confirm_changes:
        raise InvalidInputError("installed", "is only for a network with confirm_changes")

    def decision(draft: Draft) -> list[str]:
        extended = restore(draft, network, flows, outages, budgets, force)
        # What the service knows of the routers itself is newer than any backup.
        if backup.installed and draft.before.installed is None:
            installed = backup.installed.to_installed(draft.state, draft.step + 1)
            draft.advance = Advance(installed, installed.progress)
        return extended

    outcome = await writer.decide(decision, network)
    view = Restored(
        id=writer.network,
        flow_count=len(flows),
        revision=outcome.revision,
        extended_leases=outcome.result,
    )
    return writer.answer(view, () if outcome.created else None)


def _read(body: LargeBody) -> tuple[Backup, Network, list[Flow]]:
    """Each flow is validated as it arrives, and only its compact form is kept."""
    flows: dict[str, Flow] = {}

    def take_flow(document: Any, position: int) -> None:
        require_room_for(position + 1)
        with _at("flows", position), within(f"flows[{position}]"):
            flow = SavedFlow.model_validate(document).to_flow()
            if flows.setdefault(flow.id, flow) is not flow:
                raise InvalidInputError("request.id", f"duplicate flow id {flow.id!r}")

    def part_of_network(kind: str, most: int) -> Callable[[Any, int], Any]:
        def take(document: Any, position: int) -> Any:
            if position == most:
                raise InvalidInputError(f"network.{kind}", f"a network may have at most {most}")
            return document

        return take

    parts = {
        "nodes": part_of_network("nodes", MAX_NODES),
        "links": part_of_network("links", MAX_LINKS),
    }
    document = body.read({"flows": take_flow, "network": parts})
    if isinstance(document, dict) and isinstance(document.get("flows"), list):
        document["flows"] = []
    with _at():
        backup = Backup.model_validate(document)
    network = backup.network.to_network()
    return backup, network, backup.corrected(network, list(flows.values()))


@contextmanager
def _at(*place: str | int) -> Iterator[None]:
    try:
        yield
    except ValidationError as invalid:
        errors = [{**each, "loc": ("body", *place, *each["loc"])} for each in invalid.errors()]
        raise RequestValidationError(errors) from None
