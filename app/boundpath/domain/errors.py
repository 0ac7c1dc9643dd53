"""Everything that can go wrong, each with a stable code."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class BoundpathError(Exception):
    """The root of the tree. `str(error)` names the cause."""

    code = "internal_error"
    flow: str | None = None
    """Which flow of a batch it is about."""

    def __init__(self, detail: str, code: str | None = None) -> None:
        super().__init__(detail)
        if code is not None:
            self.code = code

    def __reduce__(self) -> tuple[object, ...]:
        """So that it can come from a worker process, whatever arguments its class takes."""
        return Exception.__new__, (type(self), *self.args), vars(self)


class InvalidInputError(BoundpathError):
    """One field of a request makes no sense."""

    code = "invalid_input"

    def __init__(self, field: str, cause: str, code: str | None = None) -> None:
        super().__init__(f"{field}: {cause}", code)
        self.field = field
        self.cause = cause


class NotFoundError(BoundpathError):
    """The addressed network, node, link or flow does not exist."""

    def __init__(self, kind: str, name: str, known: Iterable[str] = ()) -> None:
        super().__init__(
            f"there is no {kind} {name!r}{suggestion(name, known)}", f"{kind}_not_found"
        )


class ConflictError(BoundpathError):
    """The request is well formed, but contradicts what is stored."""


class TooManyDownError(ConflictError):
    """A topology change would take down more flows than the caller allows."""

    def __init__(self, flows: Iterable[str], max_down: int) -> None:
        self.flows = sorted(flows)
        super().__init__(
            f"this would take down {len(self.flows)} flow(s), but max_down is {max_down}: "
            f"{listed(self.flows)}. Nothing was changed",
            "too_many_down",
        )


class RevisionMismatchError(BoundpathError):
    """The network is not at the revision that the caller required."""

    code = "revision_mismatch"


class RejectedError(BoundpathError):
    """The flow does not fit. Unless `proved`, that is only what a search found."""

    def __init__(
        self,
        code: str,
        detail: str,
        min_deadline: float | None = None,
        blocking_flows: Iterable[str] = (),
        blocking_constraints: Iterable[str] = (),
        proved: bool = True,
    ) -> None:
        super().__init__(detail, code)
        self.min_deadline, self.proved = min_deadline, proved
        self.blocking_flows = sorted(set(blocking_flows))
        self.blocking_constraints = sorted(blocking_constraints)
        self.bottleneck: str | None = None
        self.bottleneck_ends: tuple[str, str] | None = None
        self.max_rate: float | None = None
        self.min_packet_bytes: int | None = None
        """The flow would fit if it stated this, as less framing would be counted."""
        self.destinations: list[str] | None = None
        """Of a multicast flow, those that do not fit."""
        self.likely_share: float | None = None
        """Of the flow's rate, the share that an estimate says would fit. It is not shown."""

    def add_to_detail(self, clause: str) -> None:
        self.args = (f"{self}; {clause}",)


class EventsExpiredError(BoundpathError):
    """The log no longer reaches back to where a reader stands."""

    code = "events_expired"


class UndecidedError(BoundpathError):
    """The solver failed or ran out of time. The flow may or may not fit."""

    code = "undecided"


class StoreUnavailableError(BoundpathError):
    """The database did not answer."""

    code = "database_unavailable"


@contextmanager
def within(parent: str) -> Iterator[None]:
    """Say which part of a larger body a bad field belongs to."""
    try:
        yield
    except InvalidInputError as error:
        raise InvalidInputError(f"{parent}.{error.field}", error.cause, error.code) from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return "; did you mean …?" for the nearest known word, or nothing when none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.55)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def listed(names: list[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f"{name!r:.80}" for name in names[:most]) + more
