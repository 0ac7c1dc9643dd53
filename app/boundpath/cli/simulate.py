"""`boundpath simulate`."""

import csv
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from boundpath.cli import common
from boundpath.cli.common import fail, quantity
from boundpath.units import format_rate, format_time

if TYPE_CHECKING:
    from boundpath.domain.network.network import Network
    from boundpath.study.same_states import Ratios
    from boundpath.study.simulation import Estimate, Model
    from boundpath.study.sweep import Row

PAPER_LOADS = [0.1, 1.0, 10.0, 100.0]


def simulate(
    topology: Annotated[
        str, typer.Argument(help="A file, waxman/N, or a topohub name like sndlib/atlanta.")
    ],
    traffic: Literal["paper", "wide-area"] = "paper",
    model: Annotated[
        list[str] | None,
        typer.Option(help="Such as drr/bound; by default the paper's ten. Also priority and ats."),
    ] = None,
    load: Annotated[
        list[float] | None,
        typer.Option(min=1e-3, max=1e5, help="In Erlang.", show_default="0.1, 1, 10, 100"),
    ] = None,
    arrivals: Annotated[
        int | None,
        typer.Option(min=1, help="In each run, or at each state.", show_default="1000, or 20"),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="How many runs of each.")] = 5,
    seed: Annotated[int, typer.Option(help="The first one.")] = 0,
    beta: Annotated[
        float, typer.Option(min=0, max=1e6, help="How loose the paper's deadlines are.")
    ] = 0.2,
    headroom: Annotated[
        float | None, typer.Option(min=0, max=0.999, help="0 is the paper's rule.")
    ] = None,
    allow: Annotated[list[str] | None, typer.Option(help="retune or reroute.")] = None,
    same_states: Annotated[
        bool, typer.Option("--same-states", help="Compare as the paper's Table 4 does.")
    ] = False,
    authors_setup: Annotated[
        bool,
        typer.Option("--authors-setup", help="The same, with the authors' networks and traffic."),
    ] = False,
    default_speed: Annotated[
        float | None, quantity("rate", "For a file's links with none.")
    ] = None,
    default_delay: Annotated[
        float | None, quantity("time", "For a file's links with none.")
    ] = None,
    processes: Annotated[int | None, typer.Option(min=1, show_default="one for each core")] = None,
    output: Annotated[Path | None, typer.Option("--csv", help="Write the figures.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Write rejections against load.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Compare the models under random arrivals, in memory. --model, --load and --allow may be repeated."""
    from boundpath.cli import show
    from boundpath.study.authors_setup import authors_network
    from boundpath.study.same_states import compare
    from boundpath.study.simulation import CLASS_MODELS, Rules
    from boundpath.study.sweep import Workload, sweep
    from boundpath.study.traffic import NoTrafficError

    if authors_setup and (traffic != "paper" or Path(topology).is_file()):
        fail("--authors-setup takes a named topology, and the paper's traffic", common.BAD_USAGE)
    same_states |= authors_setup
    if same_states and (model or allow or plot or headroom is not None):
        fail("--same-states takes no --model, --headroom, --allow or --plot", common.BAD_USAGE)
    common.require_study(*(["matplotlib"] if plot else []))
    models, runs = _models(model), range(seed, seed + seeds)
    loads = list(dict.fromkeys(load or PAPER_LOADS))
    network = _network(topology, traffic, default_speed, default_delay)
    workload = Workload.on(authors_network(topology) if authors_setup else network, traffic, beta)
    if set(models) & set(CLASS_MODELS) and (headroom is not None or "retune" in (allow or ())):
        fail("--headroom and --allow retune do not apply to priority and ats", common.BAD_USAGE)
    rules = Rules(headroom, _permissions(allow or []))
    try:
        if same_states:
            with show.progress("Simulating", len(loads) * seeds) as advance:
                ratios = compare(
                    workload, loads, runs, arrivals or 20, processes, advance, authors_setup
                )
            _report_ratios(ratios, output, as_json)
        else:
            with show.progress("Simulating", len(loads) * seeds * len(models)) as advance:
                count = arrivals or 1000
                rows = sweep(workload, models, loads, runs, count, rules, processes, advance)
            _report_sweep(rows, output, plot, as_json)
    except NoTrafficError as error:
        fail(str(error))


def _report_ratios(ratios: "dict[Model, Ratios]", output: Path | None, as_json: bool) -> None:
    from boundpath.cli import show
    from boundpath.study.same_states import Ratios, label

    header = "model", "fail", "rate", "decision"
    shown = (
        (label(model), f"{each.fail:.2f}", f"{each.rate:.2f}", format_time(each.solve_s))
        for model, each in ratios.items()
    )
    if not as_json:
        show.table(header, shown, header[1:])
    records = [(label(model), *each) for model, each in ratios.items()]
    _write(output, as_json, ("model", *Ratios._fields), records)


def _report_sweep(rows: "list[Row]", output: Path | None, plot: Path | None, as_json: bool) -> None:
    from boundpath.cli import show

    header = "model", "Erlang", "rejected", "reserved for a flow", "decision"
    shown = (
        (
            row.model,
            f"{row.erlang:g}",
            _within(row.rejected_share, "{:.1%}".format),
            _within(row.reserved_bps, format_rate),
            _within(row.solve_s, format_time),
        )
        for row in rows
    )
    if not as_json:
        show.table(header, shown, header[1:])
    names = [
        f"{name}{part}"
        for name in ("rejected_share", "reserved_bps", "solve_s")
        for part in ("", "_ci95")
    ]
    records = [
        (*row.model, row.erlang, *row.rejected_share, *row.reserved_bps, *row.solve_s)
        for row in rows
    ]
    _write(output, as_json, ("scheduler", "delay_model", "erlang", *names), records)
    if plot:
        from boundpath.study.plots import plot_rejections

        with common.writing(plot):
            plot_rejections(rows, plot)


def _models(names: list[str] | None) -> list["Model"]:
    """A scheduler or a delay model alone selects all its models."""
    from boundpath.domain.network.schedulers import CLASS_NAMES
    from boundpath.study.simulation import CLASS_MODELS, MODELS

    chosen = []
    for name in names or ():
        parts = {CLASS_NAMES.get(part, part) for part in name.split("/")}
        matching = [model for model in MODELS if parts <= set(model)]
        matching = matching or [model for model in CLASS_MODELS if parts <= set(model)]
        if not matching:
            fail(
                f"unknown model {name!r}, not one of {', '.join(map(str, MODELS + CLASS_MODELS))}",
                common.BAD_USAGE,
            )
        chosen += matching
    return list(dict.fromkeys(chosen)) or MODELS


def _permissions(names: list[str]) -> Any:
    if unknown := set(names) - {"retune", "reroute"}:
        fail(f"--allow takes retune or reroute, not {unknown.pop()!r}", common.BAD_USAGE)
    return frozenset(names)


def _network(name: str, traffic: str, speed: float | None, delay: float | None) -> "Network":
    """A file keeps its own speeds and delays. A named graph is equipped to suit the traffic."""
    from boundpath.cli import show
    from boundpath.domain.errors import InvalidInputError
    from boundpath.domain.network.topology import NetworkSettings
    from boundpath.study import topologies

    if Path(name).is_file():
        from boundpath.formats.importing import import_topology
        from boundpath.formats.stated.topology import ImportOptions
        from boundpath.formats.validating import network_body

        try:
            options = ImportOptions(default_speed_bps=speed, default_delay_s=delay)
            imported = import_topology(Path(name).read_bytes(), options)
            network = network_body(imported).to_network()
        except InvalidInputError as error:
            fail(show.with_flags(str(error)))
        for note in (*imported.assumptions, *(f"Dropped: {note}" for note in imported.dropped)):
            typer.echo(show.with_flags(note), err=True)
        return network
    if speed is not None or delay is not None:
        fail(
            f"there is no file {name!r}, and only a file takes default speeds and delays",
            common.BAD_USAGE,
        )
    common.require_study(*([] if name.startswith("waxman/") else ["topohub"]))
    try:
        graph = topologies.named_graph(name)
    except (KeyError, ValueError, OSError):
        fail(
            f"{name!r} is no file, no waxman/N, and no topohub name such as sndlib/atlanta",
            common.BAD_USAGE,
        )
    equip = topologies.paper_network if traffic == "paper" else topologies.wide_area_network
    return equip(graph, NetworkSettings())


def _within(estimate: "Estimate", written: Callable[[float], str]) -> str:
    parts = (
        written(float(f"{value:.{digits}g}"))
        for value, digits in zip(estimate, (3, 2))
        if not math.isnan(value)
    )
    return " ± ".join(parts) or "-"


def _write(
    path: Path | None, as_json: bool, header: Sequence[str], rows: Sequence[Sequence[object]]
) -> None:
    from boundpath.cli import show

    if as_json:
        # An estimate from one run has no interval, and JSON has no NaN.
        show.as_json([{k: v if v == v else None for k, v in zip(header, row)} for row in rows])
    if path is not None:
        with common.writing(path), path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows((header, *rows))
