import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from boundpath.client import ApiError, Client, RejectedError
from tests.support.api import flow, network, serving
from tests.support.server import ServerProcess


@pytest.fixture
def client(shared_service):
    with Client(shared_service.url) as client:
        yield client


@pytest.fixture
def lose_next_answer(monkeypatch):
    """The request arrives and is carried out, but its answer does not come back."""
    handle = httpx.HTTPTransport.handle_request

    def lossy(transport, request):
        monkeypatch.undo()
        handle(transport, request).close()
        raise httpx.ReadError("connection reset")

    return lambda: monkeypatch.setattr(httpx.HTTPTransport, "handle_request", lossy)


def test_a_lost_answer_admits_once_and_releases_without_an_error(client, api, lose_next_answer):
    api.create("ab")
    lose_next_answer()
    name = client.admit(api.name, **flow(None))["id"]
    assert list(api.flows()) == [name]
    lose_next_answer()
    assert client.release(api.name, name) is None
    with pytest.raises(ApiError) as caught:
        client.release(api.name, name)
    assert caught.value.code == "flow_not_found"


def test_pages_rejections_and_awkward_ids(client, api):
    client.put_network(api.name, network("ab"))
    client.admit_batch(api.name, [flow(None, rate_bps=1e3, deadline_s=1) for _ in range(1000)])
    client.admit(api.name, **flow("../x"))
    assert len(list(client.flows(api.name, link="ab"))) == 1001
    assert (
        client.modify(api.name, "../x", priority=1)["priority"]
        == client.flow(api.name, "../x")["priority"]
        == 1
    )
    with pytest.raises(RejectedError) as caught:
        client.admit(api.name, **flow(deadline_s=1e-3))
    assert 1e-3 < caught.value.min_deadline_s < 2e-3
    client.release(api.name, "../x")
    assert client.network(api.name)["revision"] == 5


@pytest.mark.long
def test_the_event_stream_misses_nothing_across_a_restart(sqlite_url):
    with ServerProcess(sqlite_url) as server, Client(server.url) as client:
        client.put_network("n", network("ab"))
        events = client.events("n")
        client.admit("n", **flow("before"))
        assert next(events)["flow"] == "before"
        server.kill()
        server.start()
        client.admit("n", **flow("after"))
        assert next(events)["flow"] == "after"


def test_the_example_controller_follows_its_flow_through_a_failure(shared_service):
    example = Path(__file__).parents[1] / "examples/controller.py"
    lines = subprocess.check_output(
        [sys.executable, example, shared_service.url], text=True, timeout=60
    ).splitlines()
    assert [line.split()[0] for line in lines] == ["rejected:", "give", "remove", "give", "give"]
    assert lines[-1].endswith("on east")


def test_the_manuals_example_admits_a_flow(capsys):
    manual = (Path(__file__).parents[1] / "docs/python.md").read_text()
    example = manual.partition("```python\n")[2].partition("```")[0]
    with serving(database="sqlite://", demo=True) as service:
        exec(example.replace("http://127.0.0.1:8000", service.url), {})
    assert capsys.readouterr().out.startswith("['seattle', 'denver']")


def test_a_conditional_client_writes_until_someone_else_has(client, api):
    careful = client.unless_changed(api.create("ab")["revision"])
    careful.admit(api.name, dry_run=True, **flow("tried"))
    careful.admit(api.name, **flow("mine"))
    careful.update_link(api.name, "ab", cost=2)
    client.admit(api.name, **flow("theirs"))
    assert len(list(careful.flows(api.name))) == 2
    with pytest.raises(ApiError) as caught:
        careful.release(api.name, "mine")
    assert caught.value.code == "revision_mismatch"
    assert sorted(api.flows()) == ["mine", "theirs"]
    changes = client.events(api.name, 0, type="link_changed")
    assert [next(changes)] == list(client.history(api.name, type="link_changed"))
