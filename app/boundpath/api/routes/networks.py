"""Whole networks."""

from typing import Annotated

from fastapi import Query, Response

from boundpath.api.calls import (
    NETWORK,
    NetworkId,
    PlainWriting,
    Reading,
    Service,
    TopologyWriting,
    answer,
    network_answer,
)
from boundpath.api.paging import Paging
from boundpath.api.problems import documented
from boundpath.api.routing import make_router
from boundpath.domain.check.warnings import about_state
from boundpath.domain.network.network import Network
from boundpath.store.networks import Summary
from boundpath.wire.answers import Audit, DeletedNetwork, NetworkAnswer, Page, ViolationView
from boundpath.wire.fields import given
from boundpath.wire.topology import (
    NetworkBody,
    NetworkView,
    SettingsPatch,
    changed_settings,
    network_view,
    settings_view,
)
from boundpath.wire.usage import NetworkSummary
from boundpath.wire.views.effects import warning_views

router = make_router("networks")


@router.get("/v1/networks/", include_in_schema=False)
@router.get("/v1/networks", response_model=Page[NetworkSummary], responses=documented("read"))
def list_networks(runtime: Service, pager: Paging) -> Response:
    return answer(pager.page(runtime.summaries(), lambda each: (0, each.id), _network_summary))


@router.put(
    NETWORK,
    response_model=NetworkAnswer,
    responses={201: {"model": NetworkAnswer}, **documented("write with body")},
)
async def put_network(writer: TopologyWriting, body: NetworkBody) -> Response:
    """Create a network, or resync it: every reservation that still holds is kept."""
    network = await writer.run(body.to_network)
    outcome = await writer.update_topology(lambda _: network, create=network)
    return await writer.run(
        lambda: writer.answer(network_answer(outcome), () if outcome.created else None)
    )


@router.patch(NETWORK, response_model=NetworkAnswer, responses=documented("write with body"))
async def change_settings(writer: TopologyWriting, patch: SettingsPatch) -> Response:
    def edit(network: Network) -> Network:
        return network.edited(changed_settings(network.settings, given(patch)))

    outcome = await writer.update_topology(edit)
    return await writer.run(lambda: writer.answer(network_answer(outcome)))


@router.get(NETWORK, response_model=NetworkView, responses=documented("read"))
def read_network(snapshot: Reading) -> Response:
    """The answer can be `PUT` back."""
    revision = snapshot.head.revision
    return answer(network_view(snapshot.state.network, revision), revision)


@router.delete(NETWORK, response_model=DeletedNetwork, responses=documented("write"))
async def delete_network(
    writer: PlainWriting, force: Annotated[bool, Query(description="Even if it has flows.")] = False
) -> Response:
    transactions = writer.runtime.transactions
    last = await writer.run(lambda: transactions.delete(writer.network, force, writer.options))
    return answer(DeletedNetwork(id=writer.network, flow_count=last.state.flow_count))


@router.get(f"{NETWORK}/audit", response_model=Audit, responses=documented("read"))
def audit_network(runtime: Service, net: NetworkId) -> Response:
    """Recompute every guarantee from the database, without using anything held in memory."""
    revision, verdict = runtime.transactions.snapshots.audit(net)
    violations = [
        ViolationView(kind=kind, detail=detail, flow=leg.flow if leg else None, link=link)
        for kind, detail, leg, link in verdict.violations
    ]
    return answer(
        Audit(
            ok=not violations,
            down_count=len(verdict.state.down),
            violations=violations,
            warnings=warning_views(about_state(verdict.state)),
        ),
        revision,
    )


def _network_summary(summary: Summary) -> NetworkSummary:
    return {
        "id": summary.id,
        "revision": summary.revision,
        **settings_view(summary.settings),
        "node_count": summary.node_count,
        "link_count": summary.link_count,
        "flow_count": summary.flow_count,
    }
