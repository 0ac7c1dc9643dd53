from collections import Counter

import pytest

from tests.support.differential import compare
from tests.support.random_cases import MODELS, waypoint_case


@pytest.mark.parametrize("model", range(len(MODELS)), ids=["/".join(each) for each in MODELS])
def test_the_search_agrees_with_brute_force_and_scip(model):
    seen = Counter()
    for round_ in range(14):
        seen.update(compare(waypoint_case(model + round_ * len(MODELS)), "scip" * (round_ < 2)))
    assert seen["admitted"] >= 3
    assert seen["brute force falls short"] <= 1
