"""A plan, as the service shows it."""

from typing import Any, NotRequired

from typing_extensions import TypedDict

from boundpath.wire.effects import Effects
from boundpath.wire.flows import (
    ReservationView,
)
from boundpath.wire.problems import Conflict


class OfferView(TypedDict):
    """An upgrade, as the request offered it."""

    links: NotRequired[list[str]]
    speed_bps: NotRequired[float]
    new_links: NotRequired[list[dict[str, Any]]]
    price: float


class PlannedFlowView(TypedDict):
    """`hops` are its working path or tree. `backup` and `branches` are as in a backup."""

    id: str
    hops: list[ReservationView]
    traffic_class: int | None
    branches: NotRequired[list[dict[str, Any]]]
    backup: dict[str, Any] | None
    applied_headroom: float
    delay_bound_s: float
    request: dict[str, Any]


class LeftOut(TypedDict):
    id: str
    problem: Conflict


class BottleneckView(TypedDict):
    """With these `links` at `speed_bps`, and no other upgrade, `admits` more demands were fitted."""

    links: list[str]
    speed_bps: float
    admits: int


class PlannedLink(TypedDict):
    """`before` is with the demands that fit without any upgrade. It is null for a new link."""

    id: str
    source: str
    target: str
    speed_before_bps: float | None
    speed_after_bps: float
    load_before: float | None
    load_after: float


class PlanView(TypedDict):
    """`unhelped` demands have no place even alone. `left_out` ones have none beside the `flows`.

    `moved` and `at_risk` name flows that were admitted earlier. `complete` is false if time ran out.
    """

    revision: int
    upgrades: list[OfferView]
    price: float
    flows: list[PlannedFlowView]
    unhelped: list[LeftOut]
    left_out: list[LeftOut]
    already_admitted: list[str]
    fit_without_upgrades: int
    bottlenecks: list[BottleneckView]
    moved: list[str]
    at_risk: list[str]
    links: list[PlannedLink]
    complete: bool
    notes: list[str]


class PlanProgress(TypedDict):
    """`flows` fit at this `price` in the best plan so far."""

    elapsed_s: float
    time_limit_s: float
    flows: int
    price: float | None


class PlanApplied(Effects):
    admitted: list[str]
    """Without those that were there already."""


class FlowTableView(TypedDict):
    """`lines` has each flow's line in the file. `notes` say what was assumed, or not used."""

    flows: list[dict[str, Any]]
    lines: list[int]
    notes: list[str]
