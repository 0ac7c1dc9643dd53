"""The authors' set-up, against what is known of their instances and their Table 4."""

import itertools
import random

import pytest

from boundpath.study.authors_setup import PairTraffic, authors_network
from boundpath.study.same_states import compare
from boundpath.study.sweep import Workload


def test_the_graphs_have_the_authors_sizes():
    atlanta = authors_network("sndlib/atlanta")
    assert (len(atlanta.links), len(PairTraffic(atlanta, 0.2, 0).pairs)) == (22, 45)
    assert len(authors_network("topozoo/Garr199904").nodes) == 23


def test_no_pair_asks_while_it_has_a_flow():
    traffic, last = PairTraffic(authors_network("sndlib/atlanta"), 0.2, 0), {}
    for time, stay, request in itertools.islice(traffic.arrivals(100, 0), 300):
        pair = request.source, request.destination
        ended, earlier = last.get(pair, (0, request))
        assert (ended <= time, earlier.deadline) == (True, request.deadline)
        last[pair] = time + stay, request
    active = [request for _, request in last.values()][:40]
    assert len(traffic.requests(active, 20, random.Random(0))) == 5


def test_the_rates_on_garr_are_near_the_papers():
    workload = Workload.on(authors_network("topozoo/Garr199904"), "paper", 0.2)
    found = {
        str(k): v.rate for k, v in compare(workload, [1], [0], 8, 1, as_the_authors=True).items()
    }
    paper = {
        "srp/bound": 0.98,
        "wrp/bound": 0.55,
        "srp/semi_worst_case": 0.52,
        "srp/worst_case": 0.12,
    }
    assert {name: found[name] for name in paper} == pytest.approx(paper, abs=0.1)
