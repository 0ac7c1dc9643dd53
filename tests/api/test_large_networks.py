import json
import random
from itertools import pairwise

import pytest

from boundpath.api.large_bodies import LargeBody
from boundpath.domain.check import validation
from tests.support.api import Api, flow, serving

JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def small_bodies(tmp_path_factory):
    database = f"sqlite:///{tmp_path_factory.mktemp('small')}/small.db"
    with serving(database=database, max_body_bytes=4096) as service:
        api = Api(service.http)
        api.create("ab")
        for number in range(60):
            api.admit(f"fluß {number}", rate_bps=1e6)
        yield api


def test_the_limit_on_flows_is_named_and_a_release_makes_room(api, monkeypatch):
    api.create("ab")
    for name in "pqr":
        api.admit(name)
    larger = api.get("/backup")
    api.call("DELETE", "/flows/r")
    monkeypatch.setattr(validation, "MAX_FLOWS", 2)
    refusal = api.admit("s", expect=409)
    assert refusal["code"] == "too_many_flows"
    assert "at most 2 flows" in refusal["detail"]
    assert api.call("POST", "/batch", {"flows": [flow("s")]}, 409)["code"] == "too_many_flows"
    assert api.call("PUT", "/backup?force=true", larger, 409)["code"] == "too_many_flows"
    api.admit("p", expect=200)
    api.call("DELETE", "/flows/q")
    api.admit("s")


def test_a_backup_may_be_far_over_the_limit_on_bodies(small_bodies):
    saved, copy = small_bodies.get("/backup"), Api(small_bodies.http)
    assert len(small_bodies.last.content) > 4 * 4096
    copy.call("PUT", "/backup", saved, 201)
    assert copy.flows() == small_bodies.flows()


@pytest.mark.parametrize(
    ("damage", "status", "cause"),
    [
        (lambda text: text[:-200], 400, "not valid JSON"),
        (lambda text: text + "{}", 400, "more after its end"),
        (lambda text: text.replace("}]}", "},]}"), 400, "not valid JSON"),
        (lambda text: text.replace('"flows"', '"flows": [], "flows"'), 422, "more than once"),
        (lambda text: text.replace('"flows"', '"flow": [], "flows"'), 422, "flow"),
        (lambda text: text.replace("fluß 7", "fluß 8"), 422, "duplicate flow id"),
        (lambda text: text.replace("1000000.0", "NaN", 1), 422, "flows[0].request.rate_bps"),
    ],
)
def test_a_damaged_backup_restores_nothing(small_bodies, damage, status, cause):
    text, copy = json.dumps(small_bodies.get("/backup"), ensure_ascii=False), Api(small_bodies.http)
    problem = copy.call("PUT", "/backup", expect=status, content=damage(text), headers=JSON)
    assert cause in problem["detail"]
    copy.get(expect=404)


def test_one_part_of_a_backup_is_still_bound_by_the_limit():
    endless = iter(lambda: b"x" * 100, None)
    chunks = (chunk for part in ([b'{"flows": ["'], endless) for chunk in part)
    with pytest.raises(Exception, match="max_body_bytes, 4096"):
        LargeBody(chunks, 4096).read({"flows": lambda each, _: each})


def test_a_body_reads_the_same_wherever_it_is_cut():
    document = {"a": 12345.5e-3, "flows": [1e-7, 'é😀"]', {"x": [1, None]}, 1200], "n": {"l": []}}
    shape = {"flows": lambda each, _: each, "n": {"l": lambda each, _: each}}
    for seed in range(200):
        rng = random.Random(seed)
        data = json.dumps(document, ensure_ascii=False, indent=rng.choice([None, 1])).encode()
        cuts = sorted({0, len(data), *rng.sample(range(len(data)), rng.randrange(len(data)))})
        chunks = (data[start:end] for start, end in pairwise(cuts))
        assert LargeBody(chunks, 100).read(shape) == document
