"""Single failures, ranked."""

from typing_extensions import TypedDict

from boundpath.domain.flows.request import Disjointness


class BusiestLink(TypedDict):
    link: str
    load: float


class RiskView(TypedDict):
    """The link, node or group `id` fails, and `links` with it. The lists are those of a dry run."""

    id: str
    links: list[str]
    down: list[str]
    rerouted: list[str]
    unprotected: list[str]
    incomplete: list[str]
    busiest_before: BusiestLink | None
    busiest_after: BusiestLink | None


class Risks(TypedDict):
    """Worst first: by flows down, then cut off from some destinations, then left unprotected, then rerouted.

    `total` failures were tried.
    """

    by: Disjointness
    revision: int
    items: list[RiskView]
    total: int


class Progress(TypedDict):
    done: int
    total: int
