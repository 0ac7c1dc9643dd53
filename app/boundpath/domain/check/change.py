"""A change while it is being judged, and what can be wrong with it."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from boundpath.domain.check.violation_kinds import ViolationKind
from boundpath.domain.class_queues.queues import Budgets
from boundpath.domain.flows.leg_arrays import Entry
from boundpath.domain.flows.legs import LegId
from boundpath.domain.state import NetworkState


class Violation(NamedTuple):
    """A broken promise, to a flow's leg or about a link."""

    kind: ViolationKind
    detail: str
    leg: LegId | None = None
    link: str | None = None


@dataclass(slots=True)
class Change:
    """What a queueing model gets to judge. `after` has the new loads, and still lacks the bounds."""

    before: NetworkState
    after: NetworkState
    budgets: Budgets | None
    """Judge by exactly these. Without them, budgets that the service owns may be refitted."""
    new_links: Collection[str]
    """Those that the change adds or alters. What was wrong on them before excuses nothing."""
    removed: list[Entry] = field(default_factory=list)
    links: list[str] = field(default_factory=list)
    """Those whose flows changed."""
    placed: dict[LegId, Entry] = field(default_factory=dict)
    violations: list[Violation] = field(default_factory=list)


def missed_deadline(leg: LegId, deadline: float, bound: float) -> Violation:
    if bound == math.inf:
        return Violation("starved", f"{leg} is served below its rate", leg)
    detail = f"{leg} has a delay bound of {bound:.9g} s, past its deadline of {deadline:.9g} s"
    return Violation("late", detail, leg)
