"""Commands that program routers."""

import signal
from typing import TYPE_CHECKING, Annotated, Any, Literal, NoReturn

import typer

from boundpath.cli.common import (
    BAD_USAGE,
    DEFAULT_URL,
    FAILED,
    AsJson,
    Net,
    Url,
    connected,
    fail,
    naming,
)
from boundpath.cli.options import Word, pairs

if TYPE_CHECKING:
    from boundpath.wire.devices import LinuxConfig

Node = Annotated[str, naming("NODE", "node", description="The node's id.")]


def _of_a_bridge(description: str) -> Any:
    return typer.Option(help=description, rich_help_panel="What an IEEE bridge has")


def config(
    net: Net,
    node: Node,
    format: Annotated[
        Literal["linux", "json", "linux-json", "ieee"] | None,
        typer.Option(
            help="tc and ip commands; the same for any device; Linux's integers; or a bridge's XML.",
            show_default="linux",
        ),
    ] = None,
    bridge: Annotated[Word, _of_a_bridge("Its name.")] = None,
    component: Annotated[Word, _of_a_bridge("The name of its component.")] = None,
    address: Annotated[Word, _of_a_bridge("Its MAC address.")] = None,
    ports: Annotated[
        Word, _of_a_bridge("Each port's name and number, such as swp1=2,swp2=3.")
    ] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Print what a node must be programmed with."""
    from boundpath.cli import show

    if as_json and format == "ieee":
        fail("--format ieee is XML, so it cannot go with --json", BAD_USAGE)
    format = (
        "linux-json"
        if as_json and format == "linux"
        else format or ("json" if as_json else "linux")
    )
    if format != "ieee" and (bridge or component or address or ports):
        fail("--bridge, --component, --address and --ports need --format ieee", BAD_USAGE)
    numbers = pairs("--ports", ports.split(",") if ports else None)
    if not all(each.isdecimal() for each in numbers.values()):
        fail("--ports takes names and numbers, such as swp1=2,swp2=3", BAD_USAGE)
    with connected(url, as_json) as client:
        if format == "ieee":
            known = {name: int(number) for name, number in numbers.items()}
            text = client.ieee_config(
                net, node, bridge=bridge, component=component, address=address, ports=known
            )
            typer.echo(text, nl=False)
        elif format == "linux":
            typer.echo(client.linux_commands(net, node), nl=False)
        else:
            show.as_json(
                (client.node_config if format == "json" else client.linux_config)(net, node)
            )


def agent(
    net: Net,
    node: Node,
    once: Annotated[bool, typer.Option("--once", help="Program the router, and exit.")] = False,
    remove: Annotated[
        bool, typer.Option("--remove", help="Remove all that an agent made, and exit.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Print what would break the guarantee here, and exit.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the commands that are needed now, and exit.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="For the modes that exit.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Run on a Linux router, and keep its queues and routes in step with the service."""
    from boundpath.devices.linux.agent import Agent, fetch
    from boundpath.devices.linux.kernel import Kernel

    if check and (once or remove or dry_run):
        fail("--check changes nothing, and goes with no other mode", BAD_USAGE)
    if as_json and not (check or once or remove or dry_run):
        fail("--json needs --check, --dry-run, --once or --remove", BAD_USAGE)
    if remove:
        _reconcile_once(None, dry_run, as_json)
    with connected(url, as_json) as client:
        if check:
            _check(fetch(client, net, node), as_json)
        if once or dry_run:
            wanted = fetch(client, net, node)
            for note in wanted["assumptions"]:
                _say(note)
            _reconcile_once(wanted, dry_run, as_json)
        running = Agent(client, net, node, Kernel(), _say)
        signal.signal(signal.SIGTERM, lambda *_: running.stop())
        running.run()


def _say(line: str) -> None:
    typer.echo(f"boundpath: {line}", err=True)


def _print_json(batches: Any, faults: Any, config: "LinuxConfig | None") -> NoReturn:
    from boundpath.cli import show
    from boundpath.devices.linux.commands import as_text

    notes = config["assumptions"] if config else []
    show.as_json(
        {"commands": as_text(batches).splitlines(), "faults": list(faults), "notes": notes}
    )
    raise typer.Exit(FAILED if faults else 0)


def _check(config: "LinuxConfig", as_json: bool) -> NoReturn:
    from boundpath.devices.linux.kernel import Kernel, KernelError
    from boundpath.devices.linux.reconciling import check

    try:
        batches, faults, *_ = check(Kernel(), config)
    except KernelError as error:
        fail(f"cannot read the router: {error}")
    if as_json:
        _print_json(batches, faults, config)
    for heading, lines in (("Note", config["assumptions"]), ("Fault", faults)):
        for line in lines:
            typer.echo(f"{heading}: {line}")
    count = sum(len(batch.lines) for batch in batches)
    state = f"{count} command(s) away from its configuration" if count else "in step"
    typer.echo(f"{len(faults) or 'No'} fault(s) found. The router is {state}.")
    raise typer.Exit(FAILED if faults else 0)


def _reconcile_once(config: "LinuxConfig | None", dry_run: bool, as_json: bool) -> NoReturn:
    from boundpath.devices.linux.commands import as_text
    from boundpath.devices.linux.kernel import Kernel, KernelError
    from boundpath.devices.linux.reconciling import reconcile

    try:
        batches, faults, *_ = reconcile(Kernel(), config, dry_run)
    except KernelError as error:
        fail(f"cannot read the router: {error}")
    if as_json:
        _print_json(batches, faults, config)
    if dry_run:
        typer.echo(as_text(batches), nl=False)
    elif not faults:
        typer.echo(f"In step after {sum(len(batch.lines) for batch in batches)} command(s).")
    for fault in faults:
        _say(fault)
    raise typer.Exit(FAILED if faults else 0)
