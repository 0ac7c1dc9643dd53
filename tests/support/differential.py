"""Put one case to the search, an MI-SOCP solver and brute force, and compare.

A long run:  python -m tests.support.differential FIRST_SEED COUNT
"""

import math
import sys
from collections import Counter

from boundpath.domain.check.exact import check
from boundpath.domain.errors import RejectedError
from tests.support.brute_force import brute_force
from tests.support.in_memory import ask, state_of
from tests.support.random_cases import constrained_case, framed_case, random_case
from tests.support.reference import Reference

GAP = 1.01e-4


def cost_of(case, answer):
    """Infinite for a rejection. An admission must be safe and proved."""
    if isinstance(answer, RejectedError):
        return math.inf
    reference = Reference(case.network)
    assert reference.broken_promises([*case.flows, answer]) == []
    assert answer["solver"]["status"] == "optimal", answer["solver"]
    assert math.isclose(answer["cost"], reference.cost(answer["hops"]))
    return answer["cost"]


def compare(case, peer="scip", brute=True):
    """Raise AssertionError on a disagreement. Return words that say what the case exercised."""
    state = state_of(case.network, case.flows)
    answer = ask(state, case.request, "search")
    cost = cost_of(case, answer)
    seen = ["admitted" if cost < math.inf else answer.code]
    if peer:
        peer_cost = cost_of(case, ask(state, case.request, peer))
        assert math.isclose(cost, peer_cost, rel_tol=GAP), f"search {cost}, {peer} {peer_cost}"
    if brute:
        brute_cost = brute_force(*case)
        assert cost <= brute_cost * (1 + GAP), f"search {cost}, brute force {brute_cost}"
        seen.append("brute force " + ("agrees" if brute_cost <= cost * 1.001 else "falls short"))
    if cost == math.inf:
        _check_rejection(case, state, answer, peer, brute)
    return seen


def _check_rejection(case, state, rejection, peer, brute):
    least = rejection.min_deadline
    if brute:
        assert (least or math.inf) <= brute_force(*case, goal="delay") * (1 + 1e-5)
    if least is not None:
        assert least > case.request["deadline_s"]
        for solver in filter(None, ("search", peer)):
            assert isinstance(ask(state, case.request | {"deadline_s": least}, solver), dict)
            tighter = case.request | {"deadline_s": least * (1 - 1e-4)}
            assert isinstance(ask(state, tighter, solver), RejectedError)
    if most := rejection.max_rate:
        assert isinstance(ask(state, case.request | {"rate_bps": most}), dict)
        assert isinstance(ask(state, case.request | {"rate_bps": most * 1.003}), RejectedError)
    if rejection.code == "would_break_flows":
        assert rejection.blocking_flows
    if rejection.blocking_constraints:
        wanted = case.request["constraints"]
        kept = {name: wanted[name] for name in wanted.keys() - set(rejection.blocking_constraints)}
        assert isinstance(ask(state, case.request | {"constraints": kept}), dict)
    elif case.request.get("constraints"):
        assert isinstance(ask(state, case.request | {"constraints": None}), RejectedError)
    if rejection.blocking_flows:
        eased = check(state, remove=rejection.blocking_flows).state
        assert isinstance(ask(eased, case.request, "search"), dict)


def main(first, count):
    tally = Counter()
    for seed in range(first, first + count):
        size = 5 if seed % 3 else (9, 16, 25)[seed // 3 % 3]
        make_case = (constrained_case, framed_case, random_case, random_case)[seed // 10 % 4]
        try:
            tally.update(compare(make_case(seed, size), brute=size == 5))
        except Exception as error:  # noqa: BLE001 - count it and go on
            tally["DISAGREEMENT"] += 1
            print(f"seed {seed}, size {size}: {error!r}", flush=True)
    print(dict(tally))
    return bool(tally["DISAGREEMENT"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
