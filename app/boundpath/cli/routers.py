"""Commands that speak the routers' own protocols."""

import os
import shlex
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from boundpath.cli.common import BAD_USAGE, DEFAULT_URL, FAILED, Net, Url, connected, fail, quantity
from boundpath.cli.framework import Commands
from boundpath.cli.options import Word, Words, renamed

if TYPE_CHECKING:
    from boundpath.feeds.feed import Feed

feed = typer.Typer(
    help="Keep a topology as the routers advertise it.", no_args_is_help=True, cls=Commands
)

DefaultSpeed = Annotated[float | None, quantity("rate", "For links that advertise none.")]
DefaultDelay = Annotated[float | None, quantity("time", "For links that advertise none.")]
Scheduler = Annotated[Word, typer.Option(help="If the network is new: such as priority or wfq.")]
Framing = Annotated[
    Literal["none", "ethernet", "ethernet-vlan", "ethernet-mpls", "ethernet-qinq"],
    typer.Option(help="If the network is new. MPLS counts the deepest stack of labels."),
]


def _say(line: str) -> None:
    from boundpath.cli.show import printable

    typer.echo(f"boundpath: {printable(line)}", err=True)


@contextmanager
def _feeding(options: Mapping[str, Any]) -> Iterator["Feed"]:
    from boundpath.feeds.feed import Feed

    defaults = renamed(options, speed_bps="default_speed", delay_s="default_delay")
    with connected(options["url"]) as client:
        yield Feed(
            client,
            options["net"],
            _say,
            defaults,
            renamed(options, "scheduler"),
            options["framing"],
        )


@feed.command("frr")
def feed_frr(
    context: typer.Context,
    net: Net,
    command: Annotated[str, typer.Option(help="It prints the database. No shell runs it.")] = (
        "vtysh -c 'show isis mpls-te database json'"
    ),
    interval: Annotated[
        float | None, quantity("time", "Between two readings; 0.5s by default.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Take one reading, and exit.")] = False,
    default_speed: DefaultSpeed = None,
    default_delay: DefaultDelay = None,
    scheduler: Scheduler = None,
    framing: Framing = "ethernet-mpls",
    url: Url = DEFAULT_URL,
) -> None:
    """Poll FRR's traffic-engineering database, of IS-IS or OSPF."""
    from boundpath.feeds import frr

    try:
        words = shlex.split(command)
    except ValueError as error:
        fail(f"--command: {error}", BAD_USAGE)
    if not words or interval == 0:
        fail("--interval must be more than 0" if words else "--command is empty", BAD_USAGE)
    with _feeding(context.params) as feeding:
        if once:
            raise typer.Exit(0 if frr.look(feeding, words) else FAILED)
        stopping = threading.Event()
        signal.signal(signal.SIGTERM, lambda *_: stopping.set())
        frr.poll(feeding, words, interval or 0.5, stopping)


@feed.command("bgp-ls")
def feed_bgp_ls(
    context: typer.Context,
    net: Net,
    default_speed: DefaultSpeed = None,
    default_delay: DefaultDelay = None,
    scheduler: Scheduler = None,
    framing: Framing = "ethernet-mpls",
    url: Url = DEFAULT_URL,
) -> None:
    """Run as ExaBGP's process, and read its JSON from standard input."""
    from boundpath.feeds import bgp_ls

    with _feeding(context.params) as feeding:
        bgp_ls.follow(feeding, sys.stdin.buffer)


def pcep(
    net: Net,
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS:PORT", help="Where routers connect.")
    ] = "127.0.0.1:4189",
    profile: Annotated[
        Words,
        typer.Option(
            metavar="NAME:burst=SIZE,deadline=TIME",
            help="For a router's own LSPs whose names begin with NAME. 'default' is for all others.",
        ),
    ] = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Give routers their paths over PCEP. A key in BOUNDPATH_PCEP_MD5_KEY turns on TCP-MD5."""
    import asyncio

    from boundpath.pcep import listening
    from boundpath.pcep.demands import parse_profiles
    from boundpath.pcep.server import Pce
    from boundpath.pcep.service import Service

    if len(key := os.environ.get("BOUNDPATH_PCEP_MD5_KEY", "").encode()) > listening.LONGEST_KEY:
        fail(f"BOUNDPATH_PCEP_MD5_KEY may have at most {listening.LONGEST_KEY} bytes", BAD_USAGE)
    try:
        profiles = parse_profiles(profile or ())
    except ValueError as error:
        fail(f"--profile: {error}", BAD_USAGE)
    try:
        socket = listening.listener(*listening.parse_address(listen), key)
    except ValueError as error:
        fail(f"--listen: {error}", BAD_USAGE)
    except OSError as error:
        fail(f"cannot listen on {listen}{' with TCP-MD5' if key else ''}: {error}")

    async def serve(pce: Pce) -> None:
        serving = asyncio.create_task(pce.serve(socket))
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, serving.cancel)
        with suppress(asyncio.CancelledError):
            await serving

    with socket, connected(url) as client:
        asyncio.run(serve(Pce(Service(client, net, profiles, _say))))
