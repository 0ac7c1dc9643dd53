"""Read a JSON body that may be far larger than the limit on bodies, one element at a time."""

import codecs
import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from boundpath.api.problems import HttpError
from boundpath.domain.errors import InvalidInputError
from boundpath.formats.decoding.documents import parse_json

Shape = Mapping[str, Any]
"""For a member of an object: a shape, if it is an object to enter; or a function to call with each
element and its position, if it is an array to go through. Any other member is read whole."""

_MARK = re.compile(r"[^ \t\r\n]")
_FINDER = json.JSONDecoder()


class LargeBody:
    """No single element may pass `limit` bytes, so memory follows what is kept of them."""

    def __init__(self, chunks: Iterator[bytes], limit: int) -> None:
        self._chunks, self._limit = chunks, limit
        self._decoder = codecs.getincrementaldecoder("utf-8-sig")()
        self._text, self._at = "", 0

    def read(self, shape: Shape) -> Any:
        try:
            value = self._value(shape)
            if self._next_mark():
                raise ValueError("there is more after its end")
        except (ValueError, RecursionError) as error:
            cause = error.msg if isinstance(error, json.JSONDecodeError) else error
            raise HttpError(400, "invalid_json", f"the body is not valid JSON: {cause}") from None
        return value

    def _value(self, shape: Shape | Callable[[Any, int], Any] | None) -> Any:
        mark = self._next_mark()
        if mark == "[" and callable(shape):
            return [shape(self._whole(), position) for position in self._parts("]")]
        if mark != "{" or not isinstance(shape, Mapping):
            return self._whole()
        members: dict[str, Any] = {}
        for position in self._parts("}"):
            name = self._whole()
            if not isinstance(name, str) or self._next_mark() != ":":
                raise ValueError("expected a name and a colon")
            if name in members or position > 100:
                raise InvalidInputError(
                    name[:80], "is given more than once" if name in members else "unknown field"
                )
            self._at += 1
            members[name] = self._value(shape.get(name))
        return members

    def _parts(self, closing: str) -> Iterator[int]:
        self._at += 1
        position = 0
        while (mark := self._next_mark()) != closing:
            if position:
                if mark != ",":
                    raise ValueError(f"expected ',' or '{closing}'")
                self._at += 1
            yield position
            position += 1
        self._at += 1

    def _whole(self) -> Any:
        self._next_mark()
        while True:
            try:
                _, end = _FINDER.raw_decode(self._text, self._at)
            except json.JSONDecodeError:
                if not self._read_more():
                    raise
            else:
                # A number at the end of what has arrived may go on.
                if end < len(self._text) - 2 or not self._read_more():
                    start, self._at = self._at, end
                    return parse_json(self._text[start:end])

    def _next_mark(self) -> str:
        """Empty at the end."""
        while (found := _MARK.search(self._text, self._at)) is None:
            if not self._read_more():
                return ""
        self._at = found.start()
        return found[0]

    def _read_more(self) -> bool:
        """As much again as is unread, so that a large element is not scanned too often."""
        unread = len(self._text) - self._at
        if unread > self._limit:
            detail = (
                f"a part of the body does not end within the setting max_body_bytes, {self._limit}"
            )
            raise HttpError(413, "body_too_large", detail, {"Connection": "close"})
        more = ""
        for chunk in self._chunks:
            more += self._decoder.decode(chunk)
            if len(more) > unread:
                break
        if more:
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(more)
