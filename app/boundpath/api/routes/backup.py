"""Save a network with its flows, and bring it back."""

from typing import Annotated

from fastapi import Query, Response

from boundpath.api.calls import NETWORK, Reading, Writing, answer
from boundpath.api.problems import documented
from boundpath.api.routing import make_router
from boundpath.service.backup import restore
from boundpath.wire.answers import Restored
from boundpath.wire.backup import Backup, backup_of

router = make_router("backup", NETWORK)


@router.get("/backup", response_model=Backup, responses=documented("read"))
def back_up(snapshot: Reading) -> Response:
    """The network and its flows at one revision, without its events."""
    revision = snapshot.head.revision
    return answer(backup_of(snapshot.state, revision), revision)


@router.put(
    "/backup",
    response_model=Restored,
    responses={201: {"model": Restored}, **documented("write with body")},
)
async def restore_backup(
    writer: Writing,
    body: Backup,
    force: Annotated[bool, Query(description="Even if the network has flows.")] = False,
) -> Response:
    """Make the network what the document says, if every guarantee in it holds."""
    network = await writer.run(body.network.to_network)
    flows, outages = await writer.run(lambda: (body.to_flows(network), body.to_outages()))
    budgets = body.to_budgets(network)
    outcome = await writer.decide(
        lambda draft: restore(draft, network, flows, outages, budgets, force), network
    )
    view = Restored(id=writer.network, flow_count=len(flows), revision=outcome.revision)
    return writer.answer(view, () if outcome.created else None)
