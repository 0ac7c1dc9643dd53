"""Replay two links that are full or half full, where the bounds have the least to spare.

A long run:  python -m tests.support.hostile FIRST_SEED COUNT
"""

import random
import sys

from boundpath.study.packets.replay import Replay
from tests.support.api import flow, link, network
from tests.support.in_memory import scene_of, state_of
from tests.support.random_cases import MODELS, log_uniform, random_packet_sizes
from tests.support.reference import Reference


def findings(seed, framed=False):
    """Seeds run through the ten models."""
    rng, (scheduler, model) = random.Random(seed), MODELS[seed % len(MODELS)]
    links = link("ab", delay_s=0), link("bc", delay_s=0)
    topology = network(
        *links, scheduler=scheduler, delay_model=model, fb_kappa=rng.choice([1, 1, 4, 30])
    )
    if framed:
        topology |= {
            "frame_overhead_bytes": 38,
            "min_frame_bytes": 84,
            "best_effort": rng.random() < 0.7,
        }
    weights = [log_uniform(rng, 0.01, 1) for _ in range(rng.choice([1, 2, 2, 3, 5, 12]))]
    scale, flows = rng.choice([1, 1, 0.5]) * 0.999999e9 / sum(weights), []
    for number, weight in enumerate(weights):
        path = rng.choice([["ab"], ["ab"], ["ab", "bc"], ["bc"]])
        traffic = {
            "rate_bps": weight * scale * rng.choice([1, 1, 0.3]),
            "burst_bytes": rng.choice([64, 700, 1500, 1500, 3000, 30_000, 200_000]),
            "hops": [{"link": name, "reserved_bps": weight * scale} for name in path],
        }
        if framed:
            traffic["burst_bytes"] = min(traffic["burst_bytes"], 30_000)
            traffic |= random_packet_sizes(rng, min(1500, traffic["burst_bytes"]))
            traffic["rate_bps"] /= Reference(topology).growth(traffic) * (1 + 1e-14)
        flows.append(flow(f"f{number}", path[0][0], path[-1][1], deadline_s=100, **traffic))
    player = Replay(scene_of(state_of(topology, flows)), 250, seed)
    for number in range(9 if framed else 6):
        player.run(number)
    return list(player.findings())


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    found = [
        each for seed in range(first, first + count) for each in findings(seed, seed // 10 % 2)
    ]
    exceeded, closest = (
        sum(each.exceeded for each in found),
        max(each.queueing_share for each in found),
    )
    print(
        f"{len(found)} flows, {exceeded} exceeded a bound, the closest reached {closest:.1%} of its delay"
    )
    sys.exit(bool(exceeded))
