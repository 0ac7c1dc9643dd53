"""What to program a node with."""

from fastapi import Response
from fastapi.responses import PlainTextResponse

from boundpath.api.calls import NETWORK, NetworkId, NodeId, Reading, answer
from boundpath.api.problems import documented
from boundpath.api.routing import make_router
from boundpath.devices.linux.commands import script
from boundpath.devices.linux.config import linux_config
from boundpath.devices.neutral import node_config
from boundpath.wire.devices import ConfigFormat, LinuxConfig, NodeConfig
from boundpath.wire.problems import Problem

router = make_router("devices", NETWORK)


@router.get(
    "/nodes/{node:id}/config",
    response_model=NodeConfig | LinuxConfig,
    responses={
        200: {"content": {"text/plain": {"schema": {"type": "string"}}}},
        409: {
            "model": Problem,
            "description": "Linux cannot keep the guarantee (`not_programmable`).",
        },
        **documented("read"),
    },
)
def read_node_config(
    snapshot: Reading, net: NetworkId, node: NodeId, format: ConfigFormat = "json"
) -> Response:
    """Policers, forwarding and queues: for any device, as Linux commands, or as their integers."""
    revision = snapshot.head.revision
    if format == "json":
        return answer(node_config(net, revision, snapshot.state, node), revision)
    config = linux_config(net, revision, snapshot.state, node)
    if format == "linux-json":
        return answer(config, revision)
    return PlainTextResponse(script(config), headers={"ETag": f'"{revision}"'})
