"""The options that describe a flow, for `admit` and `modify` alike."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import typer

from boundpath.cli import common
from boundpath.cli.common import fail, quantity
from boundpath.cli.options import AnyField, Word, Words, any_fields, pairs, renamed
from boundpath.domain.flows.match import MATCH_FIELDS


def _constraint(description: str = "May be repeated.") -> Any:
    return typer.Option(help=description, rich_help_panel="Constraints")


def _matching(description: str) -> Any:
    return typer.Option(help=description, rich_help_panel="Which packets are the flow's")


Names = Annotated[Words, _constraint()]
Address = Annotated[Word, _matching("An address or a prefix.")]
Port = Annotated[int | None, _matching("Needs --protocol.")]
Mac = Annotated[Word, _matching("Such as 01:00:5e:00:00:01.")]


@dataclass
class FlowOptions:
    rate: Annotated[float | None, quantity("rate", "Such as 20Mbps.")] = None
    burst: Annotated[float | None, quantity("size", "Such as 15kB.")] = None
    deadline: Annotated[float | None, quantity("time", "Such as 5ms.")] = None
    min_packet: Annotated[float | None, quantity("size", "Smaller ones count as this.")] = None
    max_packet: Annotated[float | None, quantity("size", "By default the MTU.")] = None
    jitter: Annotated[
        float | None, quantity("time", "How unevenly packets reach the first node.")
    ] = None
    priority: Annotated[int | None, typer.Option(min=0, max=7, help="0 is the most important.")] = (
        None
    )
    traffic_class: Annotated[
        int | None, typer.Option(help="Under priority and ats; 0 is served first.")
    ] = None
    headroom: Annotated[float | None, typer.Option(help="The share to leave as slack.")] = None
    pinned: Annotated[bool | None, typer.Option(help="Never move it.", show_default=False)] = None
    protect: Annotated[
        Literal["link", "node", "srlg", "none"] | None,
        typer.Option(help="Reserve a second path against this kind of failure."),
    ] = None
    duplicate: Annotated[
        bool | None,
        typer.Option(
            "--duplicate/--standby",
            help="Whether the second path carries every packet too.",
            show_default=False,
        ),
    ] = None
    max_skew: Annotated[
        float | None, quantity("time", "With --duplicate: how far apart the copies may arrive.")
    ] = None
    ttl: Annotated[float | None, quantity("time", "Release it after this long, such as 300s.")] = (
        None
    )
    expires_at: Annotated[
        Word, typer.Option(help="Release it then, such as 2030-01-31T12:00Z.")
    ] = None
    allow: Annotated[Words, typer.Option(help="retune, reroute or preempt. May be repeated.")] = (
        None
    )
    max_moves: Annotated[int | None, typer.Option(help="The most flows to reroute for it.")] = None
    solver: Annotated[Word, typer.Option(help="Instead of the service's own.")] = None
    label: Annotated[Words, typer.Option(metavar="NAME=TEXT", help="May be repeated.")] = None
    max_hops: Annotated[int | None, _constraint("The most links.")] = None
    via: Annotated[Words, _constraint("A node to pass. May be repeated, in order.")] = None
    exclude_link: Annotated[Words, _constraint("An id, or 'a → b'. May be repeated.")] = None
    exclude_node: Names = None
    exclude_srlg: Names = None
    require_tag: Names = None
    require_any_tag: Names = None
    exclude_tag: Names = None
    diverse_from: Annotated[
        Words, _constraint("A flow to share no link with. May be repeated.")
    ] = None
    source_ip: Address = None
    destination_ip: Address = None
    protocol: Annotated[Word, _matching("Such as udp, or a number.")] = None
    source_port: Port = None
    destination_port: Port = None
    destination_mac: Mac = None
    source_mac: Mac = None
    vlan: Annotated[int | None, _matching("1 to 4094.")] = None
    field: AnyField = None

    def fields(self) -> dict[str, Any]:
        """Those that were given, by their names in the API."""
        options = vars(self)
        constraints = renamed(
            options, "max_hops", "via", "diverse_from", "require_any_tag", exclude_links="exclude_link",
            exclude_nodes="exclude_node", exclude_srlgs="exclude_srlg", require_tags="require_tag",
            exclude_tags="exclude_tag",
        )  # fmt: skip
        if len(constraints.get("diverse_from", ())) == 1:
            constraints["diverse_from"] = constraints["diverse_from"][0]
        match = renamed(options, *MATCH_FIELDS)
        if match.get("protocol", "").isdecimal():
            match["protocol"] = int(match["protocol"])
        parts = {
            "constraints": constraints,
            "match": match,
            "labels": pairs("--label", self.label),
        }
        fields = renamed(
            {**options, **parts}, *parts, "priority", "traffic_class", "headroom", "pinned", "allow",
            "max_moves", "solver", "expires_at", rate_bps="rate", burst_bytes="burst", deadline_s="deadline",
            min_packet_bytes="min_packet", max_packet_bytes="max_packet", ttl_s="ttl", jitter_s="jitter",
        )  # fmt: skip
        protection = renamed(options, by="protect", max_skew_s="max_skew")
        if self.duplicate is not None:
            protection |= (
                {"mode": "duplicate"} if self.duplicate else {"mode": "standby", "max_skew_s": None}
            )
        if self.protect == "none":
            if len(protection) > 1:
                fail(
                    "--protect none goes with neither --duplicate nor --max-skew", common.BAD_USAGE
                )
            fields["protection"] = None
        elif protection:
            fields["protection"] = protection
        return fields | any_fields(self.field)
