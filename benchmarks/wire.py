"""Drive a real server with a client that adds little of its own."""

import http.client
import json
import time
from pathlib import Path

import psutil

from boundpath.wire.topology import network_view


class Wire:
    def __init__(self, server):
        self._connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)
        self._last_used = time.perf_counter()

    def send(self, method, path, body=None):
        """The status, and the seconds until the last byte of the answer."""
        data = None if body is None else json.dumps(body).encode()
        if time.perf_counter() - self._last_used > 60:
            self._connection.close()  # Before the server does. The next request opens it again.
        started = time.perf_counter()
        self._connection.request(method, path, data, {"Content-Type": "application/json"})
        response = self._connection.getresponse()
        self.answer = response.read()
        self._last_used = time.perf_counter()
        return response.status, self._last_used - started

    def create(self, name, network):
        status, _ = self.send("PUT", f"/v1/networks/{name}", network_view(network, 0))
        assert status == 201, self.answer


def megabytes(server):
    """Resident memory of the server and everything that it started."""
    process = psutil.Process(server.process.pid)
    return sum(each.memory_info().rss for each in (process, *process.children(True))) / 1e6


def cpu_seconds(server):
    """Of all its threads, to the nanosecond."""
    tasks = Path(f"/proc/{server.process.pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9
