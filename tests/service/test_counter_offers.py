import pytest

from boundpath.domain.errors import RejectedError
from tests.support.api import link
from tests.support.brute_force import brute_force
from tests.support.in_memory import ask, state_of
from tests.support.random_cases import framed_case, random_case


@pytest.mark.parametrize("scheduler", ["wfq", "scfq", "priority", "ats"])
def test_it_names_the_widest_route_that_keeps_the_deadline(api, scheduler):
    narrow, slow = link("cb", reservable_bps=4e8), link("ad", 8e8, delay_s=1)
    api.create(link("ab", reservable_bps=1e8), "ac", narrow, slow, "db", scheduler=scheduler)
    rejection = api.admit(rate_bps=9e8, expect=409)
    assert (rejection["bottleneck"], rejection["max_rate_bps"]) == ("cb", 4e8)
    assert api.events()[-1]["max_rate_bps"] == 4e8
    api.admit(rate_bps=4e8)
    hopeless = api.admit("g", rate_bps=9e8, deadline_s=1e-4, expect=409)
    assert (hopeless["bottleneck"], hopeless["max_rate_bps"]) == ("ab", None)


@pytest.mark.parametrize("make", [random_case, framed_case])
def test_the_rate_is_admitted_and_brute_force_finds_no_larger(make):
    offers = 0
    for seed in range(70):
        network, flows, request = make(seed)
        state = state_of(network, flows)
        rejection = ask(state, request | {"rate_bps": 2e12})
        assert isinstance(rejection, RejectedError)
        if most := rejection.max_rate:
            offers += 1
            assert isinstance(ask(state, request | {"rate_bps": most}), dict)
            assert rejection.bottleneck in state.loads
        larger = request | {"rate_bps": (most or 1) * 1.003}
        assert brute_force(network, flows, larger) == float("inf"), seed
    assert offers > 30
