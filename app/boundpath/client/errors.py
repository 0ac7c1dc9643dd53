"""What the client raises."""

from collections.abc import Mapping
from typing import Any

import httpx

_REJECTIONS = (
    "no_route",
    "no_capacity",
    "deadline_too_tight",
    "would_break_flows",
    "match_overlap",
)


class ApiError(Exception):
    """Every error of this client. `problem` is the whole answer, and `code` is stable."""

    def __init__(self, problem: Mapping[str, Any]) -> None:
        super().__init__(problem["detail"])
        self.problem = dict(problem)
        self.code: str = problem["code"]
        self.status: int | None = problem.get("status")


class RejectedError(ApiError):
    """The flow does not fit. Unless `proved`, that is only what a search found."""

    def __init__(self, problem: Mapping[str, Any]) -> None:
        super().__init__(problem)
        self.min_deadline_s: float | None = problem["min_deadline_s"]
        self.blocking_flows: list[str] = problem["blocking_flows"]
        self.proved: bool = problem.get("proved", True)
        self.bottleneck: str | None = problem.get("bottleneck")
        self.max_rate_bps: float | None = problem.get("max_rate_bps")
        self.destinations: list[str] = problem.get("destinations", [])
        """Of a multicast flow, those that do not fit."""


class UnreachableError(ApiError):
    """No answer came. A write may or may not have happened."""


class UnfinishedError(ApiError):
    """The write is stored, but after the wait the routers are not done with the `unfinished` flows."""

    def __init__(self, answer: Mapping[str, Any]) -> None:
        self.answer, self.unfinished = dict(answer), list[str](answer["unfinished"])
        shown = ", ".join(map(repr, self.unfinished[:8])) + (
            " and more" if self.unfinished[8:] else ""
        )
        detail = f"the change is stored, but the routers are not done with {shown}"
        if reason := answer.get("installation_reason"):
            detail += f": {reason}"
        elif nodes := answer.get("awaited_nodes"):
            detail += f": it waits for {', '.join(map(repr, nodes))}"
        super().__init__({"code": "unfinished", "detail": detail, "answer": self.answer})


def error_of(response: httpx.Response) -> ApiError:
    if not response.headers.get("content-type", "").startswith("application/problem+json"):
        detail = f"{response.url} answered {response.status_code} {response.reason_phrase}"
        return ApiError(
            {"code": "unexpected_answer", "detail": detail, "status": response.status_code}
        )
    return error_from(response.json())


def error_from(problem: Mapping[str, Any]) -> ApiError:
    return (RejectedError if problem["code"] in _REJECTIONS else ApiError)(problem)
