import csv
import math
import random
import statistics
from pathlib import Path

import pytest
from typer.testing import CliRunner

from boundpath.cli import app
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.topology import NetworkSettings
from boundpath.study import same_states, topologies, traffic
from boundpath.study.simulation import Estimate, Rules, measure, play, settled
from tests.support.api import network
from tests.support.in_memory import state_of


def simulate(*words, status=0):
    result = CliRunner().invoke(app, ["simulate", *map(str, words)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def test_one_link_blocks_as_erlangs_formula_says():
    def quarter_of_the_link(_, name):
        return FlowRequest(name, "a", "b", 2.5e8, 1500, 1.0)

    trace = traffic.arrivals(quarter_of_the_link, erlang=3, seed=0)
    measures = measure(settled(play(state_of(network("ab")).network, trace, Rules()), 10_000))
    terms = [3**servers / math.factorial(servers) for servers in range(5)]
    assert measures.rejected_share == pytest.approx(terms[-1] / sum(terms), abs=0.015)
    assert measures.reserved_bps == 2.5e8


def test_the_papers_traffic_has_its_rates_and_always_fits_an_empty_srp_network():
    topology = topologies.paper_network(topologies.named_graph("sndlib/atlanta"), NetworkSettings())
    assert {link.speed for link in topology.links.values()} == {1e9, 1e10, 4e10}
    draw, rng = traffic.paper_traffic(topology), random.Random(0)
    requests = [draw(rng, f"f{number}") for number in range(1000)]
    assert statistics.mean(each.rate for each in requests) == pytest.approx(8e8, rel=0.05)
    alone = (traffic.Arrival(10.0 * number, 1, each) for number, each in enumerate(requests))
    assert measure(play(topology, alone, Rules(0))).rejected_share == 0


def test_the_interval_is_students():
    assert Estimate.of([1, 2, 3, 4, 5]) == pytest.approx((3, 2.776 * math.sqrt(2.5 / 5)), rel=1e-3)


def test_the_ratios_are_those_of_the_paper():
    found = same_states.ratios({"thrifty": [1, 2, None, 3], "wasteful": [4, None, None, 6]})
    assert found == {"thrifty": (0.5, (0.25 + 1 + 1 + 0.5) / 4), "wasteful": (1, 1)}


def test_the_same_seed_gives_the_same_figures_on_any_number_of_cores(tmp_path):
    def figures(*flags):
        common = "--model", "drr", "--load", 10, "--arrivals", 60, "--seeds", 2
        assert "±" in simulate("sndlib/abilene", *common, "--csv", tmp_path / "out.csv", *flags)
        rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
        return [{name: value for name, value in row.items() if "solve" not in name} for row in rows]

    first = figures("--processes", 2, "--plot", tmp_path / "load.png")
    assert [row["delay_model"] for row in first] == ["bound", "semi_worst_case", "worst_case"]
    assert first == figures("--processes", 1) != figures("--processes", 1, "--seed", 7)
    assert (tmp_path / "load.png").read_bytes().startswith(b"\x89PNG")


def test_table_four_orders_the_models_as_the_paper_does_and_marks_the_unsafe_one(tmp_path):
    flags = "--load", 10, "--seeds", 1, "--arrivals", 10, "--csv", tmp_path / "out.csv"
    assert "(34), no guarantee" in simulate("sndlib/atlanta", "--same-states", *flags)
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    rates = {row["model"].split()[0]: float(row["rate"]) for row in rows}
    assert (
        rates["gsrp/bound"]
        > rates["srp/bound"]
        > rates["srp/semi_worst_case"]
        > rates["srp/worst_case"]
    )


def test_it_takes_a_file_and_says_what_it_cannot_take():
    file = Path(__file__).parents[1] / "files" / "links.csv"
    quick = "--load", 5, "--seeds", 1, "--arrivals", 20
    assert "wrp/bound" in simulate(file, "--traffic", "wide-area", "--model", "scfq/bound", *quick)
    assert "topohub name" in simulate("sndlib/nowhere", status=2)
    assert "unknown model" in simulate(file, "--model", "qfq/worst_case", status=2)
    assert "--default-speed" in simulate(file.with_name("odl.json"), status=1)
