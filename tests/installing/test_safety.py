"""No change hurts a packet, whatever the order and the lag of the routers."""

import pytest

from tests.support import fleet, transitions
from tests.support.api import flow, link, network
from tests.support.transitions import Play

SLOW = {"speed_bps": 1e7}


def named(model):
    return "-".join(map(str, model.values()))


@pytest.mark.parametrize("model", fleet.MODELS, ids=named)
def test_routers_that_confirm_in_any_order_always_carry_each_installed_flow(model):
    seen = fleet.drive(model, range(3))
    assert all(seen[phase] for phase in ("prepare", "switch", "remove", "stop", "waited for room"))
    assert not seen["interrupted unannounced"]


@pytest.mark.parametrize("model", fleet.MODELS, ids=named)
def test_no_packet_is_late_or_lost_under_random_changes(model):
    plays = [transitions.at_random(model, seed) for seed in range(1, 4)]
    assert sum(play.judged for play in plays) > 1000
    assert [play.harm for play in plays if play.harm] == []


def started(links, flows, early="a", no_spare=False, **settings):
    """One node applies at once, and the others after 200 ms."""
    play = Play(
        network(*links, **settings), lambda node: 0.2 * (node not in early), no_spare=no_spare
    )
    for each in flows:
        assert play.service.admit(each)
    play.settle()
    play.harm.clear()
    return play


def a_drain(**settings):
    links = [link(name, **SLOW, cost=1 + ("c" in name)) for name in ("ab", "bd", "ac", "cd")]
    play = started(
        links, [flow("f", "a", "d", rate_bps=2e6, burst_bytes=15000, deadline_s=0.1)], **settings
    )
    play.service.set("nodes", "b", drain=True)
    return play


def crossing_paths(**settings):
    links = [link(name, **SLOW) for name in ("ab", "bc", "cd", "de", "ac", "cb", "bd")]
    body = flow("f", "a", "e", rate_bps=2e6, deadline_s=0.05, route=["ab", "bc", "cd", "de"])
    play = started(links, [body], early="ac", **settings)
    assert play.service.modify("f", route=["ac", "cb", "bd", "de"])
    return play


def paths_that_part_twice(**settings):
    links = [link(name, **SLOW) for name in ("ab", "bd", "ac", "cd", "de", "ef", "fh", "eg", "gh")]
    body = flow("f", "a", "h", rate_bps=1e6, deadline_s=0.05, route=["ab", "bd", "de", "ef", "fh"])
    play = started(links, [body], early="ae", **settings)
    assert play.service.modify("f", route=["ac", "cd", "de", "eg", "gh"])
    return play


def an_admission_that_moves_a_flow(**settings):
    links = [link(name, **SLOW, cost=1 + ("c" in name)) for name in ("ab", "bd", "ac", "cd")]
    play = started(
        links, [flow("f", "a", "d", rate_bps=5e6, deadline_s=0.03)], early="b", **settings
    )
    newcomer = flow("new", "b", "d", rate_bps=8e6, deadline_s=0.1, allow=["reroute"])
    assert play.service.admit(newcomer)
    return play


def a_move_to_a_shorter_path(**settings):
    """Both paths end on one link, where a bystander has little time."""
    links = [
        link("ab", 1e8, 0.02),
        link("bd", 1e8),
        link("ac", 1e8, 1e-5),
        link("cd", 1e8),
        link("de", 1e8, 0),
    ]
    flows = [
        flow("f", "a", "e", rate_bps=7e7, deadline_s=0.1, route=["ab", "bd", "de"]),
        flow(
            "bystander",
            "d",
            "e",
            rate_bps=1e6,
            burst_bytes=1500,
            deadline_s=settings.pop("patience", 0.002),
        ),
    ]
    play = started(links, flows, early="abcd", **settings)
    assert play.service.modify("f", route=["ac", "cd", "de"])
    return play


def a_release_and_its_like(**settings):
    bursty = {"rate_bps": 4e6, "burst_bytes": 105_000, "deadline_s": 0.1}
    flows = [flow("f", **bursty), flow("bystander", rate_bps=4.1e6, deadline_s=0.1)]
    play = Play(network(link("ab", **SLOW), **settings), lambda _: 0.001)
    play.hoarding.add("f")
    for each in flows:
        assert play.service.admit(each)
    play.settle()
    play.burst("f")
    play.service.release("f")
    play.run(0.01)
    assert play.service.admit(flow("like", **bursty))
    play.run(0.002)
    play.burst("like")
    return play


ONE_QUEUE = {"scheduler": "priority", "queues": 1}
CASES = [
    (a_drain, {}),
    (a_drain, ONE_QUEUE),
    (crossing_paths, {"no_spare": True}),
    (crossing_paths, ONE_QUEUE),
    (crossing_paths, {"scheduler": "ats"}),
    (paths_that_part_twice, {"no_spare": True}),
    (paths_that_part_twice, {"scheduler": "ats"}),
    (an_admission_that_moves_a_flow, {}),
    (a_move_to_a_shorter_path, ONE_QUEUE),
    (a_move_to_a_shorter_path, ONE_QUEUE | {"patience": 0.03}),
    (a_release_and_its_like, ONE_QUEUE),
]


@pytest.mark.parametrize(("change", "settings"), CASES)
def test_a_change_that_hurts_packets_no_longer_does_with_confirmations(change, settings):
    unsafe, safe = (change(**settings, confirm_changes=each) for each in (False, True))
    unsafe.settle()
    safe.settle()
    assert unsafe.harm
    assert safe.judged > 100
    assert not safe.harm
    # Only the impatient bystander leaves no safe order.
    has_no_order = change is a_move_to_a_shorter_path and "patience" not in settings
    assert safe.service.interrupted == ({"f"} if has_no_order else set())
