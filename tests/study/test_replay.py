import itertools
import json
import random
from collections import Counter

import pytest
from typer.testing import CliRunner

from boundpath.cli import app, replay
from boundpath.client import Client
from boundpath.study.packets.network import greedy_packets
from boundpath.study.packets.replay import Replay
from boundpath.study.packets.schedulers import SCHEDULERS, Packet
from tests.support import hostile
from tests.support.api import Api, link, serving
from tests.support.random_cases import MODELS, random_case


@pytest.fixture(scope="module")
def service():
    with serving(database="sqlite://") as running:
        yield running


@pytest.fixture
def api(service):
    return Api(service.http)


def findings_of(api, packets=400):
    with Client(str(api.http.base_url)) as client:
        player = Replay(replay.fetch_scene(client, api.name), packets, seed=0)
    for number in range(6):
        player.run(number)
    return list(player.findings())


def scheduler_with(kind, **weights):
    queues = [
        {"flow": name, "weight": weight, "quantum_bytes": 1000 * weight}
        for name, weight in weights.items()
    ]
    return SCHEDULERS[kind]({"speed_bps": 8, "flows": queues}, dict.fromkeys(weights, 1000))


def served(scheduler):
    return "".join(packet.flow for packet in iter(scheduler.dequeue, None))


@pytest.mark.parametrize(("kind", "order"), [("srp", "baa"), ("wrp", "aba")])
def test_wfq_follows_the_fluid_system_where_scfq_follows_the_packet_in_service(kind, order):
    # a's packets finish at 200, 400 and 600. When b's arrives, 10 bytes into the first, virtual
    # time is 20 in the fluid system and 200 by the packet in service, so it finishes at 320 or 500.
    scheduler = scheduler_with(kind, a=0.5, b=0.5)
    for _ in range(3):
        scheduler.enqueue(Packet("a", 100, 0), 0)
    scheduler.dequeue()
    scheduler.enqueue(Packet("b", 150, 10), 10)
    assert served(scheduler) == order


def test_drr_carries_a_deficit_over_to_the_next_round():
    scheduler = scheduler_with("fb", a=0.5, b=0.25)
    for name in "aaaabb":
        scheduler.enqueue(Packet(name, 300, 0), 0)
    assert served(scheduler) == "aaabab"


@pytest.mark.parametrize("kind", SCHEDULERS)
def test_backlogged_flows_share_the_link_by_their_weights(kind):
    weights, rng, sent = {"a": 0.5, "b": 0.2, "c": 0.03}, random.Random(0), Counter()
    scheduler = scheduler_with(kind, **weights)
    for name in list(weights) * 3000:
        scheduler.enqueue(Packet(name, rng.randint(64, 1000), 0), 0)
    for packet in itertools.islice(iter(scheduler.dequeue, None), 4000):
        sent[packet.flow] += packet.size
    shares = {name: 0.73 * size / sent.total() for name, size in sent.items()}
    assert shares == pytest.approx(weights, abs=0.002)


def test_a_source_is_as_greedy_as_its_bucket_allows_and_no_more():
    flow = {"rate_bps": 8000, "burst_bytes": 2500}
    packets = list(greedy_packets(flow, (64, 1500), 60, random.Random(0)))
    excesses = [
        sum(size for _, size in packets[first : last + 1])
        - 1000 * (packets[last][0] - packets[first][0])
        for first, last in itertools.combinations(range(len(packets)), 2)
    ]
    assert max(excesses) == pytest.approx(2500)
    assert len({size for _, size in packets}) > 10


@pytest.mark.parametrize("model", range(len(MODELS)), ids=["-".join(each) for each in MODELS])
def test_no_packet_exceeds_a_bound_and_some_come_close(service, model):
    closest = 0
    for seed in range(model, 50, len(MODELS)):
        case, api = random_case(seed), Api(service.http)
        api.call("PUT", "", case.network, 201)
        api.call(
            "POST", "/batch", {"flows": [*case.flows, case.request], "mode": "best_effort"}, 201
        )
        findings = findings_of(api)
        assert [each for each in findings if each.exceeded] == []
        closest = max(closest, *(each.queueing_share for each in findings))
    assert closest > 0.4


@pytest.mark.parametrize("framed", [False, True])
@pytest.mark.long
def test_on_full_links_packets_come_very_close_to_their_bounds_but_never_pass_them(framed):
    found = [each for seed in range(100) for each in hostile.findings(seed, framed)]
    assert [each for each in found if each.exceeded] == []
    assert max(each.queueing_share for each in found) > 0.95


@pytest.mark.parametrize("scheduler", ["wfq", "scfq", "drr", "qfq"])
def test_the_command_catches_a_flow_that_gets_less_than_it_reserved(
    api, service, scheduler, monkeypatch, tmp_path
):
    def with_a_smaller_weight(client, net):
        scene = fetch_scene(client, net)
        for queue in scene.links["ab"]["flows"]:
            for field in ("weight", "quantum_bytes"):
                if queue["flow"] == "cheated" and field in queue:
                    queue[field] /= 2
        return scene

    def run(*flags):
        return CliRunner().invoke(
            app, ["replay", api.name, "--url", service.url, "--packets", "500", *flags]
        )

    api.create(link("ab", delay_s=1e-6), scheduler=scheduler)
    for name, rate in (("cheated", 2e8), ("honest", 8e8)):
        api.admit(
            name, rate_bps=rate, burst_bytes=90_000, hops=[{"link": "ab", "reserved_bps": rate}]
        )
    honest = run("--plot", str(tmp_path / "delays.png"))
    assert (honest.exit_code, "none exceeded" in honest.output) == (0, True)
    assert (tmp_path / "delays.png").read_bytes().startswith(b"\x89PNG")
    fetch_scene = replay.fetch_scene
    monkeypatch.setattr(replay, "fetch_scene", with_a_smaller_weight)
    caught = run("--json")
    assert caught.exit_code == 4
    assert [each["flow"] for each in json.loads(caught.output) if each["exceeded"]] == ["cheated"]


@pytest.mark.parametrize(
    "truth", [{"frame_overhead_bytes": 38, "min_frame_bytes": 84}, {"best_effort": True}]
)
def test_it_catches_bounds_that_leave_out_what_the_wire_carries(api, service, truth):
    api.create(link("ab", delay_s=0), scheduler="scfq")
    small = {"burst_bytes": 100, "max_packet_bytes": 100, "rate_bps": 1e9}
    api.admit(hops=[{"link": "ab", "reserved_bps": 1e9}], **small)
    assert not any(each.exceeded for each in findings_of(api))
    with Client(service.url) as client:
        scene = replay.fetch_scene(client, api.name)
    player = Replay(scene._replace(network=scene.network | truth), 400, seed=0)
    player.run(0)
    assert any(each.exceeded for each in player.findings())
