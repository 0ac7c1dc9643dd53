"""What is remembered from the failure of links until their return."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from boundpath.domain.flows.flow import Flow, FormerPlace
from boundpath.domain.flows.legs import Leg

MOST_OUTAGES = 1000


class Outage(NamedTuple):
    """The links that one topology change made unusable."""

    step: int
    links: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Outages:
    """The outages that have not ended, oldest first.

    While there is one, topology changes are numbered as steps, and a flow that a step moves notes
    where it was. So the places of all flows before any open outage can be found again. They were
    safe together, and are so again once the links that failed since then are back.
    """

    open: tuple[Outage, ...] = ()
    step: int = 0
    """The latest."""
    undisturbed_from: int = 0
    """From this step on, no other write has changed a reservation."""

    def next_step(self, lost_links: Iterable[str]) -> Self:
        """With a change to the topology that loses these links."""
        step, lost = self.step + 1, tuple(sorted(lost_links))
        if not (lost or self.open):
            return self
        return replace(
            self,
            open=(*self.open, Outage(step, lost))[-MOST_OUTAGES:] if lost else self.open,
            step=step,
        )

    def disturbed(self) -> Self:
        """After a write that changed reservations, but not the topology."""
        is_news = self.open and self.undisturbed_from <= self.step
        return replace(self, undisturbed_from=self.step + 1) if is_news else self

    def ended(self, is_up: Callable[[str], bool]) -> tuple[Self, int | None]:
        """Without the latest outages whose links are all back; and the step of the first of those."""
        remaining, first = list(self.open), None
        while remaining and all(map(is_up, remaining[-1].links)):
            first = remaining.pop().step
        return (self if first is None else replace(self, open=tuple(remaining))), first

    def worth_keeping(self, places: Iterable[FormerPlace]) -> tuple[FormerPlace, ...]:
        """Of a flow's former places, those that it had when an open outage began."""
        kept, covered = [], 0
        for place in places:
            if any(covered < outage.step <= place.step for outage in self.open):
                kept.append(place)
            covered = place.step
        return tuple(kept)


def place_before(flow: Flow, step: int) -> tuple[Leg, ...]:
    """The legs that the flow held before this step; none if it was down."""
    return next((each.legs for each in flow.former_places if each.step >= step), flow.place)
