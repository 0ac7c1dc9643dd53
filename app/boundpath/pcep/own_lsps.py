"""Keep a flow in the service for each LSP that a router asks for or delegates, and for no other."""

import asyncio
import json
import uuid
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from boundpath.client import ApiError
from boundpath.pcep import names
from boundpath.pcep.demands import Demand, RefusedError, flow_fields
from boundpath.pcep.mirror import Flow
from boundpath.pcep.received import Labels, Report, Request
from boundpath.pcep.service import Service

LEASE_S = 60
"""Of a request's flow, until the router reports the LSP. So a request that it forgets leaks nothing."""
MOST_REQUESTS = 1000
_UNSET = dict.fromkeys(
    ("min_packet_bytes", "max_packet_bytes", "jitter_s", "traffic_class", "ttl_s")
)


class OwnLsps:
    """The LSPs that one router asks for or delegates, in one session.

    `changed` is called with an LSP's name when the service has decided about it.
    """

    def __init__(self, service: Service, node: str, changed: Callable[[str], object]) -> None:
        self._service, self._node, self._changed = service, node, changed
        self.requests: dict[str, Request] = {}
        """By the ids of their flows, until their LSPs are reported."""
        self.answers: dict[str, Labels] = {}
        self._turns = asyncio.Semaphore(2)
        self.busy: set[str] = set()
        self._asked: dict[str, str] = {}
        """By name: the last demand that was put to the service, whatever came of it."""
        self._demands: dict[str, Demand] = {}

    async def request(self, request: Request) -> bool:
        """Return whether it has a flow. Its path is sent when the service's events bring it."""
        service, name = self._service, f"pcep-{uuid.uuid4().hex[:16]}"
        try:
            if len(self.requests) >= MOST_REQUESTS:
                raise RefusedError("the router has too many requests open")
            fields = self._fields(request.demand, request.name, None)
            if request.source != service.mirror.nodes[self._node]["router_id"]:
                raise RefusedError(f"it starts at {request.source}, which is not this router")
            fields |= self._ends(request.destination)
            self.requests[name] = request
            await self._call(
                partial(service.client.admit, service.network, id=name, ttl_s=LEASE_S, **fields)
            )
        except (RefusedError, ApiError) as error:
            self.requests.pop(name, None)
            service.say(
                f"{self._node}: no path for request {request.id} to {request.destination}: {error}"
            )
            return False
        return True

    def cancel(self, number: int) -> None:
        for flow in [flow for flow, each in self.requests.items() if each.id == number]:
            self.forget(flow)
            self._service.start(self._release(flow))

    def forget(self, flow: str) -> None:
        self.requests.pop(flow, None)
        self.answers.pop(flow, None)

    def retry(self) -> None:
        """The network may have room by now for those that were refused."""
        known = self._service.mirror.by_name[self._node]
        self._asked = {name: asked for name, asked in self._asked.items() if name in known}

    def visit(self, name: str, lsp: Report | None, flow: Flow | None, is_on_its_path: bool) -> None:
        """Put to the service whatever the LSP needs of it, one request at a time."""
        if name in self.busy:
            return
        if lsp is None or not lsp.is_delegated:
            # A router that has taken an LSP back goes on sending where it did.
            if flow and not (lsp and is_on_its_path):
                self._run(name, self._release(flow.id, f"{name} is gone, or no longer delegated"))
            self._asked.pop(name, None)
            self._demands.pop(name, None)
            return
        requested = self._request_behind(name, lsp)
        demand = lsp.demand or self._demands.get(name)
        if demand is None and flow is not None:
            return
        asked = repr((demand, lsp.destination))
        if requested or self._asked.get(name) != asked:
            self._asked[name] = asked
            self._run(name, self._reserve(name, lsp, demand or Demand(), flow, requested))

    def _request_behind(self, name: str, lsp: Report) -> str | None:
        """A request has no name, so its LSP is known by its end and by the path that it was given."""
        alike = [
            flow
            for flow, labels in self.answers.items()
            if (labels, self.requests[flow].destination) == (lsp.labels, lsp.destination)
            and (self.requests[flow].demand == lsp.demand or name not in self._asked)
        ]
        if not alike:
            return None
        flow = min(alike, key=lambda each: self.requests[each].demand != lsp.demand)
        self._demands[name] = self.requests[flow].demand
        self.forget(flow)
        return flow

    async def _reserve(
        self, name: str, lsp: Report, demand: Demand, flow: Flow | None, requested: str | None
    ) -> None:
        service = self._service
        if requested and flow:
            # After a restart, a router may ask again for an LSP that has its flow.
            await self._release(requested)
        known = flow.id if flow else requested
        try:
            fields = self._fields(demand, name, name) | self._ends(lsp.destination)
            if flow and flow.destination != fields["destination"]:
                await self._release(flow.id)
                known = None
            if known is None:
                fields["id"] = f"pcep-{names.digest(f'{self._node} {name}')}"
                await self._call(partial(service.client.admit, service.network, **fields))
            elif not flow or flow.labels.get(names.DEMAND) != fields["labels"][names.DEMAND]:
                fields = (
                    _UNSET
                    | fields
                    | {"labels": {**(flow.labels if flow else {}), **fields["labels"]}}
                )
                await self._call(partial(service.client.modify, service.network, known, **fields))
            else:
                return
            service.say(f"{self._node}: {name} is flow {known or fields['id']!r}")
            await service.caught_up()
        except (RefusedError, ApiError) as error:
            service.say(f"{self._node}: no path for {name}: {error}")
            if known:
                # The router sends what it asked for, which the old reservation does not cover.
                await self._release(known)

    async def _release(self, flow: str, cause: str | None = None) -> None:
        service = self._service
        try:
            await self._call(partial(service.client.release, service.network, flow))
        except ApiError as error:
            if error.code != "flow_not_found":
                service.say(f"{self._node}: cannot release flow {flow!r}: {error}")
                raise
            return
        if cause:
            service.say(f"{self._node}: flow {flow!r} is released, as {cause}")
        await service.caught_up()

    async def _call(self, request: Callable[[], object]) -> None:
        """A router with thousands of LSPs must not keep the others from the service."""
        async with self._turns:
            await self._service.call(request)

    def _run(self, name: str, work: Awaitable[None]) -> None:
        async def run() -> None:
            try:
                await work
            except ApiError:
                # It has been told, and the next round tries again.
                self.busy.discard(name)
                return
            self.busy.discard(name)
            self._changed(name)

        self.busy.add(name)
        self._service.start(run())

    def _fields(self, demand: Demand, profile: str | None, name: str | None) -> dict[str, Any]:
        fields = flow_fields(demand, profile, self._service.profiles)
        labels = {
            names.ROUTER: self._node,
            names.DEMAND: names.digest(json.dumps(fields, sort_keys=True)),
        }
        return fields | {"labels": labels | ({names.LSP: name} if name else {})}

    def _ends(self, destination: str | None) -> dict[str, Any]:
        if (node := self._service.mirror.routers.get(destination)) is None:
            raise RefusedError(f"no node has the router_id {destination}")
        return {"source": self._node, "destination": node}
