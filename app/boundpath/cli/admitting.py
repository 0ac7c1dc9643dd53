"""`boundpath admit` and `boundpath modify`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from boundpath.cli import common
from boundpath.cli.changing import Write
from boundpath.cli.common import Net, fail, quantity
from boundpath.cli.flow_options import FlowOptions
from boundpath.cli.framework import with_groups
from boundpath.cli.links import link_ids
from boundpath.cli.options import Word, Words, any_fields, stated

if TYPE_CHECKING:
    from boundpath.client import Client


@with_groups
def admit(
    net: Net,
    source: Annotated[
        Word, common.naming("SOURCE", "node", description="A node's id or name.")
    ] = None,
    destination: Annotated[
        Words,
        common.naming(
            "DESTINATION", "node", description="A node's id or name. Several make a multicast flow."
        ),
    ] = None,
    *,
    options: FlowOptions,
    multicast: Annotated[
        bool,
        typer.Option(
            "--multicast", help="Let further receivers join, even if it has only one now."
        ),
    ] = False,
    name: Annotated[Word, typer.Option("--id", help="Generated if absent.")] = None,
    csv: Annotated[
        Path | None,
        typer.Option(
            exists=True,
            dir_okay=False,
            help="Admit each row of a table. Other options fill its gaps.",
        ),
    ] = None,
    encoding: Annotated[Word, typer.Option(help="Of the CSV file, if it is unclear.")] = None,
    sheet: Annotated[Word, typer.Option(help="Of a workbook, if it is unclear.")] = None,
    atomic: Annotated[
        bool, typer.Option("--atomic", help="All rows or none; at most 1,000.")
    ] = False,
    most: Annotated[
        bool, typer.Option("--most", help="As many rows as can be, whatever their order.")
    ] = False,
    time_limit: Annotated[float | None, quantity("time", "For --most; 30s by default.")] = None,
    write: Write,
) -> None:
    """Admit a flow, or a table of them."""
    from boundpath.cli import show

    request = stated(source=source, id=name) | options.fields()
    if destination:
        is_tree = multicast or len(destination) > 1
        request |= {"destinations": destination} if is_tree else {"destination": destination[0]}
    if csv is not None:
        from boundpath.cli.table_admission import admit_file

        if name or source or multicast:
            fail("with --csv, the file gives each flow's id and ends", common.BAD_USAGE)
        if (most and atomic) or (time_limit is not None and not most):
            fail("--most cannot go with --atomic, and --time-limit needs --most", common.BAD_USAGE)
        mode = "most" if most else "all_or_nothing" if atomic else None
        if options.exclude_link:
            with write.connected() as client:
                _find_excluded_links(client, net, options, request)
        admit_file(write, net, csv, encoding, sheet, request, mode, time_limit)
        return
    if atomic or most or time_limit is not None or encoding or sheet:
        fail("--atomic, --most, --time-limit, --encoding and --sheet need --csv", common.BAD_USAGE)
    needed = {
        "SOURCE": source,
        "DESTINATION": destination or None,
        "--rate": options.rate,
        "--burst": options.burst,
    }
    if "traffic_spec" in request:
        del needed["--rate"], needed["--burst"]
    if missing := [
        flag for flag, value in (needed | {"--deadline": options.deadline}).items() if value is None
    ]:
        fail(f"admit needs {', '.join(missing)}; or --csv FILE", common.BAD_USAGE)
    with write.connected() as client:
        _find_excluded_links(client, net, options, request)
        answer = client.admit(net, dry_run=write.dry_run, **request)
    show.placed(answer, "Would admit" if write.dry_run else "Admitted", write.as_json)


@with_groups
def modify(
    net: Net,
    name: common.FlowName,
    *,
    options: FlowOptions,
    write: Write,
) -> None:
    """Change a flow; or, with no option, renew its lease. What is not named stays."""
    from boundpath.cli import show

    changes = options.fields()
    with write.connected() as client:
        _find_excluded_links(client, net, options, changes)
        # The API replaces these as a whole, but an option names only a part.
        named = {
            part for part in ("constraints", "match", "labels", "protection") if changes.get(part)
        }
        if parts := named - any_fields(options.field).keys():
            stored: Mapping[str, Any] = client.flow(net, name)
            changes |= {part: (stored[part] or {}) | changes[part] for part in parts}
        answer = client.modify(net, name, dry_run=write.dry_run, **changes)
    show.placed(answer, "Would modify" if write.dry_run else "Modified", write.as_json)


def _find_excluded_links(
    client: "Client", net: str, options: FlowOptions, fields: dict[str, Any]
) -> None:
    """The API takes only ids, but `--exclude-link` may name a direction."""
    if options.exclude_link and "constraints" not in any_fields(options.field):
        fields["constraints"]["exclude_links"] = link_ids(client, net, options.exclude_link)
