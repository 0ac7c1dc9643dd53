"""Take in what nodes report, and go on when waits end."""

import logging
import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from boundpath.domain.errors import InvalidInputError, NotFoundError, StoreUnavailableError
from boundpath.domain.installing import following
from boundpath.domain.network.network import Network
from boundpath.domain.network.node_status import Fault
from boundpath.domain.network.topology import Link
from boundpath.service.topology import replace_topology
from boundpath.service.transactions.commit import Transactions
from boundpath.service.transactions.decisions import WriteOptions
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers
from boundpath.store import installed, networks
from boundpath.store.installed import Report

logger = logging.getLogger(__name__)

POLL_S = 0.25


class NodeReport(NamedTuple):
    node: str
    generation: int
    faults: tuple[Fault, ...]
    carrier: Mapping[str, bool]
    """By link that leaves the node."""
    counters: Mapping[str, Any] | None


def take_report(
    transactions: Transactions, solvers: Solvers, name: str, report: NodeReport
) -> tuple[int, int]:
    """Return the node's newest generation, and the one confirmed.

    A report that is old, or repeated, only shows that the node is alive.
    """
    if report.carrier:
        network = transactions.snapshots.get(name).state.network
        if _with_carrier(network, report):
            transactions.write(name, partial(_take_carrier, report, solvers), WriteOptions())
    outcome = transactions.write(name, partial(confirm, report), WriteOptions())
    if not outcome.result or report.counters is not None:
        with transactions.database.writing() as connection:
            if head := networks.head(connection, name):
                heard = Report(time.time(), report.generation, report.faults)
                installed.write_report(connection, head.key, report.node, heard, report.counters)
    held = outcome.state.installed
    return held.nodes[report.node][:2] if held else (outcome.revision, report.generation)


def confirm(report: NodeReport, draft: Draft) -> bool:
    """Return whether the report changes what is installed."""
    state, node = draft.state, draft.state.network.node(report.node).id
    newest = state.installed.nodes[node].generation if state.installed else draft.revision
    if report.generation > newest:
        raise InvalidInputError(
            "generation", f"is not one of node {node!r}, whose newest is {newest}"
        )
    if state.installed is not None:
        draft.advance = following.after_report(
            state, node, report.generation, report.faults, draft.clock()
        )
    return draft.advance is not None


def _take_carrier(report: NodeReport, solvers: Solvers, draft: Draft) -> None:
    network = draft.state.network
    if links := _with_carrier(network, report):
        replace_topology(draft, network.edited(put=links), solvers)


def _with_carrier(network: Network, report: NodeReport) -> list[Link]:
    """The links that it changes. One that an operator took down stays as it is."""
    leaving, changed = network.leaving[network.node(report.node).id], []
    for name, has_carrier in report.carrier.items():
        if name not in leaving:
            raise InvalidInputError(
                "carrier", f"{name!r} is no link that leaves node {report.node!r}"
            )
        link = network.links[name]
        if link.no_carrier if has_carrier else link.up:
            changed.append(replace(link, up=has_carrier, no_carrier=not has_carrier))
    return changed


def end_waits(draft: Draft) -> None:
    draft.advance = following.after_waiting(draft.state, draft.clock())


class Waits:
    """Every replica runs one. It asks the database, so it also ends the waits that others began."""

    def __init__(self, transactions: Transactions) -> None:
        self._transactions, self._is_stopping = transactions, False
        self._thread = threading.Thread(target=self._run, name="waits", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._is_stopping = True
        self._transactions.has_new_wait.set()
        self._thread.join()

    def _run(self) -> None:
        pause, news = POLL_S, self._transactions.has_new_wait
        while True:
            news.wait(pause)
            news.clear()
            if self._is_stopping:
                return
            try:
                pause = self._end_those_due()
            except (NotFoundError, StoreUnavailableError):
                pause = POLL_S

    def _end_those_due(self) -> float:
        """Return how long to sleep."""
        with self._transactions.database.connected() as connection:
            due = installed.due_times(connection)
        pause = POLL_S
        for network, due_at in due.items():
            if (left := due_at - self._transactions.clock()) > 0 or self._go_on(network):
                pause = min(pause, max(left, 0.0))
        return pause

    def _go_on(self, network: str) -> bool:
        try:
            outcome = self._transactions.write(network, end_waits, WriteOptions())
        except (NotFoundError, StoreUnavailableError):
            raise
        except Exception:
            logger.exception("a wait could not be ended", extra={"network": network})
            return False
        return bool(outcome.installing.changed)
