"""What `device: linux` adds to an admission."""

import itertools
import statistics
from dataclasses import replace

from benchmarks.common import churn, equip, ms, table
from boundpath.domain.flows.match import Match
from boundpath.domain.network.network import Network
from boundpath.study.topologies import named_graph

MODELS = [("srp", "bound"), ("fb", "bound"), ("fb", "worst_case"), ("priority", "bound")]
TIMED = slice(200, 1200)


def wired(network, device):
    links = (
        replace(link, interface=f"eth{number}", next_hop="198.51.100.1")
        for number, link in enumerate(network.links.values())
    )
    return Network(replace(network.settings, device=device), network.nodes.values(), links)


def with_matches(draw):
    def matched(rng, name):
        port = 1 + int("".join(filter(str.isdigit, name)))
        return replace(draw(rng, name), match=Match(protocol="udp", destination_port=port))

    return matched


def main():
    rows = []
    for model in MODELS:
        network, draw = equip(named_graph("sndlib/germany50"), "wide-area", *model)
        traces = [
            churn(wired(network, device), with_matches(draw), 100, seed=1)
            for device in ("generic", "linux")
        ]
        pairs = list(itertools.islice(zip(*traces), TIMED.start, TIMED.stop))
        generic, linux = (statistics.mean(each.seconds for each in side) for side in zip(*pairs))
        rejected = (f"{sum(not each.placement for each in side)}" for side in zip(*pairs))
        rows.append(
            (
                "`{}`/`{}`".format(*model),
                ms(generic),
                ms(linux),
                f"{linux / generic:.2f}×",
                " and ".join(rejected),
            )
        )
    table(["model", "`generic`, ms", "`linux`, ms", "ratio", "rejected"], rows)
