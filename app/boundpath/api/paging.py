"""Lists, a page at a time. A cursor is the last item's sort key, so it survives changes."""

import base64
import heapq
import json
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, TypeVar

from fastapi import Depends, Query

from boundpath.domain.errors import InvalidInputError
from boundpath.wire.answers import Page

Item = TypeVar("Item")
View = TypeVar("View")
Key = tuple[float, str]

Limit = Annotated[int, Query(ge=1, le=1000, description="The most items to return.")]


@dataclass
class Pager:
    limit: int
    after: Key | None

    def page(
        self,
        items: Iterable[Item],
        key: Callable[[Item], Key],
        view: Callable[[Item], View],
        descending: bool = False,
    ) -> Page[View]:
        keyed = [(key(item), item) for item in items]
        follows, first = (
            (operator.lt, heapq.nlargest) if descending else (operator.gt, heapq.nsmallest)
        )
        left = (
            keyed
            if self.after is None
            else [each for each in keyed if follows(each[0], self.after)]
        )
        chosen = first(self.limit, left, key=lambda pair: pair[0])
        cursor = None
        if len(left) > len(chosen):
            cursor = (
                base64.urlsafe_b64encode(json.dumps(chosen[-1][0]).encode()).decode().strip("=")
            )
        return {"items": [view(item) for _, item in chosen], "next": cursor, "total": len(keyed)}


async def _pager(
    limit: Limit = 100,
    cursor: Annotated[str | None, Query(description="The previous page's `next`.")] = None,
) -> Pager:
    if cursor is None:
        return Pager(limit, None)
    try:
        number, name = json.loads(base64.urlsafe_b64decode(cursor + "=="))
        return Pager(limit, (float(number), str(name)))
    except (ValueError, TypeError, OverflowError, RecursionError):
        raise InvalidInputError("cursor", "is not the `next` of an earlier page") from None


Paging = Annotated[Pager, Depends(_pager)]
