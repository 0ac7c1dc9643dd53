"""Each network's state in memory, checked against the database's revision on every use."""

from __future__ import annotations

import math
import threading
import time
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakValueDictionary

import sqlalchemy as sa

from boundpath.domain.check.exact import Verdict, check, check_all
from boundpath.domain.errors import NotFoundError
from boundpath.domain.installing import following
from boundpath.domain.state import NetworkState
from boundpath.solvers.view.kept_arcs import view_of
from boundpath.store import events, installed, networks
from boundpath.store.database import Database
from boundpath.store.networks import Head

MAX_CATCH_UP_EVENTS = 5000


class Snapshot(NamedTuple):
    head: Head
    state: NetworkState
    last_event: int
    """Every change up to this event is in the state, and none after it."""


class Snapshots:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._interruptions = database.interruptions
        self._known: dict[str, Snapshot] = {}
        self._asked_at: dict[str, float] = {}
        self._locks: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
        self._making_locks = threading.Lock()

    def publishing(self, name: str) -> threading.Lock:
        """Held from a commit until memory has it, so that no reader reloads in between."""
        with self._making_locks:
            return self._locks.setdefault(name, threading.Lock())

    def get(self, name: str) -> Snapshot:
        snapshot = self.find(name)
        if snapshot is None:
            raise NotFoundError("network", name)
        return snapshot

    def find(self, name: str, holding: sa.Connection | None = None) -> Snapshot | None:
        """`holding` is a transaction that has locked the network."""
        with nullcontext(holding) if holding else self._database.connected() as connection:
            head = networks.head(connection, name)
        if self._interruptions != self._database.interruptions:
            self._known, self._interruptions = {}, self._database.interruptions
        known = self._known.get(name)
        if known is not None:
            self._asked_at[name] = time.monotonic()
        if head == (known and known.head):
            return known
        # The connection first, as writers take them, or a full pool would deadlock.
        reading = nullcontext(holding) if holding else self._database.reading()
        with reading as connection, self.publishing(name):
            known = self._known.get(name)
            if known is None or known.head != head:
                known = _refreshed(connection, name, known)
                self.publish(name, known)
            return known

    def recent(self, name: str, seconds: float) -> Snapshot | None:
        """The one in memory, if the database was asked about it within that time."""
        is_recent = time.monotonic() - self._asked_at.get(name, -math.inf) < seconds
        return self._known.get(name) if is_recent else None

    def in_memory(self, name: str) -> Snapshot | None:
        """The latest that this process knows of, without asking the database."""
        return self._known.get(name)

    def all(self) -> dict[str, Snapshot]:
        """Every network's snapshot. It also forgets the networks that another replica deleted."""
        with self._database.connected() as connection:
            names = networks.names(connection)
        found = {name: self.find(name) for name in {*names, *self._known.copy()}}
        return {name: snapshot for name, snapshot in found.items() if snapshot}

    def publish(self, name: str, snapshot: Snapshot | None) -> None:
        if snapshot is None:
            self._known.pop(name, None)
            self._asked_at.pop(name, None)
        else:
            self._known[name] = snapshot

    def audit(self, name: str) -> tuple[int, Verdict]:
        """The revision, and a verdict that owes nothing to memory."""
        with self._database.reading() as connection:
            head = networks.head(connection, name)
            if head is None:
                raise NotFoundError("network", name)
            return head.revision, _judge_stored(connection, head.key)


def _refreshed(connection: sa.Connection, name: str, known: Snapshot | None) -> Snapshot | None:
    """Reread what the events since name, if the log still has them all; else everything."""
    extent = events.extent(connection, name)
    if extent is None:
        return None
    key = extent.key
    reach = max(extent.first - 1, extent.last - MAX_CATCH_UP_EVENTS)
    if known is None or known.head.key != key or not reach <= known.last_event <= extent.last:
        state, held, names = _judge_stored(connection, key).state, None, []
    else:
        changed = events.subjects_after(connection, key, known.last_event)
        topology = networks.load_topology(connection, key) if None in changed else None
        names = sorted(filter(None, changed))
        flows = networks.load_flows(connection, key, names) if names else []
        if topology is not None:
            view_of(topology, earlier=known.state.network)
        budgets = networks.load_budgets(connection, key, topology or known.state.network)
        state = check(known.state, flows, names, topology, budgets).state
        has_same_settings = state.network.settings == known.state.network.settings
        held = known.state.installed if has_same_settings else None
    state = replace(state, outages=networks.load_outages(connection, key), installed=None)
    if state.network.settings.confirm_changes:
        progress, nodes, progressed = installed.load(connection, key, state.network.nodes, held)
        state.installed = (
            following.caught_up(held, state, {*names, *progressed}, progress, nodes, extent.step)
            if held
            else following.restored(state, progress, nodes, extent.step)
        )
    return Snapshot(Head(key, extent.revision, extent.step), state, extent.last)


def _judge_stored(connection: sa.Connection, key: int) -> Verdict:
    network = networks.load_topology(connection, key)
    budgets = networks.load_budgets(connection, key, network)
    return check_all(network, networks.load_flows(connection, key), budgets)
