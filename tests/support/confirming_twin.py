"""A network with `confirm_changes` that gets the same writes as another, on two replicas."""

import random
from collections import Counter
from itertools import count

from tests.support.api import Api, eventually


class ConfirmingTwin:
    def __init__(self, replicas, topology):
        self.replicas, self.rng = replicas, random.Random(str(topology))
        self.api = Api(replicas.http[0])
        self.api.call("PUT", "", topology | {"confirm_changes": True}, 201)

    def follow(self, method, path, body):
        if method == "PUT" and not path:
            body = body | {"confirm_changes": True}
        response = self._any().http.request(method, self.api.base + path, json=body)
        assert response.status_code < 500, response.text
        self._confirm(share=0.7)

    def settles(self):
        """Return how many flows the routers hold in the end."""
        clocks = [each.transactions for each in self.replicas.runtimes]
        real, ticks = clocks[0].clock, count()
        for each in clocks:
            # No wait outlasts a look at this clock.
            each.clock = lambda: real() + 1000 * next(ticks)
        try:
            eventually(
                lambda: (
                    self._confirm(share=1)
                    or not self._any().get("/backup")["installed"]["progress"]
                )
            )
        finally:
            for each in clocks:
                each.clock = real
        backup = self._any().get("/backup")
        configs = [
            self._any().get(f"/nodes/{node['id']}/config") for node in backup["network"]["nodes"]
        ]
        held = Counter(
            (each["flow"], each["link"]) for config in configs for each in config["flows"]
        )
        active = [each for each in backup["flows"] if each["down_reason"] is None]
        assert held == Counter(
            (flow["request"]["id"], hop["link"])
            for flow in active
            for leg in filter(None, (flow, flow["backup"]))
            for hop in leg["reservation"]
        )
        self.api.call("DELETE", "?force=true")
        return len(active)

    def _any(self):
        self.api.http = self.rng.choice(self.replicas.http)
        return self.api

    def _confirm(self, share):
        for each in self._any().get("/statuses", limit=1000)["items"]:
            if each["generation"] != each["confirmed_generation"] and self.rng.random() < share:
                self._any().call(
                    "PUT", f"/nodes/{each['node']}/status", {"generation": each["generation"]}
                )
