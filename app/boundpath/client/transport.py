"""Requests that are repeated when that is safe, pages, and streams."""

import json
import ssl
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from typing import Any
from urllib.parse import quote

import httpx

from boundpath.client.errors import ApiError, UnfinishedError, UnreachableError, error_of

TRANSIENT = (429, 502, 503, 504)
_SILENCE_S = 45
"""A healthy stream speaks every 15 seconds."""


class Transport:
    def __init__(
        self,
        url: str,
        token: str | None,
        retries: int,
        timeout_s: float,
        verify: ssl.SSLContext | bool,
    ) -> None:
        self._url, self._retries = url, retries
        self._revision: str | None = None
        self._write_options: dict[str, Any] = {}
        self._http = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {token}"} if token else None,
            timeout=httpx.Timeout(timeout_s, connect=5),
            verify=verify,
        )

    def close(self) -> None:
        self._http.close()

    def requiring(self, revision: int) -> "Transport":
        """A copy whose writes require the revision that its last write left. It shares the connections."""
        other = copy(self)
        other._revision = f'"{revision}"'
        return other

    def writing_with(self, **options: Any) -> "Transport":
        """A copy that adds these query parameters to each write that can move flows."""
        other = copy(self)
        other._write_options = self._write_options | options
        return other

    def get(self, path: str, **params: Any) -> Any:
        return self.send("GET", path, params).json()

    def stream(
        self, path: str, params: Mapping[str, Any], body: object = None, **headers: str
    ) -> Iterator[dict[str, str]]:
        """Server-sent events, each as its fields. With a `body`, the request is a POST."""
        headers["Accept"] = "text/event-stream"
        try:
            with self._http.stream(
                "GET" if body is None else "POST",
                path,
                params=given(params),
                json=body,
                headers=headers,
                timeout=_SILENCE_S,
            ) as response:
                if not response.is_success:
                    response.read()
                    raise error_of(response)
                yield from _messages(response.iter_lines())
        except httpx.TransportError as fault:
            raise self.unreachable(fault) from fault

    def watched(
        self,
        path: str,
        params: Mapping[str, Any],
        on_progress: Callable[[Any], object],
        body: object = None,
    ) -> Any:
        """The answer of long work, which comes after its `progress` events."""
        for message in self.stream(path, params, body):
            data = json.loads(message["data"])
            if message["event"] == "progress":
                on_progress(data)
            elif message["event"] == data.get("code"):
                raise ApiError(data)
            else:
                return data
        raise self.unreachable("the answer broke off")

    def unreachable(self, cause: object) -> UnreachableError:
        return UnreachableError(
            {"code": "unreachable", "detail": f"no answer from {self._url}: {cause}"}
        )

    def pages(self, path: str, params: Mapping[str, Any]) -> Iterator[Any]:
        cursor = None
        while True:
            page = self.send("GET", path, {**params, "limit": 1000, "cursor": cursor}).json()
            yield from page["items"]
            if (cursor := page["next"]) is None:
                return

    def write(
        self, method: str, path: str, body: Mapping[str, Any], dry_run: bool, **params: Any
    ) -> Any:
        return self.send(method, path, {**params, "dry_run": dry_run}, json=dict(body)).json()

    def delete(self, path: str, params: Mapping[str, Any], moves_flows: bool = True) -> Any:
        response = self.send("DELETE", path, params, moves_flows=moves_flows)
        return response.json() if response.is_success else None

    def send(
        self,
        method: str,
        path: str,
        params: Mapping[str, Any] | None = None,
        repeat: bool = True,
        moves_flows: bool = True,
        **body: Any,
    ) -> httpx.Response:
        attempt, may_be_done = 0, False
        is_conditional = self._revision is not None and method != "GET"
        if is_conditional:
            body["headers"] = {**body.get("headers", {}), "If-Match": self._revision}
        options = self._write_options if moves_flows and method != "GET" else {}
        params = {**(params or {}), **options}
        while True:
            pause = min(0.1 * 2**attempt, 5)
            try:
                response = self._http.request(method, path, params=given(params), **body)
            except httpx.TransportError as fault:
                error: ApiError = self.unreachable(fault)
                may_be_done |= not isinstance(fault, httpx.ConnectError)
            else:
                gone = may_be_done and method == "DELETE" and response.status_code == 404
                if response.is_success or gone:
                    if is_conditional:
                        self._revision = response.headers.get("etag", self._revision)
                    if "wait_s" in options and response.json().get("unfinished"):
                        raise UnfinishedError(response.json())
                    return response
                error, may_be_done = error_of(response), may_be_done or response.status_code != 429
                # An undecided solve has used its whole time limit, and would again.
                if error.status not in TRANSIENT or error.code == "undecided":
                    raise error
                if (seconds := response.headers.get("retry-after", "")).isdigit():
                    pause = min(int(seconds), 30)
            if attempt == self._retries or not repeat:
                raise error
            attempt += 1
            time.sleep(pause)


def path_to(*segments: str) -> str:
    if not all(segments):
        raise ValueError("an id cannot be empty")
    # Dots too, or a flow called ".." would address its network.
    encoded = (quote(segment, safe="").replace(".", "%2E") for segment in segments)
    return "/".join(("/v1/networks", *encoded))


def given(params: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in params.items() if value is not None}


def _messages(lines: Iterable[str]) -> Iterator[dict[str, str]]:
    message: dict[str, str] = {}
    for line in lines:
        if line:
            name, _, value = line.partition(": ")
            message[name] = value
        else:
            yield message
            message = {}
