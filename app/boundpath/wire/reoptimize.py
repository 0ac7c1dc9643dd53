"""Asking for cheaper reservations, and the answer."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from boundpath.wire import fields
from boundpath.wire.effects import Effects


class ReoptimizeBody(fields.Body):
    model_config = ConfigDict(json_schema_extra={"examples": [{"max_moves": 10}]})

    time_limit_s: fields.TimeLimit = 5.0
    max_moves: fields.Moves = 20
    """The most flows to change."""
    allow: Annotated[list[Literal["retune", "reroute"]], Field(min_length=1, max_length=2)] = Field(
        default=["retune", "reroute"]
    )
    """Without `reroute`, every flow keeps its path."""
    max_cost_increase: Annotated[float, Field(ge=0, le=100)] = 0.0
    """The share by which restoring headroom may raise the total cost."""
    flows: Annotated[fields.Ids, Field(min_length=1)] | None = None
    """Move only these flows. By default, any."""


class Reoptimized(Effects):
    """`complete` is false if time ran out.

    `skipped` flows were changed by another write meanwhile; or were named, but are pinned or down.
    """

    cost_before: float
    cost_after: float
    saving: float
    complete: bool
    skipped: list[str]
