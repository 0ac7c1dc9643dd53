"""A typed client for the HTTP API. Fields are named as in docs/api.md."""

from __future__ import annotations

import json
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self, cast
from urllib.parse import quote

import httpx

if TYPE_CHECKING:
    import ssl

    from boundpath.wire.answers import (
        Audit,
        BatchAnswer,
        FlowAnswer,
        ImportAnswer,
        LinkAnswer,
        NetworkAnswer,
        Removed,
    )
    from boundpath.wire.devices import LinuxConfig, NodeConfig
    from boundpath.wire.events import EventView
    from boundpath.wire.reoptimize import Reoptimized
    from boundpath.wire.reservations import FlowView
    from boundpath.wire.topology import NetworkView
    from boundpath.wire.usage import LinkUsage, NetworkSummary

__all__ = ["ApiError", "Client", "RejectedError", "UnreachableError"]

_REJECTIONS = (
    "no_route",
    "no_capacity",
    "deadline_too_tight",
    "would_break_flows",
    "match_overlap",
)
_PASSING = (429, 502, 503, 504)
_SILENCE_S = 45
"""A healthy stream speaks every 15 seconds."""


class ApiError(Exception):
    """Every error of this client. `problem` is the whole answer, and `code` is stable."""

    def __init__(self, problem: Mapping[str, Any]) -> None:
        super().__init__(problem["detail"])
        self.problem = dict(problem)
        self.code: str = problem["code"]
        self.status: int | None = problem.get("status")


class RejectedError(ApiError):
    """The flow does not fit. Unless `proved`, that is only what a search found."""

    def __init__(self, problem: Mapping[str, Any]) -> None:
        super().__init__(problem)
        self.min_deadline_s: float | None = problem["min_deadline_s"]
        self.blocking_flows: list[str] = problem["blocking_flows"]
        self.proved: bool = problem.get("proved", True)


class UnreachableError(ApiError):
    """No answer came. A write may or may not have happened."""


