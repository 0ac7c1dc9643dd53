"""What to program a node with, and what the node says about it."""

import re
from typing import Annotated

from fastapi import Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse

from boundpath.api.calls import NETWORK, NetworkId, NodeId, Reading, Service, Writer, answer
from boundpath.api.paging import Paging
from boundpath.api.problems import documented
from boundpath.api.routing import make_router
from boundpath.api.watching import LONGEST_WAIT_S, until
from boundpath.devices.holdings import generation_of
from boundpath.devices.ieee.document import Bridge, ieee_config
from boundpath.devices.ieee.ports import HIGHEST_NUMBER
from boundpath.devices.linux.commands import script
from boundpath.devices.linux.config import linux_config
from boundpath.devices.neutral import node_config
from boundpath.domain.errors import InvalidInputError
from boundpath.service.confirming import NodeReport, take_report
from boundpath.service.statuses import Statuses
from boundpath.service.transactions.decisions import WriteOptions
from boundpath.service.transactions.snapshots import Snapshot
from boundpath.wire.answers import Page
from boundpath.wire.devices import ConfigFormat, LinuxConfig, NodeConfig
from boundpath.wire.match import Mac
from boundpath.wire.problems import Problem
from boundpath.wire.statuses import StatusAnswer, StatusBody, StatusView

router = make_router("devices", NETWORK)
STATUS = "/nodes/{node:id}/status"
XML = "application/xml"

_Name = Annotated[
    str | None,
    Query(min_length=1, max_length=32, description="With `ieee`: as the bridge calls it."),
]


def _bridge(
    bridge: _Name = None,
    component: _Name = None,
    address: Annotated[
        Mac | None, Query(description="With `ieee`: the bridge's MAC address.")
    ] = None,
    ports: Annotated[
        str | None,
        Query(description="With `ieee`: each port's name and number, such as `swp1=2,swp2=3`."),
    ] = None,
) -> Bridge:
    numbers = {}
    for text in () if ports is None else ports.split(","):
        name, _, number = text.rpartition("=")
        if (
            not (re.fullmatch("[0-9]{1,4}", number) and 1 <= int(number) <= HIGHEST_NUMBER)
            or name in numbers
        ):
            cause = f"{text!r:.60} is not a new name with a number from 1 to {HIGHEST_NUMBER}, such as swp1=2"
            raise InvalidInputError("ports", cause)
        numbers[name] = int(number)
    return Bridge(bridge, component, address, numbers)


@router.get(
    "/nodes/{node:id}/config",
    response_model=NodeConfig | LinuxConfig,
    responses={
        200: {
            "content": {
                "text/plain": {"schema": {"type": "string"}},
                XML: {"schema": {"type": "string"}},
            }
        },
        409: {
            "model": Problem,
            "description": "That kind of device cannot keep the guarantee (`not_programmable`).",
        },
        **documented("read"),
    },
)
async def read_node_config(
    request: Request,
    runtime: Service,
    net: NetworkId,
    node: NodeId,
    bridge: Annotated[Bridge, Depends(_bridge)],
    format: ConfigFormat = "json",
    after: Annotated[
        int | None, Query(ge=0, description="With `wait_s`: the generation that the node has.")
    ] = None,
    wait_s: Annotated[
        float | None,
        Query(ge=0, le=LONGEST_WAIT_S, description="Wait this long for another generation."),
    ] = None,
) -> Response:
    """Policers, forwarding and queues: for any device, for Linux, or for an IEEE bridge."""
    if format != "ieee" and bridge != Bridge():
        raise InvalidInputError("format", "must be ieee for bridge, component, address and ports")
    if (after is None) != (wait_s is None):
        raise InvalidInputError(
            "wait_s" if wait_s is None else "after", "is missing: after and wait_s go together"
        )

    def is_news(now: Snapshot) -> bool:
        return (
            node not in now.state.network.nodes
            or generation_of(now.state, now.head.revision, node) != after
        )

    def read(snapshot: Snapshot | None) -> Response:
        head, state, _ = snapshot or runtime.transactions.snapshots.get(net)
        if format == "json":
            return answer(node_config(net, head.revision, state, node), head.revision)
        if format == "ieee":
            document = ieee_config(net, head.revision, state, node, bridge)
            return Response(document, media_type=XML, headers={"ETag": f'"{head.revision}"'})
        config = linux_config(net, head.revision, state, node)
        if format == "linux-json":
            return answer(config, head.revision)
        return PlainTextResponse(script(config), headers={"ETag": f'"{head.revision}"'})

    latest = None if wait_s is None else await until(request, net, is_news, wait_s)
    return await run_in_threadpool(read, latest)


@router.put(STATUS, response_model=StatusAnswer, responses=documented("write with body"))
async def report_status(
    request: Request, runtime: Service, net: NetworkId, node: NodeId, body: StatusBody
) -> Response:
    """Confirm a generation. A node may do so late or twice, and may add faults, carrier and counters."""
    report = NodeReport(node, body.generation, body.to_faults(), body.carrier, body.to_counters())
    writer = Writer(runtime, net, WriteOptions(), request)
    generation, confirmed = await writer.run(
        lambda: take_report(runtime.transactions, runtime.solvers, net, report)
    )
    return answer(
        StatusAnswer(node=node, generation=generation, confirmed_generation=confirmed or None)
    )


@router.get(STATUS, response_model=StatusView, responses=documented("read"))
def read_status(runtime: Service, snapshot: Reading, node: NodeId) -> Response:
    """The node's generation, when it was last heard from, its faults, and the flows that wait for it."""
    return answer(
        Statuses(runtime.database, snapshot, runtime.settings.silent_after_s, node).view(node)
    )


@router.get("/statuses", response_model=Page[StatusView], responses=documented("read"))
def list_statuses(runtime: Service, snapshot: Reading, pager: Paging) -> Response:
    """The status of every node."""
    statuses = Statuses(runtime.database, snapshot, runtime.settings.silent_after_s)
    return answer(pager.page(snapshot.state.network.nodes, lambda node: (0, node), statuses.view))
