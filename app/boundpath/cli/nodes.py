"""Commands about nodes."""

from functools import partial
from typing import Annotated

import typer

from boundpath.cli import common
from boundpath.cli.changing import TopologyWrite, change
from boundpath.cli.common import DEFAULT_URL, AsJson, Net, Url, connected, quantity
from boundpath.cli.framework import Commands, with_groups
from boundpath.cli.options import AnyField, Word, Words, any_fields, renamed
from boundpath.units import format_time

node = typer.Typer(help="Show or change a node.", no_args_is_help=True, cls=Commands)

Name = common.NodeName


def nodes(net: Net, as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """List the nodes, with what each has confirmed and reported."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        statuses = {each["node"]: each for each in client.statuses(net)}
        found = [{**each, "status": statuses.get(each["id"])} for each in client.nodes(net)]
    (show.as_json if as_json else show.nodes)(found)


@node.command("show")
def show_node(net: Net, name: Name, as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """A node and the flows that touch it."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        found = client.node(net, client.node_id(net, name))
        status = client.status(net, found["id"])
        if as_json:
            show.as_json({**found, "status": status})
            return
        typer.echo(f"{found['id']}: {show.state_of(found)}, delay {format_time(found['delay_s'])}")
        show.status(status)
        typer.echo()
        show.flows(client.flows(net, node=found["id"], sort="slack"))


@node.command("down", help="Take a node down, and reroute its flows.")
@node.command("up", help="Bring a node up, and retry the flows that are down.")
@node.command("delete", help="Delete a node with its links.")
@with_groups
def switch_node(
    context: typer.Context,
    net: Net,
    name: Name,
    *,
    write: TopologyWrite,
) -> None:
    verb = str(context.info_name)
    with write.connected() as client:
        name = client.node_id(net, name)
        if verb == "delete":
            change(write, partial(client.delete_node, net, name), name, "deleted")
        else:
            change(write, partial(client.update_node, net, name, up=verb == "up"), name, verb)


@node.command("add", help="Add a node, or replace its namesake.")
@node.command("set", help="Change a node. What is not named stays.")
@with_groups
def set_node(
    context: typer.Context,
    net: Net,
    name: Name,
    delay: Annotated[float | None, quantity("time", "Paid on each link that leaves it.")] = None,
    label: Annotated[Word, typer.Option("--name", help="For people.")] = None,
    transit: Annotated[
        bool | None, typer.Option(help="Whether flows may pass through it.", show_default=False)
    ] = None,
    router_id: Annotated[
        Word, typer.Option(help="Its address in routing protocols and PCEP.")
    ] = None,
    host_interface: Annotated[
        Word, typer.Option(help="The port behind which its senders and receivers are.")
    ] = None,
    max_labels: Annotated[
        int | None, typer.Option(help="How many MPLS labels it can push.")
    ] = None,
    field: AnyField = None,
    *,
    write: TopologyWrite,
) -> None:
    fields = renamed(
        context.params,
        "transit",
        "router_id",
        "max_labels",
        "host_interface",
        delay_s="delay",
        name="label",
    ) | any_fields(field)
    with write.connected() as client:
        if context.info_name == "add":
            change(write, partial(client.put_node, net, name, **fields), name, "added")
        elif fields:
            name = client.node_id(net, name)
            change(write, partial(client.update_node, net, name, **fields), name, "changed")
        else:
            common.fail("name something to change, such as --delay 20us", common.BAD_USAGE)


@node.command("confirm")
def confirm_node(
    net: Net,
    name: Name,
    generation: Annotated[int, typer.Argument(min=0, help="Of the configuration that it has now.")],
    fault: Annotated[Words, typer.Option(help="What it could not do.")] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Confirm for a node that you have programmed by hand."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        answer = client.report_status(
            net, client.node_id(net, name), generation, faults=fault or ()
        )
    if as_json:
        show.as_json(answer)
    elif answer["generation"] == answer["confirmed_generation"]:
        typer.echo(f"{answer['node']} has its newest configuration")
    else:
        typer.echo(f"{answer['node']} is to get generation {answer['generation']} next")
