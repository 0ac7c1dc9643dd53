"""A real server in a thread, and a terse way to talk to one network on it."""

import itertools
import json
import socket
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import ANY

import httpx
import uvicorn

from boundpath.api.app import create_app
from boundpath.service.runtime import Runtime
from boundpath.settings import Settings
from tests.support.contract import require_documented

_names = (f"net{number}" for number in itertools.count())


@contextmanager
def serving(**settings):
    """Every answer that its client gets is checked against the OpenAPI document."""
    runtime = Runtime(Settings(**settings))
    app = create_app(runtime)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        hooks = {"response": [require_documented]}
        with httpx.Client(base_url=url, timeout=60, trust_env=False, event_hooks=hooks) as http:
            try:
                http.get("/healthz")
                yield SimpleNamespace(http=http, url=url, runtime=runtime)
            finally:
                app.state.stopping.set()
                server.should_exit = True
                thread.join(20)


def eventually(condition):
    give_up = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.05)


def link(name, speed_bps=1e9, delay_s=1e-3, **more):
    """The first two letters of its name are its ends."""
    ends = {"id": name, "source": name[0], "target": name[1]}
    return ends | {"speed_bps": speed_bps, "delay_s": delay_s} | more


def network(*links, **settings):
    links = [link(each) if isinstance(each, str) else each for each in links]
    names = sorted({each[end] for each in links for end in ("source", "target")})
    return {"nodes": [{"id": name} for name in names], "links": links} | settings


def flow(name="f", source="a", destination="b", **more):
    ends = {"id": name, "source": source, "destination": destination}
    return ends | {"rate_bps": 1e7, "burst_bytes": 3000, "deadline_s": 0.02} | more


def links_of(view):
    return [hop["link"] for hop in view["hops"]]


def moves(answer):
    """The lists of an answer that are not empty."""
    kinds = "rerouted", "down", "restored", "preempted"
    return {kind: answer[kind] for kind in kinds if answer[kind]}


class Api:
    """Each call asserts its status, and returns the JSON."""

    def __init__(self, http, name=None):
        self.http, self.name = http, name or next(_names)
        self.base = f"/v1/networks/{self.name}"

    def call(self, method, path="", body=None, expect=200, **options):
        self.last = self.http.request(method, self.base + path, json=body, **options)
        assert self.last.status_code == expect, self.last.text
        return self.last.json()

    def create(self, *links, **settings):
        return self.call("PUT", "", network(*links, **settings), 201)

    def admit(self, *names, expect=201, **fields):
        return self.call("POST", "/flows", flow(*names, **fields), expect)

    def get(self, path="", expect=200, **params):
        return self.call("GET", path, expect=expect, params=params or None)

    def patch(self, path, expect=200, **changes):
        return self.call("PATCH", path, changes, expect)

    def events(self, **params):
        found, page = [], {"next": params.pop("cursor", 0)}
        while page["next"] is not None:
            page = self.get("/events", limit=1000, cursor=page["next"], **params)
            found += page["items"]
        return found

    def flows(self):
        pages = [self.get("/flows", limit=1000)]
        while cursor := pages[-1]["next"]:
            pages.append(self.get("/flows", limit=1000, cursor=cursor))
        return {each["id"]: each for page in pages for each in page["items"]}

    def everything(self):
        """All that a change could alter."""
        return self.get(), self.flows(), self.get("/links", limit=1000)

    def assert_clean(self):
        down_count = self.get("/flows", state="down", limit=1)["total"]
        clean = {"ok": True, "down_count": down_count, "violations": [], "warnings": ANY}
        assert self.get("/audit") == clean


@contextmanager
def streaming(api, query="", **headers):
    """Yields an iterator over the stream's messages, each a dictionary of its fields."""

    def messages(lines):
        message = {}
        for line in lines:
            if line:
                name, _, value = line.partition(": ")
                message[name] = json.loads(value) if name == "data" else value
            else:
                if "data" in message:
                    yield message
                message = {}

    headers["Accept"] = "text/event-stream"
    with api.http.stream(
        "GET", f"{api.base}/events{query}", headers=headers, timeout=10
    ) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        yield messages(response.iter_lines())
