"""Read a request's body within the limits, and parse it as strict JSON."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import anyio
from starlette.requests import ClientDisconnect, Request

from boundpath.api.problems import HttpError
from boundpath.formats.decoding.documents import parse_json

SILENCE_S = 60
ROOM_FOR_EXPORTS = 8
"""The wordiest export of the largest network is some three times the default limit."""
_START_BYTES = 200


def file_body(example: str) -> dict[str, Any]:
    """The OpenAPI description of a request whose body is a file."""
    content = {
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        "text/plain": {"schema": {"type": "string"}, "example": example},
    }
    return {"requestBody": {"required": True, "content": content}}


def require_plain_file(request: Request) -> None:
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        detail = "send the file itself, not a form; with curl, use --data-binary @FILE"
        raise HttpError(415, "unsupported_media_type", detail)


async def read_body(
    request: Request, may_be_larger: Callable[[bytes], bool] | None = None
) -> bytes:
    """`may_be_larger` judges by its start whether a body gets `ROOM_FOR_EXPORTS` times the limit."""
    setting = request.app.state.runtime.settings.max_body_bytes
    announced, body = int(request.headers.get("content-length", 0)), bytearray()

    def require_within_limit() -> None:
        has_room = may_be_larger and (
            len(body) < _START_BYTES or may_be_larger(bytes(body[:_START_BYTES]))
        )
        if max(announced, len(body)) > setting * (ROOM_FOR_EXPORTS if has_room else 1):
            detail = f"the body is larger than the setting max_body_bytes, {setting}"
            raise HttpError(413, "body_too_large", detail, {"Connection": "close"})

    require_within_limit()
    try:
        async for chunk in request.stream():
            body += chunk
            require_within_limit()
    except ClientDisconnect:
        raise _hung_up() from None
    return bytes(body)


def chunks_of(request: Request) -> Iterator[bytes]:
    """The body as it arrives, for a worker thread."""
    stream = request.stream()

    async def next_chunk() -> bytes | None:
        with anyio.move_on_after(SILENCE_S), suppress(ClientDisconnect):
            return await anext(stream, None)
        raise _hung_up()

    return iter(lambda: anyio.from_thread.run(next_chunk), None)


def _hung_up() -> HttpError:
    return HttpError(400, "incomplete_body", "the client stopped before the body ended")


def require_json_type(content_type: str | None) -> None:
    media_type = (content_type or "").partition(";")[0].strip().lower()
    if media_type != "application/json":
        found = f"is {media_type!r:.80}" if media_type else "is missing"
        detail = (
            f"Content-Type {found}, but must be application/json; "
            "with curl, add -H 'Content-Type: application/json'"
        )
        raise HttpError(415, "unsupported_media_type", detail)


def parse_body(body: bytes) -> Any:
    try:
        return parse_json(body.decode(json.detect_encoding(body)))
    except ValueError as error:
        cause = str(error) if body.strip() else "it is empty"
        raise HttpError(400, "invalid_json", f"the body is not valid JSON: {cause}") from None
