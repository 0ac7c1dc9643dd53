import pytest
from playwright.sync_api import expect

from tests.support.api import Api, serving
from tests.support.browser import CHROMIUM, chromium, watched_page

expect.set_options(timeout=15_000)


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("no Chromium on the PATH or in TEST_CHROMIUM")
    with chromium() as running:
        yield running


@pytest.fixture
def service():
    with serving(database="sqlite://") as running:
        yield running


@pytest.fixture
def api(service):
    api = Api(service.http, "lab")
    api.create("ab", "ac", "cb", scheduler="drr")
    return api


@pytest.fixture
def page(browser, service):
    page = watched_page(browser)
    yield page
    page.close()
    assert page.errors == []
