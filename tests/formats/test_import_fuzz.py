from collections import Counter

import pytest

from tests.support.fuzz import mutant, outcome


@pytest.mark.long
def test_mutated_files_import_or_are_refused_but_never_crash():
    tally = Counter(outcome(mutant(seed)) for seed in range(4000))
    assert min(tally["imported"], tally["refused"]) > 500
