"""Errors as RFC 9457 problem details."""

from collections.abc import Mapping
from typing import Any, NotRequired

from typing_extensions import TypedDict

from boundpath.domain.errors import RejectedError


class FieldError(TypedDict):
    field: str
    cause: str


class Problem(TypedDict):
    """`code` is stable, for programs. `detail` names the cause, for people."""

    type: str
    title: str
    status: int
    code: str
    detail: str


class InvalidInput(Problem):
    errors: list[FieldError]


class RejectionView(TypedDict, total=False):
    min_deadline_s: float | None
    blocking_flows: list[str]
    blocking_constraints: list[str]
    proved: bool
    bottleneck: str | None
    bottleneck_ends: list[str]
    max_rate_bps: float | None
    min_packet_bytes: int
    destinations: list[str]


class Conflict(Problem, RejectionView):
    """A rejection has the code `no_route`, `no_capacity`, `deadline_too_tight`,
    `would_break_flows` or `match_overlap`, and the fields that say what would help.
    That of a multicast flow also lists the `destinations` that do not fit.
    In a batch, `flow` says which one it was. `too_many_down` lists the flows in `down`."""

    flow: NotRequired[str]
    down: NotRequired[list[str]]


def rejection_view(rejection: RejectedError) -> RejectionView:
    view: RejectionView = {
        "min_deadline_s": rejection.min_deadline,
        "blocking_flows": rejection.blocking_flows,
        "blocking_constraints": rejection.blocking_constraints,
        "proved": rejection.proved,
        "bottleneck": rejection.bottleneck,
        "max_rate_bps": rejection.max_rate,
    }
    if rejection.bottleneck_ends is not None:
        view["bottleneck_ends"] = list(rejection.bottleneck_ends)
    if rejection.min_packet_bytes is not None:
        view["min_packet_bytes"] = rejection.min_packet_bytes
    if rejection.destinations is not None:
        view["destinations"] = rejection.destinations
    return view


def field_error(error: Mapping[str, Any]) -> FieldError:
    where, *steps = error["loc"]
    cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if error["type"] == "unknown_field":
        steps.append(error["ctx"]["field"])
    elif error["type"] == "missing":
        cause = "is required"
    elif error["type"] in ("model_attributes_type", "model_type", "dict_type"):
        cause = "should be a JSON object"
    elif not isinstance(error["input"], dict | list):
        cause += f" (got {error['input']!r:.60})"
    field = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    return {"field": field.removeprefix(".") or where, "cause": cause}
