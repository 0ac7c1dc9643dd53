"""Commands about flows."""

from typing import Annotated, Literal

import typer

from boundpath.cli import common
from boundpath.cli.changing import Write
from boundpath.cli.common import DEFAULT_URL, AsJson, Net, Url, connected, quantity
from boundpath.cli.framework import with_groups
from boundpath.cli.links import link_ids
from boundpath.units import format_rate


def flows(
    net: Net,
    link: Annotated[
        str | None, typer.Option(help="Only those on this link, such as 'a → b'.")
    ] = None,
    node: Annotated[str | None, typer.Option(help="Only those that touch this node.")] = None,
    state: Literal["active", "down"] | None = None,
    unprotected: Annotated[
        bool, typer.Option("--unprotected", help="Only those that lack their backup.")
    ] = False,
    stuck: Annotated[
        bool, typer.Option("--stuck", help="Only those on something drained.")
    ] = False,
    incomplete: Annotated[
        bool, typer.Option("--incomplete", help="Only multicast flows that lack a destination.")
    ] = False,
    installation: Literal["pending", "installed", "moving", "interrupted", "failed"] | None = None,
    search: Annotated[str | None, typer.Option(help="Text in its id, ends or labels.")] = None,
    sort: Literal["slack", "id", "rate", "reserved", "deadline"] = "slack",
    descending: Annotated[bool, typer.Option("--descending", help="The largest first.")] = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """List the flows, least slack first."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        node = node and client.node_id(net, node)
        link = link and link_ids(client, net, [link])[0]
        found = list(
            client.flows(
                net,
                link=link,
                node=node,
                state=state,
                unprotected=unprotected or None,
                stuck=stuck or None,
                incomplete=incomplete or None,
                installation=installation,
                search=search,
                sort=sort,
                descending=descending,
            )
        )
    (show.as_json if as_json else show.flows)(found)


def flow(
    net: Net,
    name: common.FlowName,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Show one flow: what it asked for, and what it holds."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        found = client.flow(net, name, least_bound=True)
    if as_json:
        show.as_json(found)
        return
    show.request(found)
    show.reservation(found, "Flow")


@with_groups
def join(
    net: Net,
    name: common.FlowName,
    node: common.NodeName,
    deadline: Annotated[float | None, quantity("time", "By default the flow's.")] = None,
    *,
    write: Write,
) -> None:
    """Add a receiver to a multicast flow."""
    from boundpath.cli import show

    with write.connected() as client:
        answer = client.add_destination(net, name, node, deadline_s=deadline, dry_run=write.dry_run)
    show.placed(answer, f"{node} {'would join' if write.dry_run else 'joined'}", write.as_json)


@with_groups
def leave(
    net: Net,
    name: common.FlowName,
    node: common.NodeName,
    *,
    write: Write,
) -> None:
    """Take a receiver from a multicast flow."""
    from boundpath.cli import show

    with write.connected() as client:
        answer = client.remove_destination(net, name, node, dry_run=write.dry_run)
        if answer is None:
            # It was taken by an earlier try, whose answer got lost.
            flow = client.flow(net, name)
            return show.as_json(flow) if write.as_json else show.reservation(flow, f"{node} left")
    return show.placed(
        answer, f"{node} {'would leave' if write.dry_run else 'left'}", write.as_json
    )


@with_groups
def swap(
    net: Net,
    name: common.FlowName,
    *,
    write: Write,
) -> None:
    """Move a protected flow's traffic to its backup."""
    from boundpath.cli import show

    with write.connected() as client:
        answer = client.swap(net, name, dry_run=write.dry_run)
    if write.as_json:
        show.as_json(answer)
    else:
        show.reservation(answer, "Would swap" if write.dry_run else "Swapped")


@with_groups
def release(
    net: Net,
    names: Annotated[list[str], common.naming("FLOW...", "flow")],
    *,
    write: Write,
) -> None:
    """Release flows."""
    from boundpath.cli import show

    with write.connected() as client:
        for name in names:
            answer = client.release(net, name, dry_run=write.dry_run)
            if write.as_json:
                show.as_json(answer or {"id": name})
                continue
            typer.echo(f"{'Would release' if write.dry_run else 'Released'} {name}")
            if answer is not None:
                show.effects(answer)


@with_groups
def reoptimize(
    net: Net,
    names: Annotated[
        list[str] | None, common.naming("FLOW...", "flow", description="Move only these.")
    ] = None,
    max_moves: Annotated[
        int | None, typer.Option(help="The most flows to change.", show_default="20")
    ] = None,
    time_limit: Annotated[float | None, quantity("time", "By default 5s.")] = None,
    keep_paths: Annotated[bool, typer.Option("--keep-paths", help="Change only rates.")] = False,
    max_cost_increase: Annotated[
        float | None, typer.Option(help="The share that headroom may add.")
    ] = None,
    *,
    write: Write,
) -> None:
    """Lower the total reservation, and restore headroom."""
    from boundpath.cli import show

    with write.connected() as client:
        answer = client.reoptimize(
            net,
            dry_run=write.dry_run,
            max_moves=max_moves,
            time_limit_s=time_limit,
            allow=["retune"] if keep_paths else None,
            max_cost_increase=max_cost_increase,
            flows=names or None,
        )
    if write.as_json:
        show.as_json(answer)
        return
    before, after = answer["cost_before"], answer["cost_after"]
    change = f"{after / before - 1:+.1%}" if before else "no change"
    hurried = "" if answer["complete"] else "; time ran out, so more may be possible"
    typer.echo(
        f"The total reservation, weighted by link costs, {'would go' if write.dry_run else 'went'} "
        f"from {format_rate(before)} to {format_rate(after)} ({change}){hurried}"
    )
    if answer["skipped"]:
        typer.echo(f"Left alone (pinned, down or just changed): {show.some(answer['skipped'], 20)}")
    show.effects(answer)
