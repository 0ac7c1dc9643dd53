"""`boundpath replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from boundpath.cli import common
from boundpath.cli.common import DEFAULT_URL, AsJson, Net, Url, connected
from boundpath.units import format_size, format_time

if TYPE_CHECKING:
    from boundpath.client import Client
    from boundpath.study.packets.network import Scene


def replay(
    net: Net,
    runs: Annotated[int, typer.Option(min=1, help="Each has other phases or packet sizes.")] = 9,
    packets: Annotated[int, typer.Option(min=1, help="In each run, besides the bursts.")] = 10_000,
    seed: int = 0,
    plot: Annotated[Path | None, typer.Option(help="Write observed delay against bound.")] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Simulate the admitted flows packet by packet, and compare with their bounds."""
    common.require_study("simpy", *(["matplotlib"] if plot else []))
    from boundpath.cli import show
    from boundpath.study.packets.replay import Replay

    with connected(url, as_json) as client:
        scene = fetch_scene(client, net)
    player = Replay(scene, packets, seed)
    with show.progress("Replaying", runs) as advance:
        for number in range(runs):
            player.run(number)
            advance()
    findings = sorted(player.findings(), key=lambda each: (not each.exceeded, -each.queueing_share))
    exceeded = sum(each.exceeded for each in findings)
    if as_json:
        show.as_json([each._asdict() | {"exceeded": each.exceeded} for each in findings])
    else:
        header = "flow", "worst delay", "bound", "of its queueing", "worst backlog", "its bound", ""
        rows = (
            (
                each.flow
                + (f" → {each.destination}" if scene.flows[each.flow]["branches"] else ""),
                format_time(each.delay_s),
                format_time(each.delay_bound_s),
                f"{each.queueing_share:.0%}",
                format_size(each.backlog_bytes),
                format_size(each.backlog_bound_bytes),
                "EXCEEDED" if each.exceeded else "",
            )
            for each in findings
        )
        show.table(header, rows, header[1:])
        verdict = f"{exceeded} exceeded a bound" if exceeded else "none exceeded a bound"
        typer.echo(f"{len(scene.flows)} flows sent {player.seen.packets:,} packets; {verdict}.")
    if plot:
        from boundpath.study.plots import plot_delays

        with common.writing(plot):
            plot_delays(findings, plot)
    raise typer.Exit(common.BROKEN if exceeded else 0)


def fetch_scene(client: "Client", net: str) -> "Scene":
    """Weights and bounds must be of the same moment."""
    from boundpath.study.packets.network import Scene
    from boundpath.study.packets.schedulers import CLASS_SCHEDULERS, SCHEDULERS

    for _ in range(10):
        network = client.network(net)
        links = {link["id"]: link for link in client.links(net)}
        flows = {flow["id"]: flow for flow in client.flows(net) if flow["hops"]}
        if client.network(net)["revision"] == network["revision"]:
            break
    else:
        common.fail(
            f"{net} keeps changing; restore a backup of it under another name, and replay that"
        )
    if unknown := {link["scheduler"] for link in links.values()} - {*SCHEDULERS, *CLASS_SCHEDULERS}:
        common.fail(f"there is no packet scheduler for {unknown.pop()}")
    return Scene.of(network, links, flows)
