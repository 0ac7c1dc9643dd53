import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from boundpath.domain.errors import BoundpathError
from boundpath.store import networks, tables
from boundpath.store.database import Database
from boundpath.store.migrate import upgrade
from tests.support.api import Api, link, network, serving
from tests.support.random_cases import random_case


def test_the_migrations_build_the_schema_that_the_code_uses(database_url):
    database = Database(database_url)
    upgrade(database)
    upgrade(database)
    with database.connected() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
    database.close()


def test_everything_reads_the_same_to_the_last_bit_after_a_restart(database_url):
    case = random_case(19, 9)
    case.network["nodes"][0] |= {"name": "Zürich", "latitude": 47.4, "longitude": 8.5}
    case.network["links"][0] |= {"srlgs": ["duct"], "tags": ["gold"]}
    with serving(database=database_url) as service:
        api = Api(service.http, "kept")
        api.call("PUT", "", case.network | {"headroom": 0.1}, 201)
        for each in case.flows:
            api.call("POST", "/flows", each, 201)
        request = case.request | {"labels": {"team": "video"}, "headroom": 0.3, "deadline_s": 1}
        api.call("POST", "/flows", request, 201)
        before = api.everything()
    with serving(database=database_url) as service:
        api = Api(service.http, "kept")
        assert api.everything() == before
        for repeated in (request, case.flows[0]):
            api.call("POST", "/flows", repeated, 200)


def test_a_replaced_link_keeps_nothing_of_its_old_row(database_url):
    stated = {"interface": "eth1", "reservable_bps": 5e8, "tags": ["gold"], "drain": True}
    with serving(database=database_url) as service:
        api = Api(service.http, "lab")
        api.call("PUT", "", network(link("ab", **stated), link("bc", **stated), link("ca")), 201)
        api.call("PUT", "/links/ab", link("ab"))
        api.call("PUT", "", network(link("ca", **stated), link("bc"), link("ab")))
        links = api.get()["links"]
    assert [each["interface"] for each in links] == ["eth1", None, None]
    with serving(database=database_url) as service:
        assert Api(service.http, "lab").get()["links"] == links


def test_a_newer_database_is_refused_and_left_alone(database_url):
    database = Database(database_url)
    upgrade(database)
    with database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(BoundpathError, match="9999, which is newer"):
        upgrade(database)
    database.close()


def test_two_services_on_one_database_see_each_others_writes(database_url):
    with serving(database=database_url) as one, serving(database=database_url) as other:
        here, there = Api(one.http, "n"), Api(other.http, "n")
        here.create("ab")
        there.admit("first", rate_bps=6e8)
        assert here.admit("second", rate_bps=6e8, expect=409)["blocking_flows"] == ["first"]
        there.call("DELETE", "?force=true")
        there.create(link("ab", 2e9))
        there.admit("third")
        assert list(here.flows()) == ["third"]


def test_a_failed_commit_leaves_nothing_in_memory_or_on_disk(api, monkeypatch):
    def fail_afterwards(*arguments):
        write_flows(*arguments)
        raise sa.exc.OperationalError("COMMIT", {}, OSError("disk I/O error"))

    api.create("ab")
    before, write_flows = api.everything(), networks.write_flows
    with monkeypatch.context() as patch:
        patch.setattr(networks, "write_flows", fail_afterwards)
        assert api.admit(expect=503)["code"] == "database_unavailable"
    assert api.everything() == before
    api.admit()


@pytest.mark.parametrize(("rate", "kind"), [(2e9, "overbooked"), (1e7, "late"), (1e6, "starved")])
def test_the_audit_finds_damage_that_memory_does_not_show(database_url, rate, kind):
    with serving(database=database_url) as service:
        api = Api(service.http)
        api.create("ab")
        api.admit(deadline_s=2e-3)
        with service.runtime.database.writing() as connection:
            connection.execute(tables.reservations.update().values(rate=rate))
        audit = api.get("/audit")
        assert (audit["ok"], [each["kind"] for each in audit["violations"]]) == (False, [kind])
    with serving(database=database_url) as service:
        api = Api(service.http, api.name)
        assert list(api.flows()) == ["f"]
        api.call("DELETE", "/flows/f")
        api.assert_clean()


def test_sqlite_syncs_every_commit(tmp_path):
    with Database(f"sqlite:///{tmp_path}/x.db").connected() as connection:
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2


def test_a_database_in_memory_works_across_threads():
    with serving(database="sqlite://", demo=True) as service:
        api = Api(service.http, "demo")
        api.admit("f", "seattle", "denver")
        api.assert_clean()
