"""What routes share: the runtime, the options of a write, and the form of an answer."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeVar
from urllib.parse import quote
from weakref import WeakValueDictionary

import anyio
from fastapi import Depends, Header, Path, Query, Request, Response
from pydantic_core import to_json

from boundpath.api.problems import HttpError
from boundpath.api.watching import WaitSeconds, until
from boundpath.devices.neutral import node_config
from boundpath.domain.check.validation import require_addressable
from boundpath.domain.errors import InvalidInputError
from boundpath.domain.installing.installation import unfinished, unsettled
from boundpath.domain.installing.rollout import Step
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.runtime import Runtime
from boundpath.service.topology import replace_topology
from boundpath.service.transactions.decisions import Outcome, WriteOptions
from boundpath.service.transactions.draft import Draft
from boundpath.service.transactions.snapshots import Snapshot
from boundpath.wire.answers import NetworkAnswer
from boundpath.wire.effects import Effects, RolloutStep, TopologyEffects
from boundpath.wire.fields import Id
from boundpath.wire.reservations import FlowView
from boundpath.wire.topology import network_view
from boundpath.wire.views.effects import drain_outcome, effects_of
from boundpath.wire.views.reservations import flow_view, show_installation
from boundpath.wire.views.resync import resync_view

Result = TypeVar("Result")

NETWORK = "/v1/networks/{net:id}"
THREADS_PER_NETWORK = 16

NetworkId = Annotated[Id, Path(openapi_examples={"lab": {"value": "lab"}})]
FlowId = Annotated[Id, Path(openapi_examples={"video-1": {"value": "video-1"}})]
LinkId = Annotated[Id, Path(openapi_examples={"a-b": {"value": "a-b"}})]
NodeId = Annotated[Id, Path(openapi_examples={"c": {"value": "c"}})]
DryRun = Annotated[bool, Query(description="Answer, but store nothing.")]
IfMatch = Annotated[str | None, Header(description="Write only at this `ETag`.")]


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
    request: Request
    max_down: int | None = None
    wait: float | None = None
    """For so many seconds, the answer waits for the routers."""
    about: tuple[str, ...] = ()
    """Flows to wait for even if the write leaves them alone, as the repeat of an admission does."""

    async def run(self, work: Callable[[], Result]) -> Result:
        threads = self._threads()
        return await anyio.to_thread.run_sync(work, limiter=threads.limiter)

    async def run_in_background(self, work: Callable[[], Result]) -> Result:
        """Run long work that writes nothing.

        One piece runs at a time, so the writers keep their threads.
        """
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
            outcome = await self.write(decision)
        return await self.waited(outcome)

    def _threads(self) -> _NetworkThreads:
        key = id(self.runtime), self.network
        return _threads_by_network.get(key) or _threads_by_network.setdefault(
            key, _NetworkThreads()
        )

    async def decide(
        self, decision: Callable[[Draft], Result], create: Network | None = None
    ) -> Outcome[Result]:
        return await self.waited(await self.write(decision, create))

    async def write(
        self, decision: Callable[[Draft], Result], create: Network | None = None
    ) -> Outcome[Result]:
        def decide(draft: Draft) -> Result:
            result = decision(draft)
            if self.wait is not None:
                require_confirming(draft.state, "wait_s")
            return result

        transactions = self.runtime.transactions
        return await self.run(
            lambda: transactions.write(self.network, decide, self.options, create)
        )

    async def waited(self, outcome: Outcome[Result]) -> Outcome[Result]:
        """Until the routers hold each flow that the write was about, or the flow has failed."""
        if self.wait is not None:
            names = _concerned(outcome, self.about)
            snapshot = await until(
                self.request,
                self.network,
                lambda now: not any(unsettled(now.state, names)),
                self.wait,
            )
            outcome.latest = snapshot.state
        return outcome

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


def decided_view(outcome: Outcome[Any], name: str) -> FlowView:
    """As the write left it, but with what the routers have done while the caller waited."""
    view, latest = flow_view(outcome.state, name), outcome.latest
    if latest is not None and latest.flow(name) is not None:
        show_installation(latest, view)
    return view


def topology_effects(outcome: Outcome[Network]) -> TopologyEffects:
    return {**effects(outcome), "drained": drain_outcome(outcome.difference)}


def effects(outcome: Outcome[Any], besides: str | None = None) -> Effects:
    """`besides` is the flow that the write was about, whose slack the answer has already."""
    view = effects_of(outcome.difference, outcome.steps, outcome.revision, besides)
    _, _, interrupted, steps = outcome.installing
    if interrupted is not None:
        view["interrupted"] = interrupted
    if steps is not None:
        view["rollout"] = [_step_view(outcome, step) for step in steps]
    if (latest := outcome.latest) is not None:
        view["unfinished"] = sorted(
            unfinished(latest, _concerned(outcome, [besides] if besides else []))
        )
    return view


def _step_view(outcome: Outcome[Any], step: Step) -> RolloutStep:
    return {
        "flows": [{"flow": name, "phase": phase} for name, phase in step.phases.items()],
        "nodes": [
            node_config(outcome.network, outcome.revision, step.state, node) for node in step.nodes
        ],
        "wait_s": step.wait,
    }


def _concerned(outcome: Outcome[Any], about: Iterable[str]) -> set[str]:
    return {*about, *(change.name for change in outcome.difference.flows)}


def require_confirming(state: NetworkState, field: str) -> None:
    if not state.network.settings.confirm_changes:
        raise InvalidInputError(field, "needs a network with the setting confirm_changes")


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
    dry_run: DryRun = False,
    if_match: IfMatch = None,
) -> Writer:
    exists: bool | None = None
    revisions = None
    if if_match is not None:
        exists, revisions = True, _revisions(if_match)
    elif (if_none_match := request.headers.get("if-none-match")) is not None:
        if if_none_match.strip() != "*":
            raise InvalidInputError("If-None-Match", "can only be * on a write")
        exists = False
    return Writer(request.app.state.runtime, net, WriteOptions(dry_run, revisions, exists), request)


def _revisions(if_match: str) -> set[int] | None:
    """A tag that is no revision matches nothing. Proxies that compress make tags weak."""
    if if_match.strip() == "*":
        return None
    tags = (re.fullmatch(r'(?:W/)?"?([0-9]{1,18})"?', tag.strip()) for tag in if_match.split(","))
    return {int(tag[1]) for tag in tags if tag}


Reading = Annotated[Snapshot, Depends(_snapshot)]
PlainWriting = Annotated[Writer, Depends(_writer)]


async def _flow_writer(
    request: Request,
    net: NetworkId,
    dry_run: DryRun = False,
    if_match: IfMatch = None,
    wait_s: WaitSeconds = None,
    rollout: Annotated[
        bool, Query(description="Add the steps that program the routers safely.")
    ] = False,
) -> Writer:
    writer = await _writer(request, net, dry_run, if_match)
    if dry_run and wait_s is not None:
        raise InvalidInputError("wait_s", "cannot go with dry_run, which gives the routers nothing")
    writer.wait = wait_s
    if rollout:
        writer.options = replace(writer.options, with_rollout=True)
    return writer


Writing = Annotated[Writer, Depends(_flow_writer)]


async def _topology_writer(
    writer: Writing,
    max_down: Annotated[
        int | None, Query(ge=0, description="Refuse if more flows than this would go down.")
    ] = None,
) -> Writer:
    return replace(writer, max_down=max_down)


TopologyWriting = Annotated[Writer, Depends(_topology_writer)]
