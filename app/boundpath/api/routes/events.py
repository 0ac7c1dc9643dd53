"""The event log, as pages or as a stream."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable
from contextlib import suppress
from typing import Annotated, Literal

from fastapi import Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from boundpath.api import streams
from boundpath.api.calls import NETWORK, NetworkId, Service, answer
from boundpath.api.paging import Limit
from boundpath.api.problems import documented
from boundpath.api.routing import make_router
from boundpath.domain.errors import InvalidInputError, NotFoundError
from boundpath.service.transactions.event_log import EventLog, Selection
from boundpath.store.events import LoggedEvent
from boundpath.wire.events import EventPage, EventType, EventView, event_view
from boundpath.wire.fields import Id
from boundpath.wire.problems import Problem

router = make_router("events", NETWORK)

POLL_S = 0.5
KEEP_ALIVE_S = 15
EVENT_ID = r"^[0-9]{1,18}$"


@router.get(
    "/events",
    response_model=EventPage,
    responses={
        200: streams.DOCUMENTED,
        410: {"model": Problem, "description": "The log does not reach there (`events_expired`)."},
        **documented("read"),
    },
)
async def read_events(
    request: Request,
    runtime: Service,
    net: NetworkId,
    limit: Limit = 100,
    cursor: Annotated[str | None, Query(pattern=EVENT_ID, description="An event's id.")] = None,
    flow: Id | None = None,
    kind: Annotated[EventType | None, Query(alias="type")] = None,
    order: Literal["oldest", "newest"] = "oldest",
    last_event_id: Annotated[str | None, Header(pattern=EVENT_ID)] = None,
) -> Response:
    """The events beyond `cursor`. With `Accept: text/event-stream`, as server-sent events."""
    event_log, selection = runtime.transactions.event_log, Selection(flow, kind, order == "newest")
    start = last_event_id or cursor
    beyond = None if start is None else int(start)
    extent, found = await run_in_threadpool(event_log.read, net, beyond, limit + 1, selection)
    if not streams.is_wanted(request):
        items = found[:limit]
        following = str(items[-1].id) if len(found) > limit else None
        return answer(EventPage(items=list(map(_view, items)), next=following, last_id=extent.last))
    if selection.backwards:
        raise InvalidInputError("order", "a stream runs from oldest to newest")
    stream = _stream(
        event_log, net, extent.key, beyond, selection, request.app.state.stopping.is_set
    )
    return streams.response(stream)


def _view(event: LoggedEvent) -> EventView:
    header = event._asdict()
    return event_view(header, header.pop("details"))


async def _stream(
    event_log: EventLog,
    name: str,
    key: int,
    after: int | None,
    selection: Selection,
    is_stopping: Callable[[], bool],
) -> AsyncGenerator[bytes, None]:
    news, loop, batch = asyncio.Event(), asyncio.get_running_loop(), 500
    yield b"retry: 1000\n\n"
    spoke = time.monotonic()
    with event_log.listening(name, lambda: loop.call_soon_threadsafe(news.set)):
        while not is_stopping():
            news.clear()
            extent, found = await run_in_threadpool(event_log.read, name, after, batch, selection)
            if extent.key != key:
                raise NotFoundError("network", name)
            after = found[-1].id if len(found) == batch else extent.last
            if found or time.monotonic() > spoke + KEEP_ALIVE_S:
                # A bare id keeps a filtered reader's place, so that it does not fall behind.
                yield b"".join(map(_message, found)) or b"id: %d\n\n" % after
                spoke = time.monotonic()
            if len(found) < batch:
                with suppress(TimeoutError):
                    await asyncio.wait_for(news.wait(), POLL_S)


def _message(event: LoggedEvent) -> bytes:
    return b"id: %d\n" % event.id + streams.message(event.type, _view(event))
