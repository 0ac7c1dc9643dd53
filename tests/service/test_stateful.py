import pytest

from tests.conftest import BACKENDS, empty_database
from tests.support.life import live
from tests.support.random_cases import CLASS_MODELS, MODELS
from tests.support.replicas import Replicas


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    with (
        empty_database(BACKENDS[-1], tmp_path_factory.mktemp("replicas")) as url,
        Replicas(url) as pair,
    ):
        yield pair


QUICK = [("wrp", "bound"), ("priority", "bound")]


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(each, marks=() if each in QUICK else pytest.mark.long)
        for each in MODELS + CLASS_MODELS
    ],
    ids="-".join,
)
def test_no_sequence_of_operations_breaks_a_guarantee_or_a_rule(replicas, model):
    wanted, seen = {"rerouted", "down", "restored"}, live(replicas, model, range(2))
    for seed in range(2, 12):
        if seen.keys() >= wanted:
            break
        seen += live(replicas, model, [seed])
    assert seen.keys() >= wanted