class Client:
    """Repeats a request after a lost connection or a passing error, up to `retries` times.

    That is safe because the writes are idempotent: a flow gets its id before it is sent.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        token: str | None = None,
        *,
        retries: int = 3,
        timeout_s: float = 330,
        verify: ssl.SSLContext | bool = True,
    ) -> None:
        self._url, self._retries = url, retries
        self._http = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {token}"} if token else None,
            timeout=httpx.Timeout(timeout_s, connect=5),
            verify=verify,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def networks(self) -> Iterator[NetworkSummary]:
        return self._pages(_path(), {})

    def network(self, net: str) -> NetworkView:
        return cast("NetworkView", self._send("GET", _path(net)).json())

    def put_network(
        self,
        net: str,
        topology: Mapping[str, Any],
        *,
        dry_run: bool = False,
        max_down: int | None = None,
    ) -> NetworkAnswer:
        """Create or resync."""
        return cast(
            "NetworkAnswer", self._write("PUT", _path(net), topology, dry_run, max_down=max_down)
        )

    def delete_network(self, net: str, *, force: bool = False) -> None:
        self._delete(_path(net), {"force": force})

    def import_file(self, net: str, data: bytes, **options: str | float | None) -> ImportAnswer:
        """`options` are the route's query parameters."""
        return cast(
            "ImportAnswer", self._send("POST", _path(net, "import"), options, content=data).json()
        )

    def export(self, net: str, format: str = "json") -> bytes:
        return self._send("GET", _path(net, "export"), {"format": format}).content

    def audit(self, net: str) -> Audit:
        return cast("Audit", self._send("GET", _path(net, "audit")).json())

    def links(self, net: str) -> Iterator[LinkUsage]:
        return self._pages(_path(net, "links"), {})

    def update_link(
        self,
        net: str,
        link: str,
        *,
        both_directions: bool = False,
        dry_run: bool = False,
        max_down: int | None = None,
        **changes: Any,
    ) -> LinkAnswer:
        """After a repeat the answer lists no moves, as they were made already. The events do."""
        path = _path(net, "links", link)
        return cast(
            "LinkAnswer",
            self._write(
                "PATCH", path, changes, dry_run, both_directions=both_directions, max_down=max_down
            ),
        )

    def node_config(self, net: str, node: str) -> NodeConfig:
        """Policers, forwarding and queues, for any kind of device."""
        return cast("NodeConfig", self._config(net, node, "json").json())

    def linux_config(self, net: str, node: str) -> LinuxConfig:
        """The same as the integers that Linux takes."""
        return cast("LinuxConfig", self._config(net, node, "linux-json").json())

    def linux_commands(self, net: str, node: str) -> str:
        """The same as `tc` and `ip` commands."""
        return self._config(net, node, "linux").text

    def admit(self, net: str, *, dry_run: bool = False, **request: Any) -> FlowAnswer:
        """Raises RejectedError if the flow does not fit."""
        return cast(
            "FlowAnswer", self._write("POST", _path(net, "flows"), _with_id(request), dry_run)
        )

    def admit_batch(
        self,
        net: str,
        requests: Iterable[Mapping[str, Any]],
        *,
        mode: str = "all_or_nothing",
        dry_run: bool = False,
    ) -> BatchAnswer:
        body = {"flows": list(map(_with_id, requests)), "mode": mode}
        return cast("BatchAnswer", self._write("POST", _path(net, "batch"), body, dry_run))

    def flow(self, net: str, flow: str) -> FlowView:
        return cast("FlowView", self._send("GET", _path(net, "flows", flow)).json())

    def flows(self, net: str, **filters: str | None) -> Iterator[FlowView]:
        """By `link`, `node` or `state`, and in the order `sort`."""
        return self._pages(_path(net, "flows"), filters)

    def modify(self, net: str, flow: str, *, dry_run: bool = False, **changes: Any) -> FlowAnswer:
        return cast("FlowAnswer", self._write("PATCH", _path(net, "flows", flow), changes, dry_run))

    def release(self, net: str, flow: str, *, dry_run: bool = False) -> Removed | None:
        """None if it was released but the answer was lost."""
        return cast("Removed | None", self._delete(_path(net, "flows", flow), {"dry_run": dry_run}))

    def reoptimize(self, net: str, *, dry_run: bool = False, **budget: Any) -> Reoptimized:
        """It is never repeated, as each run could move further flows."""
        path, params = _path(net, "reoptimize"), {"dry_run": dry_run}
        return cast(
            "Reoptimized",
            self._send("POST", path, params, repeat=False, json=_given(budget)).json(),
        )

    def last_event_id(self, net: str) -> int:
        return int(self._send("GET", _path(net, "events"), {"limit": 1}).json()["last_id"])

    def events(
        self, net: str, after: int | None = None, *, flow: str | None = None
    ) -> Iterator[EventView]:
        """Follow the log from this call on, or from `after`. It reconnects for ever and misses nothing."""
        return self._follow(net, self.last_event_id(net) if after is None else after, flow)

    def _follow(self, net: str, after: int, flow: str | None) -> Iterator[EventView]:
        while True:
            headers = {"Accept": "text/event-stream", "Last-Event-ID": str(after)}
            params = _given({"flow": flow})
            try:
                with self._http.stream(
                    "GET", _path(net, "events"), params=params, headers=headers, timeout=_SILENCE_S
                ) as response:
                    if not response.is_success:
                        response.read()
                        raise _error_of(response)
                    for message in _messages(response.iter_lines()):
                        if "id" in message:
                            after = int(message["id"])
                        if "data" in message:
                            data = json.loads(message["data"])
                            if "id" not in message:
                                raise ApiError(data)
                            yield data
            except httpx.TransportError:
                pass
            except ApiError as error:
                if error.status not in _PASSING:
                    raise
            time.sleep(1)

    def _config(self, net: str, node: str, format: str) -> httpx.Response:
        return self._send("GET", _path(net, "nodes", node, "config"), {"format": format})

    def _pages(self, path: str, params: Mapping[str, Any]) -> Iterator[Any]:
        cursor = None
        while True:
            page = self._send("GET", path, {**params, "limit": 1000, "cursor": cursor}).json()
            yield from page["items"]
            if (cursor := page["next"]) is None:
                return

    def _write(
        self, method: str, path: str, body: Mapping[str, Any], dry_run: bool, **params: Any
    ) -> Any:
        return self._send(method, path, {**params, "dry_run": dry_run}, json=dict(body)).json()

    def _delete(self, path: str, params: Mapping[str, Any]) -> Any:
        response = self._send("DELETE", path, params)
        return response.json() if response.is_success else None

    def _send(
        self,
        method: str,
        path: str,
        params: Mapping[str, Any] | None = None,
        repeat: bool = True,
        **body: Any,
    ) -> httpx.Response:
        attempt, may_be_done = 0, False
        while True:
            pause = min(0.1 * 2**attempt, 5)
            try:
                response = self._http.request(method, path, params=_given(params or {}), **body)
            except httpx.TransportError as fault:
                detail = f"no answer from {self._url}: {fault}"
                error: ApiError = UnreachableError({"code": "unreachable", "detail": detail})
                may_be_done |= not isinstance(fault, httpx.ConnectError)
            else:
                gone = may_be_done and method == "DELETE" and response.status_code == 404
                if response.is_success or gone:
                    return response
                error, may_be_done = _error_of(response), may_be_done or response.status_code != 429
                # An undecided solve has used its whole time limit, and would again.
                if error.status not in _PASSING or error.code == "undecided":
                    raise error
                if (seconds := response.headers.get("retry-after", "")).isdigit():
                    pause = min(int(seconds), 30)
            if attempt == self._retries or not repeat:
                raise error
            attempt += 1
            time.sleep(pause)


def _path(*segments: str) -> str:
    if not all(segments):
        raise ValueError("an id cannot be empty")
    # Dots too, or a flow called ".." would address its network.
    encoded = (quote(segment, safe="").replace(".", "%2E") for segment in segments)
    return "/".join(("/v1/networks", *encoded))


def _given(params: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in params.items() if value is not None}


def _with_id(request: Mapping[str, Any]) -> dict[str, Any]:
    return {"id": uuid.uuid4().hex, **_given(request)}


def _error_of(response: httpx.Response) -> ApiError:
    if not response.headers.get("content-type", "").startswith("application/problem+json"):
        detail = f"{response.url} answered {response.status_code} {response.reason_phrase}"
        return ApiError(
            {"code": "unexpected_answer", "detail": detail, "status": response.status_code}
        )
    problem = response.json()
    return (RejectedError if problem["code"] in _REJECTIONS else ApiError)(problem)


def _messages(lines: Iterable[str]) -> Iterator[dict[str, str]]:
    message: dict[str, str] = {}
    for line in lines:
        if line:
            name, _, value = line.partition(": ")
            message[name] = value
        else:
            yield message
            message = {}
