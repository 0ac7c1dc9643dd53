import pytest
from typer.testing import CliRunner

from boundpath.cli import app
from tests.support.api import Api, serving

TOKEN = "t" * 20


@pytest.fixture(scope="module")
def service():
    with serving(database="sqlite://", write_tokens=TOKEN) as running:
        running.http.headers["Authorization"] = f"Bearer {TOKEN}"
        yield running


@pytest.fixture
def api(service):
    return Api(service.http)


@pytest.fixture
def run(service):
    def run(*words, status=0, **env):
        env = {"BOUNDPATH_URL": service.url, "BOUNDPATH_TOKEN": TOKEN} | env
        result = CliRunner().invoke(app, list(map(str, words)), env=env, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return run
