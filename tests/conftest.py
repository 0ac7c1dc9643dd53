import os
from contextlib import nullcontext

import pytest
from hypothesis import HealthCheck, settings

from boundpath.service.garbage import relax_garbage_collector
from tests.support import postgres
from tests.support.api import Api, serving

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

for variable in list(os.environ):
    if variable.startswith("BOUNDPATH_"):
        del os.environ[variable]


POSTGRES_URL = os.environ.get(postgres.VARIABLE)
BACKENDS = ["sqlite", "postgres"] if POSTGRES_URL else ["sqlite"]


def pytest_report_header():
    hint = "" if POSTGRES_URL else f" (set {postgres.VARIABLE} for PostgreSQL too)"
    return f"databases: {', '.join(BACKENDS)}{hint}"


def pytest_collection_finish():
    """As in the service. Python would otherwise scan all that the tests import, again and again."""
    relax_garbage_collector()


def empty_database(backend, folder):
    if backend == "postgres":
        return postgres.empty_database(POSTGRES_URL)
    return nullcontext(f"sqlite:///{folder}/boundpath.db")


@pytest.fixture(scope="module", params=BACKENDS)
def shared_service(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shared")
    with empty_database(request.param, folder) as url, serving(database=url) as service:
        yield service


@pytest.fixture
def api(shared_service):
    """A network name of the test's own, on a real server."""
    return Api(shared_service.http)


@pytest.fixture(params=BACKENDS)
def database_url(request, tmp_path):
    with empty_database(request.param, tmp_path) as url:
        yield url


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path}/only.db"
