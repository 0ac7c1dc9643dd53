"""`boundpath drain` and `boundpath risks`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from boundpath.cli import common, links
from boundpath.cli.changing import Write, change
from boundpath.cli.common import DEFAULT_URL, AsJson, Net, Url, connected
from boundpath.cli.framework import with_groups
from boundpath.domain.errors import suggestion

if TYPE_CHECKING:
    from boundpath.wire.risks import BusiestLink


@with_groups
def drain(
    net: Net,
    name: Annotated[
        str,
        common.naming(
            "NODE|LINK", "node", "link", description="A node, a link, or a link's first end."
        ),
    ],
    target: links.Target = None,
    both: links.Both = False,
    undo: Annotated[bool, typer.Option("--undo", help="Open it to flows again.")] = False,
    *,
    write: Write,
) -> None:
    """Move flows off a node or a link, and keep new ones away. None goes down."""
    result = "open" if undo else "drained"
    with write.connected() as client:
        network, node = client.network(net), client.node_id(net, name)
        ids = {
            kind: [each["id"] for each in parts]
            for kind, parts in (("nodes", network["nodes"]), ("links", network["links"]))
        }
        is_link = target is not None or name in ids["links"]
        is_link = is_link or (node not in ids["nodes"] and links.ends_in(name) is not None)
        is_node = target is None and not both and node in ids["nodes"]
        if is_link and is_node:
            cause = f"{name!r} is both a node and a link; use 'node set' or 'link set' with --set drain=true"
            common.fail(cause, common.BAD_USAGE)
        if is_node:
            change(write, partial(client.update_node, net, node, drain=not undo), node, result)
        elif is_link or both:
            name, subject = links.named(client, net, name, target, both)
            send = partial(client.update_link, net, name, both_directions=both, drain=not undo)
            change(write, send, subject, result)
        else:
            hint = suggestion(name, ids["nodes"] + ids["links"])
            common.fail(f"there is no node or link {name!r}{hint}")


def risks(
    net: Net,
    by: Literal["link", "node", "srlg"] = "link",
    both: Annotated[bool, typer.Option("--both", help="A link fails with its opposite.")] = False,
    limit: Annotated[
        int | None, typer.Option(min=1, help="Only the worst.", show_default=False)
    ] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Try every single failure, and list the worst first."""
    from boundpath.cli import show

    with connected(url, as_json) as client, show.reported_progress("Trying failures") as report:
        answer = client.risks(net, by, both_directions=both, limit=limit, on_progress=report)
        ways = show.directions(client.network(net))
    if as_json:
        show.as_json(answer)
        return
    harmful = [each for each in answer["items"] if each["down"] or each["rerouted"]]
    header = (
        by,
        "down",
        "incomplete",
        "unprotected",
        "rerouted",
        "busiest link after",
        "flows that go down",
    )
    rows = (
        (
            ways.get(each["id"], each["id"]).replace("→", "↔" if each["links"][1:] else "→")
            if by == "link"
            else each["id"],
            *(len(each[kind]) for kind in ("down", "incomplete", "unprotected", "rerouted")),
            _load(each["busiest_after"], ways),
            show.some(each["down"], 4),
        )
        for each in harmful
    )
    if harmful:
        show.table(header, rows, header[1:5])
        typer.echo(f"\nThe busiest link now is {_load(harmful[0]['busiest_before'], ways)}.")
    calm = len(answer["items"]) - len(harmful)
    tried = f"{answer['total']} failures were tried"
    typer.echo(f"{tried}; {calm} would touch no flow." if calm else f"{tried}.")


def _load(busiest: "BusiestLink | None", ways: dict[str, str]) -> str:
    return (
        "none"
        if busiest is None
        else f"{ways.get(busiest['link'], busiest['link'])} ({busiest['load']:.1%})"
    )
