"""One method for each operation of the API."""

from __future__ import annotations

import json
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from typing import TYPE_CHECKING, Any, Self, Unpack, cast

from boundpath.client import requests
from boundpath.client.errors import ApiError, UnreachableError
from boundpath.client.transport import TRANSIENT, Transport, given, path_to
from boundpath.domain.errors import suggestion

if TYPE_CHECKING:
    import ssl

    from boundpath.client import answers


class Client:
    """Repeats a request after a lost connection or a passing error, up to `retries` times.

    That is safe because the writes are idempotent: a flow gets its id before it is sent. After a
    repeat an answer lists no moves, as they were made already; the events do. A deletion whose
    answer was lost returns None.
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
        self._api = Transport(url, token, retries, timeout_s, verify)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._api.close()

    def unless_changed(self, revision: int) -> Self:
        """A client for one network, whose writes fail with `revision_mismatch` once anyone else
        has changed it since this revision. It shares this one's connections.
        """
        other = copy(self)
        other._api = self._api.requiring(revision)
        return other

    def waiting(self, seconds: float = 60) -> Self:
        """A client whose writes return once the routers hold the change. It needs `confirm_changes`.

        A write raises UnfinishedError if a flow fails, or the time is up. It is stored even so.
        """
        other = copy(self)
        other._api = self._api.writing_with(wait_s=seconds)
        return other

    def with_rollouts(self) -> Self:
        """A client whose writes answer with a `rollout`: the steps that program the routers safely."""
        other = copy(self)
        other._api = self._api.writing_with(rollout=True)
        return other

    # The service

    def health(self, *, with_database: bool = False) -> answers.Health:
        return cast("answers.Health", self._api.get("/readyz" if with_database else "/healthz"))

    def access(self) -> answers.Caller:
        return cast("answers.Caller", self._api.get("/v1/access"))

    def solvers(self) -> Iterator[answers.SolverEntry]:
        return self._api.pages("/v1/solvers", {})

    def metrics(self) -> str:
        return self._api.send("GET", "/metrics").text

    # Networks

    def networks(self) -> Iterator[answers.NetworkSummary]:
        return self._api.pages(path_to(), {})

    def network(self, net: str) -> answers.NetworkView:
        return cast("answers.NetworkView", self._api.get(path_to(net)))

    def put_network(
        self,
        net: str,
        topology: Mapping[str, Any],
        *,
        dry_run: bool = False,
        max_down: int | None = None,
    ) -> answers.NetworkAnswer:
        """Create the network, or replace its topology and keep its flows."""
        answer = self._api.write("PUT", path_to(net), topology, dry_run, max_down=max_down)
        return cast("answers.NetworkAnswer", answer)

    def update_settings(
        self,
        net: str,
        *,
        dry_run: bool = False,
        max_down: int | None = None,
        **changes: Unpack[requests.SettingsChanges],
    ) -> answers.NetworkAnswer:
        answer = self._api.write("PATCH", path_to(net), changes, dry_run, max_down=max_down)
        return cast("answers.NetworkAnswer", answer)

    def delete_network(self, net: str, *, force: bool = False, dry_run: bool = False) -> None:
        self._api.delete(path_to(net), {"force": force, "dry_run": dry_run}, moves_flows=False)

    def import_file(
        self, net: str, data: bytes, **options: str | float | None
    ) -> answers.ImportAnswer:
        """`options` are the route's query parameters."""
        response = self._api.send("POST", path_to(net, "import"), options, content=data)
        return cast("answers.ImportAnswer", response.json())

    def export(self, net: str, format: str = "json") -> bytes:
        return self._api.send("GET", path_to(net, "export"), {"format": format}).content

    def backup(self, net: str) -> bytes:
        return self._api.send("GET", path_to(net, "backup")).content

    def restore(
        self, net: str, backup: bytes, *, force: bool = False, dry_run: bool = False
    ) -> answers.Restored:
        """It is never repeated, as the second try would find the flows of the first."""
        params, headers = {"force": force, "dry_run": dry_run}, {"Content-Type": "application/json"}
        path = path_to(net, "backup")
        response = self._api.send(
            "PUT", path, params, repeat=False, moves_flows=False, content=backup, headers=headers
        )
        return cast("answers.Restored", response.json())

    def audit(self, net: str) -> answers.Audit:
        return cast("answers.Audit", self._api.get(path_to(net, "audit")))

    def risks(
        self,
        net: str,
        by: requests.By = "link",
        *,
        both_directions: bool = False,
        limit: int | None = None,
        on_progress: Callable[[int, int], object] = lambda done, total: None,
    ) -> answers.Risks:
        """What each single failure would do, the worst first."""
        params = {"by": by, "both_directions": both_directions, "limit": limit}
        found = self._api.watched(
            path_to(net, "risks"), params, lambda step: on_progress(step["done"], step["total"])
        )
        return cast("answers.Risks", found)

    # Planning

    def read_flows(
        self, data: bytes, *, encoding: str | None = None, sheet: str | None = None
    ) -> answers.FlowTableView:
        """The requests in a CSV file or a workbook. Nothing is stored."""
        params = {"encoding": encoding, "sheet": sheet}
        response = self._api.send(
            "POST", "/v1/flow-tables", params, moves_flows=False, content=data
        )
        return cast("answers.FlowTableView", response.json())

    def plan(
        self,
        net: str,
        demands: Iterable[requests.Demand],
        *,
        on_progress: Callable[[answers.PlanProgress], object] = lambda step: None,
        **options: Unpack[requests.PlanOptions],
    ) -> answers.PlanView:
        """The cheapest upgrades that fit the demands. Nothing is stored."""
        body = {"flows": list(map(_with_id, demands)), **options}
        return cast(
            "answers.PlanView", self._api.watched(path_to(net, "plan"), {}, on_progress, body)
        )

    def apply_plan(
        self, net: str, plan: answers.PlanView, *, dry_run: bool = False
    ) -> answers.PlanApplied:
        """Make its upgrades and admit its flows: all of it, or nothing."""
        body = {"upgrades": plan["upgrades"], "flows": plan["flows"]}
        return cast(
            "answers.PlanApplied",
            self._api.write("POST", path_to(net, "plan", "apply"), body, dry_run),
        )

    # Links and nodes

    def links(self, net: str, *, flows: bool = True) -> Iterator[answers.LinkUsage]:
        """Without `flows` it is far quicker on a loaded network."""
        return self._api.pages(path_to(net, "links"), {"flows": flows})

    def link(self, net: str, link: str) -> answers.LinkUsage:
        return cast("answers.LinkUsage", self._api.get(path_to(net, "links", link)))

    def link_between(self, net: str, source: str, target: str) -> str:
        """The id of the one link between two nodes, each given by its id or its name."""
        network = self.network(net)
        ends = [_node_id(network["nodes"], end) for end in (source, target)]
        ids = [each["id"] for each in network["nodes"]]
        for end in (each for each in ends if each not in ids):
            detail = f"there is no node {end!r}{suggestion(end, ids)}"
            raise ApiError({"code": "link_not_found", "detail": detail})
        found = [
            each["id"] for each in network["links"] if [each["source"], each["target"]] == ends
        ]
        if len(found) != 1:
            links = f"several links ({', '.join(found)}); name one" if found else "no link"
            detail = f"from {source!r} to {target!r} there {'are' if found else 'is'} {links}"
            raise ApiError({"code": "link_not_found", "detail": detail})
        return found[0]

    def put_link(
        self,
        net: str,
        link: str,
        *,
        dry_run: bool = False,
        max_down: int | None = None,
        **fields: Unpack[requests.NewLink],
    ) -> answers.LinkAnswer:
        path = path_to(net, "links", link)
        return cast(
            "answers.LinkAnswer", self._api.write("PUT", path, fields, dry_run, max_down=max_down)
        )

    def update_link(
        self,
        net: str,
        link: str,
        *,
        both_directions: bool = False,
        dry_run: bool = False,
        max_down: int | None = None,
        **changes: Unpack[requests.LinkChanges],
    ) -> answers.LinkAnswer:
        path = path_to(net, "links", link)
        params = {"both_directions": both_directions, "max_down": max_down}
        return cast(
            "answers.LinkAnswer", self._api.write("PATCH", path, changes, dry_run, **params)
        )

    def delete_link(
        self,
        net: str,
        link: str,
        *,
        both_directions: bool = False,
        dry_run: bool = False,
        max_down: int | None = None,
    ) -> answers.RemovedFromTopology | None:
        params = {"both_directions": both_directions, "dry_run": dry_run, "max_down": max_down}
        return cast(
            "answers.RemovedFromTopology | None",
            self._api.delete(path_to(net, "links", link), params),
        )

    def nodes(self, net: str) -> Iterator[answers.NodeView]:
        return self._api.pages(path_to(net, "nodes"), {})

    def node(self, net: str, node: str) -> answers.NodeView:
        return cast("answers.NodeView", self._api.get(path_to(net, "nodes", node)))

    def node_id(self, net: str, node: str) -> str:
        """Of the node with this id, or of the only one with this name."""
        return _node_id(list(self.nodes(net)), node)

    def put_node(
        self,
        net: str,
        node: str,
        *,
        dry_run: bool = False,
        max_down: int | None = None,
        **fields: Unpack[requests.NodeChanges],
    ) -> answers.NodeAnswer:
        path = path_to(net, "nodes", node)
        return cast(
            "answers.NodeAnswer", self._api.write("PUT", path, fields, dry_run, max_down=max_down)
        )

    def update_node(
        self,
        net: str,
        node: str,
        *,
        dry_run: bool = False,
        max_down: int | None = None,
        **changes: Unpack[requests.NodeChanges],
    ) -> answers.NodeAnswer:
        path = path_to(net, "nodes", node)
        return cast(
            "answers.NodeAnswer",
            self._api.write("PATCH", path, changes, dry_run, max_down=max_down),
        )

    def delete_node(
        self, net: str, node: str, *, dry_run: bool = False, max_down: int | None = None
    ) -> answers.RemovedFromTopology | None:
        params = {"dry_run": dry_run, "max_down": max_down}
        return cast(
            "answers.RemovedFromTopology | None",
            self._api.delete(path_to(net, "nodes", node), params),
        )

    def node_config(
        self, net: str, node: str, *, after: int | None = None, wait_s: float | None = None
    ) -> answers.NodeConfig:
        """Policers, forwarding and queues, for any kind of device.

        With `after` and `wait_s`, it waits that long for a generation other than that one.
        """
        path = path_to(net, "nodes", node, "config")
        return cast(
            "answers.NodeConfig", self._api.get(path, format="json", after=after, wait_s=wait_s)
        )

    def linux_config(
        self, net: str, node: str, *, after: int | None = None, wait_s: float | None = None
    ) -> answers.LinuxConfig:
        """The node's configuration, in the integers that Linux takes."""
        path = path_to(net, "nodes", node, "config")
        return cast(
            "answers.LinuxConfig",
            self._api.get(path, format="linux-json", after=after, wait_s=wait_s),
        )

    def linux_commands(self, net: str, node: str) -> str:
        """The node's configuration, as `tc` and `ip` commands."""
        return self._api.send(
            "GET", path_to(net, "nodes", node, "config"), {"format": "linux"}
        ).text

    def ieee_config(
        self,
        net: str,
        node: str,
        *,
        bridge: str | None = None,
        component: str | None = None,
        address: str | None = None,
        ports: Mapping[str, int] | None = None,
    ) -> str:
        """The node's configuration, as XML in IEEE's YANG modules.

        The options are the bridge's own names and port numbers.
        """
        params = {"format": "ieee", "bridge": bridge, "component": component, "address": address}
        numbers = ",".join(f"{name}={number}" for name, number in (ports or {}).items())
        return self._api.send(
            "GET", path_to(net, "nodes", node, "config"), {**params, "ports": numbers or None}
        ).text

    def report_status(
        self,
        net: str,
        node: str,
        generation: int,
        *,
        faults: Iterable[str | Mapping[str, str | None]] = (),
        carrier: Mapping[str, bool] | None = None,
        counters: Mapping[str, Mapping[str, int]] | None = None,
    ) -> answers.StatusAnswer:
        """Confirm that the node has applied this generation of its configuration."""
        body = {
            "generation": generation,
            "faults": list(faults),
            "carrier": carrier,
            "counters": counters,
        }
        path = path_to(net, "nodes", node, "status")
        return cast(
            "answers.StatusAnswer",
            self._api.send("PUT", path, moves_flows=False, json=given(body)).json(),
        )

    def status(self, net: str, node: str) -> answers.StatusView:
        return cast("answers.StatusView", self._api.get(path_to(net, "nodes", node, "status")))

    def statuses(self, net: str) -> Iterator[answers.StatusView]:
        return self._api.pages(path_to(net, "statuses"), {})

    # Flows

    def admit(
        self, net: str, *, dry_run: bool = False, **request: Unpack[requests.FlowRequest]
    ) -> answers.FlowAnswer:
        """Raises RejectedError if the flow does not fit."""
        answer = self._api.write("POST", path_to(net, "flows"), _with_id(request), dry_run)
        return cast("answers.FlowAnswer", answer)

    def admit_batch(
        self,
        net: str,
        requests: Iterable[requests.FlowRequest | requests.Demand],
        *,
        mode: str = "all_or_nothing",
        time_limit_s: float | None = None,
        solver: str | None = None,
        dry_run: bool = False,
    ) -> answers.BatchAnswer:
        """`time_limit_s` and `solver` are for the mode `most`."""
        body = {"flows": list(map(_with_id, requests)), "mode": mode}
        body |= given({"time_limit_s": time_limit_s, "solver": solver})
        return cast(
            "answers.BatchAnswer", self._api.write("POST", path_to(net, "batch"), body, dry_run)
        )

    def flow(
        self, net: str, flow: str, *, least_bound: bool = False, wait_s: float | None = None
    ) -> answers.FlowView:
        """Read one flow. With `least_bound`, the answer also has `least_bound_s`.

        With `wait_s`, it waits that long for the flow to be installed, or to fail.
        """
        found = self._api.get(
            path_to(net, "flows", flow), least_bound=least_bound or None, wait_s=wait_s
        )
        return cast("answers.FlowView", found)

    def flows(
        self, net: str, **filters: Unpack[requests.FlowFilters]
    ) -> Iterator[answers.FlowView]:
        return self._api.pages(path_to(net, "flows"), filters)

    def modify(
        self, net: str, flow: str, *, dry_run: bool = False, **changes: Unpack[requests.FlowChanges]
    ) -> answers.FlowAnswer:
        """Change the fields that are given. A call without any renews the flow's lease."""
        return cast(
            "answers.FlowAnswer",
            self._api.write("PATCH", path_to(net, "flows", flow), changes, dry_run),
        )

    def add_destination(
        self,
        net: str,
        flow: str,
        node: str,
        *,
        deadline_s: float | None = None,
        dry_run: bool = False,
    ) -> answers.FlowAnswer:
        """Add a receiver to a multicast flow, or give one another deadline."""
        path = path_to(net, "flows", flow, "destinations", node)
        return cast(
            "answers.FlowAnswer", self._api.write("PUT", path, {"deadline_s": deadline_s}, dry_run)
        )

    def remove_destination(
        self, net: str, flow: str, node: str, *, dry_run: bool = False
    ) -> answers.FlowAnswer | None:
        path = path_to(net, "flows", flow, "destinations", node)
        return cast("answers.FlowAnswer | None", self._api.delete(path, {"dry_run": dry_run}))

    def swap(self, net: str, flow: str, *, dry_run: bool = False) -> answers.FlowAnswer:
        """Move a protected flow's traffic to its backup. It is never repeated, as that would undo it."""
        path, params = path_to(net, "flows", flow, "swap"), {"dry_run": dry_run}
        return cast("answers.FlowAnswer", self._api.send("POST", path, params, repeat=False).json())

    def release(self, net: str, flow: str, *, dry_run: bool = False) -> answers.Removed | None:
        return cast(
            "answers.Removed | None",
            self._api.delete(path_to(net, "flows", flow), {"dry_run": dry_run}),
        )

    def reoptimize(
        self, net: str, *, dry_run: bool = False, **budget: Unpack[requests.ReoptimizeBudget]
    ) -> answers.Reoptimized:
        """It is never repeated, as each run could move further flows."""
        path, params = path_to(net, "reoptimize"), {"dry_run": dry_run}
        response = self._api.send("POST", path, params, repeat=False, json=given(budget))
        return cast("answers.Reoptimized", response.json())

    # Events

    def last_event_id(self, net: str) -> int:
        return int(self._api.get(path_to(net, "events"), limit=1)["last_id"])

    def history(
        self,
        net: str,
        *,
        flow: str | None = None,
        type: str | None = None,
        newest_first: bool = False,
    ) -> Iterator[answers.EventView]:
        """The events that are kept."""
        order = "newest" if newest_first else "oldest"
        return self._api.pages(path_to(net, "events"), {"flow": flow, "type": type, "order": order})

    def events(
        self,
        net: str,
        after: int | None = None,
        *,
        flow: str | None = None,
        type: str | None = None,
    ) -> Iterator[answers.EventView]:
        """Follow the log from this call on, or from `after`. It reconnects for ever and misses nothing."""
        start = self.last_event_id(net) if after is None else after
        return self._follow(net, start, {"flow": flow, "type": type})

    def _follow(
        self, net: str, after: int, filters: Mapping[str, Any]
    ) -> Iterator[answers.EventView]:
        while True:
            try:
                position = {"Last-Event-ID": str(after)}
                for message in self._api.stream(path_to(net, "events"), filters, **position):
                    after = int(message.get("id", after))
                    if "data" in message:
                        data = json.loads(message["data"])
                        if "id" not in message:
                            raise ApiError(data)
                        yield data
            except ApiError as error:
                if not isinstance(error, UnreachableError) and error.status not in TRANSIENT:
                    raise
            time.sleep(1)


def _with_id(request: Mapping[str, Any]) -> dict[str, Any]:
    return {"id": uuid.uuid4().hex, **given(request)}


def _node_id(nodes: list[answers.NodeView], text: str) -> str:
    found = [each["id"] for each in nodes if each["id"] == text] or [
        each["id"] for each in nodes if each["name"] == text
    ]
    if len(found) > 1:
        detail = f"{text!r} is the name of {', '.join(map(repr, found))}; use one of those"
        raise ApiError({"code": "node_not_found", "detail": detail})
    return found[0] if found else text
