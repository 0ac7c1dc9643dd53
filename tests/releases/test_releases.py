"""What a release stored still opens, and what it offered still works. record.py makes the files."""

import gzip
import json
import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path

import pytest
import sqlalchemy as sa

from tests.releases.surface import surface
from tests.support.api import Api, link, serving

RELEASES = sorted(path.name for path in Path(__file__).parent.glob("format-*"))
pytestmark = pytest.mark.parametrize("release", RELEASES)

VARYING = {"time", "seconds", "last_heard_at"}
WORDING = {"detail", "down_reason"}
ANALYSED = {"current_bound_s", "backlog_bytes", "delay_s"}
"""Under class queues a better analysis may lower these. The promises stay as they are."""


@cache
def recorded(release, name):
    path = Path(__file__).with_name(release) / f"{name}.json.gz"
    return json.loads(gzip.decompress(path.read_bytes()))


def differences(old, new, excused=frozenset(), tolerance=0, where=""):
    """Where `new` lacks or changes something of `old`. It may add fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            if name not in new:
                yield f"{where}.{name} is gone"
            elif name in ANALYSED & excused and value and (name != "delay_s" or "queues" in where):
                if not 0 < new[name] <= value * (1 + 1e-9):
                    yield f"{where}.{name} was {value}, and is {new[name]}"
            elif name not in excused or type(value) is not type(new[name]):
                yield from differences(value, new[name], excused, tolerance, f"{where}.{name}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for position, pair in enumerate(zip(old, new)):
            yield from differences(*pair, excused, tolerance, f"{where}[{position}]")
    elif new != (
        pytest.approx(old, rel=tolerance, abs=tolerance / 1e3) if isinstance(old, float) else old
    ):
        yield f"{where} was {old!r:.200}, and is {new!r:.200}"


def analysed(reads):
    return ANALYSED if reads[""]["scheduler"] in ("priority", "ats") else set()


def load(dump, url):
    if url.startswith("sqlite"):
        with closing(sqlite3.connect(sa.make_url(url).database)) as connection:
            connection.executescript(dump)
    else:
        import psycopg

        with psycopg.connect(url.replace("+psycopg", "")) as connection:
            connection.execute(dump)


def test_its_database_opens_whole_and_lives_on(release, database_url):
    stored = recorded(release, "sqlite" if database_url.startswith("sqlite") else "postgres")
    load(stored["dump"], database_url)
    with serving(database=database_url) as service:
        for name, reads in stored["networks"].items():
            api = Api(service.http, name)
            now = {path: api.get(path) for path in reads}
            assert list(differences(reads, now, {"down_reason"} | analysed(reads))) == []
            stored_reasons = differences(reads["/backup"], api.get("/backup"))
            assert list(stored_reasons) == []
            assert api.patch("/links/ad:reverse", up=True)["restored"] == ["two"]
            assert api.call("DELETE", "/flows/urgent")["restored"] == ["bulk"]
            api.admit("newcomer")
            api.assert_clean()
        Api(service.http, "another").create("ab")
        for name, revision in stored.get("deleted", {}).items():
            namesake = Api(service.http, name)
            namesake.create("ab")
            assert namesake.get()["revision"] == revision + 1
    assert len(stored["networks"]) >= 10


def test_its_backups_restore_whole_and_live_on(release, shared_service):
    for reads in recorded(release, "sqlite")["networks"].values():
        api = Api(shared_service.http)
        api.call("PUT", "/backup", reads["/backup"], 201)
        kept = {path: reads[path] for path in ("", "/flows", "/links", "/nodes", "/audit")}
        now = {path: api.get(path) for path in kept}
        assert list(differences(kept, now, {"revision", "down_reason"} | analysed(reads))) == []
        api.call("PUT", "/nodes/e", {}, 201)
        wiring = {"interface": "to-e", "next_hop": "192.0.2.5"}
        assert api.call("PUT", "/links/ae", link("ae", **wiring), 201)["restored"] == ["orphan"]


def test_its_requests_get_the_answers_that_they_got(release):
    conversation = recorded(release, "sqlite")["conversation"]
    with serving(database="sqlite://") as service:
        for method, url, body, status, answer in conversation:
            response = service.http.request(method, url, json=body)
            assert response.status_code == status, (method, url, response.text)
            # A lease that is given as a duration ends that long after now.
            excused = VARYING | WORDING | ({"expires_at"} if "ttl_s" in (body or {}) else set())
            changed = differences(answer, response.json(), excused, tolerance=1e-6)
            assert list(changed) == [], (method, url, body)
    assert {status for *_, status, _ in conversation} == {200, 201, 409}


def fields(schema, spec, where="", seen=()):
    """Each field and named value that a schema has at any depth, and whether it is required."""
    if reference := schema.get("$ref"):
        if reference in seen:
            return {}
        named = spec["components"]["schemas"][reference.rpartition("/")[2]]
        return fields(named, spec, where, (*seen, reference))
    values = schema.get("enum", [schema["const"]] if "const" in schema else [])
    found = {f"{where}={value}": False for value in values}
    for option in (*schema.get("anyOf", ()), *filter(None, [schema.get("items")])):
        found |= fields(option, spec, where, seen)
    for name, field in schema.get("properties", {}).items():
        found[f"{where}.{name}"] = name in schema.get("required", ())
        found |= fields(field, spec, f"{where}.{name}", seen)
    return found


def inputs_and_outputs(spec):
    inputs, outputs = {}, {}
    for path, operations in spec["paths"].items():
        for method, operation in operations.items():
            route = f"{method} {path} ({operation['operationId']})"
            for each in operation.get("parameters", ()):
                inputs[f"{route} ?{each['name']}"] = each["required"]
                inputs |= fields(each["schema"], spec, f"{route} ?{each['name']}")
            for content in operation.get("requestBody", {}).get("content", {}).values():
                inputs |= fields(content["schema"], spec, f"{route} body")
            for status, response in operation["responses"].items():
                for media_type, content in response["content"].items():
                    outputs[f"{route} {status} {media_type}"] = True
                    outputs |= fields(content.get("schema", {}), spec, f"{route} {status}")
    return inputs, outputs


def newly_required(old, new):
    """Names that an old caller does not send, although the thing that holds them was there."""

    def was_there(name):
        parent = name.rpartition(".")[0]
        return any(other.rpartition(".")[0] == parent for other in old)

    return [
        name for name, needed in new.items() if needed and not old.get(name) and was_there(name)
    ]


@pytest.fixture(scope="module")
def current():
    return json.loads(json.dumps(surface()))


def test_its_routes_and_fields_remain(release, current):
    old_inputs, old_outputs = inputs_and_outputs(recorded(release, "surface")["openapi"])
    inputs, outputs = inputs_and_outputs(current["openapi"])
    assert old_inputs.keys() - inputs.keys() == set()
    assert old_outputs.keys() - outputs.keys() == set()
    assert [name for name, always in old_outputs.items() if always and not outputs[name]] == []
    routes = {name.partition(")")[0] for name in old_inputs}
    on_old_routes = {
        name: needed for name, needed in inputs.items() if name.partition(")")[0] in routes
    }
    assert newly_required(old_inputs, on_old_routes) == []


def test_its_commands_flags_settings_and_solvers_remain(release, current):
    released = recorded(release, "surface")
    for name, old in released["commands"].items():
        new = current["commands"][name]
        assert old["flags"].keys() <= new["flags"].keys(), name
        assert newly_required(old["flags"], new["flags"]) == []
        assert len(new["arguments"]) >= len(old["arguments"]), name
        counts = [sum(needed for _, needed in each["arguments"]) for each in (new, old)]
        assert counts[0] <= counts[1], name
    for kind in ("settings", "solvers"):
        assert set(released[kind]) <= set(current[kind])


def test_its_client_and_plugin_names_take_the_same_arguments(release, current):
    for name, members in recorded(release, "surface")["python"].items():
        for member, old in members.items():
            new = current["python"][name][member]
            if old is not None:
                positional = [each[0] for each in old if each[1] == "POSITIONAL_OR_KEYWORD"]
                assert [each[0] for each in new[: len(positional)]] == positional, (name, member)
                added = [each for each in new if each not in old]
                assert all(optional or "VAR" in kind for _, kind, optional in added), (name, member)
                assert {each[0] for each in old} <= {each[0] for each in new}, (name, member)
