"""Answers that are server-sent events."""

from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing
from typing import Any

from fastapi import Request
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from boundpath.api.problems import problem_of
from boundpath.domain.errors import BoundpathError

MEDIA_TYPE = "text/event-stream"
DOCUMENTED: dict[str, Any] = {"content": {MEDIA_TYPE: {"schema": {"type": "string"}}}}


def is_wanted(request: Request) -> bool:
    return MEDIA_TYPE in request.headers.get("accept", "")


def message(name: str, data: object) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name.encode(), to_json(data))


def response(messages: AsyncGenerator[bytes, None]) -> StreamingResponse:
    """If they cannot go on, the last event is the problem, named after its code."""

    async def until_an_error() -> AsyncIterator[bytes]:
        try:
            async with aclosing(messages):
                async for each in messages:
                    yield each
        except BoundpathError as error:
            yield message(error.code, problem_of(error))

    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(until_an_error(), headers=headers, media_type=MEDIA_TYPE)
