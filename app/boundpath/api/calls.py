"""What routes share: the runtime, the options of a write, and the form of an answer."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeVar
from urllib.parse import quote
from weakref import WeakValueDictionary

import anyio
from fastapi import Depends, Header, Path, Query, Request, Response
from pydantic_core import to_json

from boundpath.api.problems import HttpError
from boundpath.domain.check.validation import require_addressable
from boundpath.domain.errors import InvalidInputError
from boundpath.domain.network.network import Network
from boundpath.service.runtime import Runtime
from boundpath.service.topology import replace_topology
from boundpath.service.transactions.decisions import Outcome, WriteOptions
from boundpath.service.transactions.draft import Draft
from boundpath.service.transactions.snapshots import Snapshot
from boundpath.wire.answers import NetworkAnswer
from boundpath.wire.effects import Effects, TopologyEffects, drain_outcome, effects_of
from boundpath.wire.fields import Id
from boundpath.wire.resync import resync_view
from boundpath.wire.topology import network_view

Result = TypeVar("Result")

NETWORK = "/v1/networks/{net:id}"
THREADS_PER_NETWORK = 16

NetworkId = Annotated[Id, Path(openapi_examples={"lab": {"value": "lab"}})]
FlowId = Annotated[Id, Path(openapi_examples={"video-1": {"value": "video-1"}})]
LinkId = Annotated[Id, Path(openapi_examples={"a-b": {"value": "a-b"}})]
NodeId = Annotated[Id, Path(openapi_examples={"c": {"value": "c"}})]


class _NetworkThreads:
    """A network's own threads, so that its slow writes hold up no reads and no other network."""

    def __init__(self) -> None:
        self.limiter = anyio.CapacityLimiter(THREADS_PER_NETWORK)
        self.background = anyio.CapacityLimiter(1)
        self.solves = 0


_threads_by_network: WeakValueDictionary[tuple[int, str], _NetworkThreads] = WeakValueDictionary()


@dataclass(slots=True)
class Writer:
    runtime: Runtime
    network: str
    options: WriteOptions
    max_down: int | None = None

    async def run(self, work: Callable[[], Result]) -> Result:
        threads = self._threads()
        return await anyio.to_thread.run_sync(work, limiter=threads.limiter)

    async def run_in_background(self, work: Callable[[], Result]) -> Result:
        """For long work that needs no turn. It goes one at a time, and leaves the writers their threads."""
        threads = self._threads()
        return await anyio.to_thread.run_sync(work, limiter=threads.background)

    @contextmanager
    def queued(self) -> Iterator[None]:
        """For writes that may be turned away, unlike a release or the report of a failure."""
        threads, most = self._threads(), self.runtime.settings.max_queued_solves
        if threads.solves >= most:
            detail = f"{most} requests are waiting for this network (the setting max_queued_solves)"
            raise HttpError(429, "too_many_solves", detail)
        threads.solves += 1
        try:
            yield
        finally:
            threads.solves -= 1

    async def solve(self, decision: Callable[[Draft], Result]) -> Outcome[Result]:
        with self.queued():
            return await self.decide(decision)

    def _threads(self) -> _NetworkThreads:
        key = id(self.runtime), self.network
        return _threads_by_network.get(key) or _threads_by_network.setdefault(
            key, _NetworkThreads()
        )

    async def decide(
        self, decision: Callable[[Draft], Result], create: Network | None = None
    ) -> Outcome[Result]:
        transactions = self.runtime.transactions
        return await self.run(
            lambda: transactions.write(self.network, decision, self.options, create)
        )

    async def update_topology(
        self, edit: Callable[[Network], Network], create: Network | None = None
    ) -> Outcome[Network]:
        """The result is the topology as it was."""

        def decision(draft: Draft) -> Network:
            network = draft.state.network
            if network is create:
                require_addressable("nodes", network.nodes)
                require_addressable("links", network.links)
            replace_topology(draft, edit(network), self.runtime.solvers, self.max_down)
            return network

        return await self.decide(decision, create)

    def answer(self, body: Mapping[str, Any], created: tuple[str, ...] | None = None) -> Response:
        """`created` is the new resource's path below the network."""
        response = answer(body, body["revision"])
        if created is not None and not self.options.dry_run:
            segments = (quote(segment, safe="") for segment in (self.network, *created))
            response.status_code = 201
            response.headers["Location"] = (
                f"{self.runtime.settings.root_path}/v1/networks/{'/'.join(segments)}"
            )
        return response


def network_answer(outcome: Outcome[Network]) -> NetworkAnswer:
    """It can take seconds, so it is for a worker thread."""
    return {
        **network_view(outcome.state.network, outcome.revision),
        **resync_view(None if outcome.created else outcome.result, outcome.state),
        **topology_effects(outcome),
    }


def topology_effects(outcome: Outcome[Network]) -> TopologyEffects:
    return {**effects(outcome), "drained": drain_outcome(outcome.difference)}


def effects(outcome: Outcome[Any], besides: str | None = None) -> Effects:
    """`besides` is the flow that the write was about, whose slack the answer has already."""
    return effects_of(outcome.difference, outcome.steps, outcome.revision, besides)


def answer(body: object, revision: int | None = None) -> Response:
    headers = None if revision is None else {"ETag": f'"{revision}"'}
    return Response(to_json(body, inf_nan_mode="null"), 200, headers, "application/json")


async def _runtime(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


Service = Annotated[Runtime, Depends(_runtime)]


def _snapshot(runtime: Service, net: NetworkId) -> Snapshot:
    return runtime.transactions.snapshots.get(net)


async def _writer(
    request: Request,
    net: NetworkId,
    dry_run: Annotated[bool, Query(description="Answer, but store nothing.")] = False,
    if_match: Annotated[str | None, Header(description="Write only at this `ETag`.")] = None,
) -> Writer:
    exists: bool | None = None
    revisions = None
    if if_match is not None:
        exists, revisions = True, _revisions(if_match)
    elif (if_none_match := request.headers.get("if-none-match")) is not None:
        if if_none_match.strip() != "*":
            raise InvalidInputError("If-None-Match", "can only be * on a write")
        exists = False
    return Writer(request.app.state.runtime, net, WriteOptions(dry_run, revisions, exists))


def _revisions(if_match: str) -> set[int] | None:
    """A tag that is no revision matches nothing. Proxies that compress make tags weak."""
    if if_match.strip() == "*":
        return None
    tags = (re.fullmatch(r'(?:W/)?"?([0-9]{1,18})"?', tag.strip()) for tag in if_match.split(","))
    return {int(tag[1]) for tag in tags if tag}


Reading = Annotated[Snapshot, Depends(_snapshot)]
Writing = Annotated[Writer, Depends(_writer)]


async def _topology_writer(
    writer: Writing,
    max_down: Annotated[
        int | None, Query(ge=0, description="Refuse if more flows than this would go down.")
    ] = None,
) -> Writer:
    return replace(writer, max_down=max_down)


TopologyWriting = Annotated[Writer, Depends(_topology_writer)]
