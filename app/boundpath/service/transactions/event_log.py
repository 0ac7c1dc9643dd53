"""Read a network's events, and learn when there may be more."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import sqlalchemy as sa

from boundpath.domain.errors import EventsExpiredError, NotFoundError
from boundpath.store import events
from boundpath.store.database import Database
from boundpath.store.events import Extent, LoggedEvent


class Selection(NamedTuple):
    flow: str | None = None
    kind: str | None = None
    backwards: bool = False


class EventLog:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._listeners: list[tuple[str, Callable[[], object]]] = []
        self._changing_listeners = threading.Lock()

    def read(
        self, name: str, beyond: int | None, limit: int, selection: Selection
    ) -> tuple[Extent, list[LoggedEvent]]:
        with self._database.reading() as connection:
            extent = events.extent(connection, name)
            if extent is None:
                raise NotFoundError("network", name)
            if beyond is not None and not selection.backwards:
                _require_within(extent, beyond or _start_of(connection, extent))
            return extent, events.read(connection, extent.key, beyond, limit, *selection)

    @contextmanager
    def listening(self, name: str, wake: Callable[[], object]) -> Iterator[None]:
        """`wake` hears of this process's commits only. Those of other replicas need polling."""
        with self._changing_listeners:
            self._listeners.append((name, wake))
        try:
            yield
        finally:
            with self._changing_listeners:
                self._listeners.remove((name, wake))

    def announce(self, name: str) -> None:
        with self._changing_listeners:
            for network, wake in self._listeners:
                if network == name:
                    wake()


def _start_of(connection: sa.Connection, extent: Extent) -> int:
    """What position 0 stands for. The log of a network that had a namesake does not begin at 1."""
    oldest = events.read(connection, extent.key, None, 1) if extent.first > 1 else []
    return extent.first - 1 if oldest and oldest[0].type == "network_created" else 0


def _require_within(extent: Extent, after: int) -> None:
    advice = f"read the flows again, then continue after event {extent.last}"
    if after < extent.first - 1:
        raise EventsExpiredError(
            f"the events before {extent.first} are no longer kept, or were those of a deleted "
            f"network of this name; {advice}"
        )
    if after > extent.last:
        raise EventsExpiredError(f"this network has had no event {after}; {advice}")
