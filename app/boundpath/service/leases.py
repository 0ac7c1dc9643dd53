"""Flows that are released by themselves unless they are renewed."""

import logging
import threading
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

from boundpath.domain.errors import InvalidInputError, NotFoundError, StoreUnavailableError
from boundpath.domain.flows.request import FlowRequest
from boundpath.service.recovery import recover
from boundpath.service.transactions.commit import Transactions
from boundpath.service.transactions.decisions import WriteOptions
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers
from boundpath.store import networks

logger = logging.getLogger(__name__)

POLL_S = 0.25
GRACE_AFTER_RESTORE_S = 60
"""For a lease with a fixed end. How often its owner extends it is not known."""


def require_valid_lease(request: FlowRequest) -> None:
    """Refuse a lease, as a caller states it, that is given twice or has ended."""
    if request.expires_at is not None:
        if request.ttl is not None:
            raise InvalidInputError("expires_at", "cannot be given with ttl_s")
        if request.expires_at <= (now := datetime.now(UTC)):
            raise InvalidInputError("expires_at", f"is in the past; it is now {now:%FT%TZ}")


def leased(request: FlowRequest) -> FlowRequest:
    """With the end that its `ttl` gives it from now, rounded up to the millisecond that is stored."""
    if request.ttl is None:
        return request
    end = datetime.now(UTC) + timedelta(seconds=request.ttl, microseconds=999)
    return replace(request, expires_at=end.replace(microsecond=end.microsecond // 1000 * 1000))


def with_time_to_renew(request: FlowRequest) -> FlowRequest:
    """For a flow from a backup, whose owner may have gone on renewing it since.

    A `ttl` starts again unless half of it is left. If so, the owner has either not renewed it
    since the backup, or renews it more often than in half of it.
    """
    if request.expires_at is None:
        return leased(request)
    left = (request.expires_at - datetime.now(UTC)).total_seconds()
    if request.ttl is not None:
        return request if left >= request.ttl / 2 else leased(request)
    if left >= GRACE_AFTER_RESTORE_S:
        return request
    return replace(leased(replace(request, ttl=GRACE_AFTER_RESTORE_S)), ttl=None)


def as_stated(request: FlowRequest) -> FlowRequest:
    """Undo `leased`."""
    return request if request.ttl is None else replace(request, expires_at=None)


def expire(draft: Draft, names: Iterable[str], solvers: Solvers) -> None:
    """Those that were renewed or released meanwhile, perhaps by another replica, are left alone."""
    now, flows = datetime.now(UTC), filter(None, map(draft.state.flow, names))
    draft.expired = {flow.id for flow in flows if (end := flow.request.expires_at) and end <= now}
    if draft.expired:
        draft.apply(remove=sorted(draft.expired))
        recover(draft, solvers)


class Expiry:
    """Every replica runs one. It asks the database, so it also sees the leases of the others."""

    def __init__(self, transactions: Transactions, solvers: Solvers) -> None:
        self._transactions, self._solvers = transactions, solvers
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="leases", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stopping.wait(POLL_S):
            try:
                with self._transactions.database.connected() as connection:
                    due = networks.expired_flows(connection, datetime.now(UTC))
            except StoreUnavailableError:
                continue
            for network, names in due.items():
                self._release(network, names)

    def _release(self, network: str, names: list[str]) -> None:
        decide = partial(expire, names=names, solvers=self._solvers)
        try:
            self._transactions.write(network, decide, WriteOptions())
        except (NotFoundError, StoreUnavailableError):
            pass
        except Exception:
            logger.exception("leases could not be ended", extra={"network": network})
