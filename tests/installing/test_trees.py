"""Packets through routers that lag, while a tree or a duplicated flow changes."""

import pytest

from tests.support.api import flow, link, network
from tests.support.transitions import Play

LAGS = {"a": 0.0, "b": 0.03, "c": 0.06, "d": 0.01, "e": 0.04, "f": 0.02, "g": 0.05}
SCHEDULERS = ["srp", "wrp", "priority", "ats"]


def playing(links, scheduler, is_confirming=True, **request):
    slow = (link(name, 1e7, 2e-3, cost=3 if "e" in name else 1) for name in links)
    play = Play(network(*slow, scheduler=scheduler, confirm_changes=is_confirming), LAGS.get)
    assert play.service.admit(
        flow("f", "a", rate_bps=1e6, burst_bytes=6000, deadline_s=0.1, **request)
    )
    play.settle()
    return play


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_the_others_lose_nothing_while_a_receiver_joins_and_leaves(scheduler):
    play = playing(["ab", "bc", "bd", "df"], scheduler, destination=None, destinations=["c", "d"])
    service = play.service
    assert service.join("f", "f", 0.03)
    assert service.guaranteed_destinations("f") == {"c", "d"}
    play.settle()
    assert service.guaranteed_destinations("f") == {"c", "d", "f"}
    assert service.leave("f", "f")
    play.settle()
    assert (dict(play.harm), service.interrupted) == ({}, set())
    assert play.judged > 150


@pytest.mark.parametrize("scheduler", SCHEDULERS)
@pytest.mark.parametrize("is_confirming", [True, False])
def test_a_subtree_moves_without_loss_only_if_the_routers_confirm(scheduler, is_confirming):
    """From d on, the old and the new branch are the same, and carry each packet twice for a moment."""
    links = ["ab", "bc", "bd", "df", "fg", "ae", "ed"]
    play = playing(links, scheduler, is_confirming, destination=None, destinations=["c", "f", "g"])
    play.service.set("links", "bd", drain=True)
    play.settle()
    assert "ed" in play.service.state.flow("f").links
    assert (bool(play.harm), play.service.interrupted) == (not is_confirming, set())


def test_without_room_for_both_copies_only_the_moving_receivers_are_interrupted():
    play = playing(
        ["ab", "bc", "bd", "df", "ae", "ed"], "srp", destination=None, destinations=["c", "f"]
    )
    play.service.admit(flow("other", "d", "f", rate_bps=8.5e6, deadline_s=0.1))
    play.settle()
    play.service.set("links", "bd", drain=True)
    assert play.service.interrupted == {"f"}
    while play.service.state.installed.progress:
        assert "c" in play.service.guaranteed_destinations("f")
        play.run(0.01)
    play.settle()
    assert not play.harm


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_a_duplicated_flow_is_never_interrupted_by_one_failure_or_drain(scheduler):
    links = ["ab", "bd", "ac", "cd", "ae", "ed"]
    play = playing(links, scheduler, destination="d", protection={"mode": "duplicate"})
    for name, change in (("bd", {"up": False}), ("bd", {"up": True}), ("cd", {"drain": True})):
        play.service.set("links", name, **change)
        while play.service.state.installed.progress:
            assert play.service.guaranteed_destinations("f") == {"d"}
            play.run(0.01)
    play.settle()
    assert sorted(play.service.state.flow("f").all_links) == ["ab", "ae", "bd", "ed"]
    assert not play.harm
